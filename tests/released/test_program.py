"""A program in the style of commit 0dc6aa1. Never edit it to suit a change: mend the change."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl
import pytest
import torch

from torch_anomedge import as_graph, detect, load_result, recover
from torch_anomedge.datasets import sbm
from torch_anomedge.layers import ADMMLayer, ALSLayer
from torch_anomedge.metrics import auc
from torch_anomedge.report import render_report
from torch_anomedge.solvers import ADMM, ALS, Job, Solution, Solver, solve_batch
from torch_anomedge.storage import write_outputs
from torch_anomedge.transforms import Purify

LAYERS = json.loads((Path(__file__).parent / "saved" / "layers.json").read_bytes())

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@dataclass(frozen=True, kw_only=True)
class Distance(Solver):
    name = "distance"
    order: float | None = None

    def candidates(self, graph):
        return [replace(self, order=self.order or order) for order in (1.0, 2.0)]

    @classmethod
    def fit(cls, jobs, runtime):
        solutions = []
        for job in jobs:
            left, right = job.graph.features[job.graph.edges]
            solutions.append(Solution((left - right).norm(job.solver.order, dim=1), job.solver.settings()))
        return solutions


@pytest.fixture(scope="module")
def data():
    return sbm(4, 4)


def test_detect_recover_and_write(data, tmp_path):
    result = detect(data, "auto", 3, count=10)
    source, target, score, _, flagged = result.ranking()[0]
    assert flagged
    assert score == result.score.max()
    assert [source, target] in data.edge_index.T.tolist()
    assert auc(result.score, data.edge_anomalous) > 0.9
    assert torch.allclose(sum(result.reasons.values()), result.score, atol=1e-4)
    assert all(isinstance(warning, str) for warning in result.warnings)

    nominal = recover(data, result=result, add_edges=False)
    assert nominal.num_edges == data.num_edges - 20
    page = render_report(result, data, recovered=nominal)
    write_outputs(tmp_path, result, data, recovered=nominal, report_html=page)
    assert pl.read_csv(tmp_path / "edges.csv")["flagged"].sum() == 10
    assert load_result(tmp_path).flag(fdr=0.1).score.equal(result.score)


def test_purify(data):
    purified = Purify("auto", 0, neighbours=3)(data)
    assert purified.edge_added.any()
    assert purified.edge_weight.shape == (purified.num_edges,)
    assert purified.edge_anomalous.sum() < data.edge_anomalous.sum()


def test_a_solver_of_the_users_own(data):
    result = detect(data, Distance())
    assert result.chosen == ("order",)
    assert auc(result.score, data.edge_anomalous) > 0.9
    assert recover(data, result=result).is_undirected()


def test_a_batch_and_a_warm_start(data):
    graph = as_graph(data)
    first, second, third = solve_batch(
        [Job(ALS(rank=4), graph), Job(ALS(rank=4), graph, 1), Job(ADMM(), graph)]
    )
    assert first.score.shape == second.score.shape == (graph.num_edges,)
    for dense in (third.laplacian, third.state.precision):
        assert (dense.layout, dense.shape) == (torch.strided, (graph.num_nodes, graph.num_nodes))
    again = ADMM(**third.parameters).solve(graph, start=third)
    assert again.convergence.iterations <= third.convergence.iterations
    assert replace(third, score=first.score).laplacian.equal(third.laplacian)


@pytest.mark.parametrize("kind", [ALSLayer, ADMMLayer])
def test_a_layer_loads_its_released_state_and_learns(kind, data):
    saved, layer = LAYERS[kind.__name__], kind()
    layer.load_state_dict({name: torch.tensor(value) for name, value in saved["state_dict"].items()})
    for name, value in saved["penalties"].items():
        assert layer.penalties()[name].item() == pytest.approx(value, rel=1e-5)
    x = data.x.clone().requires_grad_()
    score, weight = layer(data.edge_index, x)
    (score.sum() + weight.square().sum()).backward()
    assert auc(score.detach(), data.edge_anomalous) > 0.9
    assert x.grad.abs().sum() > 0
    assert layer.log_penalties["sparsity"].grad.isfinite()
