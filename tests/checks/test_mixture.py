"""The formula of `checks/mixture.py`, written out for one row at a time, and the use of each of its parts."""

import math
from statistics import NormalDist

import pytest
import torch
from support import row_makers
from torch_geometric.data import Data

from torch_anomedge import fit
from torch_anomedge.checks.counting import Ranks
from torch_anomedge.checks.evidence import Evidence, Tail
from torch_anomedge.checks.mixture import Mixture
from torch_anomedge.checks.registry import Fitted, Found
from torch_anomedge.metrics import auc

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def found(check, surprise, far=1.0, **more):
    more = {
        name: torch.tensor([value]) if name in ("odds", "excuse") else value for name, value in more.items()
    }
    source = Fitted(check, None, {"piece": Tail((0.5, far), (2.3, 3.9))})
    return Found(source, Evidence("piece", torch.tensor([surprise]), **more))


def score(pieces, chance=0.0, link=89.5, trusted=True):
    mixture = Mixture(None, Ranks(torch.arange(1.0, 100)), trusted)
    return float(sum(mixture.parts(torch.tensor([link]), torch.tensor([chance]), pieces).values()))


def test_the_score_is_the_formula_of_the_manual():
    pieces = [
        found("time", 6.0),
        found("time", 3.0, far=9.0, weight=0.5),
        found("time", 50.0, extreme=False, excuse=math.log(3)),
        found("direction", 2.0, widespread=True),
        found("values", 50.0, extreme=False, odds=0.7),
    ]
    rank = NormalDist().inv_cdf(0.895)
    summed = math.hypot(6 / (1 + math.exp(-2 * (6 - 4.5))), 0.5 * 3**2 / (3 + 4.5)) + 2
    false_link = (0.2 / 0.8 + 0.001 * math.exp(rank)) / 3
    extreme = math.expm1(0.5 * summed) / math.expm1(0.5 * 8.5)
    expected = sum(map(math.log1p, (false_link, extreme, 0.7)))
    assert score(pieces, 0.2) == pytest.approx(expected, rel=1e-4)


def test_a_fault_that_covers_the_links_silences_only_a_doubtful_link_check():
    covering = [found("values", 0.0, odds=0.0, covers_links=True)]
    assert score(covering, 0.5, trusted=False) == 0
    assert score(covering, 0.5) == pytest.approx(math.log(2))


def test_decoys_teach_the_weights_of_types():
    data = row_makers.triples()
    model, wrong = fit(data), row_makers.faults(data, "kind", "abroad")
    weights = model.weights["false link"]
    assert all(weight >= 0 for name, weight in weights.items() if "context" not in name)
    assert weights["unsuited_relation, sign 1"] > 0
    links = model.result.solution.score[model.result.graph.column_edge]
    assert model.result.separation > model.link.separation + 0.1
    assert auc(model.result.score, wrong) > auc(links, wrong) + 0.1


def test_ends_that_are_not_active_together_mark_a_false_link():
    generator, count = torch.Generator().manual_seed(0), 3000
    time = torch.rand(count, generator=generator).double()
    # Each of 600 nodes is active for a tenth of the period.
    index = ((time + torch.rand(2, count, generator=generator) / 10) * 545).long()
    wrong = torch.arange(count) < 60
    index[:, wrong] = index[:, wrong.roll(60)]
    result = fit(Data(edge_index=index, time=time, num_nodes=600), use="time").result
    assert result.flagged[wrong].float().mean() > 0.5
    assert result.flagged[~wrong].float().mean() < 0.01


def test_a_node_that_wakes_after_a_long_silence_is_surprising():
    data = row_makers.payments(wrong=())
    own = (data.edge_index[0] == 0).nonzero()[:, 0]
    data.time[own[:-1]] = data.time[own[:-1]].lerp(data.time.min(), 0.9)
    assert fit(data, "cosine", use="time").result.row_scores.evidence["dormant_end"].argmax() == own[-1]


def test_a_missing_answer_says_nothing_among_nearest_neighbours():
    points = torch.randn(300, 4, generator=torch.Generator().manual_seed(0))
    near = torch.cdist(points, points).topk(7, largest=False).indices[:, 1:]
    result = fit(
        Data(edge_index=torch.stack([torch.arange(300).repeat_interleave(6), near.flatten()]), x=points),
        "cosine",
    ).result
    lone = result.row_scores.evidence["unanswered"] > 0
    assert lone.any()
    assert result.reasons["direction"][lone].median() < 0.001
