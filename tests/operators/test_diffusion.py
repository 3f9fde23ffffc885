import pytest
import torch
from torch.autograd import gradcheck
from torch.nn.functional import normalize
from torch.testing import assert_close

from torch_anomedge import as_graph
from torch_anomedge.datasets import sbm
from torch_anomedge.operators.diffusion import DAMPING, diffuse, pass_messages
from torch_anomedge.operators.incidence import Incidence

GRAPH = as_graph(sbm(2, 3, nodes=12, p=0.5, anomalies=2, feature_kind="centres"), dtype=torch.float64)
EDGES = Incidence(GRAPH.edges, GRAPH.num_nodes)
X = GRAPH.x / GRAPH.x.norm(dim=1).max()
WEIGHT = torch.linspace(0.5, 1.5, GRAPH.num_edges).double()


def one_by_one(hops):
    """The messages as they are defined, in a dictionary."""
    weight = dict(zip(map(tuple, GRAPH.edges.T.tolist()), WEIGHT, strict=True))
    weight |= {(j, i): value for (i, j), value in weight.items()}
    messages = {(i, j): X[i] for i, j in weight}

    def sent(i, j):
        heard = sum(weight[k, to] * m for (k, to), m in messages.items() if to == i and k != j)
        return normalize(X[i] + DAMPING * heard, dim=0)

    for _ in range(hops):
        nodes = torch.stack([sent(i, None) for i in range(len(X))])
        messages = {pair: sent(*pair) for pair in messages}
    distances = [(messages[i, j] - messages[j, i]).square().sum() for i, j in GRAPH.edges.T.tolist()]
    return nodes, torch.stack(distances)


@pytest.mark.parametrize("hops", [1, 2, 3, 4])
def test_the_messages_are_those_of_the_definition_in_any_units(hops):
    nodes, distance = pass_messages(EDGES, 7 * X, hops, WEIGHT)
    assert_close((nodes / 7, distance / 49), one_by_one(hops))


def test_plain_diffusion_is_a_dense_product():
    spread = torch.eye(len(X)) + GRAPH.adjacency()
    assert_close(diffuse(EDGES, 7 * X, 2), 7 * normalize(spread @ normalize(spread @ X)))


def test_no_hops_leave_the_features_alone():
    nodes, distance = pass_messages(EDGES, X, 0)
    assert nodes is X
    assert diffuse(EDGES, X, 0) is X
    assert_close(distance, X[GRAPH.edges].diff(dim=0)[0].square().sum(1))


@pytest.mark.parametrize("spread", [diffuse, pass_messages])
def test_gradients_reach_features_and_weights(spread):
    inputs = X.clone().requires_grad_(), WEIGHT.clone().requires_grad_()
    assert gradcheck(lambda x, weight: spread(EDGES, x, 3, weight), inputs, fast_mode=True)


def test_rows_of_zeros_stay_finite():
    x = torch.zeros_like(X).requires_grad_()
    nodes, distance = pass_messages(EDGES, x, 3)
    (nodes.sum() + distance.sum()).backward()
    assert not distance.any()
    assert x.grad.isfinite().all()


def test_large_tensors_give_the_same_messages_in_blocks(monkeypatch):
    edges = Incidence(torch.tensor([[0, 0, 1, 2], [1, 2, 2, 3]]), 4)
    x = torch.randn(4, 3, generator=torch.Generator().manual_seed(0))
    expected = pass_messages(edges, x, 3)
    monkeypatch.setattr("torch_anomedge.operators.buffers.LARGE_BYTES", 0)
    monkeypatch.setattr("torch_anomedge.operators.buffers._BLOCK_ELEMENTS", {"cpu": 9})
    torch.testing.assert_close(pass_messages(edges, x, 3), expected)
