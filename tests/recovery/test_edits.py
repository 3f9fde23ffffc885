from dataclasses import replace

import networkx as nx
import pytest
import torch
from support.graph_makers import from_pairs, generator, noisy_blocks, pair_set
from torch_geometric.data import HeteroData, TemporalData
from torch_geometric.transforms import ToUndirected

from torch_anomedge import detect, recover
from torch_anomedge.errors import InputError
from torch_anomedge.solvers import ADMM
from torch_anomedge.storage import write_outputs
from torch_anomedge.storage.recovered import rows_removed
from torch_anomedge.transforms import Purify

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def flagging(data, columns, **options):
    """A result with checks that flags exactly `columns`."""
    result = detect(data, "jaccard", **options)
    return replace(result, row_flagged=torch.isin(torch.arange(len(result.score)), torch.tensor(columns)))


def cliques_less_an_edge(repeats=1):
    """One way, so that a plain graph would gain reverses and the missing edge."""
    pairs = list(nx.ring_of_cliques(12, 8).edges)
    return from_pairs((pairs[:40] + pairs[41:]) * repeats, 96)


def shop():
    graph = HeteroData()
    graph["user"].x, graph["item"].num_nodes = torch.randn(20, 3, generator=generator()), 15
    for relation, size in ((("user", "buys", "item"), 15), (("user", "follows", "user"), 20)):
        keys = torch.randperm(20 * size, generator=generator(size))[:60]
        graph[relation].edge_index = torch.stack([keys // size, keys % size])
    graph["buys"].edge_attr = torch.arange(60.0)[:, None]
    return graph


@pytest.mark.parametrize("use", ["direction", "time", "type"])
def test_bad_rows_go_alone_and_no_row_is_made_up(use):
    data = cliques_less_an_edge(repeats=2)
    data.time, data.edge_type = torch.arange(data.num_edges), torch.arange(data.num_edges) % 3
    result = flagging(data, [5, 9], use=[use])
    nominal = recover(data, result=result)
    assert nominal.time.tolist() == [row for row in range(data.num_edges) if row not in (5, 9)]
    assert nominal.edge_index.equal(data.edge_index[:, nominal.time])
    assert rows_removed(nominal, result) == 2
    assert not recover(data, result=result, threshold="auto", neighbours="auto").edge_added.any()


def test_neighbours_that_are_asked_for_have_no_time_or_type():
    data = cliques_less_an_edge()
    data.time, data.edge_type = torch.ones(data.num_edges), torch.zeros(data.num_edges, dtype=torch.long)
    nominal = recover(data, result=flagging(data, [], use="all"), neighbours=7)
    assert nominal.edge_added.any()
    assert nominal.time.isnan().equal(nominal.edge_added)
    assert (nominal.edge_type == -1).equal(nominal.edge_added)


@pytest.mark.parametrize("both_ways", [False, True])
def test_an_undirected_graph_stays_undirected_under_checks(both_ways):
    data = cliques_less_an_edge()
    data.edge_weight = 1 + torch.rand(data.num_edges, generator=generator())
    data = ToUndirected()(data) if both_ways else data
    nominal = recover(data, result=flagging(data, [5], use="all" if both_ways else ["values"]))
    assert nominal.is_undirected()
    assert tuple(data.edge_index[:, 5].tolist()) not in pair_set(nominal.edge_index)
    assert nominal.edge_added.sum() == 2


def test_a_heterodata_comes_back_with_its_bad_rows_gone(tmp_path):
    graph = shop()
    result = flagging(graph, [0, 61])
    nominal = recover(graph, result=result)
    assert nominal.metadata() == graph.metadata()
    assert nominal["buys"].edge_index.equal(graph["buys"].edge_index[:, 1:])
    assert nominal["buys"].edge_attr.equal(graph["buys"].edge_attr[1:])
    assert nominal["follows"].edge_index.equal(graph["follows"].edge_index[:, [0, *range(2, 60)]])
    assert nominal["user"].x is graph["user"].x
    assert graph.num_edges == 120
    write_outputs(tmp_path, result, graph, recovered=nominal)
    assert len((tmp_path / "recovered.csv").read_text().splitlines()) > 100


def test_the_reverse_relations_of_a_heterodata_stay_in_step():
    graph = ToUndirected()(shop())
    (one_way,) = (graph["follows"].edge_index.diff(dim=0)[0] > 0).nonzero()[0].tolist()
    nominal = recover(graph, result=flagging(graph, [0, 60 + one_way]))
    assert nominal["rev_buys"].edge_index.equal(graph["buys"].edge_index[:, 1:].flip(0))
    assert nominal["follows"].is_undirected()
    assert nominal.num_edges == graph.num_edges - 4


def test_purify_gives_a_heterodata_no_edge_without_a_type():
    graph = shop()
    pure = Purify("jaccard")(graph)
    assert all(
        pair_set(pure[kind].edge_index) <= pair_set(graph[kind].edge_index) for kind in graph.edge_types
    )
    with pytest.raises(InputError, match="Leave neighbours out"):
        Purify(neighbours=3)(graph)


def test_a_temporaldata_comes_back_with_its_bad_events_gone():
    source, target = cliques_less_an_edge().edge_index
    count = torch.arange(len(source))
    events = TemporalData(src=source, dst=target, t=count, msg=count[:, None].float(), y=count % 2)
    nominal = recover(events, result=flagging(events, [3]))
    assert isinstance(nominal, TemporalData)
    assert all(nominal[key].equal(values[count != 3]) for key, values in events.to_dict().items())


def test_a_networkx_graph_keeps_the_times_that_were_checked():
    graph = nx.MultiDiGraph([(a, b, {"time": a + b}) for a, b in nx.ring_of_cliques(4, 5).edges])
    nominal = recover(graph, result=flagging(graph, [0], use="all"))
    assert nominal.time.tolist() == [time for *_, time in graph.edges(data="time")][1:]


@pytest.mark.parametrize("use", [None, "all"])
@pytest.mark.parametrize("solver", ["auto", "als"])
def test_with_a_history_only_the_new_rows_come_back(solver, use):
    past = noisy_blocks(anomalies=0)
    today = from_pairs([(0, 1), (1, 2), (0, 100)], 120, x=past.x)
    nominal = recover(today, solver, history=past, use=use, count=1)
    assert pair_set(nominal.edge_index) == {(0, 1), (1, 2)} | (set() if use else {(1, 0), (2, 1)})


@pytest.mark.parametrize("solver", ["jaccard", "admm"])
@pytest.mark.parametrize("features", [False, True])
def test_a_verdict_overrules_the_solver_and_the_threshold(solver, features):
    data = noisy_blocks(nodes=32, degree=5)
    data.x = data.x if features else None
    result = detect(data, solver)
    worst, best = result.score.argmax(), result.score.argmin()
    result = result.review(bad=best[None], fine=worst[None])
    for threshold in (None, 0.0, 1.0):
        kept = pair_set(recover(data, result=result, threshold=threshold).edge_index)
        for column, stays in ((worst, True), (best, False)):
            source, target = data.edge_index[:, column].tolist()
            assert ((source, target) in kept) == ((target, source) in kept) == stays


def test_a_sparse_laplacian_is_never_made_dense():
    far = 999_999
    data = from_pairs([(0, 1), (1, 2), (2, far)], far + 1)
    entries = torch.tensor([[0, 0, 1, 1, 1, 2, 2], [0, 1, 0, 1, 2, 1, 2]])
    values = torch.tensor([0.5, -0.5, -0.5, 1.5, -1, -1, 1])
    laplacian = torch.sparse_coo_tensor(entries, values, (far + 1,) * 2, check_invariants=True).coalesce()
    result = detect(data, "jaccard")
    nominal = recover(data, result=replace(result, solution=replace(result.solution, laplacian=laplacian)))
    assert nominal.edge_index.T.tolist() == [[0, 1], [1, 2], [1, 0], [2, 1]]
    assert nominal.edge_weight.tolist() == [0.5, 1, 0.5, 1]


def test_a_laplacians_own_additions_need_a_problem_that_the_caller_set():
    data = noisy_blocks(nodes=32, degree=5)
    result = detect(data, ADMM(sparsity=1.6))
    laplacian = result.solution.laplacian.clone()
    assert (0, 31) not in pair_set(data.edge_index)
    laplacian[0, 31] = laplacian[31, 0] = -0.25
    result = replace(result, solution=replace(result.solution, laplacian=laplacian))
    assert (0, 31) in pair_set(recover(data, result=result).edge_index)
    assert not recover(data, result=replace(result, chosen=("sparsity",))).edge_added.any()
