import cvxpy as cp
import networkx as nx
import pytest
import torch
from support.graph_makers import generator, noisy_blocks
from torch import cosine_similarity
from torch.nn.functional import normalize

from torch_anomedge import as_graph
from torch_anomedge.graph.decoys import draw_decoys
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.auto import evidence
from torch_anomedge.solvers.auto.adjacency import Links
from torch_anomedge.solvers.auto.folds import WholeSite
from torch_anomedge.solvers.auto.low_rank import Spectra
from torch_anomedge.solvers.auto.pairs import OtherSums, Pairs
from torch_anomedge.solvers.auto.spectrum import leading_subspace


def measured(measures, site):
    found = {}
    for _, pieces in (block for measure in measures for block in measure.evidence(site)):
        for name, piece in pieces.items():
            found.setdefault(name, []).append(piece)
    return {name: torch.cat(pieces) for name, pieces in found.items()}


def normalised(adjacency):
    scale = (adjacency.sum(1) + adjacency.sum(1).mean() / 2).rsqrt()
    return scale[:, None] * adjacency * scale


@pytest.mark.parametrize("sign", [1, -1])
def test_the_filter_finds_the_eigenvectors_at_the_end_that_is_asked_for(sign):
    graph = as_graph(nx.barabasi_albert_graph(80, 3, seed=0), dtype=torch.float64)
    matrix = Links.of(graph, graph.x).adjacency(graph.weight).normalised()
    basis = leading_subspace(matrix, sign, 12, 4, Random(0))[0]
    wanted = torch.linalg.eigh(sign * normalised(graph.adjacency())).eigenvectors[:, -3:]
    torch.testing.assert_close(basis.T @ basis, torch.eye(12, dtype=torch.float64), atol=1e-5, rtol=0)
    assert (basis.T @ wanted).norm(dim=0).min() > 0.999


def test_the_factor_solves_the_problem_in_its_docstring():
    graph = as_graph(noisy_blocks(nodes=16, degree=3), dtype=torch.float64)
    links, x, fit = Links.of(graph, graph.x), graph.x.numpy(), cp.Variable((16, 16), PSD=True)
    smoothness = cp.trace(x.T @ fit @ x) / float(torch.linalg.matrix_norm(graph.x, 2)) ** 2
    misfit = cp.sum_squares(normalised(graph.adjacency()).numpy() - fit)
    cp.Problem(cp.Minimize(misfit - 0.6 * smoothness)).solve(cp.CLARABEL)
    factor = Spectra(links, links.adjacency(graph.weight), 0.3, Random(0)).low_rank(16).factor[0]
    torch.testing.assert_close(factor @ factor.T, torch.from_numpy(fit.value), atol=1e-4, rtol=0)


def test_evidence_is_what_its_formulas_give_on_the_graph_without_the_pair():
    graph = as_graph(noisy_blocks(nodes=60, degree=8), dtype=torch.float64)
    weight = 0.5 + torch.rand(graph.num_edges, generator=generator(), dtype=torch.float64)
    links, x, seen = Links.of(graph, graph.x), graph.x, torch.arange(graph.num_edges) % 9 > 0
    decoys = draw_decoys(graph, 10, Random(0))
    lists = (graph.edges[:, ~seen], weight[~seen], 0), (decoys, weight.new_zeros(10), 0)
    matrix = links.adjacency(weight)
    spectra = Spectra(links, matrix.select(seen[links.edge]), 0, Random(0))
    measures = (
        *evidence.direct_measures(links, matrix, rough=False),
        *evidence.learnt_measures(links, matrix, spectra, 60, rough=False),
    )
    found = measured(measures, WholeSite(links, matrix, lists))
    assert set(found) == {kind.name for kind in evidence.EVIDENCE}

    whole = torch.zeros(60, 60, dtype=torch.float64).index_put(tuple(graph.edges), weight)
    learnt = torch.zeros_like(whole).index_put(tuple(graph.edges[:, seen]), weight[seen])
    whole, learnt = whole + whole.T, normalised(learnt + learnt.T)
    values, vectors = torch.linalg.eigh(learnt)
    factor = vectors * values.clamp(min=0).sqrt()
    agreement, axes = torch.linalg.eigh(x.T @ learnt @ x)
    focused = normalize(x @ axes * agreement.clamp(min=0) ** 0.4, dim=1)
    scale = (whole.sum(1) + whole.sum(1).mean() / 2).rsqrt()[:, None]
    for place, (i, j) in enumerate(torch.cat([lists[0][0], decoys], dim=1).T.tolist()):
        without, ends, far = whole.clone(), [i, j], [j, i]
        without[i, j] = without[j, i] = 0
        degree, step = without.sum(1), x[j] - x[i]
        surprise = normalize(degree[:, None] * x - without @ x, dim=1)
        near = without @ (scale * focused)
        expected = {
            "smoothness": -step.square().sum() / 2,
            "pull": (surprise[i] - surprise[j]) @ step / step.norm().clamp(min=1),
            "focused_cosine": focused[i] @ focused[j],
            "near_cosine": cosine_similarity(near[ends], focused[far]).sum(),
            "far_cosine": cosine_similarity((without @ (scale**2 * near))[ends], focused[far]).sum(),
            "angle_all": cosine_similarity(*(without @ (scale * factor))[ends], dim=0),
            "adamic_adar": (without[i] * without[j] / (whole.sum(1) + 2).log()).sum().sqrt(),
            "higher_degree": degree[ends].max().log1p(),
            "sole_link": (-5 * degree[ends]).exp().sum(),
        }
        torch.testing.assert_close({k: found[k][place] for k in expected}, expected, atol=2e-3, rtol=0)


def test_the_cosine_of_sums_without_the_far_end_is_that_of_their_reference_form():
    total, rows = torch.randn(2, 2, 30, 5, generator=generator(), dtype=torch.float64)
    ends = torch.triu_indices(60, 60, 1)
    pairs = Pairs(
        ends, torch.rand(ends.shape[1], generator=generator(1)).double(), slice(None), 60, whole=True
    )
    sums = OtherSums(total, rows, torch.zeros(2, 1))
    torch.testing.assert_close(
        sums.cosine(pairs), cosine_similarity(*sums.reference(pairs)), atol=1e-3, rtol=0
    )


def test_twins_are_the_pairs_with_the_same_other_neighbours():
    network = nx.disjoint_union_all([nx.complete_graph(2), nx.complete_graph(4), nx.lollipop_graph(3, 2)])
    network = nx.disjoint_union(network, nx.star_graph(3))
    graph, n = as_graph(network), len(network)
    pairs = torch.triu_indices(n, n, 1)
    links = Links.of(graph, None)
    site = WholeSite(links, links.adjacency(graph.weight), [(pairs, graph.contains(pairs).float(), 0)])
    twins = [set(network[i]) - {j} == set(network[j]) - {i} for i, j in pairs.T.tolist()]
    assert measured([evidence.Degrees()], site)["twins"].bool().tolist() == twins
