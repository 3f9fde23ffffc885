import os
import shutil
import warnings
from contextlib import ExitStack
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from support.scripted import small_payments

from torch_anomedge import detect, read_graph
from torch_anomedge.report.live.server import Server
from torch_anomedge.report.live.session import Session
from torch_anomedge.storage.origin import origin_of
from torch_anomedge.storage.verdicts.content import content_of
from torch_anomedge.storage.verdicts.journal import Journal


@pytest.fixture(scope="module")
def chromium():
    with sync_playwright() as playwright:
        found = [*map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))]
        paths = [
            path for path in (*found, playwright.chromium.executable_path) if path and Path(path).exists()
        ]
        if not paths:
            give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
            give_up("no browser was found: install chromium, or run `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=paths[0])
        yield browser.new_context(offline=True).new_page()
        browser.close()


@pytest.fixture
def show(chromium, tmp_path):
    """Open a page from a file. A script error, a dialog or a request for anything else fails the test."""
    path, troubles = tmp_path / "report.html", []
    listeners = {
        "pageerror": lambda error: troubles.append(error),
        "console": lambda message: troubles.append(message.text),
        "dialog": lambda dialog: (troubles.append(dialog.message), dialog.dismiss()),
        "request": lambda request: request.url == path.as_uri() or troubles.append(request.url),
    }
    for event, listener in listeners.items():
        chromium.on(event, listener)

    def open_page(html, width=1300):
        path.write_text(html, encoding="utf-8")
        chromium.set_viewport_size({"width": width, "height": 900})
        chromium.goto(path.as_uri())
        return chromium

    yield open_page
    if chromium.url == path.as_uri():
        chromium.evaluate("localStorage.clear()")
    for event, listener in listeners.items():
        chromium.remove_listener(event, listener)
    assert troubles == []


@pytest.fixture
def serve(tmp_path):
    """Start the real server for a result and its graph, until the test ends. All starts share a file."""
    with ExitStack() as servers:

        def start(result, data):
            journal = Journal(tmp_path / "verdicts.csv", content_of(data, result))
            return servers.enter_context(Server(Session(result, origin_of(result, data), journal, "Test")))

        start.stop = servers.close
        yield start


@pytest.fixture
def tab(chromium):
    """Open a tab on a server's page. A script error, a dialog or a request to another host fails the test."""
    context, troubles = chromium.context.browser.new_context(viewport={"width": 1280, "height": 800}), []
    context.on("weberror", lambda error: troubles.append(error.error))
    context.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    context.on("request", lambda one: one.url.startswith("http://127.0.0.1:") or troubles.append(one.url))

    def open_tab(server):
        page = context.new_page()
        page.goto(server.address)
        page.wait_for_selector("tr[aria-current]")
        return page

    yield open_tab
    context.close()
    assert troubles == []


@pytest.fixture(scope="session")
def payments(tmp_path_factory):
    data = read_graph(*small_payments(tmp_path_factory.mktemp("payments")))
    with warnings.catch_warnings(action="ignore"):
        return detect(data, use="all"), data
