"""The connections among the processes of a job: gloo, with NCCL for the sums of work on GPUs."""

from types import TracebackType
from typing import Self

import torch
import torch.distributed as dist

from torch_anomedge.cli.ranks import Processes
from torch_anomedge.errors import AnomedgeError
from torch_anomedge.runtime.devices import resolve_device
from torch_anomedge.runtime.team import Group


class Peers:
    """A context that connects them, and turns the loss of a process into a plain error."""

    def __init__(self, processes: Processes) -> None:
        self.processes = processes
        self._on_gpus: Group | None = None

    def device(self, name: str) -> torch.device:
        """The device that `name` means for this process. Each takes its own GPU, unless one is named."""
        device = resolve_device(name)
        if self.processes.count > 1 and device.type == "cuda" and device.index is None:
            return resolve_device(f"cuda:{self.processes.local_rank}")
        return device

    def group(self, device: torch.device) -> "Group | None":
        """The group that shares work on `device`; None for a lone process."""
        if self.processes.count == 1:
            return None
        if device.type != "cuda":
            return dist.group.WORLD
        torch.cuda.set_device(device)
        if self._on_gpus is None:
            self._on_gpus = dist.new_group(backend="cpu:gloo,cuda:nccl")
        return self._on_gpus

    def __enter__(self) -> Self:
        # Before anything that could fail on one machine alone, so that the others learn of it.
        if self.processes.count > 1:
            dist.init_process_group("gloo")
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self.processes.count == 1:
            return
        # After a failure the others may be inside a collective, and an orderly close would wait for them.
        if error is None:
            dist.destroy_process_group()
        # Gloo's transport raises a plain RuntimeError, which names its source file.
        elif isinstance(error, dist.DistError) or (type(error) is RuntimeError and "gloo" in str(error)):
            cause = str(error).partition("\n")[0].rpartition("] ")[2].partition(". ")[0]
            raise AnomedgeError(
                f"No contact with another process of this job ({cause}). Look for its error, or for why it "
                "was killed."
            ) from error
