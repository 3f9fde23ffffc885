import pytest
import torch
from sklearn.isotonic import isotonic_regression
from support.graph_makers import from_pairs, generator

from torch_anomedge import detect
from torch_anomedge.datasets import citation, plant_anomalies, pyg
from torch_anomedge.errors import ReliabilityWarning
from torch_anomedge.judging.calibration import calibrate, isotonic
from torch_anomedge.metrics import evaluate
from torch_anomedge.solvers import Trial

GAP = 4.0


def mixture(share, size=20_000):
    """Nominal scores are N(0, 1); anomalous ones and decoys are N(GAP, 1)."""
    edges, decoys = torch.randn(2, size, generator=generator())
    edges[: round(share * size)] += GAP
    return edges, decoys + GAP


@pytest.mark.parametrize("share", [0.02, 0.1, 0.3])
def test_a_known_mixture_gets_its_share_and_its_posterior(share):
    edges, decoys = mixture(share)
    found = calibrate(edges, Trial(edges, decoys))
    posterior = torch.sigmoid(GAP * (edges - GAP / 2) + torch.tensor(share).logit())
    assert found.share == pytest.approx(share, rel=0.15)
    assert (found.probability - posterior)[posterior > 0.02].abs().mean() < 0.08
    assert (found.probability[edges.argsort()].diff() >= -1e-6).all()


def test_the_curve_gives_the_probabilities_and_serves_for_other_scores():
    edges, decoys = mixture(0.1)
    for score in (edges, 3 * edges):
        found = calibrate(score, Trial(edges, decoys))
        assert found.curve(score).equal(found.probability)
    low, middle, high = found.curve(torch.tensor([-99, 3 * (GAP / 2 + 0.55), 99]))
    assert (low, middle, high) == pytest.approx((0, 0.5, 1), abs=0.12)


def test_a_few_clear_anomalies_flag_no_edge_beside_them():
    edges, decoys = torch.randn(2, 1500, generator=generator())
    edges[:8] += 20
    decoys[300:] += 20
    flagged = calibrate(edges, Trial(edges, decoys)).probability > 0.5
    assert flagged[:8].all()
    assert not flagged[8:].any()


@pytest.mark.parametrize(("size", "misfits"), [(1000, 1), (3000, 12), (200_000, 5)])
def test_misfits_beyond_a_gap_are_all_flagged_even_if_most_decoys_are_worse(size, misfits):
    edges, decoys = torch.randn(2, size, generator=generator())
    edges[:misfits] = torch.linspace(16, 17, misfits)
    flagged = calibrate(edges, Trial(edges, 20 + decoys[:3000])).probability > 0.5
    assert flagged.nonzero()[:, 0].tolist() == list(range(misfits))


def test_other_decoys_hardly_move_the_threshold():
    edges, _ = mixture(0.1, 5000)
    draws = (GAP + torch.randn(5000, generator=generator(seed)) for seed in range(1, 6))
    counts = [int((calibrate(edges, Trial(edges, decoys)).probability > 0.5).sum()) for decoys in draws]
    assert min(counts) >= 0.97 * max(counts)


def test_separate_cliques_of_mixed_sizes_are_not_flagged():
    sizes = torch.randint(2, 13, (40,), generator=generator())
    clique = torch.arange(40).repeat_interleave(sizes)
    pairs = (clique[:, None] == clique).triu(1).nonzero().tolist()
    assert detect(from_pairs(pairs, len(clique))).edge_flagged.float().mean() < 0.002


def test_a_score_without_power_flags_nothing():
    edges, decoys = torch.rand(2, 500, generator=generator())
    assert calibrate(edges, Trial(edges, decoys)).probability.max() < 0.5


def test_a_clean_graph_gets_next_to_no_flags():
    edges, decoys = mixture(0)
    assert (calibrate(edges, Trial(edges, decoys)).probability > 0.5).sum() <= 3


def test_a_clean_graphs_curve_suspects_a_new_score_among_the_decoys():
    edges, decoys = mixture(0)
    found = calibrate(edges, Trial(edges, decoys + 4))
    assert found.curve(torch.tensor([0, GAP + 4])).tolist() == pytest.approx([0, 0.8], abs=0.1)
    assert [doubt.kind for doubt in found.doubts] == ["no_ground"]


@pytest.mark.parametrize(("share", "objection"), [(0.1, "They are needed."), (0.6, "")])
def test_a_share_without_ground_is_not_counted(share, objection):
    edges, decoys = mixture(share)
    found = calibrate(edges, Trial(edges, decoys, objection))
    assert (found.share, found.probability.max()) == (0, 0)
    assert found.doubts[-1].kind == "no_ground"
    assert found.doubts[-1].message.startswith(objection)


def test_a_trial_on_another_scale_gives_the_same_probabilities():
    edges, decoys = mixture(0.1)
    same, other = (
        calibrate(edges, Trial(f(edges), f(decoys))) for f in (torch.clone, lambda s: 8 * s.double())
    )
    torch.testing.assert_close(other.probability, same.probability)
    assert other.trial.decoy_score.equal(8 * decoys.double())


def test_tied_scores_share_one_probability():
    edges, decoys = ((scores > GAP / 2).float() for scores in mixture(0.1))
    probability = calibrate(edges, Trial(edges, decoys)).probability
    (low,), (high,) = (probability[edges == value].unique() for value in (0, 1))
    assert low < 0.05
    assert high > 0.75


@pytest.mark.parametrize("seed", range(3))
def test_the_isotonic_fit_equals_scikit_learns(seed):
    values, weight = torch.rand(2, 20, generator=generator(seed), dtype=torch.float64)
    oracle = isotonic_regression(values.numpy(), sample_weight=weight.numpy())
    assert isotonic(values * weight, weight).tolist() == pytest.approx(oracle.tolist())


@pytest.mark.parametrize("name", ["cora", "citeseer"])
def test_citation_graphs_are_judged_clean_until_edges_are_inserted(public_data, name):
    clean = citation(name)
    assert detect(clean).flagged.float().mean() < 0.01
    data = plant_anomalies(clean, share=0.1, kind="uniform", seed=7)
    result = detect(data)
    assert evaluate(result.score, data.edge_anomalous, flagged=result.flagged)["f1"] >= 0.65
    assert result.share == pytest.approx(float(data.edge_anomalous.float().mean()), abs=0.03)
    assert not result.warnings


def test_a_graph_whose_true_edges_look_random_comes_with_a_warning(public_data):
    with pytest.warns(ReliabilityWarning, match="differ little"):
        detect(pyg("Actor"))
