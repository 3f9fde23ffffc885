"""A column counts as a confidence as far as the graph bears it out, whatever its name."""

import networkx as nx
import pytest
import torch
from support.measuring import Fitted, f1
from support.rival_makers import clusters, noise, with_columns

from torch_anomedge import detect
from torch_anomedge.checks.confidence import fit_confidence
from torch_anomedge.checks.populations import weaker_share
from torch_anomedge.metrics import average_precision

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@pytest.mark.parametrize("name", ["uncertainty", "dissimilarity", "confidence"])
def test_a_name_never_decides_against_the_data(name):
    index, wrong, sure = clusters()
    data = with_columns(index, **{name: 1 - sure})
    assert average_precision(detect(data, "jaccard", use="values").score, wrong) > 0.95
    assert Fitted.by(fit_confidence, data).measure.confidence.sign == -1
    assert Fitted.by(fit_confidence, with_columns(index, **{name: noise(len(wrong), 1)})) is None


@pytest.mark.parametrize(
    ("key", "taken"), [(None, "p"), ("confidence", "confidence"), ("n", "n"), ("none", None)]
)
def test_the_key_names_the_column_or_none(key, taken):
    index, wrong, sure = clusters()
    data = with_columns(index, confidence=noise(len(wrong), 1), n=(9 * sure).exp(), p=sure)
    data.edge_confidence = key
    fitted = Fitted.by(fit_confidence, data)
    assert (fitted and fitted.measure.confidence.name) == taken


def test_two_populations_of_surroundings_give_flags_that_no_cut_of_the_column_gives():
    index, wrong, sure = clusters()
    chance = Fitted.by(fit_confidence, with_columns(index, p=sure)).chance()
    assert f1(chance > 0.5, wrong) > 0.9 > 0.7 > max(f1(sure < cut / 20, wrong) for cut in range(20))
    assert float(chance.mean()) == pytest.approx(float(wrong.float().mean()), abs=0.04)


def test_two_populations_of_the_confidence_count_where_there_are_no_clusters():
    index = torch.tensor(list(nx.gnm_random_graph(400, 3000, seed=0).edges)).T
    wrong = torch.arange(3000) % 4 == 0
    data = with_columns(index, p=0.2 * (noise(3000) + noise(3000, 1)) + 0.5 * ~wrong)
    data.edge_confidence = "p"
    fitted = Fitted.by(fit_confidence, data)
    assert f1(fitted.chance() > 0.5, wrong) > 0.95
    lowest = int(data.edge_attr.argmin())
    assert fitted.said()[lowest] == f"the p {float(data.edge_attr.min()):.3g} is among the lowest 1%"


def test_one_population_is_ordered_and_not_flagged():
    points = noise(1000).view(500, 2)
    index = (torch.cdist(points, points) < 0.08).triu(1).nonzero().T
    near = 1 - 10 * (points[index[0]] - points[index[1]]).norm(dim=1)
    chance = Fitted.by(fit_confidence, with_columns(index, p=near)).chance()
    assert chance.max() < 0.5
    assert torch.stack([chance.log(), near]).corrcoef()[0, 1] < -0.5


def test_a_pile_of_exact_copies_is_no_population_of_the_right_ones():
    index, _, sure = clusters(0)
    data = with_columns(index, p=(sure / 2).where(noise(len(sure), 1) > 0.2, 1))
    data.edge_confidence = "p"
    assert Fitted.by(fit_confidence, data).chance().max() < 0.5


@pytest.mark.parametrize("power", [0.3, 1, 3])
def test_chance_makes_no_valley(power):
    assert not any(weaker_share(noise(size, size) ** power, 0, 1) for size in range(20, 2000, 40))


def test_a_new_link_is_judged_about_as_if_it_had_been_fitted():
    index, _, sure = clusters()
    new = torch.arange(len(sure)) % 25 == 0
    whole, earlier = (
        Fitted.by(fit_confidence, with_columns(index[:, k], p=sure[k])) for k in (new | ~new, ~new)
    )
    later = earlier.chance(with_columns(index[:, new], p=sure[new]))
    assert (later - whole.chance()[new]).abs().mean() < 0.05
    strangers = with_columns(torch.tensor([[0, 600], [602, 601]]), p=torch.tensor([0.9, torch.nan]))
    assert (earlier.chance(strangers) < 0.5).all()
