import networkx as nx
import pytest
import torch
from support.scripted import scripted_result, small_payments
from torch_geometric.data import Data

from torch_anomedge import detect, read_graph
from torch_anomedge.errors import InputError
from torch_anomedge.explanations.suspects import suspect_nodes

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")

NODES, HUB = 300, 299


def scored(planted, hub=None):
    """A 10-regular graph with scores up to 0.3, the pairs `planted` with theirs, and a hub's 200 edges."""
    plain = [pair for pair in nx.random_regular_graph(10, NODES - 2, 0).edges if pair not in planted]
    noise = torch.rand(len(plain) + 200, generator=torch.Generator().manual_seed(0))
    scores = dict(zip(plain, (0.3 * noise).tolist(), strict=False))
    if hub is not None:
        scores |= {(node, HUB): hub[0] + (hub[1] - hub[0]) * float(noise[-node - 1]) for node in range(200)}
    scores |= planted
    data = Data(edge_index=torch.tensor(list(scores)).T, num_nodes=NODES)
    return scripted_result(data, list(scores.values())), data


SINGLES = {(100 + node, 200 + node): 0.99 for node in range(20)}
NINE = {(7, 40 + node): 0.32 for node in range(9)}


@pytest.mark.parametrize("hub", [None, (0, 0.3), (0.1, 0.31), (0.29, 0.31)], ids=str)
def test_nine_odd_rows_come_before_single_worse_ones_and_before_a_hub(hub):
    result, data = scored(SINGLES | NINE, hub)
    found = suspect_nodes(result, data)
    assert found.node[0] == 7
    assert found.node[found.stands_out].tolist() == [7] or hub == (0.29, 0.31)
    assert found.score.tolist() == sorted(found.score.tolist(), reverse=True)
    assert set(NINE) <= set(map(tuple, data.edge_index[:, found.columns[0]].T.tolist()))


def test_a_node_whose_many_rows_are_all_likely_bad_comes_first():
    assert suspect_nodes(scored(SINGLES | NINE, hub=(0.9, 1))[0]).node[0] == HUB


def test_ranks_alone_make_no_node_stand_out():
    result, data = scored(NINE)
    found = suspect_nodes(scripted_result(data, result.score / 20))
    assert (found.node[0], found.stands_out.any(), found.groups) == (7, False, ())


def test_the_reason_counts_what_is_there():
    result, data = scored(SINGLES | NINE)
    first = next(iter(suspect_nodes(result, data, count=1)))
    total = int((data.edge_index == 7).sum())
    assert (first.node, first.rows, first.suspect_rows) == (7, total, 9)
    assert 0.01 < (result.score >= 0.32).float().mean() <= 0.02
    assert first.reason.startswith(f"9 of its {total} edges are among the worst 2%, with node 4")


def test_a_ring_is_one_finding_and_lone_rows_are_none():
    ring = dict.fromkeys([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (0, 5)], 0.98)
    result, data = scored(SINGLES | ring)
    found = suspect_nodes(result, data)
    (group,) = found.groups
    assert sorted(group.nodes) == sorted(found.node[found.group == 1].tolist()) == list(range(6))
    assert set(map(tuple, data.edge_index[:, group.columns].T.tolist())) == set(ring)
    assert group.reason.startswith("6 suspect edges form a ring: node ")


def test_rows_marked_fine_count_against_nobody():
    result, data = scored(SINGLES | NINE)
    marked = suspect_nodes(result, data).columns[0]
    found = suspect_nodes(result.review(fine=marked), data, count=NODES)
    assert not {column for columns in found.columns for column in columns} & set(marked)


def test_with_checks_it_counts_rows_and_gives_names(tmp_path):
    data = read_graph(*small_payments(tmp_path))
    found = {each.node: each for each in suspect_nodes(detect(data, "jaccard", use="all"), data)}
    assert found["C00"].rows == 13
    assert "50,000" in found["C00"].reason


def test_no_edges_ties_and_bad_counts():
    empty = Data(edge_index=torch.zeros(2, 0, dtype=torch.long), num_nodes=3)
    assert not len(suspect_nodes(scripted_result(empty), empty))
    result, data = scored({})
    assert not len(suspect_nodes(scripted_result(data, [0.1] * data.num_edges)))
    assert not len(suspect_nodes(result, count=0))
    with pytest.raises(InputError, match="whole number"):
        suspect_nodes(result, count=-1)


@pytest.mark.parametrize("tables", [1, 2])
def test_rights_of_another_team_are_found_by_the_node_table_though_the_scores_miss_them(tables):
    people = {"person": [f"p{n}" for n in range(120)], "team": [f"T{n % 4}" for n in range(120)]}
    systems = {"system": [f"s{n}" for n in range(40)], "owner": [f"T{n % 4}" for n in range(40)]}
    rights = [(p, s) for p in range(120) for s in range(40) if p % 4 == s % 4 or (p == 1 and s % 4 == 2)]
    data = read_graph(
        {"person": [f"p{p}" for p, _ in rights], "system": [f"s{s}" for _, s in rights]},
        *(people, systems)[:tables],
    )
    # The solver dislikes three proper systems of one team, and sees nothing in the mover's.
    result = scripted_result(data, [0.4 if s in (0, 4, 8) else 0.1 for _, s in rights])
    found = suspect_nodes(result, data)
    first = next(iter(found))
    assert (first.node, first.suspect_rows, int(found.stands_out.sum())) == ("p1", 10, 1)
    assert "10 of them are rare among peers" in first.reason
    assert not {"s0", "s4", "s8"} & {each.node for each in found}
