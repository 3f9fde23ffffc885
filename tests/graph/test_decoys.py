import networkx as nx
import pytest
import torch
from support.graph_makers import from_pairs, noisy_blocks, pair_set

from torch_anomedge import as_graph
from torch_anomedge.graph.decoys import draw_decoys, plant_decoys
from torch_anomedge.runtime.context import Random


@pytest.mark.parametrize("by_degree", range(3))
def test_decoys_are_distinct_non_edges(by_degree):
    data = noisy_blocks()
    decoys = draw_decoys(as_graph(data), 500, Random(0), by_degree=by_degree)
    assert len(pair_set(decoys) - pair_set(data.edge_index)) == 500
    assert (decoys[0] < decoys[1]).all()


def test_ends_drawn_by_degree_avoid_isolated_nodes():
    data = noisy_blocks()
    data.x, data.num_nodes = None, 1200
    linked = [
        (draw_decoys(as_graph(data), 600, Random(0), by_degree=k) < 120).float().mean() for k in range(3)
    ]
    assert linked == pytest.approx([0.1, 0.55, 1], abs=0.04)


def test_a_nearly_complete_graph_yields_what_it_has():
    pairs = torch.combinations(torch.arange(8)).tolist()
    assert draw_decoys(as_graph(from_pairs(pairs, 8)), 50, Random(0)).shape == (2, 0)
    assert draw_decoys(as_graph(from_pairs(pairs[1:], 8)), 50, Random(0)).tolist() == [[0], [1]]


@pytest.mark.parametrize("by_degree", range(3))
def test_decoys_of_a_bipartite_graph_join_its_sides(by_degree):
    graph = as_graph(nx.bipartite.random_graph(300, 20, 0.2, seed=0))
    low, high = draw_decoys(graph, 500, Random(0), by_degree=by_degree)
    assert len(low) == 500
    assert low.max() < 300 <= high.min()


@pytest.mark.parametrize("graph", [nx.balanced_tree(3, 4), nx.karate_club_graph(), nx.cycle_graph(40)])
def test_trees_rings_and_graphs_with_odd_cycles_have_no_sides(graph):
    assert as_graph(graph).sides is None


def test_planting_keeps_the_graph_beside_the_decoys():
    graph = as_graph(noisy_blocks())
    planted, decoy = plant_decoys(graph, 20, Random(0))
    assert decoy.sum() == 20
    assert torch.equal(planted.edges[:, ~decoy], graph.edges)
