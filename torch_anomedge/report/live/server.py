"""Serve a session to the browser of the one who started it, and to nobody else.

The server listens on the loopback address. Other users of the machine can reach that too, and so can any
web site through the user's browser, so each request needs the token, our own `Host` and no other `Origin`.
The routes are fixed, and none reads a file.
"""

import asyncio
import json
import re
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Self

from aiohttp import WSCloseCode, web

from torch_anomedge.errors import AnomedgeError, InputError
from torch_anomedge.report.live.requests import question
from torch_anomedge.report.live.session import Session
from torch_anomedge.report.page import as_json, as_utf8

LOOPBACK = "127.0.0.1"
MAX_REQUEST = 64 * 1024
# The port is free, as an SSH tunnel may begin at another.
_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server:
    """Serves `session` from a thread of its own, within a `with` block. `port` 0 takes any free one.

    Attributes:
        address: Where the page is, with the token.
        finished: Set when the reader presses Finish.
    """

    def __init__(self, session: Session, port: int = 0) -> None:
        self._session, self._token = session, secrets.token_urlsafe(24)
        self._socket = listening(port)
        self.port: int = self._socket.getsockname()[1]
        self.address = f"http://{LOOPBACK}:{self.port}/?token={self._token}"
        self.finished = threading.Event()
        # Missing links may take seconds to find, so they have a worker of their own.
        self._workers = [ThreadPoolExecutor(1) for _ in range(4)]
        self._marking, self._learning, self._reading, self._finding = self._workers
        self._tabs: set[web.WebSocketResponse] = set()
        self._learner: asyncio.Task[None] | None = None
        self._trouble = ""
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="review", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._await(self._start())
        return self

    def __exit__(self, *_: object) -> None:
        self.finished.set()
        try:
            self._await(self._stop())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
            for worker in self._workers:
                worker.shutdown(cancel_futures=True)

    def _await(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _start(self) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_REQUEST)
        app.router.add_get("/", self._page)
        app.router.add_get("/events", self._events)
        app.router.add_post("/{name:list|rows|reasons|evidence|findings}", self._read)
        app.router.add_post("/mark", self._mark)
        app.router.add_post("/finish", self._finish)
        # A log of requests would hold the token.
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=5)
        await self._runner.setup()
        await web.SockSite(self._runner, self._socket).start()

    async def _stop(self) -> None:
        if self._learner is not None:
            await self._learner
        await self._tell()
        await asyncio.gather(*(tab.close(code=WSCloseCode.GOING_AWAY) for tab in self._tabs))
        await self._runner.cleanup()

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        token = request.headers.get("X-Token") or request.query.get("token", "")
        try:
            if (
                not _HOST.fullmatch(host)
                or request.headers.get("Origin", f"http://{host}") != f"http://{host}"
            ):
                raise web.HTTPForbidden(text="Only this machine's own review page may ask.")
            if not secrets.compare_digest(as_utf8(token), self._token.encode()):
                raise web.HTTPForbidden(
                    text="Open the whole address that the command printed, with its token."
                )
            response = await handler(request)
        except web.HTTPException as refusal:
            response = web.Response(status=refusal.status, text=refusal.text)
        except AnomedgeError as error:
            response = web.Response(status=409, body=as_utf8(str(error)), content_type="text/plain")
        if not response.prepared:
            response.headers.update(_HEADERS)
        return response

    async def _page(self, _: web.Request) -> web.Response:
        return web.Response(text=await self._run(self._reading, self._session.page), content_type="text/html")

    async def _read(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        worker = self._finding if name == "findings" else self._reading
        return _json(await self._run(worker, await self._asked(request, name)))

    async def _mark(self, request: web.Request) -> web.Response:
        mark = await self._asked(request, "mark")
        if self.finished.is_set():
            raise InputError("The review is finished. Run the command again to go on.")
        await self._run(self._marking, mark)
        if self._learner is None or self._learner.done():
            self._learner = asyncio.create_task(self._learn())
        await self._tell()
        return _json(self._state())

    async def _finish(self, _: web.Request) -> web.Response:
        self.finished.set()
        return _json(self._state())

    async def _events(self, request: web.Request) -> web.WebSocketResponse:
        """Each tab is sent the state whenever it changes."""
        tab = web.WebSocketResponse(max_msg_size=1024, timeout=1, compress=False)
        await tab.prepare(request)
        self._tabs.add(tab)
        try:
            await self._tell()
            async for _ in tab:
                pass
        finally:
            self._tabs.discard(tab)
        return tab

    async def _learn(self) -> None:
        """Marks that come while the model learns are learnt together."""
        self._trouble = ""
        while self._session.is_behind and not self._trouble and not self.finished.is_set():
            try:
                await self._run(self._learning, self._session.learn)
            except Exception as error:
                self._trouble = f"Your marks are saved, but the model could not learn from them: {error}"
            await self._tell()

    async def _tell(self) -> None:
        async def send(tab: web.WebSocketResponse) -> None:
            # A tab that has gone to sleep must not hold up the others.
            with suppress(ConnectionError, TimeoutError):
                await asyncio.wait_for(tab.send_str(state), 1)

        state = as_utf8(as_json(self._state())).decode()
        await asyncio.gather(*map(send, self._tabs))

    def _state(self) -> dict[str, Any]:
        return self._session.state() | {"finished": self.finished.is_set(), "trouble": self._trouble}

    async def _asked(self, request: web.Request, name: str) -> Callable[[], Any]:
        try:
            return question(self._session, name, json.loads(await request.read()))
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except (ValueError, RecursionError):
            raise web.HTTPBadRequest(text="The request is not JSON.") from None

    async def _run(self, worker: ThreadPoolExecutor, work: Callable[[], Any]) -> Any:
        def guarded() -> Any:
            try:
                return work()
            except KeyboardInterrupt:  # Polars raises it in whichever thread is using it.
                raise AnomedgeError("The review was interrupted.") from None

        return await self._loop.run_in_executor(worker, guarded)


def listening(port: int) -> socket.socket:
    """A socket on the loopback address, or an error that says what to do."""
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or "a port is from 0 to 65535"
        raise InputError(
            f"Cannot listen on port {port}: {cause.partition(' (')[0]}. Set another port, or leave it unset."
        ) from None


def _json(value: Any) -> web.Response:
    return web.Response(body=as_utf8(as_json(value)), content_type="application/json")
