import pytest
import torch

from torch_anomedge import as_graph
from torch_anomedge.datasets import sbm
from torch_anomedge.graph.sampling import sample_graph
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Random

NODES = torch.arange(2000)
SHAPES = {
    "communities": as_graph(sbm(10, 0, nodes=2000, degree=12)).edges,
    "star": torch.stack([0 * NODES[1:], NODES[1:]]),
    "path": torch.stack([NODES[:-1], NODES[1:]]),
    "a clique among isolated nodes": torch.triu_indices(150, 150, 1),
    "one edge": torch.tensor([[3], [1999]]),
}


def graph_of(shape):
    """Each node's feature is its own number."""
    return Graph(SHAPES[shape], torch.ones(SHAPES[shape].shape[1]), 2000, NODES[:, None].float())


def test_a_graph_within_the_bounds_is_its_own_sample():
    graph = graph_of("path")
    assert sample_graph(graph, 2000, 1999, Random(0)) is graph


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("nodes", "edges"), [(200, 5000), (1000, 300)])
def test_a_sample_is_a_part_of_the_graph_within_the_bounds(shape, nodes, edges):
    graph = graph_of(shape)
    sample = sample_graph(graph, nodes, edges, Random(0))
    assert sample.num_nodes <= nodes
    assert min(graph.num_edges, 50) <= sample.num_edges <= edges
    assert graph.contains(sample.x[:, 0].long()[sample.edges]).all()


def test_a_sample_keeps_far_more_edges_than_random_nodes_would():
    graph = graph_of("communities")
    assert sample_graph(graph, 200, 5000, Random(0)).num_edges > 4 * graph.num_edges / 10**2
