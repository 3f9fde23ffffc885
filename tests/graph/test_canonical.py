import networkx as nx
import pytest
import torch
from support.graph_makers import from_pairs, generator
from torch_geometric.data import Data, HeteroData

from torch_anomedge import as_graph
from torch_anomedge.errors import InputError, TooLargeError


@pytest.mark.parametrize("seed", range(5))
def test_the_graph_equals_networkx_reading_of_the_same_columns(seed):
    index = torch.randint(12, (2, 60), generator=generator(seed))
    graph = as_graph(Data(edge_index=index, num_nodes=13))
    oracle = nx.empty_graph(13)
    oracle.add_edges_from((i, j) for i, j in index.T.tolist() if i != j)
    assert graph.laplacian().tolist() == nx.laplacian_matrix(oracle).toarray().tolist()
    proper = graph.column_edge >= 0
    assert torch.equal(proper, index[0] != index[1])
    assert torch.equal(graph.edges[:, graph.column_edge[proper]], index[:, proper].sort(0).values)
    pattern, edge = graph.arcs
    assert torch.equal(pattern.multiply(graph.weight[edge], torch.eye(13)), graph.adjacency())


def test_copies_merge_to_their_largest_weight():
    data = from_pairs([(0, 1), (1, 0), (0, 1), (2, 1)], 3, edge_weight=torch.tensor([1.0, 5, 2, 3]))
    assert as_graph(data).weight.tolist() == [5, 3]


def with_value(shape, place, value):
    values = torch.ones(shape)
    values[place] = value
    return values


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"x": with_value((3, 2), (slice(1, 3), 1), torch.nan)}, r"x\[1, 1\] is nan"),
        ({"x": with_value((3, 2), (2, 0), torch.inf).to_sparse()}, r"x\[2, 0\] is inf"),
        ({"x": torch.ones(2, 2)}, "each of the 3 nodes"),
        ({"edge_weight": torch.tensor([1.0, -2])}, r"edge_weight\[1\] is -2, on the edge \(1, 2\)"),
        ({"edge_weight": torch.tensor([torch.nan, 1])}, r"edge_weight\[0\] is nan"),
        ({"edge_weight": torch.ones(3)}, "each of the 2 edges"),
        ({"edge_index": torch.tensor([[0, 1], [1, 3]])}, r"edge_index\[1, 1\] is 3"),
        ({"edge_index": torch.tensor([[0, -1], [1, 2]])}, r"edge_index\[0, 1\] is -1"),
        ({"edge_index": torch.ones(2, 2)}, r"\.long\(\)"),
        ({"edge_index": torch.ones(3, 2, dtype=torch.long)}, r"\(2, E\)"),
    ],
)
def test_an_error_names_the_first_wrong_place(attributes, message):
    with pytest.raises(InputError, match=message):
        as_graph(from_pairs([(0, 1), (1, 2)], 3).update(attributes))


@pytest.mark.parametrize(
    ("source", "message"),
    [(HeteroData(), "has no edge_index"), ("edges.csv", "read_graph"), (torch.ones(2, 5), "must be square")],
)
def test_what_is_no_graph_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        as_graph(source)


def test_a_huge_node_number_is_refused_before_anything_is_sized_by_it():
    with pytest.raises(TooLargeError, match="Number the nodes from 0"):
        as_graph(Data(edge_index=torch.tensor([[0], [10**12]])))
