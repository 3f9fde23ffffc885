"""Solvers by name."""

from torch_anomedge.errors import InputError
from torch_anomedge.runtime.phrases import unknown_name
from torch_anomedge.solvers.admm.solver import ADMM
from torch_anomedge.solvers.als import ALS
from torch_anomedge.solvers.auto import Auto
from torch_anomedge.solvers.base import Solver
from torch_anomedge.solvers.baselines.convex import Convex, LowRank
from torch_anomedge.solvers.baselines.glasso import GraphicalLasso
from torch_anomedge.solvers.baselines.heuristics import SVD, AdamicAdar, Cosine, Jaccard, RandomGuess

_CLASSES: list[type[Solver]] = [
    Auto,
    ALS,
    ADMM,
    Convex,
    LowRank,
    GraphicalLasso,
    RandomGuess,
    Jaccard,
    Cosine,
    AdamicAdar,
    SVD,
]
SOLVERS = {solver.name: solver for solver in _CLASSES}


def as_solver(solver: str | Solver) -> Solver:
    """The solver of that name with nothing set, or `solver` itself if it is one."""
    if isinstance(solver, Solver):
        return solver
    if isinstance(solver, type) and issubclass(solver, Solver):
        raise InputError(f"Pass a configured solver, {solver.__name__}(), not its class.")
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise unknown_name("solver", solver, SOLVERS)
    return SOLVERS[solver]()
