from dataclasses import replace

import networkx as nx
import numpy as np
import polars as pl
import pytest
import torch
from support.graph_makers import from_pairs, generator, noisy_blocks, pair_set
from torch_geometric.utils import to_dense_adj

from torch_anomedge import as_graph, detect, read_graph, recover
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError, InputWarning
from torch_anomedge.solvers import ADMM

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@pytest.fixture(scope="module")
def data():
    return noisy_blocks()


@pytest.mark.parametrize("solver", ["auto", "als", "cosine"])
def test_flagged_edges_go_and_nothing_is_added_where_no_pair_is_likely(data, solver):
    result = detect(data, solver, count=int(data.edge_anomalous.sum()) // 2)
    nominal = recover(data, result=result)
    assert torch.equal(nominal.edge_index, data.edge_index[:, ~result.flagged])
    assert nominal.edge_weight.unique().tolist() == [1]
    assert not nominal.edge_added.any()


def test_edges_deleted_from_cliques_come_back():
    whole = from_pairs(list(nx.ring_of_cliques(12, 8).edges), 96)
    gone = torch.zeros(whole.num_edges, dtype=torch.bool)
    gone[[3, 40, 100, 200]] = True
    nominal = recover(from_pairs(whole.edge_index[:, ~gone].T.tolist(), 96))
    missing = whole.edge_index[:, gone]
    assert pair_set(nominal.edge_index[:, nominal.edge_added]) == pair_set(missing) | pair_set(
        missing.flip(0)
    )
    assert torch.equal(nominal.edge_missing_probability > 0.5, nominal.edge_added)
    assert torch.equal(nominal.edge_weight, torch.where(nominal.edge_added, 0.5, 1.0))


def test_admm_gives_the_adjacency_of_its_laplacian():
    data = noisy_blocks(nodes=32, degree=5)
    result = detect(data, ADMM(sparsity=1.6))
    nominal, laplacian = recover(data, result=result), result.solution.laplacian
    adjacency = to_dense_adj(nominal.edge_index, edge_attr=nominal.edge_weight, max_num_nodes=32)[0]
    torch.testing.assert_close(adjacency, laplacian.diag().diag() - laplacian, atol=2e-4, rtol=0)
    assert pair_set(nominal.edge_index[:, nominal.edge_added]) == pair_set(nominal.edge_index) - pair_set(
        data.edge_index
    )


def test_one_way_edges_gain_their_reverse_and_loops_and_copies_stay():
    data = from_pairs([(1, 0), (2, 2), (1, 2), (2, 1), (1, 2)], 4, edge_attr=torch.arange(5))
    data.edge_weight = torch.tensor([3.0, 4, 5, 6, 7])
    nominal = recover(data, "jaccard", count=0, add_edges=False)
    assert nominal.edge_index.T.tolist() == [[1, 0], [2, 2], [1, 2], [2, 1], [1, 2], [0, 1]]
    assert nominal.edge_attr.tolist() == [0, 1, 2, 3, 4, 0]
    assert nominal.edge_weight.tolist() == [3, 4, 5, 6, 7, 3]
    assert nominal.num_nodes == 4


def square_graph():
    """As many nodes as columns, with each edge value made from the edge's ends."""
    pairs = [(0, 1), (1, 2), (0, 2), (2, 3), (4, 5)]
    data = from_pairs(pairs + [pair[::-1] for pair in pairs], 10, x=torch.randn(10, 3, generator=generator()))
    code = 10 * data.edge_index[0] + data.edge_index[1]
    values = {"edge_attr": code[:, None].repeat(1, 2), "edge_weight": code.float(), "time": code.clone()}
    return data.update(
        values | {"y": torch.arange(10), "edge_names": code.tolist(), "edge_cost": code.numpy()}
    )


def test_attributes_stay_aligned_with_as_many_nodes_as_columns():
    data = square_graph()
    before = data.clone()
    nominal = recover(data, "cosine", count=2, neighbours=1)
    kept = ~nominal.edge_added
    code = (10 * nominal.edge_index[0] + nominal.edge_index[1]) * kept
    assert kept.sum() == 6 < nominal.num_edges
    for values in (nominal.edge_attr[:, 1], nominal.time, nominal.edge_weight * kept, nominal.edge_cost):
        assert values.tolist() == code.tolist()
    assert nominal.edge_names == [value or None for value in code.tolist()]
    assert torch.equal(nominal.y, before.y)
    assert torch.equal(nominal.x, before.x)
    assert set(data.keys()) == set(before.keys())
    assert all(np.array_equal(data[key], value) for key, value in before)


def test_an_attribute_that_could_be_either_is_settled_by_edge_keys():
    data = square_graph().update({"cost": torch.arange(10)})
    with pytest.warns(InputWarning, match=r"\['cost'\].*edge_keys"):
        assert len(recover(data, "cosine", count=2).cost) == 10
    nominal = recover(data, "cosine", count=2, add_edges=False, edge_keys=["cost", "edge_attr"])
    assert (len(nominal.cost), len(nominal.edge_attr), len(nominal.time)) == (6, 6, 10)


def test_labels_for_link_prediction_are_not_edge_attributes(data):
    linked = data.clone().update(
        {"edge_label_index": data.edge_index, "edge_label": torch.ones(data.num_edges)}
    )
    nominal = recover(linked, "cosine", count=5)
    assert nominal.edge_label is linked.edge_label
    assert nominal.edge_label_index is linked.edge_label_index


def test_a_threshold_leaves_each_node_without_features_its_best_edge():
    graph = nx.les_miserables_graph()
    nominal = recover(graph, threshold=0.0, add_edges=False)
    assert nominal.num_edges < 2 * graph.number_of_edges()
    assert not nominal.has_isolated_nodes()
    assert nominal.node_names == list(graph)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"threshold": 2}, "from 0 to 1"), ({"neighbours": -1}, "whole number"), ({"edge_keys": ["y"]}, "'y'")],
)
def test_a_wrong_argument_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        recover(data, "cosine", **options)


