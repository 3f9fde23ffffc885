from dataclasses import fields, is_dataclass

import pytest
import torch
from support.device_probes import pretend_cuda
from support.graph_makers import generator, noisy_blocks
from torch.utils._python_dispatch import TorchDispatchMode

from torch_anomedge import as_graph
from torch_anomedge.datasets import citation
from torch_anomedge.errors import InputError
from torch_anomedge.features import scale_features
from torch_anomedge.graph.decoys import draw_decoys
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.metrics import auc
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers import Auto


@pytest.fixture(scope="module")
def fitted():
    graph = as_graph(noisy_blocks(nodes=200, degree=10), dtype=torch.float64)
    graph = graph.with_features(scale_features(graph.x))
    return graph, Auto(folds=4).solve(graph, keep_scorer=True)


def test_it_is_kept_only_on_request_and_changes_nothing(fitted):
    graph, solution = fitted
    plain = Auto(folds=4).solve(graph)
    assert plain.scorer is None
    assert plain.score.equal(solution.score)


def test_its_state_is_plain(fitted):
    def leaves(state):
        if is_dataclass(state):
            assert type(state).__dataclass_params__.frozen
            state = tuple(getattr(state, field.name) for field in fields(state))
        state = tuple(state.values()) if isinstance(state, dict) else state
        return [leaf for part in state for leaf in leaves(part)] if isinstance(state, tuple) else [state]

    assert {type(leaf) for leaf in leaves(fitted[1].scorer)} <= {torch.Tensor, int, float, str, type(None)}


def test_a_fitted_edge_has_its_cross_fitted_score_either_way_round(fitted):
    graph, solution = fitted
    found = solution.scorer.score(graph.edges.flip(0, 1))
    assert found.score.flip(0).equal(solution.score)
    assert found.evidence["angle_16"].flip(0).equal(solution.evidence["angle_16"])


def test_other_pairs_are_on_the_scale_of_the_trials_decoys(fitted):
    graph, solution = fitted
    found = solution.scorer.score(draw_decoys(graph, 3000, Random(5), by_degree=1))
    levels = torch.tensor([0.1, 0.5, 0.9], dtype=torch.float64)
    wanted = solution.trial.decoy_score.quantile(levels)
    torch.testing.assert_close(found.score.quantile(levels), wanted, atol=0.3, rtol=0)
    torch.testing.assert_close(sum(found.reasons.values()), found.score)


def test_a_score_does_not_depend_on_what_else_is_asked(fitted):
    graph, solution = fitted
    scorer = solution.scorer.with_nodes(3, graph.x[:3]).with_edges(
        torch.tensor([[200, 5, 201], [7, 150, 200]])
    )
    pairs = torch.cat(
        [torch.randint(203, (2, 500), generator=generator()), torch.tensor([[200, 202]] * 2)], 1
    )
    pairs[:, :3] = torch.tensor([[200, 7, 202], [7, 9, 201]])
    together = scorer.score(pairs).score
    assert together.isfinite().all()
    for k in (0, 1, 2, 3, 4, 500):
        torch.testing.assert_close(scorer.score(pairs[:, k : k + 1]).score[0], together[k])
    assert scorer.score(pairs[:, :0]).score.shape == (0,)


def test_an_added_edge_vouches_for_its_neighbours_but_not_for_itself(fitted):
    graph, solution = fitted
    around = graph.edges[1, graph.edges[0] == 0]
    links = torch.stack([torch.full_like(around, 200), around])
    alone, asked = solution.scorer.with_nodes(1), torch.tensor([[200], [0]])
    linked = alone.with_edges(links)
    assert solution.score.min() < linked.score(asked).score < alone.score(asked).score
    assert linked.score(asked).evidence["adamic_adar"] > 0
    torch.testing.assert_close(
        linked.with_edges(asked).score(asked).score, linked.score(asked).score, atol=1e-3, rtol=0
    )
    assert linked.with_edges(torch.cat([links, graph.edges], 1)).late_arcs.equal(linked.late_arcs)


def test_a_new_node_is_placed_by_its_features(fitted):
    graph, solution = fitted
    scorer = solution.scorer.with_nodes(1, graph.x[:1])
    score = scorer.score(torch.stack([torch.full((200,), 200), torch.arange(200)])).score
    assert auc(score, graph.x @ graph.x[0] < 0) > 0.9


def test_renumbering_the_nodes_is_not_seen_from_outside(fitted, monkeypatch):
    graph, solution = fitted
    monkeypatch.setattr("torch_anomedge.graph.locality.LEAST_NODES", 0)
    other, pairs = Auto(folds=4).solve(graph, keep_scorer=True), draw_decoys(graph, 300, Random(5))
    assert other.scorer.score(graph.edges).score.equal(other.score)
    first, second = (s.scorer.with_nodes(1).with_edges(pairs[:, :9]).score(pairs) for s in (solution, other))
    torch.testing.assert_close(first.evidence["smoothness"], second.evidence["smoothness"])
    assert torch.stack([first.score, second.score]).corrcoef()[0, 1] > 0.95


def test_it_works_on_another_device(fitted):
    graph, _ = fitted
    with pretend_cuda() as move:
        graph = Graph(*move((graph.edges, graph.weight)), 200, move(graph.x))
        scorer = Auto(folds=2, rounds=1, rank=4).solve(graph, keep_scorer=True).scorer.with_nodes(1)
        assert scorer.with_edges(torch.tensor([[200], [4]])).score(torch.tensor([[200], [9]])).score.is_cuda


def test_one_pair_makes_no_tensor_of_the_graphs_size():
    class Largest(TorchDispatchMode):
        size = 0

        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            found = func(*args, **(kwargs or {}))
            if isinstance(found, torch.Tensor) and not func.is_view:
                self.size = max(self.size, found.numel())
            return found

    scorer = (
        Auto(folds=2, rounds=1, rank=4).solve(as_graph(noisy_blocks(nodes=3000)), keep_scorer=True).scorer
    )
    with Largest() as largest:
        scorer.with_nodes(1).with_edges(torch.tensor([[3000], [4]])).score(torch.tensor([[3000], [9]]))
    assert largest.size < 1500


@pytest.mark.parametrize("pairs", [[[0], [200]], [[-1], [2]], [0, 1], [[0.0], [1.0]]])
def test_pairs_that_are_no_nodes_are_refused(fitted, pairs):
    with pytest.raises(InputError, match="pair"):
        fitted[1].scorer.score(torch.tensor(pairs))


def test_hidden_edges_of_cora_are_found(public_data):
    graph = as_graph(citation("cora"))
    hidden = Random(0).uniform(graph.num_edges) < 0.1
    rest = graph.select(~hidden).with_features(scale_features(graph.x))
    pairs = torch.cat([graph.edges[:, hidden], draw_decoys(graph, 2000, Random(1))], 1)
    score = Auto().solve(rest, keep_scorer=True).scorer.score(pairs).score
    assert auc(score, torch.arange(len(score)) >= hidden.sum()) > 0.94
