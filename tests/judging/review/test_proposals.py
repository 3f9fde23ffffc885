import pytest
from support.reviews import answer, blocks, ledger, open_rows
from torch_geometric.data import Data

from torch_anomedge import detect

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def test_proposals_are_mostly_the_worst_edges_each_once_and_never_again():
    _, result = blocks()
    proposed, edge = result.propose(20), result.graph.column_edge
    assert list(proposed) == result.to_review(20).tolist()
    assert len(edge[list(proposed)].unique()) == 20
    assert sorted(proposed.values()) == [""] * 14 + ["flagged"] * 2 + ["random"] * 4
    assert set(result.ranking()[:10].edge.tolist()) <= set(edge[list(proposed)].tolist())
    rest = result.review(fine=list(proposed)).to_review(10**6)
    assert sorted(edge[[*proposed, *rest.tolist()]].tolist()) == list(range(result.graph.num_edges))


def test_among_limits_the_proposals_and_the_estimates_say_so():
    data, result = blocks()
    among = (data.edge_index[0] > data.edge_index[1]) & (data.edge_index[0] < 250)
    assert among[result.to_review(30, among=among)].all()
    assert sorted(result.to_review(among=[5, 7]).tolist()) == [5, 7]
    assert not len(result.to_review(among=[]))
    limited = answer(result, data.edge_anomalous, 3, among=among).verdicts
    assert list(limited.drawn.values()).count("random") == 6
    assert "not every row could be drawn" in str(limited.share)
    assert not answer(result, data.edge_anomalous, 3).verdicts.share.partial


@pytest.mark.parametrize("count", [1, 10, 30])
def test_the_random_rows_are_recognised_however_they_are_batched(count):
    (data, result), expected = blocks(), {}
    for _ in range(max(1, 10 // count)):
        expected |= {column: how for column, how in result.propose(count).items() if how}
        result = answer(result, data.edge_anomalous, 1, count)
    assert expected.items() <= result.verdicts.drawn.items()
    # A likely row that stands next in the random order is as good as drawn.
    assert len(result.verdicts.drawn) <= len(expected) + (count == 1)


def test_rows_that_the_user_picked_prove_nothing_about_the_rest():
    _, result = blocks()
    verdicts = result.review(bad=result.ranking()[:10].column).verdicts
    assert (verdicts.share, verdicts.precision) == (None, None)
    assert "not known" in verdicts.summary()[2]


def test_copies_of_a_row_are_asked_about_last():
    data, _ = ledger()
    result = detect(Data(edge_index=data.edge_index[:, :500].repeat(1, 3)), "svd", use="direction")
    likely = [column % 500 for column, how in result.propose(30).items() if not how]
    assert len(set(likely)) == len(likely)
    assert not set(likely) & {c % 500 for c, how in result.review(bad=likely).propose(30).items() if not how}
    assert len(result.to_review(2000)) == 1500


def test_one_type_does_not_take_all_the_likely_proposals():
    data, result = ledger(600)
    learnt = answer(result, data.edge_type == 2, 1, 40)
    likely = [column for column, how in learnt.propose(60).items() if not how]
    assert (data.edge_type[learnt.score.masked_fill(~open_rows(learnt), -9).topk(42).indices] == 2).sum() > 35
    assert 5 < (data.edge_type[likely] == 2).sum() < 32


def test_the_start_of_a_long_list_is_the_short_list():
    for _, result in (blocks(), ledger(600)):
        long = list(result.flag(count=20).propose(100).items())
        for count in (10, 20, 50):
            assert long[:count] == list(result.flag(count=20).propose(count).items())