def test_the_result_of_another_graph_is_refused(data):
    with pytest.raises(InputError, match="another graph"):
        recover(noisy_blocks(seed=1), result=detect(data, "cosine"))


def test_options_beside_a_result_are_applied_or_refused(data):
    result = detect(data, "cosine")
    assert recover(data, result=result, count=3, add_edges=False).num_edges == data.num_edges - 6
    with pytest.raises(InputError, match="dtype has no effect"):
        recover(data, result=result, dtype=torch.float64)


@pytest.mark.parametrize("graph", [nx.bipartite.random_graph(30, 20, 0.2, seed=0), nx.balanced_tree(3, 3)])
def test_a_graph_without_triangles_gains_none(graph):
    assert not recover(graph, count=5).edge_added.any()


def test_the_low_bar_does_not_empty_a_graph(data):
    result = detect(data, "cosine", count=0)
    result = replace(result, share=0.1, edge_probability=torch.full_like(result.edge_probability, 0.1))
    assert recover(data, result=result, threshold="auto", add_edges=False).num_edges == data.num_edges


def test_added_edges_have_a_weight_where_most_edges_have_none():
    data = sbm(4, 4)
    data.edge_weight = torch.where(data.edge_index.sum(0) % 4 == 0, 6.0, 0.0)
    nominal = recover(data, neighbours=3)
    assert nominal.edge_weight[nominal.edge_added].unique().tolist() == [3.0]


def test_a_graph_that_lost_its_attributes_is_refused_with_the_remedy():
    with pytest.raises(InputError, match="Leave as_graph out"):
        recover(as_graph(sbm(4, 4)))


def test_a_data_frame_is_recovered_as_the_graph_that_it_holds(data):
    frame = pl.DataFrame(dict(zip(("source", "target"), data.edge_index.numpy(), strict=True)))
    result, expected = detect(frame, "jaccard"), recover(read_graph(frame), "jaccard").edge_index
    for given in None, result, replace(result, source=None):
        assert recover(frame, "jaccard", result=given).edge_index.equal(expected)
