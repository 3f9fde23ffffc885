"""The solvers. Pass one to `detect` to fix some of its parameters; the rest are chosen."""

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.admm.gaussian import PrecisionState
from torch_anomedge.solvers.admm.solver import ADMM
from torch_anomedge.solvers.als import ALS, solve_rows
from torch_anomedge.solvers.auto import Auto
from torch_anomedge.solvers.base import Job, Solver, solve_batch
from torch_anomedge.solvers.baselines.convex import Convex, LowRank
from torch_anomedge.solvers.baselines.glasso import GraphicalLasso
from torch_anomedge.solvers.baselines.heuristics import SVD, AdamicAdar, Cosine, Jaccard, RandomGuess
from torch_anomedge.solvers.registry import SOLVERS
from torch_anomedge.solvers.solution import Convergence, Solution, Trial

__all__ = [
    "ADMM",
    "ALS",
    "SOLVERS",
    "SVD",
    "AdamicAdar",
    "Auto",
    "Convergence",
    "Convex",
    "Cosine",
    "Graph",
    "GraphicalLasso",
    "Jaccard",
    "Job",
    "LowRank",
    "PrecisionState",
    "RandomGuess",
    "Runtime",
    "Solution",
    "Solver",
    "Trial",
    "solve_batch",
    "solve_rows",
]
