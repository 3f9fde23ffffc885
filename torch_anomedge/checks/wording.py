"""Numbers, lengths of time and groups of rows, as the checks' sentences give them."""

from torch_anomedge.checks.events import Events
from torch_anomedge.checks.usual import PAIR, SORT, SOURCE, TARGET
from torch_anomedge.runtime.phrases import counted

_UNITS = ("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1)


def number(value: float) -> str:
    """
    >>> number(163882.95), number(0.12345), number(12.0)
    ('163,883', '0.123', '12')
    """
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def duration(length: float, per_second: float | None) -> str:
    """A length of time, in the caller's own units if `per_second` of them is not known to make a second.

    >>> duration(1320, 1), duration(3, None)
    ('22 minutes', '3 units of time')
    """
    if per_second is None:
        return f"{number(length)} unit{'s' * (length != 1)} of time"
    seconds = length / per_second
    unit, size = next(((unit, size) for unit, size in _UNITS if seconds >= 2 * size), _UNITS[-1])
    return counted(max(1, round(seconds / size)), unit)


def whose_rows(events: Events, event: int, level: int) -> str:
    """The rows of one of the event's `levels`, or at level −1 all of them."""
    source, target = events.names(event)
    rows = f"{events.relation_name(events.relation[event])} rows".strip()
    return {
        SORT: rows if events.rows.node_type is None else f"{rows} between these kinds of node",
        TARGET: f"{rows} to {target}",
        SOURCE: f"{rows} from {source}",
        PAIR: f"{rows} of this pair",
    }.get(level, "rows")


def how_often(events: Events, event: int, level: int, same: int, size: int) -> str:
    """That `same` of the `size` other rows of a level are like this one."""
    rows = f"{size:,} other {whose_rows(events, event, level)}"
    if not same:
        return f"unlike all {rows}"
    return f"like {'only ' * (4 * same < size)}{same:,} of the {rows}"
