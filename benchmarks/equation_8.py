"""Equation 8 for CVXPY: the oracle of Algorithm 2 in the tests, and its peer in the benchmark."""

import cvxpy as cp
import numpy as np
import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives import RecoveryObjective
from torch_anomedge.operators import repair_laplacian, soft_threshold
from torch_anomedge.solvers import ADMM
from torch_anomedge.solvers.admm.settings import PENALTIES


def as_written(graph: Graph) -> ADMM:
    """Penalties under which every term matters, for scaled features and weights of 1."""
    terms = {
        "sparsity": 1.6,
        "shrinkage": 0.0,
        "likelihood": 0.02,
        "precision_sparsity": 4.0,
        "coupling": 4.0,
    }
    trace = 2 * float(graph.weight.sum())
    return ADMM(**terms, min_trace=0.95 * trace, feature_weight=95.0).candidate(graph, 0)


def equation_8(graph: Graph, solver: ADMM, *, literal: bool = True, confined: bool = False) -> cp.Problem:
    """The problem with the penalties of `solver`. Its variables are named R, S and Theta.

    Args:
        literal: Write ‖R‖⁎ as the paper does. If False, write Tr R, which spares CVXPY its largest cone.
        confined: Add the constraints of the linear step: R has only observed edges and candidate pairs, and
            Θ = R + diag(s).
    """
    observed, x = graph.laplacian().double().cpu().numpy(), graph.features.double().cpu().numpy()
    n = graph.num_nodes
    r, s = cp.Variable((n, n), name="R", symmetric=True), cp.Variable((n, n), name="S")
    theta = cp.Variable((n, n), name="Theta", symmetric=True)
    covariance = solver.feature_weight * x @ x.T
    # For symmetric matrices this sum is Tr(XXᵀΘ), and it compiles without forming their product.
    smoothness = cp.sum(cp.multiply(covariance, theta))
    prior = smoothness - cp.log_det(theta) + solver.precision_sparsity * cp.sum(cp.abs(theta))
    objective = (
        cp.sum_squares(observed - s - r)
        + solver.sparsity * cp.sum(cp.abs(s))
        + solver.shrinkage * (cp.normNuc(r) if literal else cp.trace(r))
        + solver.likelihood * prior
        + solver.coupling * cp.sum_squares(r - theta)
    )
    constraints = [cp.trace(r) >= solver.min_trace, r @ np.ones(n) == 0, r[np.triu_indices(n, 1)] <= 0]
    if confined and solver.pairs:
        unit = x / np.linalg.norm(x, axis=1, keepdims=True)
        cosine = unit @ unit.T - 3 * np.eye(n)
        near = (cosine >= np.sort(cosine)[:, -min(solver.pairs, n - 1), None]) & (cosine > 0)
        absent = np.nonzero(np.triu((observed == 0) & ~near & ~near.T, 1))
        constraints += [r[absent] == 0, theta == r + cp.diag(cp.Variable(n, nonneg=True))]
    elif confined:
        # s is the Θᵢᵢ of a node with no edges: the positive root of 2κs² + α(Cᵢᵢ + β)s − α.
        slope = solver.likelihood * (covariance.diagonal() + solver.precision_sparsity)
        shift = (np.sqrt(slope**2 + 8 * solver.coupling * solver.likelihood) - slope) / (4 * solver.coupling)
        constraints += [r[np.nonzero(np.triu(observed == 0, 1))] == 0, theta == r + np.diag(shift)]
    return cp.Problem(cp.Minimize(objective), constraints)


def feasible_value(graph: Graph, solver: ADMM, nominal: Tensor, precision: Tensor, floor: float) -> float:
    """The objective once R is repaired to a Laplacian, and Θ's eigenvalues are raised to `floor`."""
    r, observed = repair_laplacian(nominal.to(graph.weight), solver.min_trace), graph.laplacian()
    values, vectors = torch.linalg.eigh(precision.to(graph.weight))
    theta = vectors * values.clamp(min=floor) @ vectors.T
    penalties = {name: getattr(solver, name) for name in PENALTIES}
    objective = RecoveryObjective(observed, graph.features * solver.feature_weight**0.5, **penalties)
    return float(objective(r, soft_threshold(observed - r, solver.sparsity / 2), theta))
