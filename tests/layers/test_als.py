import runpy
from pathlib import Path

import pytest
import torch
from support.decomposition_cases import random_graph
from support.device_probes import pretend_cuda
from torch.func import functional_call
from torch_geometric.nn import GCNConv

from torch_anomedge import detect
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import ConvergenceWarning, InputError
from torch_anomedge.layers import ADMMLayer, ALSLayer

pytestmark = pytest.mark.filterwarnings("error::torch_anomedge.errors.ConvergenceWarning")
GRAPH = random_graph(6, features=2, density=0.6)
COMPLETE = torch.triu_indices(4, 4, 1)
CASES = {
    "weighted": (GRAPH.edges, GRAPH.x, GRAPH.weight),
    "complete, so with repeated eigenvalues": (COMPLETE, torch.eye(4).double(), torch.ones(6).double()),
}


@pytest.mark.parametrize("step", ["exact", "linear"])
@pytest.mark.parametrize("case", CASES)
def test_gradcheck_in_features_weights_and_penalties(case, step):
    edge_index, x, weight = CASES[case]
    layer = ALSLayer(sparsity=1.4, shrinkage=0.5, smoothness=1.0, step=step, tolerance=1e-9).double()
    names, logs = zip(*layer.named_parameters(), strict=True)

    def outputs(x, weight, *logs):
        return torch.cat(functional_call(layer, dict(zip(names, logs, strict=True)), (edge_index, x, weight)))

    inputs = [tensor.detach().clone().requires_grad_() for tensor in (x, weight, *logs)]
    assert all(g.abs().max() > 1e-3 for g in torch.autograd.grad(outputs(*inputs)[0], inputs[:4]))
    assert torch.autograd.gradcheck(outputs, inputs, eps=1e-4, fast_mode=True)


def slope_error(layer):
    """The relative error of a gradient, against central differences of a far tighter solve."""
    data = sbm(6, 8, nodes=90, degree=6, feature_kind="centres")
    draws = torch.Generator().manual_seed(0)
    mix, x = torch.randn(data.num_edges, generator=draws).double(), data.x.double().requires_grad_()
    (gradient,) = torch.autograd.grad(layer.double()(data.edge_index, x)[0] @ mix, x)
    tight, shift = (
        ALSLayer(rank=4, step="linear", tolerance=1e-9).double(),
        1e-4 * gradient / gradient.norm(),
    )
    with torch.no_grad():
        ahead, behind = (tight(data.edge_index, x + sign * shift)[0] @ mix for sign in (1, -1))
    return abs(float(2 * (gradient * shift).sum() / (ahead - behind)) - 1)


def test_gradients_are_within_a_hundredth_by_default_and_a_loose_solve_warns():
    assert slope_error(ALSLayer(rank=4, step="linear")) < 0.01
    with pytest.warns(ConvergenceWarning, match="Lower tolerance"):
        slope_error(ALSLayer(rank=4, step="linear", tolerance=1e-3))


def test_memory_does_not_grow_with_the_sweeps():
    def saved(tolerance):
        sizes, layer = [], ALSLayer(shrinkage=0.5, tolerance=tolerance).double()
        with torch.autograd.graph.saved_tensors_hooks(lambda t: sizes.append(t.numel()) or t, lambda t: t):
            layer(GRAPH.edges, GRAPH.x)[0].sum().backward()
        return sum(sizes), layer.solver().solve(GRAPH).convergence.iterations

    with pytest.warns(ConvergenceWarning):
        few, short = saved(1e-1)
    many, long = saved(1e-6)
    assert long >= 10 * short
    assert many == few


def test_scores_are_the_solvers_and_come_one_a_column():
    data = sbm(4, 4)
    data.edge_index = torch.cat([data.edge_index, torch.tensor([[3], [3]])], dim=1)
    layer = ALSLayer(normalize_features=False)
    score, weight = layer(data.edge_index, data.x)
    torch.testing.assert_close(score, detect(data, layer.solver(), scale_features=False).score)
    assert weight[-1] == 1
    assert ((weight >= 0) & (weight <= 1)).all()


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
@pytest.mark.parametrize("layer", [ALSLayer, ADMMLayer])
@pytest.mark.parametrize("counts", [False, True])
def test_detect_gives_the_layers_scores_on_the_layers_features(layer, counts):
    data, layer = sbm(3, 4), layer()
    x = torch.nn.functional.one_hot(data.y, 8).to_sparse() if counts else 5 + 100 * data.x
    result = detect(data, layer.solver(), x=layer.features(x), scale_features=False)
    torch.testing.assert_close(layer(data.edge_index, x)[0], result.score)


