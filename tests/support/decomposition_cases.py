"""Small problems for equations 2, 4 and 6, and their optimum as CVXPY finds it."""

import torch
from torch.nn.functional import normalize

from torch_anomedge import as_graph


def random_graph(nodes=9, features=3, seed=0, density=0.4, dtype=torch.float64):
    """A weighted graph whose features have rows of unit length."""
    generator = torch.Generator().manual_seed(seed)
    weight = 0.5 + torch.rand(nodes, nodes, generator=generator, dtype=dtype)
    weight = (weight * (torch.rand(nodes, nodes, generator=generator) < density)).triu(1)
    x = normalize(torch.randn(nodes, features, generator=generator, dtype=dtype)) if features else None
    return as_graph(weight, x)


def cvxpy_optimum(graph, sparsity, shrinkage, smoothness=0.0):
    """The value of equation 4, written as in the paper, and R; or -inf and None if it is unbounded."""
    import cvxpy as cp

    laplacian, x = graph.laplacian().numpy(), graph.features.numpy()
    r, s = cp.Variable(laplacian.shape), cp.Variable(laplacian.shape)
    objective = cp.sum_squares(laplacian - s - r) + sparsity * cp.sum(cp.abs(s)) + shrinkage * cp.normNuc(r)
    problem = cp.Problem(cp.Minimize(objective + smoothness * cp.trace(x.T @ r @ x)))
    problem.solve(solver=cp.CLARABEL)
    return problem.value, None if r.value is None else torch.from_numpy(r.value)
