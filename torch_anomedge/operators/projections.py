"""Euclidean projections onto the constraints of equation 8, for (..., N, N) matrices or for edge weights."""

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.operators.logdet import prox_logdet


def project_trace(matrix: Tensor, min_trace: Tensor | float, *, keep_sums: bool = False) -> Tensor:
    """The nearest matrix with a trace of at least `min_trace` (equation 8b).

    Args:
        min_trace: A number, or a tensor of shape (..., 1, 1).
        keep_sums: The nearest among those with the same row and column sums as `matrix`.

    >>> project_trace(torch.zeros(2, 2), 4.0, keep_sums=True)
    tensor([[ 2., -2.],
            [-2.,  2.]])
    """
    n = matrix.shape[-1]
    lift = (min_trace - diagonal_of(matrix).sum(-1)[..., None, None]).clamp(min=0) / (n - keep_sums)
    result = matrix - lift / n if keep_sums else matrix.clone()
    diagonal_of(result).add_(lift[..., 0])
    return result


def project_row_sums(matrix: Tensor) -> Tensor:
    """The nearest matrix whose rows and columns sum to zero (equation 8c). It keeps symmetry.

    >>> project_row_sums(torch.eye(2))
    tensor([[ 0.5000, -0.5000],
            [-0.5000,  0.5000]])
    """
    rows = matrix.mean(-1, keepdim=True)
    return (matrix - rows).sub_(matrix.mean(-2, keepdim=True) - rows.mean(-2, keepdim=True))


def project_signs(matrix: Tensor) -> Tensor:
    """The nearest matrix with no positive entry off its diagonal (equation 8d).

    >>> project_signs(torch.tensor([[1.0, 2.0], [-3.0, 4.0]]))
    tensor([[ 1.,  0.],
            [-3.,  4.]])
    """
    result = matrix.clamp(max=0)
    diagonal_of(result).copy_(diagonal_of(matrix))
    return result


def project_psd(matrix: Tensor) -> Tensor:
    """The nearest symmetric positive semidefinite matrix. Its gradient is right at repeated eigenvalues.

    >>> project_psd(torch.tensor([[2.0, 0.0], [0.0, -1.0]]))
    tensor([[2., 0.],
            [0., 0.]])
    """
    return prox_logdet((matrix + matrix.mT) / 2, 0.0)


def repair_laplacian(matrix: Tensor, min_trace: Tensor | float = 0.0) -> Tensor:
    """A Laplacian that meets all three constraints, made from a matrix that nearly does.

    The edges are read from the negative entries off the diagonal, and scaled up if the trace falls short.
    So, unlike a projection, this keeps a sparse matrix sparse. Only a matrix with no edges gains any.

    >>> repair_laplacian(torch.tensor([[0.9, -1.0, 0.1], [-1.0, 1.1, 0.0], [0.1, 0.0, 0.0]]))
    tensor([[ 1., -1.,  0.],
            [-1.,  1.,  0.],
            [ 0.,  0.,  0.]])
    """
    adjacency = (matrix + matrix.mT).mul_(-0.5).clamp(min=0)
    diagonal_of(adjacency).zero_()
    empty = (adjacency.sum((-2, -1), keepdim=True) == 0) & (min_trace > 0)
    adjacency = adjacency + empty
    diagonal_of(adjacency).zero_()
    trace = adjacency.sum((-2, -1), keepdim=True)
    # The margin outweighs the rounding of the sums, which could leave the trace just short.
    wanted = min_trace * (1 + 16 * torch.finfo(matrix.dtype).eps)
    adjacency = adjacency * (wanted / torch.where(trace > 0, trace, 1)).clamp(min=1)
    return torch.diag_embed(adjacency.sum(-1)).sub_(adjacency)


def project_weights(weight: Tensor, min_trace: Tensor | float | None = None) -> Tensor:
    """The nearest edge weights whose Laplacian meets equations 8b and 8d: w ≥ 0, and 2Σw ≥ `min_trace`.

    The rows of `sparse_laplacian` sum to zero whatever the weights, so equation 8c needs no projection.

    Args:
        weight: (..., E) one value for each undirected edge.
        min_trace: A number, or a tensor of shape (..., 1). None leaves the trace free, and spares a sort.

    >>> project_weights(torch.tensor([1.0, 0.0, -3.0]), min_trace=6.0)
    tensor([2., 1., 0.])
    """
    if min_trace is not None and weight.shape[-1]:
        # All weights rise by one amount: the least at which some number of the largest make up the trace.
        totals = weight.sort(descending=True).values.cumsum(-1)
        counts = torch.arange(1, weight.shape[-1] + 1, device=weight.device)
        lift = ((min_trace / 2 - totals) / counts).amin(-1, keepdim=True)
        weight = weight + lift.clamp(min=0)
    return weight.clamp(min=0)


def sparse_laplacian(edges: Tensor, weight: Tensor, num_nodes: int) -> Tensor:
    """The (N, N) Laplacian of these weights, as a coalesced COO matrix. Gradients reach the weights.

    Args:
        edges: (2, E) each undirected edge once, in any order and direction.
        weight: (E,) their weights.
        num_nodes: N.

    >>> sparse_laplacian(torch.tensor([[1], [0]]), torch.tensor([2.0]), 2).to_dense()
    tensor([[ 2., -2.],
            [-2.,  2.]])
    """
    edges = edges.long().sort(0).values
    keys, order = (edges[0] * num_nodes + edges[1]).sort()
    outside = (edges[0] < 0) | (edges[1] >= num_nodes)
    if (outside | (edges[0] == edges[1])).any() or (keys.diff() == 0).any():
        raise InputError(
            f"edges must join two different nodes from 0 to {num_nodes - 1}, and list each pair once. "
            "as_graph(data).edges does."
        )
    incidence, weight = Incidence(edges[:, order], num_nodes), weight[order]
    return incidence.matrix(-weight, incidence.degrees(weight))


def diagonal_of(matrix: Tensor) -> Tensor:
    """A view of each matrix's diagonal."""
    return matrix.diagonal(dim1=-2, dim2=-1)
