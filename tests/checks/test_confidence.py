"""A column counts as a confidence as far as the graph bears it out, whatever its name."""

import networkx as nx
import pytest
import torch
from torch_geometric.data import Data

from torch_anomedge import detect
from torch_anomedge.metrics import average_precision

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@pytest.mark.parametrize(("name", "lean"), [("uncertainty", 0.4), ("dissimilarity", 0.4), ("confidence", 0)])
def test_a_name_never_decides_against_the_data(name, lean):
    index = torch.tensor(list(nx.planted_partition_graph(12, 12, 0.7, 0.004, seed=0).edges)).T
    wrong = index[0] // 12 != index[1] // 12
    values = 0.6 * torch.rand(len(wrong), generator=torch.Generator().manual_seed(0)) + lean * wrong
    data = Data(edge_index=index, edge_attr=values[:, None], edge_attr_names=[name], num_nodes=144)
    assert average_precision(detect(data, "jaccard", use="values").score, wrong) > 0.9
