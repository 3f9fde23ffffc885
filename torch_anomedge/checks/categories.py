"""A category that is rare for its pair, its ends or the graph: an hour, a weekday or a column's value."""

from collections.abc import Callable, Sequence
from functools import cache

from torch import Tensor

from torch_anomedge.checks.counting import Groups
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import RARE, Evidence, deflated
from torch_anomedge.checks.usual import others_alike, usual_category
from torch_anomedge.checks.wording import how_often


def rare_category(
    name: str,
    events: Events,
    codes: Tensor,
    groups: Sequence[Groups],
    describe: Callable[[int], str],
    occasion: Tensor | None = None,
    cycle: int = 0,
) -> Evidence:
    """`describe` words a code, as in "this row is on a Sunday". For the rest see `usual_category`."""
    found = usual_category(codes, groups, occasion, cycle=cycle)
    surprise, level = deflated(found.surprise, events), found.usual.char()

    @cache
    def counts(level: int) -> tuple[Tensor, Tensor]:
        group = Groups.by(codes * 0) if level < 0 else groups[level]
        rows, count = (events.repeats * (codes >= 0)).double(), int(codes.max()) + 2
        same = others_alike(Groups.by(group.of * count + codes + 1), rows, count, cycle)
        return same, group.each(group.total(rows)) - 1

    def say(event: int) -> str:
        place = int(level[event])
        same, size = (int(count[event]) for count in counts(place))
        return f"{describe(int(codes[event]))}, {how_often(events, event, place, same, size)}"

    return Evidence(name, surprise, say, allowance=RARE)
