"""Which form of the logdet prox a solve uses: `eigh`, or matrix products alone."""

from functools import cache
from time import perf_counter

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.logdet import prox_logdet, prox_logdet_products
from torch_anomedge.runtime.context import Random
from torch_anomedge.runtime.devices import synchronize

FORMS = {"eigh": prox_logdet, "products": prox_logdet_products}
# The timing is made on no more than this, so that it stays short.
_TIMED_NODES = 2048
_TIMED_ENTRIES = _TIMED_NODES**2


def check_prox(choice: str, solver: str) -> None:
    if choice not in ("auto", *FORMS):
        raise InputError(f"prox of solver {solver!r} is {choice!r}. Set it to auto, eigh or products.")


class LogdetProx:
    """The prox for a batch of `members` graphs such as `graph`. `form` names the one in use.

    "auto" times both forms on a GPU. On the CPU it is `eigh`: the products take tens of times the
    arithmetic, and a choice by the clock would let one seed give two results. For that reason it is `eigh`
    on a GPU too under `torch.use_deterministic_algorithms(True)`.
    """

    def __init__(self, choice: str, members: int, graph: Graph) -> None:
        timed = graph.device.type != "cpu" and not torch.are_deterministic_algorithms_enabled()
        if choice == "auto" and timed:
            nodes = min(graph.num_nodes, _TIMED_NODES)
            members = min(1 << (members.bit_length() - 1), _TIMED_ENTRIES // nodes**2)
            choice = faster_form(members, nodes, graph.device, graph.dtype)
        self.form = "eigh" if choice == "auto" else choice

    def __call__(self, matrix: Tensor, step: Tensor) -> Tensor:
        try:
            return FORMS[self.form](matrix, step)
        except torch.linalg.LinAlgError:
            # eigh can fail to converge where many eigenvalues are equal, and would again at the next step.
            self.form = "products"
        return prox_logdet_products(matrix, step)


@cache
def faster_form(members: int, nodes: int, device: torch.device, dtype: torch.dtype) -> str:
    """The form that takes less time on `device`, for a batch of this shape."""
    matrix = Random(0, device).normal(members, nodes, nodes, dtype=dtype)
    matrix = matrix + matrix.mT

    def seconds(form: str) -> float:
        synchronize(device)
        start = perf_counter()
        try:
            FORMS[form](matrix, 1.0)
        except torch.linalg.LinAlgError:
            return float("inf")
        synchronize(device)
        return perf_counter() - start

    # The first run of each pays for loading its kernels.
    return min(FORMS, key=lambda form: min(seconds(form), seconds(form)))
