"""Distance and likeness of texts count where linked nodes are nearer or more alike than random ones."""

import math

import pytest
import torch
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics.pairwise import haversine_distances
from support.measuring import Fitted, events_of, f1
from support.rival_makers import PAIRS, TWINS, WRONG, names, places, twins
from torch_geometric.data import Data

from torch_anomedge import detect
from torch_anomedge.checks.pair_distance import fit_distance, kilometres
from torch_anomedge.checks.pair_texts import fit_texts, trigrams
from torch_anomedge.metrics import average_precision

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def test_kilometres_are_scikit_learns():
    expected = 6371 * haversine_distances(places().deg2rad())[tuple(TWINS)]
    assert kilometres(places(), TWINS).tolist() == pytest.approx(expected.tolist(), rel=1e-5)


def test_likeness_is_the_cosine_of_scikit_learns_trigrams():
    events, _ = events_of(twins(node_texts={"name": names()}))
    x = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), binary=True).fit_transform(names())
    found = fit_texts(events)[0].columns[0].likeness(events, TWINS)
    assert found.tolist() == pytest.approx((x @ x.T).toarray()[tuple(TWINS)].tolist(), abs=1e-5)


def test_case_accents_and_marks_do_not_count():
    text, trigram = trigrams(
        ["Zoë O'Neil", None, "ZOE  o neil.", "?!", "李明", "\ud800a"], torch.device("cpu")
    )
    assert trigram[text == 0].equal(trigram[text == 2])
    assert text.bincount().tolist() == [10, 0, 10, 0, 2, 1]


@pytest.mark.parametrize("nodes", [{"coordinates": places()}, {"node_texts": {"name": names()}}], ids=list)
def test_detect_ranks_the_wrong_twins_first_by_it_alone(nodes):
    assert average_precision(detect(twins(**nodes), "jaccard", use="values").score, WRONG) > 0.95


def test_texts_that_are_as_unlike_as_strangers_are_flagged_unless_they_are_many():
    assert f1(Fitted.by(fit_texts, twins(node_texts={"name": names()})).chance() > 0.5, WRONG) > 0.95
    half = twins(node_texts={"name": names()})
    half.edge_index = torch.stack([TWINS[0], PAIRS + (TWINS[0] + 2 * (TWINS[0] % 2)) % PAIRS])
    assert Fitted.by(fit_texts, half).evidence().odds is None


def test_likeness_is_the_score_of_a_list_of_matches_that_has_none():
    data, record = twins(node_texts={"name": names()}), torch.arange(PAIRS).repeat(3)
    shift = torch.arange(3).repeat_interleave(PAIRS)
    data.edge_index = torch.stack([record, PAIRS + (record + 7 * shift) % PAIRS])
    fitted = Fitted.by(fit_texts, data)
    assert f1(fitted.chance() > 0.5, shift > 0) > 0.98
    assert "has a better match, node " in fitted.said()[-1]
    assert "with a likeness in name of 0." in fitted.said()[-1]


def test_the_sentences_give_the_distance_and_the_texts():
    far = Fitted.by(fit_distance, twins(coordinates=places())).said()[0]
    assert far == f"node 0 and node 310 are {float(kilometres(places(), TWINS[:, :1])):,.0f} km apart"
    unlike = Fitted.by(fit_texts, twins(node_texts={"name": names()})).said()[0]
    assert unlike.startswith(f'in name, "{names()[0]}" and "{names()[310]}" have a likeness of 0.00, where')


def test_places_and_texts_that_have_nothing_to_do_with_the_links_are_left_out():
    order = torch.randperm(2 * PAIRS, generator=torch.Generator().manual_seed(0))
    assert Fitted.by(fit_distance, twins(coordinates=places()[order])) is None
    texts = {"noise": [names()[n] for n in order], "blank": [None] * 2 * PAIRS, "name": names()}
    assert [one.name for one in Fitted.by(fit_texts, twins(node_texts=texts)).measure.columns] == ["name"]


def test_new_nodes_are_compared_and_what_is_missing_is_no_surprise():
    added = torch.tensor([[10, 10], [10.1, 10], [-40, 100], [math.nan, math.nan]])
    new = Data(
        edge_index=torch.tensor([[600, 600, 600], [601, 602, 603]]),
        coordinates=torch.cat([places(), added]),
        node_texts={"name": [*names(), "Northwind Traders", "Northwnd Traders", "Contoso", None]},
        num_nodes=604,
    )
    data = twins(coordinates=places(), node_texts={"name": names()})
    for fitted in (Fitted.by(fit, data) for fit in (fit_distance, fit_texts)):
        near, far, unknown = (evidence := fitted.evidence(new)).surprise.tolist()
        assert unknown == 0 < near < 2.3 < far
        assert all(sign.isfinite().all() for sign in evidence.signs)
        assert "nan" not in fitted.said(new)[2]
