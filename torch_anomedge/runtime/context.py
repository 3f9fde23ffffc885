"""What a solve needs beside its graph: a seed, a progress display and the processes that share the work."""

import hashlib
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import torch
from torch import Tensor
from tqdm.auto import tqdm

from torch_anomedge.runtime.team import Group, Team

__all__ = ["Random", "Runtime"]

T = TypeVar("T")
U = TypeVar("U")


class Random:
    """A private stream of random tensors on `device`.

    Draws are made on the host and then moved, so one seed gives the same draws on every device.
    """

    def __init__(self, seed: int, device: torch.device | str = "cpu") -> None:
        self._generator = torch.Generator().manual_seed(seed)
        self._device = device

    def integers(self, high: int, *shape: int) -> Tensor:
        return torch.randint(high, shape, generator=self._generator, device="cpu").to(self._device)

    def permutation(self, size: int) -> Tensor:
        return torch.randperm(size, generator=self._generator, device="cpu").to(self._device)

    def uniform(self, *shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        return torch.rand(shape, generator=self._generator, dtype=dtype, device="cpu").to(self._device)

    def normal(self, *shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        draws = torch.randn(shape, generator=self._generator, dtype=torch.float32, device="cpu")
        return draws.to(self._device, dtype)


@dataclass(frozen=True)
class Runtime:
    """The circumstances of a solve.

    Args:
        seed: Fixes every random draw. The global random state is neither read nor changed.
        progress: Show a bar on standard error for work that takes over a second.
        team: The other processes, if `detect` was given any. A solver uses them through `spread`.
    """

    seed: int = 0
    progress: bool = False
    team: Team | None = None

    def fork(self, *purpose: object) -> "Runtime":
        """The same runtime with an independent seed, fixed by this seed and `purpose`."""
        digest = hashlib.blake2b(repr((self.seed, *purpose)).encode(), digest_size=7).digest()
        return replace(self, seed=int.from_bytes(digest))

    def random(self, purpose: str, device: torch.device | str) -> Random:
        """The stream of draws for `purpose`."""
        return Random(self.fork(purpose).seed, device)

    def alone(self) -> "Runtime":
        """The runtime for a part of the work that one process does quietly."""
        return Runtime(self.seed)

    def track(self, steps: Iterable[T], description: str) -> Iterable[T]:
        """Iterate over `steps`, with a bar if one was asked for."""
        if not self.progress:
            return steps
        # A log file should not fill with redrawn bars.
        interval = 0.1 if sys.stderr.isatty() else 5.0
        # Most loops stop well before their limit, so a time remaining would mislead.
        layout = "{desc}: step {n_fmt} of at most {total_fmt} [{elapsed}, {rate_fmt}]"
        return tqdm(
            steps, description, leave=False, delay=max(1.0, interval), mininterval=interval, bar_format=layout
        )

    def spread(
        self, work: "Callable[[Sequence[T], Runtime], list[U]]", items: Sequence[T], device: torch.device
    ) -> list[U]:
        """`work(items, runtime)`, with the items dealt out among the processes. The results come in order.

        `work` is pickled on its way, so it cannot be a closure. Its tensors move to each process's device,
        and those of the results to `device`.
        """
        if (team := self.team) is None:
            return work(items, self)
        shares = [items[rank :: team.size] for rank in range(team.size)]
        team.deal(partial(_assist, work, share, self.alone()) for share in shares[1:])
        found = [work(shares[0], replace(self, team=None)), *team.collect(device)]
        return [found[i % team.size][i // team.size] for i in range(len(items))]


def _assist(work: Callable[[T, Runtime], U], share: T, runtime: Runtime, group: Group) -> U:
    return work(share, runtime)
