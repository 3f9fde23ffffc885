"""The last two nodes of each graph are isolated, so its edges alone would lose them."""

import pytest
import torch
from torch_geometric import EdgeIndex
from torch_geometric.data import Data, HeteroData

from torch_anomedge import as_graph, detect, recover

RING = torch.stack([torch.arange(6), torch.arange(1, 7) % 6])
SIGNS = {
    "pos": {"pos": torch.ones(8, 3)},
    "n_id": {"n_id": torch.arange(8)},
    "a name with node": {"node_age": torch.arange(8).numpy()},
    "EdgeIndex": {"edge_index": EdgeIndex(RING, sparse_size=(8, 8))},
}

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@pytest.mark.parametrize("sign", SIGNS)
def test_a_data_has_pygs_count(sign):
    data = Data(**{"edge_index": RING} | SIGNS[sign])
    nominal = recover(data, "jaccard")
    assert as_graph(data).num_nodes == nominal.num_nodes == data.num_nodes == 8
    assert nominal.validate()
    assert recover(data, result=detect(Data(edge_index=RING, num_nodes=6), "jaccard")).num_nodes == 8


@pytest.mark.parametrize("sign", SIGNS)
def test_each_kind_of_node_has_its_count(sign):
    data, given = HeteroData(), dict(SIGNS[sign])
    data["user", "likes", "user"].edge_index = given.pop("edge_index", RING)
    data["user"].update(given)
    data["item"].num_nodes = 6
    data["user", "buys", "item"].edge_index = RING
    assert as_graph(data).edges.max() == 8 + 5
    assert recover(data, "jaccard")["user"].num_nodes == 8


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("other", [{}, {"node_stats": torch.ones(2)}, {"node_total": torch.tensor(3)}])
def test_a_guess_that_is_too_low_gives_way_to_the_edges(other):
    assert as_graph(Data(edge_index=RING, **other)).num_nodes == 6
    assert as_graph(Data(edge_index=RING.tolist(), **other)).num_nodes == 6
