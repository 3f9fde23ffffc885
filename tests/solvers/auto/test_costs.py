import pytest
import torch
from support.device_probes import host_waits
from support.graph_makers import noisy_blocks

from benchmarks.peak_memory import peak_bytes
from torch_anomedge import as_graph, detect
from torch_anomedge.datasets import metattack, sbm
from torch_anomedge.errors import TooLargeError
from torch_anomedge.operators import buffers, overlap
from torch_anomedge.solvers import Auto, base
from torch_anomedge.solvers.auto import cross_fit

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def test_the_stated_memory_is_near_the_peak(monkeypatch):
    # What has a fixed size is shrunk, as it counts for nothing beside a graph that might not fit.
    monkeypatch.setattr(cross_fit, "_DECOYS", (300, 300))
    monkeypatch.setattr(cross_fit, "_EDGES_FITTED", 1000)
    monkeypatch.setitem(buffers._BLOCK_ELEMENTS, "cpu", 1 << 16)
    monkeypatch.setitem(buffers._BATCH_ELEMENTS, "cpu", 1)
    monkeypatch.setitem(overlap._LOOKUPS, "cpu", 1 << 14)
    graph = as_graph(sbm(4, 64, nodes=5000, degree=20, feature_kind="centres"))
    solver = Auto(folds=2, rounds=1)
    assert peak_bytes(lambda: solver.solve(graph), "cpu") == pytest.approx(solver.memory(graph), rel=0.25)


@pytest.mark.parametrize(("solver", "remedy"), [("auto", "part of the graph"), ("als", "lower rank")])
def test_a_run_that_cannot_fit_is_refused_before_any_work(monkeypatch, solver, remedy):
    monkeypatch.setattr(base, "free_memory", lambda device: 1000)
    monkeypatch.setattr("torch_anomedge.features.scale_features", None)
    with pytest.raises(TooLargeError, match=rf"'{solver}' needs \d\.\d GiB.*{remedy}"):
        detect(noisy_blocks(), solver)


def test_an_edge_list_that_cannot_be_sorted_in_memory_is_refused():
    data = noisy_blocks()
    data.edge_index = data.edge_index[:, :1].expand(2, 10**5)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("torch_anomedge.graph.canonical.free_memory", lambda device: 1000)
        with pytest.raises(TooLargeError, match="100,000 columns of edge_index needs"):
            detect(data)


def test_more_folds_of_a_small_graph_wait_no_more_for_the_device():
    graph, counts = as_graph(noisy_blocks()), []
    for folds in (2, 6):
        with host_waits() as waits:
            Auto(folds=folds, rounds=1).solve(graph)
        counts.append(len(waits))
    assert 0 < counts[1] == counts[0]


@pytest.mark.parametrize(("settled", "rounds"), [(1.0, 2), (0.0, 4)])
def test_a_large_graph_stops_once_its_weights_settle(monkeypatch, settled, rounds):
    monkeypatch.setattr(cross_fit, "_MANY_EDGES", 0)
    monkeypatch.setattr(cross_fit, "_SETTLED", settled)
    record = Auto(folds=2, rounds=4).solve(as_graph(noisy_blocks())).convergence
    assert record.iterations == len(record.history["change"]) == rounds


def test_two_seeds_flag_nearly_the_same_edges(public_data):
    first, second = (detect(metattack("cora", 0.1), seed=seed).flagged for seed in (0, 1))
    assert torch.logical_and(first, second).sum() >= 0.85 * torch.logical_or(first, second).sum()
