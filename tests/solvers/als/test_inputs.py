"""Awkward graphs through `detect`, for the solvers of the low-rank plus sparse model."""

import pytest
import torch
from torch_geometric.data import Data

from torch_anomedge import detect
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import TooLargeError
from torch_anomedge.solvers import ALS

pytestmark = [
    pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning"),
    pytest.mark.filterwarnings("error::torch_anomedge.errors.ConvergenceWarning"),
]
SOLVERS = pytest.mark.parametrize(
    "solver", ["als", pytest.param(ALS(step="linear", rank=40), id="linear"), "convex"]
)
PATH = torch.tensor([[0, 1, 3], [1, 2, 4]])
AWKWARD = {
    "one edge": Data(edge_index=PATH[:, :1], num_nodes=2),
    "complete": Data(edge_index=torch.triu_indices(5, 5, 1), x=torch.eye(5)),
    "components and an isolated last node": Data(edge_index=PATH, x=torch.arange(6.0)[:, None]),
    "constant features": Data(edge_index=PATH, x=torch.ones(5, 2)),
    "weights all zero": Data(edge_index=PATH, edge_weight=torch.zeros(3), num_nodes=5),
}


@SOLVERS
@pytest.mark.parametrize("name", AWKWARD)
def test_scores_are_finite(name, solver):
    result = detect(AWKWARD[name], solver)
    assert result.score.shape == (AWKWARD[name].num_edges,)
    assert all(values.isfinite().all() for values in (result.score, *result.solution.reasons.values()))
    assert result.solution.parameters.get("rank", 0) <= AWKWARD[name].num_nodes


@SOLVERS
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_the_one_bad_edge_of_a_hub_ranks_first(solver, noise):
    leaves = torch.arange(1, 21)
    x = torch.tensor([1.0, 0.0]) + noise * torch.randn(21, 2, generator=torch.Generator().manual_seed(0))
    x[7] = torch.tensor([0.0, 1.0])
    score = detect(Data(edge_index=torch.stack([0 * leaves, leaves]), x=x), solver).score
    assert leaves[score.argmax()] == 7


@pytest.mark.parametrize("solver", ["als", "convex"])
def test_order_direction_and_units_change_nothing_nor_is_the_global_random_state_touched(solver):
    data, state = sbm(3, 3), torch.get_rng_state()
    expected = detect(data, solver).score
    once = (data.edge_index[0] > data.edge_index[1]).nonzero()[:, 0].flip(0)
    assert torch.equal(
        detect(Data(edge_index=data.edge_index[:, once], x=data.x), solver).score, expected[once]
    )
    for scale in (1e-20, 1e20):
        scaled = Data(
            edge_index=data.edge_index, x=data.x * 1e6, edge_weight=torch.full_like(expected, scale)
        )
        torch.testing.assert_close(detect(scaled, solver).score / scale, expected, atol=1e-3, rtol=0)
    assert torch.equal(torch.get_rng_state(), state)


def test_a_graph_that_one_process_cannot_hold_is_refused(monkeypatch):
    monkeypatch.setattr("torch_anomedge.solvers.als.solver.free_memory", lambda device: 1000)
    with pytest.raises(TooLargeError, match=r"'als' needs .* GiB for 40 nodes at rank 32.*Lower the rank"):
        detect(sbm(), "als")
