"""Values and times that once hid a fault or invented one."""

import pytest
import torch
from support import row_makers
from support.row_makers import DAY, HOUR, MONDAY
from torch_geometric.data import Data

from torch_anomedge import detect

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def clean():
    return row_makers.payments(wrong=())


def flagged(data, use):
    result = detect(data, "cosine", use=use)
    return result.flagged.nonzero()[:, 0].tolist(), result


def test_one_zero_hides_no_huge_amount():
    amount = torch.full((40, 1), 110.0)
    amount[7], amount[20] = 0, 1e8
    index = torch.stack([torch.arange(40) % 5, 5 + torch.arange(40) % 4])
    assert flagged(Data(edge_index=index, edge_attr=amount, num_nodes=9), "values")[0] == [20]


@pytest.mark.parametrize("share", [0.03, 0.1])
@pytest.mark.parametrize("kind", ["refunds", "zeros", "fees"])
def test_common_refunds_zeros_and_fees_are_not_flagged_and_hide_nothing(kind, share):
    data, generator = clean(), torch.Generator().manual_seed(0)
    amount, draws = data.edge_attr[:, 0], torch.rand(2, data.num_edges, generator=generator)
    other = {"refunds": -amount, "zeros": 0 * amount, "fees": 1 + 4 * draws[1]}[kind]
    large = (draws[0] > share).nonzero()[::300, 0]
    amount = torch.where(draws[0] < share, other, amount)
    amount[large] *= 100
    data.edge_attr = amount[:, None]
    found = flagged(data, "values")[0]
    assert set(large.tolist()) <= set(found)
    assert len(found) <= len(large) + 2


def test_a_mistyped_year_is_flagged():
    data = clean()
    data.time[500] += 27 * 52 * 7 * DAY
    found, result = flagged(data, "time")
    assert found == [500]
    assert "27 years after" in result.explain([500])[0]


def test_a_copy_is_flagged_only_where_copies_are_rare():
    def with_copies(count):
        data = clean()
        rows = torch.cat([torch.arange(data.num_edges), 3 * torch.arange(count)])
        parts = {
            "edge_index": data.edge_index[:, rows],
            "time": data.time[rows],
            "edge_attr": data.edge_attr[rows],
        }
        return flagged(Data(x=data.x, **parts), ["time", "values"])[0]

    assert {0, clean().num_edges} <= set(with_copies(1))
    assert len(with_copies(400)) < 10


def test_hours_and_weekdays_are_those_of_the_written_clock():
    data = clean()
    data.time[500] = MONDAY + 19 * DAY + 3 * HOUR + 300
    data.time_offset = torch.full_like(data.time, 11 * HOUR)
    data.time -= data.time_offset
    found, result = flagged(data, "time")
    assert found == [500]
    assert "between 03:00 and 03:59" in (sentence := result.explain([500])[0])
    assert "Saturday" in sentence


def test_a_tree_keeps_its_warning_when_it_has_times():
    child = torch.arange(1, 400)
    time = MONDAY + DAY * torch.rand(399, generator=torch.Generator().manual_seed(0)).double() * 99
    data = Data(edge_index=torch.stack([child // 3, child]), time=time, edge_type=child % 3, num_nodes=400)
    assert "tree_like" in [doubt.kind for doubt in detect(data, use="all").doubts]
