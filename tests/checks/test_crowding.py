"""Values of a relation are rivals where most nodes have one, and more have many than its law allows."""

import pytest
from support.measuring import events_of
from support.rival_makers import PEOPLE, facts

from torch_anomedge.checks.registry import Measures


def crowded(data):
    """Each row's chance of being one value too many, and its sentence."""
    events, of_row = events_of(data)
    found = next(one for one in Measures.fit(events)[1] if one.evidence.name == "too_many_values")
    odds = found.evidence.odds[of_row]
    return odds / (1 + odds), found.source.measure.say("too_many_values", events[of_row])


def test_the_values_of_an_overfilled_slot_share_one_chance_of_being_right():
    data = facts(lambda person: 1 if person % 10 else 4 + person // 10 % 5)
    chance, said = crowded(data)
    rivals = (data.edge_type == 0) & (data.edge_index[0] % 10 == 0)
    assert (chance > 0.5)[rivals].float().mean() > 0.95
    assert chance[~rivals].max() < 0.1
    assert (1 - chance[rivals]).sum() == pytest.approx(PEOPLE / 10, rel=0.15)
    first = int(rivals.nonzero()[0])
    others = data.edge_index[1, first + 1 : first + 4].tolist()
    assert said[first] in [
        f"node 0 has born_in to 4 nodes (among them node {n}), where the mean is 1.5" for n in others
    ]


def test_a_second_value_is_in_doubt_where_nobody_else_has_one():
    data = facts(lambda person: 1 + (person == 7))
    chance, _ = crowded(data)
    both = (data.edge_type == 0) & (data.edge_index[0] == 7)
    assert chance[both].min() > 0.3 > 0.1 > chance[~both].max()


def test_a_stray_value_takes_the_blame_from_its_rival():
    data = facts(lambda person: 1, extra=[(7, 0, PEOPLE + 50)])
    true, stray = crowded(data)[0][(data.edge_type == 0) & (data.edge_index[0] == 7)].tolist()
    assert true < 0.05 < 0.5 < stray


@pytest.mark.parametrize(
    "births",
    [
        lambda person: min(40, int((PEOPLE / (person + 1)) ** 0.7)),
        lambda person: 1 if person % 50 else 38,
        lambda person: 1 if person % 3 == 0 else 6,
    ],
    ids=["power law", "hubs", "many are usual"],
)
def test_other_laws_of_counts_flag_nothing(births):
    assert crowded(facts(births))[0].max() < 0.5
