"""Algorithm 2 and the graphical lasso on a GPU: what can be shown without one, and what needs one."""

from dataclasses import replace

import pytest
import torch
from support.device_probes import fake_cuda, host_waits, pretend_cuda
from torch.testing import assert_close
from torch.utils._python_dispatch import TorchDispatchMode

from benchmarks.peak_memory import peak_bytes
from torch_anomedge import as_graph, detect
from torch_anomedge.datasets import sbm
from torch_anomedge.layers import ADMMLayer
from torch_anomedge.operators import prox_logdet, prox_logdet_products, repair_laplacian
from torch_anomedge.solvers import ADMM, GraphicalLasso, Job, solve_batch
from torch_anomedge.solvers.admm import prox_choice
from torch_anomedge.solvers.admm.anderson import Anderson
from torch_anomedge.solvers.admm.dense_loop import adapt_rho, residuals, step
from torch_anomedge.solvers.admm.dense_step import NOMINAL, RecoverySteps, edge_scores
from torch_anomedge.solvers.admm.gaussian import definite_precision
from torch_anomedge.solvers.admm.prox_choice import LogdetProx
from torch_anomedge.solvers.admm.settings import PENALTIES
from torch_anomedge.solvers.baselines.glasso import LassoSteps
from torch_anomedge.solvers.stopping import CHECK_EVERY

SOLVERS = pytest.mark.parametrize("solver", [ADMM(step="exact"), GraphicalLasso()], ids=["admm", "glasso"])
FORMS = pytest.mark.parametrize("prox", ["eigh", "products"])


@pytest.fixture
def graph():
    return as_graph(sbm(2, 3, anomalies=3, feature_kind="centres"), dtype=torch.float64)


@SOLVERS
@FORMS
def test_the_loop_waits_once_a_check_and_for_eigh(solver, prox, graph):
    solver = solver.candidates(graph)[0]

    def waits(iterations):
        job = Job(replace(solver, prox=prox, tolerance=0.0, max_iterations=iterations), graph)
        with host_waits() as found:
            solve_batch([job, job], report=False)
        return found

    short, long = waits(CHECK_EVERY), waits(3 * CHECK_EVERY)
    eigh = long.count("_linalg_eigh") - short.count("_linalg_eigh")
    assert eigh == (2 * CHECK_EVERY if prox == "eigh" else 0)
    assert len(long) - len(short) - eigh == 2


@pytest.mark.parametrize("lasso", [False, True])
@pytest.mark.parametrize(("prox", "dtype"), [("products", torch.float32), ("eigh", torch.float64)])
def test_each_step_runs_on_fake_cuda(lasso, dtype, prox, graph):
    matrix, number = torch.empty(2, 20, 20, dtype=dtype), torch.empty(2, 1, 1, dtype=dtype)
    graph, prox = replace(graph, weight=graph.weight.to(dtype)), LogdetProx(prox, 2, graph)
    if lasso:
        steps = LassoSteps(matrix, number, prox, torch.ones(2, 20).bool(), torch.arange(20).expand(2, -1))
    else:
        steps = RecoverySteps(matrix, matrix, **dict.fromkeys(PENALTIES, number), prox_logdet=prox)
    with fake_cuda() as twin:
        steps = twin(steps)
        rows = twin(matrix[:, 0])
        state = steps.cold_start() if lasso else steps.start_at(twin(matrix), rows, rows, twin(number[:, 0]))
        history = Anderson.like(state.points[0], steps.depth) if lasso else None
        step(steps, state, history)
        norms = step(steps, state, history, measure=True)
        adapt_rho(state, norms, 10.0, history)
        made = [
            *state.tensors(),
            *steps.advance(state.points, state.rho),
            repair_laplacian(state.copies[NOMINAL], 1.0),
            definite_precision(state.copies[-1], state.copies[-1]),
            edge_scores(twin(graph), state.points[NOMINAL][0], 1.0, state.rho[NOMINAL][0, 0]),
        ]
        assert {(tensor.device.type, tensor.dtype) for tensor in made} == {("cuda", dtype)}
        assert residuals(state, norms).is_cuda


@SOLVERS
@pytest.mark.parametrize("features", [True, False])
def test_no_tensor_of_a_batch_is_made_on_the_wrong_device(solver, features, graph):
    graph = graph if features else graph.with_features(None)
    solvers = replace(solver, prox="eigh").candidates(graph)
    expected = solve_batch([Job(each, graph) for each in solvers])
    with pretend_cuda() as move:
        moved = move(graph)
        found = solve_batch([Job(each, moved) for each in solvers])
        assert all(solution.score.is_cuda and solution.state.precision.is_cuda for solution in found)
        scores = [solution.score.cpu() for solution in found]
    assert_close(scores, [solution.score for solution in expected])


