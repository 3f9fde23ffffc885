"""The connections among the processes of a job: gloo, with NCCL for the sums of work on GPUs."""

from types import TracebackType
from typing import Self

import torch
import torch.distributed as dist

from torch_anomedge.cli.ranks import Processes
from torch_anomedge.errors import AnomedgeError, InputError
from torch_anomedge.runtime.devices import resolve_device
from torch_anomedge.runtime.team import Group


class Peers:
    """A context that connects them, and turns the loss of a process into a plain error."""

    def __init__(self, processes: Processes) -> None:
        self.processes = processes
        self._with_nccl: Group | None = None

    def device(self, name: str) -> torch.device:
        """The device that `name` means for this process. Each takes its own GPU, unless one is named."""
        device = resolve_device(name)
        if self.processes.count == 1 or device.type != "cuda" or device.index is not None:
            return device
        needed = max(self.processes.local_count, self.processes.local_rank + 1)
        if needed > (gpus := torch.cuda.device_count()):
            raise InputError(
                f"This machine runs {needed} processes, but its GPUs number {gpus}. Start torchrun with "
                f"--nproc-per-node={gpus}, or set device=cuda:0 to share one GPU, or device=cpu."
            )
        return torch.device("cuda", self.processes.local_rank)

    def group(self, name: str, *, sums: bool) -> "Group | None":
        """The group that shares work on the device `name`; None for a lone process.

        Args:
            sums: Whether the solver adds up tensors across the processes. Gloo can do that on GPUs too, by
                way of the host. NCCL is faster, but some builds lack it, and it refuses a shared GPU.
        """
        if self.processes.count == 1:
            return None
        if (device := self.device(name)).type != "cuda":
            return dist.group.WORLD
        torch.cuda.set_device(device)
        shared = resolve_device(name).index is not None and self.processes.local_count > 1
        if not sums or not self._true_of_all(dist.is_nccl_available() and not shared):
            return dist.group.WORLD
        if self._with_nccl is None:
            self._with_nccl = dist.new_group(backend="cpu:gloo,cuda:nccl")
        return self._with_nccl

    def _true_of_all(self, fact: bool) -> bool:
        """Machines differ, and a group that only some of them join would wait for ever."""
        vote = torch.tensor([int(fact)], device="cpu")
        dist.all_reduce(vote, dist.ReduceOp.MIN)
        return bool(vote)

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
