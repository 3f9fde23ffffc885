"""A category that is rare for its pair, its ends or the graph: an hour, a weekday or a column's value."""

from collections.abc import Callable, Sequence
from functools import cache

from torch import Tensor

from torch_anomedge.checks.counting import Groups
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import RARE, Evidence, deflated
from torch_anomedge.checks.usual import usual_category
from torch_anomedge.checks.wording import how_often


def rare_category(
    name: str,
    events: Events,
    codes: Tensor,
    groups: Sequence[Groups],
    describe: Callable[[int], str],
    occasion: Tensor | None = None,
) -> Evidence:
    """`describe` words a code, as in "is on a Sunday". For the rest see `usual_category`."""
    found = usual_category(codes, groups, occasion)
    surprise, level = deflated(found.surprise, events), found.usual.char()

    @cache
    def counts(level: int) -> tuple[Tensor, Tensor]:
        group = Groups.by(codes * 0) if level < 0 else groups[level]
        alike = Groups.by(group.of * (int(codes.max()) + 2) + codes + 1)
        rows = events.repeats * (codes >= 0)
        return alike.total(rows)[alike.of] - 1, group.total(rows)[group.of] - 1

    def say(event: int) -> str:
        place = int(level[event])
        same, size = (int(count[event]) for count in counts(place))
        return f"{describe(int(codes[event]))}, like {how_often(events, event, place, same, size)}"

    return Evidence(name, surprise, say, allowance=RARE)
