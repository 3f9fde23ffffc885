"""Algorithm 2 where the features are signals: its parts against dense formulas, and what it recovers."""

from dataclasses import replace

import pytest
import torch
from support.cuda_kernels import lacking_cuda_kernels, operations
from support.device_probes import host_waits, pretend_cuda
from torch.testing import assert_close

from torch_anomedge import as_graph, detect, load_result, recover
from torch_anomedge.datasets import gaussian_sbm, sbm
from torch_anomedge.errors import InputError
from torch_anomedge.operators.conditional import Conditionals
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.runtime.context import Random, Runtime
from torch_anomedge.solvers import ADMM
from torch_anomedge.solvers.admm import candidates, evidence
from torch_anomedge.solvers.admm.signal_fit import judge_pairs

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def pairs_of(index):
    return {tuple(sorted(pair)) for pair in index.T.tolist()}


def f_score(found, data):
    true = pairs_of(data.edge_index[:, ~data.edge_anomalous]) | pairs_of(data.missing_edge_index)
    return 2 * len(pairs_of(found.edge_index) & true) / (len(pairs_of(found.edge_index)) + len(true))


def dropped(result):
    return result.solution.laplacian[tuple(result.graph.edges)] == 0


@pytest.fixture(scope="module")
def data():
    return gaussian_sbm(100)


@pytest.fixture(scope="module")
def result(data):
    return detect(data, "admm")


@pytest.fixture
def model():
    graph = as_graph(sbm(2, 0, nodes=12, anomalies=2), dtype=torch.float64)
    weight, shift = Random(0).uniform(graph.num_edges).double(), Random(1).uniform(12).double()
    weight[::4] = 0
    return replace(graph, weight=weight), Incidence(graph.edges, 12), shift


def test_the_resistance_is_the_gradient_of_the_logdet(model):
    graph, edges, shift = model
    weight = graph.weight.clone().requires_grad_()
    precision = replace(graph, weight=weight).laplacian() + shift.diag()
    precision.logdet().backward()
    given = Conditionals.of(edges, graph.weight, shift, torch.linalg.cholesky(precision.detach().inverse()))
    assert_close(given.resistance(graph.weight), weight.grad)


def test_the_gain_is_that_of_the_pairs_conditional_density(model):
    graph, edges, shift = model
    x = Random(2).normal(12, 7).double()

    def density(edge, weight):
        pair = graph.edges[:, edge]
        theta = replace(graph, weight=graph.weight.index_fill(0, edge, weight)).laplacian() + shift.diag()
        block = theta[pair][:, pair]
        mean = x[pair] - torch.linalg.solve(block, theta[pair] @ x)
        return torch.distributions.MultivariateNormal(mean.T, precision_matrix=block).log_prob(x[pair].T)

    given, distance = Conditionals.of(edges, graph.weight, shift, x / 7**0.5), edges.distances(x) / 7
    expected = [2 * (density(e, 0.7) - density(e, 0.0)).mean() for e in torch.arange(graph.num_edges)]
    assert_close(given.gain(torch.full_like(distance, 0.7), distance), torch.stack(expected))
    best, curvature = given.best(distance)
    (slope,) = torch.autograd.grad(given.gain(best.requires_grad_(), distance).sum(), best, create_graph=True)
    assert_close(slope, torch.zeros_like(slope))
    assert_close(-torch.autograd.grad(slope.sum(), best)[0], curvature)


def test_the_likelihood_brings_edges_back_and_is_missed_when_off(data, result):
    assert result.parameters["draws"] > 300
    assert result.converged
    nominal = recover(data, result=result)
    assert f_score(nominal, data) > 0.96 > f_score(recover(data, ADMM(draws=0)), data) + 0.015
    added = pairs_of(nominal.edge_index[:, nominal.edge_added])
    assert len(added & pairs_of(data.missing_edge_index)) > data.missing_edge_index.shape[1] / 2
    assert nominal.edge_missing_probability[nominal.edge_added].min() >= 0.5


