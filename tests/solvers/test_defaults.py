"""What the paper's algorithms do with nothing set, and the kinds of number that a setting may be."""

import json

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from torch_anomedge import as_graph, detect, recover
from torch_anomedge.datasets import plant_anomalies, sbm
from torch_anomedge.errors import InputError
from torch_anomedge.metrics import evaluate
from torch_anomedge.solvers import ADMM, ALS, SOLVERS

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def noisy_blocks():
    """A node's own features say little of its community, and its neighbours' together say much."""
    shape = {"degree": 10, "q": 0, "anomalies": 0.05, "feature_kind": "centres", "noise": 2.0}
    return sbm(12, 32, nodes=600, **shape)


@pytest.mark.parametrize(("step", "make"), [("exact", sbm), ("linear", noisy_blocks)])
def test_bad_edges_go_whole_and_none_is_added(step, make):
    data = make()
    result = detect(data, "admm")
    graph, nominal = result.graph, result.solution.laplacian
    bad = torch.zeros_like(result.edge_flagged).index_fill(0, graph.column_edge[data.edge_anomalous], True)
    weight = -nominal[tuple(graph.edges)]
    dropped = weight == 0
    assert result.parameters["step"] == step
    assert (dropped != bad).sum() <= 0.4 * bad.sum()
    assert (weight[~dropped] > 0.9).float().mean() > 0.95
    assert result.solution.candidates[dropped].all()
    assert (nominal < 0).sum() == 2 * (~dropped).sum()


@pytest.mark.parametrize("solver", ["als", "admm"])
def test_decoys_diffuse_the_features_only_where_that_helps_and_is_allowed(solver):
    data = noisy_blocks()
    diffused, raw = detect(data, solver), detect(data, solver, scale_features=False)
    assert diffused.parameters["hops"] > 0 == raw.parameters["hops"]
    ours, theirs = (evaluate(r.score, data.edge_anomalous)["average_precision"] for r in (diffused, raw))
    assert ours > max(0.9, theirs)
    assert detect(sbm(), solver).parameters["hops"] == 0


def test_algorithm_1_diffuses_a_sparse_graph_only_if_told_to():
    data = sbm(4, 32, nodes=200, degree=4, q=0, feature_kind="centres", noise=2.0)
    graph = as_graph(data)
    assert {solver.hops for solver in ALS().sized(graph).candidates(graph)} == {0}
    assert {solver.hops for solver in ALS(hops=1).sized(graph).candidates(graph)} == {1}


@pytest.mark.parametrize("kind", [torch.tensor, lambda value: np.array(value)[()]], ids=["torch", "numpy"])
class TestScalars:
    @pytest.mark.parametrize("name", SOLVERS)
    def test_in_every_setting_of_a_solver(self, kind, name):
        settings = SOLVERS[name]().candidates(as_graph(sbm(2, 2, anomalies=2)))[0].settings()
        given = {
            key: kind(value) if type(value) in (int, float) else value for key, value in settings.items()
        }
        assert json.loads(json.dumps(SOLVERS[name](**given).settings())) == pytest.approx(settings)

    def test_from_the_data_set_to_the_recovered_graph(self, kind):
        def run(number):
            data = sbm(number(2), number(2), p=number(0.75), anomalies=number(2), seed=number(1))
            data = plant_anomalies(data, share=number(0.125), seed=number(2))
            result = detect(data, ADMM(min_trace=number(100.0), hops=number(0)), number(3), count=number(4))
            flagged = result.flagged, result.flag(fdr=number(0.5)).flagged
            return result.score, flagged, recover(data, result=result, threshold=number(0.5)).edge_index

        assert_close(run(kind), run(lambda value: value))


def test_several_numbers_are_no_setting():
    with pytest.raises(InputError, match="min_trace of solver 'admm'"):
        ADMM(min_trace=torch.ones(2))
