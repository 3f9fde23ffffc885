import networkx as nx
import pytest
import torch
from support.cuda_kernels import lacking_cuda_kernels, operations
from support.device_probes import pretend_cuda
from torch.testing import assert_close

from torch_anomedge import as_graph, learn_graph
from torch_anomedge.datasets import gaussian_sbm, traffic
from torch_anomedge.errors import InputError, ReliabilityWarning
from torch_anomedge.runtime.context import Random

pytestmark = pytest.mark.filterwarnings("error")


def drawn(adjacency, count):
    """By a dense factor, and so apart from the package's own sampler."""
    precision = torch.diag(adjacency.sum(1) + 0.1) - adjacency
    return torch.linalg.cholesky(precision.inverse()) @ Random(0).normal(len(adjacency), count)


def f_score(found, true):
    found = as_graph(found).adjacency() > 0
    return float(2 * (found & (true > 0)).sum() / (found.sum() + true.count_nonzero()))


@pytest.fixture(scope="module")
def grid():
    return torch.tensor(nx.to_numpy_array(nx.grid_2d_graph(7, 7))).float()


def test_enough_signals_give_the_edges_and_their_weights(grid):
    weight = (0.6 + Random(1).uniform(49, 49)).triu() * grid
    weight = weight + weight.T
    graph = learn_graph(drawn(weight, 4000))
    assert f_score(graph, grid) == 1
    assert torch.corrcoef(torch.stack([graph.edge_weight, weight[tuple(graph.edge_index)]]))[0, 1] > 0.9
    assert graph.edge_probability.min() > 0.9


@pytest.mark.parametrize("change", ["means", "units", "shared trend", "dead sensor"])
def test_what_real_signals_bring_does_little_harm(grid, change):
    x, random = drawn(grid, 1000), Random(2)
    x = {
        "means": x + 100 * random.normal(49, 1),
        "units": x * (2 * random.normal(49, 1)).exp(),
        "shared trend": x + 30 * random.normal(1000),
        "dead sensor": x.index_fill(0, torch.tensor(0), 7.0),
    }[change]
    graph = learn_graph(x)
    assert f_score(graph, grid) > 0.95
    assert (0 in graph.edge_index) == (change != "dead sensor")


@pytest.mark.parametrize("known", [0.03, 0.5])
def test_a_partial_graph_is_completed(grid, known):
    observed = (grid * (Random(3).uniform(49, 49) < known)).triu()
    graph = learn_graph(drawn(grid, 600), observed)
    assert f_score(graph, grid) > 0.97
    assert graph.edge_added.equal((observed + observed.T)[tuple(graph.edge_index)] == 0)


def test_it_warns_of_few_signals_of_none_that_are_related_and_of_a_wrong_model(grid):
    x = drawn(grid, 600)
    with pytest.warns(ReliabilityWarning, match="40 signals are too few"):
        learn_graph(x[:, :40])
    with pytest.warns(ReliabilityWarning, match="No edge was found"):
        assert learn_graph(Random(0).normal(100, 200)).num_edges == 0
    with pytest.warns(ReliabilityWarning, match="against each other"):
        learn_graph(x * Random(4).normal(49, 1).sign())
    with pytest.warns(ReliabilityWarning, match="worth only about"):
        learn_graph(x.repeat_interleave(4, dim=1))


def test_signals_that_say_nothing_leave_the_observed_graph_alone():
    data = gaussian_sbm(100, 3)
    with pytest.warns(ReliabilityWarning, match="left as it is"):
        graph = learn_graph(Random(0).normal(100, 200), data)
    assert as_graph(graph).edges.equal(as_graph(data).edges)


def test_real_traffic_does_not_fit_and_its_road_graph_is_not_harmed(public_data):
    data, true = traffic(), as_graph(traffic(inserted=0, deleted=0)).adjacency()
    with pytest.warns(ReliabilityWarning, match="do not fit"):
        assert f_score(learn_graph(data.x, data), true) > f_score(data, true)


@pytest.mark.parametrize(
    ("x", "message"),
    [(torch.ones(5), "shape"), (torch.ones(5, 2), "shape"), (torch.full((4, 4), torch.nan), "finite")],
)
def test_bad_signals_are_refused(x, message):
    with pytest.raises(InputError, match=message):
        learn_graph(x)


def test_signals_the_wrong_way_round_are_named():
    data = gaussian_sbm(20, 30)
    with pytest.raises(InputError, match=r"Pass x\.T"):
        learn_graph(data.x.T, data)


@pytest.mark.parametrize("x", [torch.zeros(3, 5), torch.arange(10.0).view(2, 5), torch.eye(4) * 1e30])
def test_degenerate_signals_give_a_valid_graph(x):
    with pytest.warns(ReliabilityWarning):
        graph = learn_graph(x)
    assert graph.validate()
    assert graph.edge_weight.isfinite().all()


def test_it_keeps_to_its_device_and_to_kernels_that_cuda_has():
    x = gaussian_sbm(20, 2000, degree=3).x
    with operations() as used:
        expected = learn_graph(x)
    assert lacking_cuda_kernels(used) == []
    with pretend_cuda() as move:
        found = learn_graph(move(x))
        assert found.edge_index.is_cuda
        weight = found.edge_weight.cpu()
    assert_close(weight, expected.edge_weight)


@pytest.mark.cuda
def test_the_gpu_learns_the_graph_of_the_cpu():
    x = gaussian_sbm(100, 2000).x.double()
    assert learn_graph(x, device="cuda").edge_index.cpu().equal(learn_graph(x).edge_index)
