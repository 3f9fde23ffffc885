"""What `detect` promises, whatever the solver."""

import dataclasses
import random
import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import torch
from support.cuda_kernels import lacking_cuda_kernels, operations
from support.device_probes import pretend_cuda
from support.graph_makers import from_pairs, generator, noisy_blocks
from torch_geometric.data import Data
from torch_geometric.utils import to_dense_adj

from torch_anomedge import as_graph, detect, recover
from torch_anomedge.errors import InputError, ReliabilityWarning
from torch_anomedge.layers import ADMMLayer, ALSLayer
from torch_anomedge.metrics import auc
from torch_anomedge.solvers import ADMM, ALS, SOLVERS, Auto, Convex, GraphicalLasso, LowRank

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")

# One candidate each, so that the many cases below stay quick.
FIXED = {ALS, Convex, LowRank, ADMM, GraphicalLasso}
every_solver = pytest.mark.parametrize("name", SOLVERS)
main_solvers = pytest.mark.parametrize("name", ["auto", "als", "admm", "jaccard"])


def small():
    return noisy_blocks(nodes=24, degree=4)


def quick(name, data):
    if SOLVERS[name] is Auto:
        return Auto(folds=3, rounds=2)
    if SOLVERS[name] in FIXED and data.num_edges:
        return SOLVERS[name]().candidates(as_graph(data))[0]
    return name


def run(name, data, **options):
    return detect(data, quick(name, data), **options)


@every_solver
def test_order_direction_and_labels_change_nothing(name):
    data = small()
    data.x = data.x.double()
    solver, result = quick(name, data), run(name, data)
    once = (data.edge_index[0] > data.edge_index[1]).nonzero()[:, 0]
    once = once[torch.randperm(len(once), generator=generator())]
    bare = detect(Data(edge_index=data.edge_index[:, once], x=data.x), solver)
    for field in ("score", "probability", "flagged"):
        assert torch.equal(getattr(bare, field), getattr(result, field)[once])
    assert result.score.dtype == result.probability.dtype == torch.float64


@main_solvers
def test_copies_agree_and_a_self_loop_is_never_flagged(name):
    data = from_pairs([(0, 1), (0, 1), (1, 0), (2, 2), (2, 1)], 4, x=torch.randn(4, 2, generator=generator()))
    result = detect(data, name, share=1.0)
    assert result.score[0] == result.score[1] == result.score[2]
    assert result.flagged.tolist() == [True, True, True, False, True]
    assert result.graph.num_nodes == 4
    assert sorted((edge.source, edge.target) for edge in result.ranking()) == [(0, 1), (1, 2)]


AWKWARD = {
    "no nodes": from_pairs([], 0),
    "no edges": from_pairs([], 3, x=torch.eye(3)),
    "only a loop": from_pairs([(1, 1)], 2),
    "one edge": from_pairs([(0, 1)], 2, x=torch.eye(2)),
    "one edge among many nodes": from_pairs([(0, 1)], 9),
    "complete": from_pairs(torch.combinations(torch.arange(6)).tolist(), 6, x=torch.eye(6)[:, :3]),
    "components and an isolated node": from_pairs([(0, 1), (1, 2), (3, 4), (4, 5), (3, 5)], 7),
    "zero features": from_pairs([(0, 1), (1, 2), (2, 3)], 4, x=torch.zeros(4, 3)),
    "constant features": from_pairs([(0, 1), (1, 2), (2, 3)], 4, x=torch.ones(4, 3)),
    "zero weights": from_pairs([(0, 1), (1, 2), (2, 3)], 4, edge_weight=torch.zeros(3)),
}


@every_solver
@pytest.mark.parametrize("case", AWKWARD)
def test_degenerate_graphs_give_finite_results(name, case):
    data = AWKWARD[case]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = run(name, data)
        nominal = recover(data, result=result)
    assert result.score.shape == result.flagged.shape == (data.num_edges,)
    assert result.score.isfinite().all()
    assert ((result.probability >= 0) & (result.probability <= 1)).all()
    assert nominal.num_nodes == data.num_nodes
    assert nominal.edge_weight.isfinite().all()


@main_solvers
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_scale_of_the_features_changes_no_ranking(name, factor):
    data = small()
    solver, x = quick(name, data), data.x.double()
    torch.testing.assert_close(
        detect(data, solver, x=x * factor).score, detect(data, solver, x=x).score, atol=1e-5, rtol=1e-5
    )


@pytest.mark.parametrize("kind", [torch.int64, torch.bool, torch.float16, torch.bfloat16, "coo", "csr"])
def test_features_of_any_type_give_the_same_scores(kind):
    data = small()
    x = (data.x > 1).float()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        other = x.to_sparse() if kind == "coo" else x.to_sparse_csr() if kind == "csr" else x.to(kind)
    assert torch.equal(run("auto", data, x=other).score, run("auto", data, x=x).score)


@pytest.mark.parametrize("name", ["auto", "als", "admm", "cosine"])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_one_bad_edge_of_a_hub_ranks_first(name, noise):
    x = 1 + noise * torch.randn(20, 4, generator=generator())
    x[7] = torch.tensor([-1.0, 2, -1, 0])
    worst = detect(from_pairs([(0, leaf) for leaf in range(1, 20)], 20, x=x), name).ranking()[0]
    assert (worst.source, worst.target) == (0, 7)


@main_solvers
def test_one_seed_gives_one_result_and_spares_the_global_state(name):
    data = small()
    states = torch.get_rng_state(), random.getstate(), np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (detect(data, name, seed=3) for _ in range(2))
    assert torch.equal(first.score, second.score)
    assert torch.equal(first.probability, second.probability)
    assert torch.equal(torch.get_rng_state(), states[0])
    assert random.getstate() == states[1]
    assert (np.random.get_state()[1] == states[2]).all()  # noqa: NPY002


