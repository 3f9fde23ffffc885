import pytest
import torch
from support.cuda_kernels import lacking_cuda_kernels, operations
from support.decomposition_cases import random_graph
from support.device_probes import fake_cuda, host_waits, pretend_cuda

from torch_anomedge import detect
from torch_anomedge.datasets import sbm
from torch_anomedge.layers import ALSLayer
from torch_anomedge.solvers import ALS, Convex, Job, solve_batch
from torch_anomedge.solvers.als.problem import Factors, Problem
from torch_anomedge.solvers.als.scores import read_factors
from torch_anomedge.solvers.als.shard import Shard
from torch_anomedge.solvers.als.start import spectral_start
from torch_anomedge.solvers.stopping import CHECK_EVERY

STEPS = pytest.mark.parametrize("step", ["exact", "linear"])


@STEPS
@pytest.mark.parametrize("smoothness", [0.8, 1.05])
def test_the_loop_waits_for_the_device_once_a_check_whatever_the_batch(step, smoothness):
    def waits(sweeps):
        solver = ALS(
            sparsity=1.0,
            shrinkage=1.0,
            smoothness=smoothness,
            rank=3,
            step=step,
            max_iterations=sweeps,
            tolerance=0,
        )
        jobs = [Job(solver, random_graph(), seed) for seed in range(3)]
        with host_waits() as found:
            solve_batch(jobs, report=False)
        return len(found)

    assert waits(5 * CHECK_EVERY) - waits(CHECK_EVERY) == 4


@STEPS
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_each_step_runs_on_fake_cuda(step, dtype):
    graph, shard = random_graph(dtype=dtype), Shard(0, 9, 9)
    penalties = torch.ones(2, 3, dtype=torch.float64)
    problem = Problem.of([shard.laplacian(graph)] * 2, [graph.x] * 2, penalties.to(dtype), step, shard)
    zero = Factors(*torch.zeros(2, 2, 9, 4, dtype=dtype))
    with fake_cuda() as twin:
        problem, zero, graph, penalties = twin((problem, zero, graph, penalties))
        start = spectral_start(problem, zero, zero.v)
        factors = problem.sweep(start)
        reading, _ = read_factors(graph, graph.x, factors, penalties, shard)
        made = [*factors, *problem.measure(factors, start), problem.slope(factors, 5), reading.features]
        assert {(tensor.device.type, tensor.dtype) for tensor in made} == {("cuda", dtype)}


@STEPS
def test_detect_makes_no_tensor_on_the_wrong_device(step, monkeypatch):
    # Small enough bounds that the graph is sampled, and then planted as a whole.
    monkeypatch.setattr(ALS, "sample_nodes", 30)
    data = sbm(4, 4)
    expected = detect(data, ALS(step=step)).score
    with pretend_cuda():
        result = detect(data.to("cuda"), ALS(step=step))
        assert all(tensor.is_cuda for tensor in (result.score, result.flagged, result.solution.embedding))
    assert torch.equal(result.score, expected)


def test_torch_has_a_cuda_kernel_for_each_operation_forwards_and_backwards():
    graph = random_graph()
    with operations() as used:
        for step in ("exact", "linear"):
            ALS(sparsity=1.0, smoothness=1.05, step=step).solve(graph)
            ALSLayer(step=step)(graph.edges, graph.x.clone().requires_grad_())[0].sum().backward()
        Convex().solve(graph)
    assert {("sparse_sampled_addmm.out", "SparseCsr"), ("linalg_cholesky_ex", "")} <= used
    assert lacking_cuda_kernels(used) == []
    # On CUDA it raises an error under `torch.use_deterministic_algorithms(True)`.
    assert ("put_", "") not in used


@pytest.mark.cuda
@STEPS
@pytest.mark.parametrize(("dtype", "within"), [(torch.float32, 1e-2), (torch.float64, 1e-6)])
def test_gpu_equals_cpu(step, dtype, within):
    solver = ALS(sparsity=1.0, shrinkage=3.0, smoothness=0.9, rank=8, step=step)
    cpu, gpu = (detect(sbm(8, 4), solver, device=device, dtype=dtype) for device in ("cpu", "cuda"))
    assert gpu.score.is_cuda
    torch.testing.assert_close(gpu.score.cpu(), cpu.score, atol=within, rtol=0)
