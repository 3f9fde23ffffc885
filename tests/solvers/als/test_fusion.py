import pytest
import torch
from support.decomposition_cases import random_graph
from torch.testing import assert_close

from torch_anomedge.errors import InputError
from torch_anomedge.operators import residual
from torch_anomedge.operators.fusion import Fused
from torch_anomedge.solvers import ALS
from torch_anomedge.solvers.als.problem import Factors, Problem
from torch_anomedge.solvers.als.shard import Shard


@pytest.fixture(autouse=True)
def calls(monkeypatch):
    """Small tiles, and a compiler that only counts calls: the real one takes half a minute."""
    made = []
    monkeypatch.setitem(residual.TILE_ELEMENTS, "cpu", 1)
    monkeypatch.setattr(residual, "_MIN_TILE_ROWS", 7)
    monkeypatch.setattr(residual, "_fused_product", Fused(residual._clipped_product))
    monkeypatch.setattr(torch, "compile", lambda f, **_: lambda *tensors: made.append(1) or f(*tensors))
    return made


def solve(**options):
    return ALS(rank=3, tolerance=1.0, **options).solve(random_graph())


@torch.no_grad()
def test_a_fused_sweep_of_a_batch_is_the_plain_one(calls):
    graph = random_graph()
    shard, penalties = (
        Shard(0, graph.num_nodes, graph.num_nodes),
        graph.weight.new_tensor([[1, 2, 0.1], [2, 1, 0]]),
    )
    start = torch.randn(2, 2, graph.num_nodes, 3, generator=torch.Generator().manual_seed(0)).to(penalties)
    plain, fused = (
        Problem.of([shard.laplacian(graph)] * 2, [graph.x] * 2, penalties, step, shard).sweep(Factors(*start))
        for step in ("exact", "fused")
    )
    assert len(calls) == graph.num_nodes // 7 > 0
    assert_close(fused, plain)


def test_only_fuse_compiles(calls):
    expected = solve().score
    assert not calls
    assert_close(solve(fuse=True).score, expected)
    assert calls
    with pytest.raises(InputError, match="true or false"):
        ALS(fuse="yes")


def test_without_a_compiler_it_warns_once_and_goes_on(monkeypatch):
    def fail(*tensors):
        raise RuntimeError("No working C++ compiler found")

    monkeypatch.setattr(torch, "compile", lambda function, **_: fail)
    with pytest.warns(RuntimeWarning, match="No working C.. compiler.*goes on without it") as caught:
        score = solve(fuse=True).score
    assert len(caught) == 1
    assert_close(score, solve().score)
