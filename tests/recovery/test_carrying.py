import pytest
import torch
from support.graph_makers import noisy_blocks
from torch_geometric import EdgeIndex
from torch_geometric.transforms import AddLaplacianEigenvectorPE, ToSparseTensor
from torch_geometric.utils import to_dense_adj, to_scipy_sparse_matrix, to_torch_coo_tensor

from torch_anomedge import recover
from torch_anomedge.errors import InputWarning

pytestmark = [
    pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning"),
    pytest.mark.filterwarnings("ignore:Sparse (CS. tensor|invariant)"),
]


@pytest.fixture
def data():
    return noisy_blocks(nodes=40)


def changed(data):
    nominal = recover(data, "cosine", count=5, neighbours=2)
    assert 0 < (~nominal.edge_added).sum() < nominal.num_edges
    return nominal


def dense(data, values):
    return to_dense_adj(data.edge_index, edge_attr=values, max_num_nodes=data.num_nodes)[0]


@pytest.mark.parametrize("layout", [torch.sparse_csr, torch.sparse_coo])
@pytest.mark.parametrize("attribute", ["edge_weight", "edge_attr", None])
def test_adj_t_is_rebuilt_as_it_was_made(data, layout, attribute):
    # Each direction has a value of its own, so that a transpose would show.
    data.edge_weight, data.edge_attr = 1.0 + data.edge_index[0], 1.0 + data.edge_index.T
    data = ToSparseTensor(attribute, remove_edge_index=False, layout=layout)(data)
    nominal = changed(data)
    assert nominal.adj_t.layout == data.adj_t.layout
    assert nominal.adj_t.to_dense().equal(dense(nominal, nominal.get(attribute)).transpose(0, 1))


def test_a_matrix_of_the_edges_is_known_by_its_name_or_its_entries(data):
    data.adj, data.links = dense(data, None).bool(), to_torch_coo_tensor(data.edge_index, size=40)
    data.identity = torch.eye(40).to_sparse()
    data.x = data.links
    nominal = changed(data)
    assert nominal.adj.equal(dense(nominal, None).bool())
    assert nominal.links.to_dense().equal(dense(nominal, nominal.edge_weight))
    assert nominal.x is data.x
    assert nominal.identity is data.identity


@pytest.mark.parametrize("key", ["norm_adj", "adjacency"])
def test_a_matrix_that_cannot_be_rebuilt_is_dropped_with_a_warning(data, key):
    matrices = {
        "norm_adj": dense(data, None) + torch.eye(40),
        "adjacency": to_scipy_sparse_matrix(data.edge_index),
    }
    data[key] = matrices[key]
    with pytest.warns(InputWarning, match=f"{key} describes the graph's old edges"):
        assert key not in changed(data)
    assert key in data


def test_a_positional_encoding_stays_with_the_nodes(data):
    data = AddLaplacianEigenvectorPE(2)(data)
    assert changed(data).laplacian_eigenvector_pe is data.laplacian_eigenvector_pe


def test_an_added_edge_has_no_real_edges_id(data):
    data.e_id = torch.arange(data.num_edges)
    data.edge_id = data.e_id.numpy()
    nominal = changed(data)
    kept = ~nominal.edge_added
    assert nominal.edge_index[:, kept].equal(data.edge_index[:, nominal.e_id[kept]])
    assert nominal.e_id[~kept].unique().tolist() == [-1]
    assert nominal.edge_id.tolist() == nominal.e_id.tolist()


def test_counts_and_claims_of_order_do_not_outlive_the_edges(data):
    data = data.sort()
    index = EdgeIndex(data.edge_index, sparse_size=(40, 40), sort_order="row").fill_cache_()
    data.put_edge_index(tuple(data.edge_index), layout="coo", is_sorted=True, size=(40, 40))
    data.update({"edge_index": index, "num_sampled_edges": [data.num_edges], "num_sampled_nodes": [40]})
    nominal = changed(data)
    assert not nominal.edge_index.is_sorted
    assert nominal.edge_index.validate().sparse_size() == (40, 40)
    assert not any(attribute.is_sorted for attribute in nominal.get_all_edge_attrs())
    assert ("num_sampled_edges" in nominal, nominal.num_sampled_nodes) == (False, [40])


def test_a_list_of_names_is_not_cut_with_the_edges(data):
    data.edge_type = torch.arange(data.num_edges)
    data.edge_type_names = tuple(map(str, range(data.num_edges)))
    assert changed(data).edge_type_names == data.edge_type_names


def test_a_second_recovery_leaves_nothing_of_the_first(data):
    again = recover(recover(data, "cosine", count=5), "cosine", count=5, neighbours=2, edge_keys=[])
    assert "edge_missing_probability" not in again
    assert len(again.edge_added) == again.num_edges
