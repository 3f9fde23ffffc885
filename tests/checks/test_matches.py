"""A record's candidates compete where the list shows that it has one match, and nowhere else."""

import random
from collections import Counter

import networkx as nx
import pytest
import torch
from support.measuring import Fitted, f1
from support.rival_makers import candidates, listed

from torch_anomedge import detect
from torch_anomedge.checks import matches
from torch_anomedge.checks.confidence import fit_confidence
from torch_anomedge.checks.matches import Matches


@pytest.mark.parametrize("shape", [{}, {"copies": 3}, {"wrong": 1, "contested": 0.15}], ids=str)
def test_the_beaten_candidates_are_flagged_and_counted(shape):
    data, wrong = candidates(**shape)
    chance = Fitted.by(fit_confidence, data).chance()
    assert f1(chance > 0.5, wrong) > 0.95
    assert float(chance.mean()) == pytest.approx(float(wrong.float().mean()), abs=0.05)


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
def test_detect_flags_them_whichever_way_the_score_runs():
    data, wrong = candidates()
    data.edge_attr, data.edge_attr_names = 100 * (1 - data.pop("edge_weight"))[:, None], ["match_score"]
    assert f1(detect(data, "jaccard", use="values").flagged, wrong) > 0.95


def test_a_rival_that_has_a_better_match_does_not_count(monkeypatch):
    data, _ = candidates()
    rows = dict(zip(map(tuple, data.edge_index.T.tolist()), data.edge_weight.tolist(), strict=True))
    data = listed(rows | {(1000, 1100): 0.99, (1001, 1100): 0.85, (1001, 1101): 0.8})
    assert (Fitted.by(fit_confidence, data).chance()[-3:] > 0.5).tolist() == [False, True, False]
    monkeypatch.setattr(matches, "_ROUNDS", 0)
    assert Fitted.by(fit_confidence, data).chance()[-1] > 0.5


def test_the_sentence_names_the_better_match():
    data, wrong = candidates()
    best = {}
    for weight, (first, second) in sorted(
        zip(data.edge_weight.tolist(), data.edge_index.T.tolist(), strict=True)
    ):
        best[first], best[second] = (second, weight), (first, weight)
    said = Fitted.by(fit_confidence, data).said()
    for row in wrong.nonzero()[-20:, 0].tolist():
        own = f"against {float(data.edge_weight[row]):.3g}"
        assert said[row] in [
            f"node {end} has a better match, node {best[end][0]}, with a weight of {best[end][1]:.3g} {own}"
            for end in data.edge_index[:, row].tolist()
        ]


def test_a_new_row_meets_the_fitted_rivals_but_not_itself():
    data, _ = candidates()
    fitted = Fitted.by(fit_confidence, data)
    torch.testing.assert_close(fitted.chance(data), fitted.chance())
    new = listed({(0, 2000): 0.4, (2001, 2002): 0.8, (2003, 2004): 0.05, (2005, 2006): torch.nan}, nodes=2007)
    assert (fitted.chance(new)[:3] > 0.5).tolist() == [True, False, True]
    assert fitted.chance(new).isfinite().all()
    assert fitted.said(new)[2] == "the weight 0.05 is weak for a match"


@pytest.mark.parametrize("kind", ["even", "skewed", "shares", "tree", "clusters"])
def test_weights_that_single_out_no_match_make_no_rivals(kind):
    draw = random.Random(0)
    graph = {
        "tree": nx.random_labeled_tree(600, seed=0),
        "clusters": nx.caveman_graph(150, 4),
    }.get(kind) or nx.bipartite.gnmk_random_graph(400, 400, 900, seed=0)
    scores = {edge: draw.random() ** (1 if kind in ("even", "tree") else 4) for edge in graph.edges}
    if kind == "shares":
        whole = Counter()
        for (owner, _), part in scores.items():
            whole[owner] += part
        scores = {edge: part / whole[edge[0]] for edge, part in scores.items()}
    if kind == "clusters":
        scores = {(a, b): 0.5 + part / 10 + 0.3 * (a // 2 == b // 2) for (a, b), part in scores.items()}
    fitted = Fitted.by(fit_confidence, listed(scores))
    assert fitted is None or not isinstance(fitted.measure, Matches)