def test_a_saved_result_recovers_the_same_graph(data, result, tmp_path):
    result.save(tmp_path / "result.npz")
    again = recover(data, result=load_result(tmp_path / "result.npz"))
    assert_close(again.to_dict(), recover(data, result=result).to_dict(), equal_nan=True)


@pytest.mark.parametrize("nodes", [60, 600])
def test_features_that_mark_communities_leave_the_likelihood_out(nodes):
    shape = {"nodes": nodes, "degree": 5, "q": 0.002, "anomalies": 0.1, "feature_kind": "centres"}
    result = detect(sbm(6, 200, **shape), "admm")
    assert (result.parameters["draws"], result.parameters["likelihood"]) == (0, 0.001)
    assert result.edge_flagged.any()
    assert dropped(result).equal(result.edge_flagged)


def test_the_flags_are_the_edges_that_are_dropped(result):
    assert result.edge_flagged.any()
    assert dropped(result).equal(result.edge_flagged)


def test_units_change_nothing(data, result):
    other = data.clone()
    other.x, other.edge_weight = 1000 * data.x + 50, torch.full((data.num_edges,), 0.01)
    found = detect(other, "admm")
    assert found.edge_flagged.equal(result.edge_flagged)
    assert_close(100 * found.solution.laplacian, result.solution.laplacian, atol=0.05, rtol=0)


def test_repeated_columns_count_once(data):
    assert 320 < detect(data, "admm", x=data.x.repeat(1, 4)).parameters["draws"] < 500


def test_penalties_set_by_hand_gain_edges_and_the_evidence_prunes_them(data):
    terms = {"sparsity": 0.1, "shrinkage": 0, "likelihood": 10, "precision_sparsity": 0, "coupling": 10}
    result = detect(data, ADMM(**terms, feature_weight=1 / 400, step="linear"), scale_features=False)
    assert result.converged
    assert (result.solution.laplacian < 0).sum() > 1.3 * data.num_edges
    assert f_score(recover(data, result=result), data) > 0.96


def test_walks_find_most_missing_edges_where_all_pairs_are_too_many(data, monkeypatch):
    monkeypatch.setattr(candidates, "_EXACT_WORK", 0)
    graph = as_graph(data).extend(data.missing_edge_index[:, :10], torch.ones(10))[0]
    graph = replace(graph, num_nodes=101, x=torch.cat([data.x, data.x[:1]]))
    wide, added = candidates.with_candidates(graph, graph.x, 15, Random(0))
    assert wide.weight[added].max() == 0
    assert wide.contains(data.missing_edge_index[:, 10:]).float().mean() > 0.5


@pytest.mark.parametrize("settings", [{"step": "exact"}, {"hops": 1}, {}])
def test_draws_need_signals_as_they_are(settings):
    with pytest.raises(InputError, match="draws"):
        detect(sbm(2, 2), ADMM(draws=10, **settings))


def test_the_rounds_of_evidence_never_wait_for_the_host(monkeypatch):
    def waits(rounds):
        monkeypatch.setattr(evidence, "_ROUNDS", rounds)
        with host_waits() as found:
            judge_pairs(as_graph(gaussian_sbm(20, 30)), ADMM().settings(), Runtime())
        return len(found)

    assert waits(1) == waits(3)


def test_it_keeps_to_its_device_and_to_kernels_that_cuda_has(monkeypatch):
    monkeypatch.setattr(evidence, "_ROUNDS", 3)
    data, solver = gaussian_sbm(30, 200), ADMM(tolerance=0.1)
    with operations() as used:
        expected = detect(data, solver)
    assert expected.parameters["draws"]
    assert lacking_cuda_kernels(used) == []
    with pretend_cuda():
        found = detect(data.clone().to("cuda"), solver)
        assert found.solution.stored_laplacian.is_cuda
        score = found.score.cpu()
    assert_close(score, expected.score)
