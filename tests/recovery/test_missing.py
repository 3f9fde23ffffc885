from dataclasses import replace

import networkx as nx
import pytest
import torch
from support.device_probes import pretend_cuda
from support.graph_makers import from_pairs, generator, noisy_blocks, pair_set

from torch_anomedge import detect, missing_pairs, recover
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError
from torch_anomedge.recovery import absent
from torch_anomedge.solvers import Auto

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def with_a_tenth_hidden(graph):
    edges = torch.tensor([sorted(edge) for edge in graph.edges])
    gone = torch.rand(len(edges), generator=generator()) < 0.1
    return from_pairs(edges[~gone].tolist(), len(graph)), pair_set(edges[gone].T)


def right(found, hidden):
    return torch.tensor([(pair.source, pair.target) in hidden for pair in found])


def test_probabilities_count_the_hidden_edges_in_each_part_of_the_list():
    data, hidden = with_a_tenth_hidden(nx.random_geometric_graph(600, 0.09, seed=0))
    found = missing_pairs(data, 3 * len(hidden))
    assert (found.probability.diff() <= 0).all()
    assert len(pair_set(found.edge_index) - pair_set(data.edge_index)) == len(found)
    for said, seen in zip(found.probability.chunk(3), right(found, hidden).chunk(3), strict=True):
        assert -0.15 < said.mean() - seen.float().mean() < 0.1


def test_recover_adds_the_pairs_over_one_half_and_most_are_right():
    data, hidden = with_a_tenth_hidden(nx.ring_of_cliques(30, 8))
    result = detect(data, "jaccard", count=0)
    found, nominal = missing_pairs(data, 1000, result=result), recover(data, result=result)
    likely = found.probability > 0.5
    added = nominal.edge_added & (nominal.edge_index[0] < nominal.edge_index[1])
    assert nominal.edge_index[:, added].equal(found.edge_index[:, likely])
    assert nominal.edge_missing_probability[added].equal(found.probability[likely])
    assert right(found, hidden)[likely].sum() > 0.9 * max(likely.sum(), len(hidden))


@pytest.mark.parametrize("seed", range(4))
def test_the_absent_fifth_of_dense_communities_is_not_called_missing(seed):
    assert missing_pairs(sbm(seed=seed, anomalies=0), 1).probability < 0.5


def test_a_whole_graph_shows_that_little_can_be_missing():
    graph = nx.random_geometric_graph(600, 0.09, seed=0)
    assert (missing_pairs(graph, 1000).probability > 0.5).sum() < 0.01 * graph.number_of_edges()


def test_missing_edges_of_a_bipartite_graph_are_found():
    data, hidden = with_a_tenth_hidden(nx.disjoint_union_all([nx.complete_bipartite_graph(6, 6)] * 20))
    assert right(missing_pairs(data, len(hidden)), hidden).float().mean() > 0.9


def test_a_graph_too_large_for_one_pass_is_still_searched_whole(monkeypatch):
    monkeypatch.setattr(absent, "_WALKS", 40_000)
    data, hidden = with_a_tenth_hidden(nx.ring_of_cliques(400, 8))
    found = missing_pairs(data, len(hidden))
    assert len(pair_set(found.edge_index)) == len(found)
    assert right(found, hidden).float().mean() > 0.9


def test_the_probabilities_follow_the_share_that_is_believed_missing():
    low, high = (missing_pairs(noisy_blocks(), 5, missing_share=share).probability for share in (0.1, 0.2))
    torch.testing.assert_close(high, low * (0.2 / 0.8) / (0.1 / 0.9))


def test_the_only_absent_pair_is_found_and_one_new_solve_serves_every_call(monkeypatch):
    graph = nx.ring_of_cliques(8, 6)
    graph.remove_edge(2, 4)
    result = detect(graph, Auto(folds=4))
    for _ in range(2):
        assert [pair[:2] for pair in missing_pairs(graph, 1, result=result)] == [(2, 4)]
        monkeypatch.setattr(Auto, "solve", None)


def test_a_removed_edge_is_not_proposed_again():
    data = from_pairs(list(nx.ring_of_cliques(12, 8).edges), 96)
    result = detect(data, "jaccard", count=0)
    result = replace(result, edge_flagged=torch.arange(result.graph.num_edges) == 40)
    assert recover(data, result=result).num_edges == 2 * data.num_edges - 2


@pytest.mark.parametrize("pairs", [[], [(0, 1)], [(0, 1), (1, 2), (0, 2)]])
def test_a_tiny_graph_has_none(pairs):
    assert list(missing_pairs(from_pairs(pairs, 3))) == []


def test_the_work_stays_on_the_device_of_the_input():
    data = noisy_blocks()
    with pretend_cuda() as move:
        data.edge_index, data.x = move((data.edge_index, data.x))
        assert missing_pairs(data, 3).probability.is_cuda


@pytest.mark.parametrize("options", [{"count": -1}, {"seed": 0.5}, {"missing_share": 1}, {"above": 1}])
def test_a_wrong_argument_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        missing_pairs(noisy_blocks(), **options)


def test_a_right_that_all_the_team_has_comes_before_those_that_most_have():
    person, tool = torch.cartesian_prod(torch.arange(150), torch.arange(12)).T
    luck = torch.rand(len(person), generator=generator())
    rights = torch.stack([person, 150 + 12 * (person // 50) + tool], 1)
    gone = (tool < 8) & (luck < 0.008)
    data = from_pairs(rights[torch.where(tool < 8, ~gone, luck < 0.7)].tolist(), 186)
    assert right(missing_pairs(data, int(gone.sum())), pair_set(rights[gone].T)).all()


def test_a_result_with_a_scorer_is_not_solved_again_nor_one_with_nothing_to_find(monkeypatch):
    data = noisy_blocks()
    plain = detect(data, Auto(folds=2))
    kept = replace(plain, solution=Auto(folds=2).solve(plain.graph, keep_scorer=True))
    monkeypatch.setattr(Auto, "solve", None)
    assert len(missing_pairs(data, 5, result=kept)) == 5
    assert len(missing_pairs(data, 5, result=plain, above=0.9)) == 0
