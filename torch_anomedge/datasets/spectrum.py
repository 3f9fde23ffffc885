"""The lowest eigenvectors of a graph's Laplacian, in memory linear in the graph."""

import math
import warnings
from collections.abc import Callable

import torch
from torch import Tensor

from torch_anomedge.errors import ConvergenceWarning
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Random

_DENSE_NODES = 600
_MAX_ROUNDS = 60
# Of the residual ‖Lv − λv‖, against the bound on ‖L‖.
_TOLERANCE = 1e-4
# The most that one filter may favour a direction, so that float32 keeps the others.
_GAIN = 1e4


def lowest_eigenvectors(graph: Graph, count: int, random: Random) -> Tensor:
    """(N, `count`) orthonormal eigenvectors of the Laplacian for its smallest eigenvalues, ascending.

    Large graphs use Chebyshev-filtered subspace iteration. It moves a whole block of vectors, so it finds
    every copy of a repeated eigenvalue, such as the zeros of a disconnected graph, where Lanczos finds one.
    """
    n, width = graph.num_nodes, count + max(8, count // 4)
    if n <= max(_DENSE_NODES, 2 * width):
        return torch.linalg.eigh(graph.laplacian().double())[1][:, :count].to(graph.dtype).contiguous()
    if graph.num_edges == 0:
        return torch.eye(n, count, dtype=graph.dtype, device=graph.device)
    pattern, edge = graph.arcs
    entries, degree = -graph.weight[edge], graph.degree()[:, None]

    def shifted(block: Tensor, shift: float = 0.0) -> Tensor:
        return pattern.multiply(entries, block).addcmul_(degree - shift, block)

    # Merris's bound on the largest eigenvalue: a node's degree plus the mean degree of its neighbours.
    top = float((degree - pattern.multiply(entries, degree) / degree).nan_to_num().max())
    block = random.normal(n, width, dtype=graph.dtype)
    for _ in range(_MAX_ROUNDS):
        basis = torch.linalg.qr(block)[0].contiguous()
        image = shifted(basis)
        values, rotation = torch.linalg.eigh(basis.T @ image)
        block = basis @ rotation
        residual = (image @ rotation[:, :count]).addcmul_(block[:, :count], -values[:count])
        error = float(residual.norm(dim=0).max()) / top
        del basis, image, residual
        if error <= _TOLERANCE:
            break
        # The margin keeps the filter at work when one eigenvalue fills the block.
        cut = min(max(float(values[-1]), float(values[count - 1]) + 0.002 * top), 0.999 * top)
        block = _damp(shifted, block, cut, top)
    else:
        warnings.warn(
            f"The Laplacian's eigenvectors reached a relative residual of only {error:.1e}, as its small "
            "eigenvalues lie close together. Ask for fewer features, or use feature_kind=centres.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return torch.nn.functional.normalize(block[:, :count], dim=0)


def _damp(shifted: Callable[[Tensor, float], Tensor], block: Tensor, cut: float, top: float) -> Tensor:
    """T(L) @ block, for a Chebyshev polynomial T that is within ±1 on [cut, top] and grows fast below it."""
    centre, radius = (top + cut) / 2, (top - cut) / 2
    previous, block = block, shifted(block, centre).div_(radius)
    for _ in range(int(math.acosh(_GAIN) / math.acosh(centre / radius)) - 1):
        previous, block = block, shifted(block, centre).mul_(2 / radius).sub_(previous)
    return block
