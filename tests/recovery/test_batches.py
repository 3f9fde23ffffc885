import pytest
import torch
from support.graph_makers import noisy_blocks, pair_set
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.transforms import AddSelfLoops, ToSparseTensor, ToUndirected, VirtualNode
from torch_geometric.utils import to_dense_adj

from torch_anomedge import recover
from torch_anomedge.errors import InputError, InputWarning

pytestmark = [
    pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning"),
    pytest.mark.filterwarnings("ignore:Sparse (CS. tensor|invariant)"),
]
RULE = {"solver": "cosine", "count": 2, "neighbours": 1}


def graphs():
    made = [noisy_blocks(seed, nodes=40 + 8 * seed) for seed in range(3)]
    for number, graph in enumerate(made):
        graph.edge_attr = (1 + graph.edge_index[0] + graph.edge_index[1]).float()
        graph.update({"title": f"graph {number}", "target": torch.tensor([number]), "y": graph.y % 2})
        del graph.edge_anomalous
    return made


def shuffled(data):
    return data.edge_subgraph(data.edge_attr.argsort(stable=True))


CHANGES = {
    "loops": AddSelfLoops("edge_attr"),
    "fewer edges": lambda data: data.edge_subgraph(data.edge_attr % 3 > 0),
    "as many edges in another order": shuffled,
    "fewer nodes": lambda data: data.subgraph(data.y == 0),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_batch_that_was_changed_gives_what_its_changed_graphs_give(change):
    nominal = recover(change(Batch.from_data_list(graphs())), **RULE)
    for part, graph in zip(nominal.to_data_list(), graphs(), strict=True):
        expected = recover(change(graph), **RULE)
        assert part.title == expected.title
        for key in ("edge_index", "edge_attr", "edge_weight", "x", "y", "target"):
            assert part[key].equal(expected[key]), key


def test_vectors_that_follow_an_attribute_follow_its_new_values():
    nominal = recover(Batch.from_data_list(graphs(), follow_batch=["edge_attr"]), **RULE)
    assert nominal.edge_attr_batch.equal(nominal.batch[nominal.edge_index[0]])


def test_the_adjacency_of_a_batch_is_rebuilt():
    sparse = ToSparseTensor(remove_edge_index=False, layout=torch.sparse_coo)
    nominal = recover(Batch.from_data_list([sparse(graph) for graph in graphs()]), **RULE)
    assert nominal.adj_t.to_dense().equal(
        to_dense_adj(nominal.edge_index, edge_attr=nominal.edge_weight)[0].T
    )


def test_a_matrix_that_a_batch_loses_is_named():
    batch = Batch.from_data_list(graphs())
    batch.norm_adj = torch.eye(batch.num_nodes)
    with pytest.warns(InputWarning, match="norm_adj describes"):
        assert "norm_adj" not in recover(batch, **RULE)


@pytest.mark.filterwarnings("ignore:Unable to accurately infer")
def test_graphs_that_do_not_count_their_nodes():
    bare = [Data(edge_index=graph.edge_index) for graph in graphs()]
    parts = recover(Batch.from_data_list(bare), "jaccard", count=0, add_edges=False).to_data_list()
    assert all(part.edge_index.equal(graph.edge_index) for part, graph in zip(parts, bare, strict=True))


def test_a_batch_of_heterodata_with_relations_added_after_collation():
    def typed(graph):
        kinds = {"user": {"x": graph.x}, "item": {"num_nodes": 30}}
        index = graph.edge_index[:, graph.edge_index[1] < 30]
        return HeteroData(kinds | {("user", "buys", "item"): {"edge_index": index}})

    made = [typed(graph) for graph in graphs()]
    nominal = recover(ToUndirected()(Batch.from_data_list(made)), "jaccard", count=2)
    for part, graph in zip(nominal.to_data_list(), made, strict=True):
        expected = recover(ToUndirected()(graph), "jaccard", count=2)
        assert part.num_edges < 2 * graph.num_edges
        assert all(
            pair_set(part[key].edge_index) == pair_set(expected[key].edge_index)
            for key in expected.edge_types
        )


def test_a_batch_whose_graphs_have_been_joined_is_refused():
    batch = Batch.from_data_list([Data(x=graph.x, edge_index=graph.edge_index) for graph in graphs()])
    with pytest.raises(InputError, match="graph by graph"):
        recover(VirtualNode()(batch), **RULE)
    batch.edge_index = torch.cat([batch.edge_index, torch.tensor([[0], [50]])], dim=1)
    with pytest.raises(InputError, match="joins two of its graphs"):
        recover(batch, **RULE)