@pytest.mark.parametrize("kind", [ALSLayer, ADMMLayer])
def test_a_gcn_trains_through_the_recovered_weights(kind):
    data, layer = sbm(4, 4), kind(step="linear")
    x = data.x.clone().requires_grad_()
    _, weight = layer(data.edge_index, x)
    assert weight[data.edge_anomalous].mean() < 0.7 * weight[~data.edge_anomalous].mean()
    with torch.random.fork_rng():
        logits = GCNConv(4, 4)(data.x, data.edge_index, weight)
    torch.nn.functional.cross_entropy(logits, data.y).backward()
    assert all(t.grad.isfinite().all() for t in (x, *layer.parameters()))
    assert x.grad.any()
    assert sum(bool(t.grad) for t in layer.parameters()) >= 3


@pytest.mark.parametrize("kind", [ALSLayer, ADMMLayer])
def test_an_edge_between_unlike_nodes_loses_more_and_one_without_weight_has_gradients(kind):
    x = torch.tensor([[1.0, 0.0], [0.9, 0.1], [0.0, 1.0]])
    layer = kind(**{"sparsity": 0.5, "shrinkage": 0.2, "smoothness": 0.45} if kind is ALSLayer else {})
    score, weight = layer(torch.tensor([[0, 1], [1, 2]]), x)
    assert score[0] < score[1]
    assert weight[0] > weight[1]
    given = torch.tensor([1.0, 1.0, 0.0], requires_grad=True)
    layer(torch.tensor([[0, 1, 0], [1, 2, 2]]), x, given)[1].sum().backward()
    assert given.grad.isfinite().all()


@pytest.mark.parametrize("x", [None, torch.zeros(4, 2), torch.ones(4, 2, dtype=torch.long)])
def test_features_that_say_nothing_give_finite_gradients(x):
    layer, weight = ALSLayer(shrinkage=0.3, smoothness=0.0), torch.ones(6, requires_grad=True)
    layer(COMPLETE, x, weight)[0].sum().backward()
    assert all(tensor.grad.isfinite().all() for tensor in (weight, *layer.parameters()))
    assert [len(part) for part in layer(COMPLETE[:, :0], x)] == [0, 0]


def test_training_cannot_leave_the_bounded_region():
    layer = ALSLayer()
    layer.log_penalties["smoothness"].data += 10
    assert layer.solver().smoothness < layer.solver().sparsity
    with pytest.raises(InputError, match="below sparsity"):
        ALSLayer(sparsity=1.0, smoothness=1.0)


@pytest.mark.parametrize(("kind", "name", "value"), [(ALSLayer, "support", 0.5), (ADMMLayer, "hops", 2)])
def test_a_setting_travels_in_the_state_dict_and_is_zero_in_one_that_lacks_it(kind, name, value):
    def model(**settings):
        return torch.nn.ModuleDict({"layer": kind(**settings).double().requires_grad_(False)})

    state, outputs = model(**{name: value}).state_dict(), []
    older = {key: tensor for key, tensor in state.items() if key != f"layer.{name}"}
    for saved, setting in ((state, value), (older, 0)):
        (loaded := model()).load_state_dict(saved)
        outputs.append(loaded.layer(*CASES["weighted"])[1])
        assert outputs[-1].equal(model(**{name: setting}).layer(*CASES["weighted"])[1])
    assert not torch.allclose(*outputs)


@pytest.mark.parametrize("kind", [ALSLayer, ADMMLayer])
def test_outputs_go_back_to_a_device_that_the_solve_cannot_run_on(kind):
    data, layer, mps = sbm(3, 4), kind(step="linear"), torch.device("mps", 0)
    given = data.edge_index, data.x, torch.ones(data.num_edges)
    expected = layer(*given)
    with pretend_cuda(mps) as move:
        for part, plain in zip(layer(*move(given)), expected, strict=True):
            assert part.device == mps
            assert part.cpu().equal(plain)


def test_the_forward_pass_stays_on_the_device_of_the_input():
    layer = ALSLayer(step="linear")
    with pretend_cuda() as move:
        assert all(part.is_cuda for part in layer(*move(CASES["weighted"])))


@pytest.mark.cuda
@pytest.mark.parametrize("step", ["exact", "linear"])
def test_gpu_gradients_equal_cpu_ones(step):
    def gradient(device):
        x = GRAPH.x.to(device, copy=True).requires_grad_()
        score, _ = ALSLayer(shrinkage=0.9, step=step, tolerance=1e-9).to(device)(GRAPH.edges.to(device), x)
        return torch.autograd.grad(score.square().sum(), x)[0].cpu()

    torch.testing.assert_close(gradient("cuda"), gradient("cpu"), atol=1e-5, rtol=0)


def test_the_example_learns_penalties_that_lower_the_loss():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "learn_penalties.py"))
    losses, before, after = example["main"](steps=6)
    assert losses[-1] < 0.8 * losses[0]
    assert after > before
