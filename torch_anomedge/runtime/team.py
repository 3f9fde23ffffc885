"""Share a run among `torch.distributed` processes. The first leads: it has the graph, and deals out work."""

import io
import tempfile
from collections.abc import Callable, Iterable, Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from datetime import timedelta
from typing import Any, TypeAlias

import torch
import torch.distributed as dist
from torch import Tensor

from torch_anomedge.errors import AnomedgeError, InputError
from torch_anomedge.runtime.devices import full_precision, resolve_device

Group: TypeAlias = "dist.ProcessGroup"
#: Work for one process. It is pickled on its way, and so is its answer.
Order: TypeAlias = "Callable[[dist.ProcessGroup], Any]"

# A process may rightly wait for hours, as through a dense solve. One that dies is noticed at once.
_PATIENCE = timedelta(days=7)
_MESSAGE_BYTES = 1 << 30


@torch.no_grad()
@full_precision()
def assist(group: Group, device: str | torch.device = "cpu") -> None:
    """Work for the first process of `group`, until its call of `detect(..., group=group)` ends.

    Every other process calls this. It needs no graph, and gets no result.

    Args:
        group: With the backend "gloo", or "cpu:gloo,cuda:nccl" for work on GPUs.
        device: Where this process works: a CPU if the first does, and otherwise a GPU of its own.
    """
    _check(group, leads=False)
    device = resolve_device(device)
    while (order := _receive(group, 0, device)) is not None:
        answer, order = order(group), None
        _send(answer, group, 0)
        del answer


class Team:
    """The first process's hold on the others. They are dismissed when its context ends.

    Attributes:
        idle: The attributes of whatever this process need not have in memory during a solve by rows.
    """

    def __init__(self, group: Group) -> None:
        _check(group, leads=True)
        self.group, self.size = group, dist.get_world_size(group)
        self.idle: list[MutableMapping[str, Any]] = []
        self._busy = False

    def deal(self, orders: Iterable[Order]) -> None:
        """Set each of the other processes to work, in order of rank."""
        self._busy = True
        for rank, order in zip(range(1, self.size), orders, strict=True):
            _send(order, self.group, rank)

    def collect(self, device: torch.device) -> list[Any]:
        """The answers to the orders, with their tensors on `device`."""
        answers = [_receive(self.group, rank, device) for rank in range(1, self.size)]
        self._busy = False
        return answers

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        # Processes in the middle of an order are not listening. They fail when this one ends.
        if self._busy:
            return
        try:
            for rank in range(1, self.size):
                _send(None, self.group, rank)
        except RuntimeError:
            if error is None:
                raise


@contextmanager
def set_aside(holders: Sequence[MutableMapping[str, Any]]) -> Iterator[None]:
    """Move the tensors of `holders` to a temporary file, and put them back afterwards."""
    with tempfile.TemporaryFile() as file:
        keys = [[key for key, value in holder.items() if _has_tensor(value)] for holder in holders]
        try:
            torch.save([{k: held[k] for k in own} for held, own in zip(holders, keys, strict=True)], file)
        except (OSError, RuntimeError) as error:
            raise AnomedgeError(
                f"Cannot set the graph aside in {tempfile.gettempdir()}, which may be full. Set TMPDIR to a "
                "folder with room for it."
            ) from error
        for holder, own in zip(holders, keys, strict=True):
            for key in own:
                holder.pop(key, None)
        try:
            yield
        finally:
            file.seek(0)
            for holder, values in zip(holders, torch.load(file, weights_only=False), strict=True):
                holder.update(values)


def _has_tensor(value: object) -> bool:
    # The tables of a graph that was read from files hold its edges too.
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    return any(isinstance(part, Tensor) for part in (value if isinstance(value, tuple) else [value]))


def _check(group: Group, *, leads: bool) -> None:
    if "gloo" not in dist.get_backend_config(group):
        raise InputError('Work is dealt out over gloo. Give the group the backend "cpu:gloo,cuda:nccl".')
    if (dist.get_rank(group) == 0) != leads:
        raise InputError(
            "Only the first process of the group calls detect. The others call "
            "torch_anomedge.distributed.assist(group)."
        )


def _send(message: object, group: Group, rank: int) -> None:
    buffer = io.BytesIO()
    torch.save(message, buffer)
    data = torch.frombuffer(buffer.getbuffer(), dtype=torch.uint8)
    for part in (torch.tensor([len(data)], device="cpu"), *data.split(_MESSAGE_BYTES)):
        group.send([part], rank, 0).wait(_PATIENCE)


def _receive(group: Group, rank: int, device: torch.device) -> Any:
    size = torch.zeros(1, dtype=torch.long, device="cpu")
    group.recv([size], rank, 0).wait(_PATIENCE)
    buffer = io.BytesIO(bytes(int(size)))
    for part in torch.frombuffer(buffer.getbuffer(), dtype=torch.uint8).split(_MESSAGE_BYTES):
        group.recv([part], rank, 0).wait(_PATIENCE)
    # Like torch's own collectives of objects, this trusts the processes of the job.
    return torch.load(buffer, map_location=device, weights_only=False)
