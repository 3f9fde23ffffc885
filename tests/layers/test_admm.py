import pytest
import torch
from torch.autograd import gradcheck
from torch.func import functional_call
from torch.testing import assert_close

from benchmarks.peak_memory import peak_bytes
from torch_anomedge import as_graph
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import ConvergenceWarning, InputError, TooLargeError
from torch_anomedge.layers import ADMMLayer
from torch_anomedge.layers.admm import BACKWARD_MATRICES
from torch_anomedge.layers.preconditioning import rough_inverse

PENALTIES = {"sparsity": 0.9, "shrinkage": 0.1, "likelihood": 0.3, "precision_sparsity": 0.2, "coupling": 1.0}
EDGES = torch.tensor([[0, 0, 1, 2, 3, 1], [1, 2, 2, 3, 4, 4]])
WEIGHT = torch.tensor([1.0, 0.8, 1.3, 0.9, 1.1, 0.03], dtype=torch.float64)
X = torch.tensor([[1, 0.2], [0.9, 0.4], [0.6, 0.1], [-0.3, 1], [-0.8, 0.7]], dtype=torch.float64)
COMPLETE = torch.triu_indices(4, 4, 1)

CASES = {
    "slack": (EDGES, X, WEIGHT, {"min_trace": 1.0}),
    "active": (EDGES, X, WEIGHT, {"min_trace": 11.0}),
    "diffused": (EDGES, X, WEIGHT, {"hops": 2}),
    "no features": (EDGES, None, WEIGHT, {}),
    # Every matrix of this solve has an eigenvalue three times over.
    "complete": (COMPLETE, torch.eye(4).double(), torch.ones(6).double(), {}),
}


@pytest.mark.parametrize("step", ["exact", "linear"])
@pytest.mark.parametrize("case", CASES)
def test_gradients_to_features_weights_and_penalties(case, step):
    edges, x, weight, settings = CASES[case]
    settings = PENALTIES | {"hops": 0, "step": step} | settings
    layer = ADMMLayer(**settings, feature_weight=2.0, tolerance=1e-11).double()
    names = [name for name, _ in layer.named_parameters()]

    def outputs(logs, weight, x):
        return torch.cat(functional_call(layer, dict(zip(names, logs, strict=True)), (edges, x, weight)))

    inputs = torch.stack(list(layer.parameters())), weight, x
    inputs = [None if tensor is None else tensor.detach().clone().requires_grad_() for tensor in inputs]
    if case == "slack":
        recovered = outputs(*inputs)[6:]
        assert recovered[:5].min() > 0 == recovered[5], "the case should have kept and dropped edges"
    assert gradcheck(outputs, inputs, eps=1e-5, atol=1e-5, rtol=1e-4, fast_mode=True)


@pytest.mark.parametrize("step", ["exact", "linear"])
def test_it_gives_the_solvers_scores_and_laplacian_with_or_without_gradients(step):
    settings = {"feature_weight": 2.0, "tolerance": 1e-8, "normalize_features": False, "step": step}
    layer = ADMMLayer(**PENALTIES, **settings).double()
    data = sbm(2, 2, anomalies=3)
    graph = as_graph(data, dtype=torch.float64)
    solution = layer.solver().solve(graph)
    expected = solution.score[graph.column_edge], -solution.laplacian[tuple(data.edge_index)]
    assert_close(layer(data.edge_index, graph.x), expected)
    assert_close(layer.requires_grad_(False)(data.edge_index, graph.x), expected)


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ConvergenceWarning")
def test_memory_does_not_grow_with_the_iterations():
    data = sbm(6, 3)

    def peak(iterations):
        layer, x = ADMMLayer(tolerance=0.0, max_iterations=iterations), data.x.clone().requires_grad_()
        weight = torch.ones(data.num_edges, requires_grad=True)
        return peak_bytes(lambda: layer(data.edge_index, x, weight)[0].square().sum().backward(), "cpu")

    few, many = peak(25), peak(75)
    assert many <= 1.05 * few
    assert BACKWARD_MATRICES / 2 < many / (4 * 60**2) <= BACKWARD_MATRICES


def test_training_the_penalties_lowers_a_loss():
    data, layer = sbm(3, 6, feature_kind="centres", anomalies=6), ADMMLayer()
    optimiser, losses = torch.optim.Adam(layer.parameters(), lr=0.1), []
    for _ in range(8):
        optimiser.zero_grad()
        loss = (layer(data.edge_index, data.x)[1] - (~data.edge_anomalous).float()).square().mean()
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
    assert losses[-1] < 0.9 * losses[0]


def test_an_unconverged_solve_warns():
    with pytest.warns(ConvergenceWarning, match="raise max_iterations"):
        ADMMLayer(max_iterations=2)(EDGES, X)


@pytest.mark.parametrize("step", ["exact", "linear"])
def test_gradients_are_within_a_hundredth_by_default_and_a_loose_solve_warns(step):
    def gradient(dtype, **settings):
        data = sbm(4, 4)
        x = data.x.to(dtype).requires_grad_()
        score, _ = ADMMLayer(step=step, **settings).to(dtype)(data.edge_index, x)
        return torch.autograd.grad(score @ torch.arange(len(score), dtype=dtype).sin(), x)[0]

    tight = gradient(torch.float64, tolerance=1e-8)
    assert (gradient(torch.float32) - tight).norm() < 0.01 * tight.norm()
    with pytest.warns(ConvergenceWarning, match="Lower tolerance"):
        gradient(torch.float32, tolerance=1e-3)


def test_the_rough_inverse_is_near_the_inverse_and_is_its_own_transpose():
    matrix = as_graph(sbm(2, 2), dtype=torch.float64).laplacian() + torch.eye(20)
    identity = torch.eye(20, dtype=torch.float64, requires_grad=True)
    inverse = rough_inverse(matrix.matmul, matrix.diagonal(), identity)
    assert torch.linalg.eigvals(inverse @ matrix).sub(1).abs().max() < 0.2
    assert gradcheck(lambda x: rough_inverse(matrix.matmul, matrix.diagonal(), x), identity, fast_mode=True)


def test_bad_settings_and_graphs_too_large_are_refused():
    with pytest.raises(InputError, match="chooses no settings"):
        ADMMLayer(coupling=None)
    with pytest.raises(InputError, match="likelihood of solver 'admm' is 0"):
        ADMMLayer(likelihood=0)
    with pytest.raises(TooLargeError, match="step='linear'"):
        ADMMLayer(step="exact")(torch.tensor([[0], [199_999]]))


def test_a_graph_far_too_large_for_the_exact_step_has_gradients():
    x = torch.zeros(200_000, 2).index_copy_(0, torch.arange(5), X.float()).requires_grad_()
    ADMMLayer(probes=1)(EDGES, x)[0].sum().backward()
    assert x.grad.isfinite().all()
    assert x.grad[:5].all()
