import math
from dataclasses import replace
from functools import cache

import networkx as nx
import pytest
import torch
from sklearn.metrics import normalized_mutual_info_score as nmi
from support.device_probes import fake_cuda, host_waits, pretend_cuda
from torch_geometric.data import Data, HeteroData

from torch_anomedge import as_graph, detect, load_result
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError, ReliabilityWarning
from torch_anomedge.operators.kmeans import spherical_kmeans
from torch_anomedge.recovery.communities import _best_count, communities, saving

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@cache
def noisy():
    options = {"anomalies": 0.5, "anomaly_kind": "uniform", "feature_kind": "centres"}
    data = sbm(5, 8, nodes=300, degree=8, q=0, **options)
    return data, detect(data)


@pytest.mark.parametrize("count", [5, None])
def test_it_finds_the_blocks_among_random_edges(count):
    data, result = noisy()
    labels = communities(data, count, result=result)
    assert (labels.dtype, labels.unique().tolist()) == (torch.long, [0, 1, 2, 3, 4])
    assert (labels.bincount().diff() <= 0).all()
    assert nmi(data.y, labels) > 0.9


def test_a_result_saves_the_solve_and_changes_nothing(tmp_path):
    data, result = noisy()
    result.save(tmp_path / "result.npz")
    state, embedding = torch.get_rng_state(), result.solution.embedding.clone()
    assert communities(data, 5).equal(communities(data, 5, result=load_result(tmp_path / "result.npz")))
    communities(data, 5, result=result)
    assert torch.get_rng_state().equal(state)
    assert result.solution.embedding.equal(embedding)


def test_a_solver_with_no_embedding_lends_its_probabilities():
    data, _ = noisy()
    assert nmi(data.y, communities(data, 5, solver="cosine")) > 0.8


def test_edges_that_were_judged_bad_have_no_say():
    graph = nx.disjoint_union(nx.complete_graph(10), nx.complete_graph(10))
    graph.add_edges_from((20, node) for node in (0, 1, 2, 10, 11, 12))
    result = detect(graph, "jaccard")
    first, second = ([c for c, (u, v) in enumerate(graph.edges) if v == 20 and u // 10 == k] for k in (0, 1))
    for bad, fine, joined in ((first, second, 10), (second, first, 0)):
        labels = communities(graph, 2, result=result.review(bad=bad, fine=fine))
        assert labels[20] == labels[joined] != labels[10 - joined]


def test_many_small_communities_are_not_merged():
    assert communities(nx.ring_of_cliques(30, 6)).tolist() == [node // 6 for node in range(180)]


def test_isolated_nodes_take_no_community_of_their_own():
    graph = nx.disjoint_union_all([nx.complete_graph(6), nx.complete_graph(8), nx.empty_graph(30)])
    assert communities(graph, 2).tolist() == [1] * 6 + [0] * 38


def test_two_kinds_of_node_share_communities():
    data, user = HeteroData(), torch.arange(30).repeat_interleave(4)
    data["user", "buys", "item"].edge_index = torch.stack([user, user // 10 * 4 + torch.arange(120) % 4])
    data["user"].num_nodes, data["item"].num_nodes = 30, 12
    assert communities(data).tolist() == [n // 10 for n in range(30)] + [n // 4 for n in range(12)]


@pytest.mark.parametrize(
    "graph",
    [nx.gnm_random_graph(200, 1000, seed=0), nx.complete_graph(6), nx.empty_graph(4), nx.path_graph(2)],
)
def test_a_graph_without_communities_is_one_and_says_so(graph):
    with pytest.warns(ReliabilityWarning, match="all nodes are in one") as caught:
        assert communities(graph).tolist() == [0] * len(graph)
    assert caught[-1].filename == __file__


def test_without_edges_the_features_decide():
    x = torch.tensor([[0.0, 1], [0.1, 1], [0, 0.9], [1, 0], [1, 0.1]])
    assert communities(Data(x=x), 2).tolist() == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"count": count}, "count is") for count in (0, 2.5, True, "3", 301)]
    + [({"seed": 0.5}, "seed is"), ({"solver": "als"}, "no effect")],
)
def test_a_wrong_argument_is_refused(options, words):
    data, result = noisy()
    with pytest.raises(InputError, match=words):
        communities(data, result=result, **options)


def test_the_result_of_another_graph_is_refused():
    with pytest.raises(InputError, match="another graph"):
        communities(sbm(), result=noisy()[1])


def test_the_saving_follows_from_networkx_modularity():
    karate = nx.karate_club_graph()
    officer = [karate.nodes[node]["club"] == "Officer" for node in karate]
    groups = [{node for node in karate if officer[node] == side} for side in (False, True)]
    p = nx.community.partition_quality(karate, groups)[0]
    q = p - nx.community.modularity(karate, groups, weight=None)
    expected = 78 * (p * math.log(p / q) + (1 - p) * math.log((1 - p) / (1 - q))) - 34 * math.log(2)
    graph = replace(as_graph(karate), weight=torch.ones(78))
    assert saving(graph, graph.weight, torch.tensor(officer).long(), 2) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("peak", [2, 7, 20, 33, 500])
def test_the_search_finds_a_peak_in_few_steps(peak):
    asked = []
    found = _best_count(lambda count: asked.append(count) or 9 - abs(math.log(count / peak)), 2048)
    assert found == pytest.approx(peak, rel=0.03)
    assert len(asked) == len(set(asked)) < 30


def test_kmeans_never_waits_and_runs_on_fake_cuda():
    points = torch.nn.functional.normalize(noisy()[0].x)
    with host_waits() as waits:
        spherical_kmeans(points, 5, 3, torch.rand)
    assert waits == []
    with fake_cuda() as twin:
        centres = spherical_kmeans(twin(points), 5, 3, lambda *shape: torch.rand(shape, device="cuda"))
        assert (centres.is_cuda, centres.shape) == (True, (5, 8))


def test_the_work_stays_on_the_device_of_the_input():
    data = sbm(4, 4)
    with pretend_cuda() as move:
        labels = communities(Data(x=move(data.x), edge_index=move(data.edge_index)))
        assert labels.is_cuda
        assert nmi(data.y, labels.cpu()) > 0.99


@pytest.mark.cuda
def test_a_gpu_finds_the_communities_that_the_cpu_does():
    data, result = noisy()
    labels = communities(data.clone().to("cuda"))
    assert labels.is_cuda
    assert nmi(communities(data, result=result), labels.cpu()) > 0.95