@pytest.mark.parametrize("name", ["auto", "als", "cosine", "adamic_adar"])
def test_planted_edges_are_found_and_reasons_sum_to_the_score(name):
    data = noisy_blocks()
    result = detect(data, name)
    assert auc(result.score, data.edge_anomalous) > 0.9
    torch.testing.assert_close(sum(result.reasons.values()), result.score, atol=1e-4, rtol=1e-4)
    ranking = result.ranking()
    assert (ranking.score.diff() <= 0).all()
    assert (ranking.probability.diff() <= 1e-6).all()
    assert torch.equal(data.edge_index[:, ranking.column].sort(0).values, ranking.edge_index)


@pytest.mark.parametrize("form", ["torch", "sparse", "numpy", "scipy", "networkx"])
def test_other_libraries_graphs_give_the_same_scores(form):
    data = small()
    dense = to_dense_adj(data.edge_index, max_num_nodes=24)[0]
    other = {
        "torch": dense,
        "sparse": dense.to_sparse(),
        "numpy": dense.numpy(),
        "scipy": scipy.sparse.csr_array(dense.numpy()),
        "networkx": nx.from_numpy_array(dense.numpy()),
    }[form]
    solver = quick("auto", data)
    assert torch.equal(detect(other, solver, x=data.x.numpy()).edge_score, detect(data, solver).edge_score)


def test_a_networkx_graph_keeps_its_node_names():
    graph = nx.les_miserables_graph()
    assert all(graph.has_edge(edge.source, edge.target) for edge in detect(graph, "jaccard").ranking())


def test_flags_follow_a_count_a_share_or_a_false_discovery_rate():
    result = detect(noisy_blocks())
    edges = result.graph.num_edges
    assert torch.equal(result.flagged, result.probability > 0.5)
    assert result.flag(count=7).ranking().flagged.tolist() == [True] * 7 + [False] * (edges - 7)
    assert result.flag(share=0.1).edge_flagged.sum() == round(0.1 * edges)
    ranking = result.flag(fdr=0.3).ranking()
    taken = int(ranking.flagged.sum())
    assert (1 - ranking.probability[:taken]).mean() <= 0.3 < (1 - ranking.probability[: taken + 1]).mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "amm"}, "admm"),
        ({"solver": Auto}, r"Auto\(\)"),
        ({"count": 3, "share": 0.1}, "at most one"),
        ({"share": 5}, "fraction"),
        ({"seed": 0.5}, "whole number"),
        ({"device": "gpu"}, "device=cpu"),
        ({"dtype": torch.float16}, "float32"),
    ],
)
def test_a_wrong_argument_is_refused_with_the_remedy(options, message):
    with pytest.raises(InputError, match=message):
        detect(small(), **options)


def test_a_small_graph_and_a_random_graph_come_with_a_warning():
    with pytest.warns(ReliabilityWarning, match="too few"):
        detect(small(), "cosine")
    with pytest.warns(ReliabilityWarning, match="differ little"):
        result = detect(nx.gnm_random_graph(200, 800, seed=0), Auto(folds=3))
    assert "differ little" in result.warnings[0]


def test_a_tree_comes_with_a_warning_that_points_at_the_caller():
    with pytest.warns(ReliabilityWarning, match="hardly any cycles") as record:
        detect(nx.balanced_tree(3, 5), "jaccard")
    assert record[0].filename == __file__


@main_solvers
def test_autocast_changes_nothing(name):
    data = small()
    with torch.autocast("cpu", dtype=torch.bfloat16):
        inside = run(name, data)
    assert torch.equal(inside.score, run(name, data).score)


@pytest.mark.parametrize("kind", [ALSLayer, ADMMLayer])
def test_a_layer_trains_under_autocast(kind):
    data, layer = small(), kind()
    gradients = []
    for enabled in (True, False):
        with torch.autocast("cpu", dtype=torch.bfloat16, enabled=enabled):
            score, _ = layer(data.edge_index, data.x.requires_grad_())
        gradients += torch.autograd.grad(score.square().sum(), data.x)
    assert torch.equal(*gradients)


def tensors_of(result):
    parts = result, result.solution, result.trial, result.graph
    values = [getattr(part, field.name) for part in parts for field in dataclasses.fields(part)]
    return [v for v in [*values, result.score, *result.reasons.values()] if isinstance(v, torch.Tensor)]


@every_solver
@pytest.mark.parametrize("features", ["measurements", "counts"])
def test_every_step_stays_on_the_device_of_the_input(name, features):
    data = small()
    if features == "counts":
        data.x = (torch.rand(24, 200, generator=generator()) < 0.1).float()
    solver = quick(name, data)
    with pretend_cuda(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = data.to("cuda")
        result = detect(data, solver)
        nominal = recover(data, result=result)
        assert all(t.is_cuda for t in [*tensors_of(result), nominal.edge_index, nominal.edge_weight])


def test_torch_has_a_cuda_kernel_for_each_operation_of_the_pipeline():
    data, words = small(), (torch.rand(24, 200, generator=generator()) < 0.1).float()
    with operations() as used, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in SOLVERS:
            recover(data, quick(name, data))
        recover(data, quick("auto", data), x=words.to_sparse(), threshold="auto", neighbours="auto")
    assert lacking_cuda_kernels(used) == []


@pytest.mark.cuda
@every_solver
def test_a_gpu_gives_the_scores_of_the_cpu(name):
    data = noisy_blocks()
    on_cpu, on_gpu = (run(name, data, device=device, dtype=torch.float64) for device in ("cpu", "cuda"))
    torch.testing.assert_close(on_gpu.score.cpu(), on_cpu.score, atol=1e-3, rtol=1e-3)