@pytest.mark.parametrize("slow", ["eigh", "products"])
def test_on_a_gpu_a_short_timing_chooses_the_prox(slow, graph, monkeypatch):
    clock = [0.0]

    def taking(seconds, prox):
        def timed(matrix, step):
            clock[0] += seconds
            return prox(matrix, step)

        return timed

    forms = {name: taking(9 if name == slow else 1, prox) for name, prox in prox_choice.FORMS.items()}
    monkeypatch.setattr(prox_choice, "FORMS", forms)
    monkeypatch.setattr(prox_choice, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(prox_choice, "faster_form", prox_choice.faster_form.__wrapped__)
    assert ADMM().solve(graph).parameters["prox"] == "eigh"
    with pretend_cuda() as move:
        assert {LogdetProx("auto", 1, move(graph)).form, slow} == {"eigh", "products"}


def test_no_clock_chooses_the_prox_in_deterministic_mode(graph, monkeypatch):
    monkeypatch.setattr(prox_choice, "faster_form", lambda *shape: "products")
    with pretend_cuda() as move:
        assert LogdetProx("auto", 1, move(graph)).form == "products"
        monkeypatch.setattr(torch, "are_deterministic_algorithms_enabled", lambda: True)
        assert LogdetProx("auto", 1, move(graph)).form == "eigh"


@SOLVERS
def test_the_products_take_over_when_eigh_fails(solver, graph, monkeypatch):
    expected = solver.solve(graph)

    def fail(matrix):
        raise torch.linalg.LinAlgError("The algorithm failed to converge")

    monkeypatch.setattr(torch.linalg, "eigh", fail)
    solution = solver.solve(graph)
    assert solution.parameters["prox"] == "products"
    assert_close(solution.score, expected.score)


@SOLVERS
@FORMS
def test_the_stated_memory_bounds_the_peak(solver, prox):
    graph = as_graph(sbm(4, 4, nodes=200, degree=10))
    job = Job(replace(solver, prox=prox, max_iterations=CHECK_EVERY + 1), graph)
    peak = peak_bytes(lambda: solve_batch([job], report=False), "cpu")
    assert 0.7 * job.solver.memory(graph) < peak <= job.solver.memory(graph)


@pytest.mark.cuda
@SOLVERS
@pytest.mark.parametrize("prox", ["eigh", "products", "auto"])
@pytest.mark.parametrize(("dtype", "atol"), [(torch.float32, 1e-2), (torch.float64, 1e-7)])
def test_the_gpu_gives_the_scores_of_the_cpu(solver, prox, dtype, atol):
    data, solver = sbm(6, 3), replace(solver, prox=prox)
    found, expected = (detect(data, solver, device=device, dtype=dtype).score for device in ("cuda", "cpu"))
    assert found.is_cuda
    assert_close(found.cpu(), expected, atol=atol, rtol=0)


@pytest.mark.cuda
def test_the_products_on_the_gpu_at_a_large_low_rank_matrix():
    x = torch.randn(1000, 3, generator=torch.Generator().manual_seed(0))
    found = prox_logdet_products((x @ x.T).cuda(), 1.0)
    assert_close(found.cpu().double(), prox_logdet(x.double() @ x.double().T, 1.0), atol=1e-2, rtol=0)


@pytest.mark.cuda
def test_the_gpu_gives_the_layers_gradients_of_the_cpu(graph):
    def gradient(device):
        x = graph.x.to(device, copy=True).requires_grad_()
        ADMMLayer(tolerance=1e-9).to(device, torch.float64)(graph.edges.to(device), x)[1].sum().backward()
        return x.grad.cpu()

    assert_close(gradient("cuda"), gradient("cpu"), atol=1e-5, rtol=0)


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
def test_the_default_run_asks_little_of_a_gpu_and_records_every_iteration():
    class Launches(TorchDispatchMode):
        count = 0

        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            self.count += not (func.is_view or "empty" in func.__name__)
            return func(*args, **(kwargs or {}))

    data = sbm()
    with host_waits() as waits, Launches() as launches:
        record = detect(data, "admm").convergence
    assert launches.count <= 10_000
    assert len(waits) <= 100
    assert record.history["iteration"] == list(range(1, record.iterations + 1))
