import torch
from torch.testing import assert_close

from torch_anomedge.operators.incidence import Incidence

EDGES = torch.tensor([[[0, 0, 1, 3], [1, 4, 4, 4]], [[0, 1, 1, 2], [3, 2, 3, 3]]])
WEIGHT = torch.arange(1.0, 9).view(2, 4)


def adjacency(member):
    upper = torch.zeros(6, 6).index_put(tuple(EDGES[member]), WEIGHT[member])
    return upper + upper.T


def test_a_batch_acts_as_its_dense_matrices_do():
    edges, x = Incidence(EDGES, 6), torch.randn(2, 6, 3, generator=torch.Generator().manual_seed(0))
    dense = torch.stack([adjacency(0), adjacency(1)])
    assert_close(edges.adjacency(WEIGHT)(x), dense @ x)
    assert_close(edges.degrees(WEIGHT), dense.sum(-1))
    for member in range(2):
        low, high = x[member, EDGES[member]]
        assert_close(edges.distances(x)[member], (low - high).square().sum(1))


def test_the_sparse_matrix_is_in_order_without_a_sort():
    for member in range(2):
        matrix = Incidence(EDGES[member], 6).matrix(WEIGHT[member], torch.arange(1.0, 7))
        expected = (adjacency(member) + torch.arange(1.0, 7).diag()).to_sparse()
        assert_close((matrix.indices(), matrix.values()), (expected.indices(), expected.values()))
