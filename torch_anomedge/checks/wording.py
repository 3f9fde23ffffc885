"""Numbers, lengths of time and groups of rows, as the checks' sentences give them."""

from collections.abc import Sequence

from torch_anomedge.checks.events import PERIOD, Events, Index
from torch_anomedge.runtime.phrases import counted

_UNITS = ("year", 31_557_600), ("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1)


def number(value: float) -> str:
    """
    >>> number(163882.95), number(0.12345), number(12.0)
    ('163,883', '0.123', '12')
    """
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def duration(ticks: float, index: Index) -> str:
    """A length of time, in the caller's own units if those are not known to be Unix time's."""
    length = ticks * index.period / PERIOD
    if index.per_second is None:
        return f"{number(length)} unit{'s' * (number(length) != '1')} of time"
    seconds = length / index.per_second
    unit, size = next(((unit, size) for unit, size in _UNITS if seconds >= 2 * size), _UNITS[-1])
    return counted(max(1, round(seconds / size)), unit)


def whose_rows(events: Events, levels: Sequence[str]) -> list[str]:
    """For each event, the rows of one of its `LEVELS`, or for any other name all the rows."""
    said, kinds = [], " between these kinds of node" * (events.rows.node_type is not None)
    for (source, target), relation, level in zip(
        events.names(), events.relation.tolist(), levels, strict=True
    ):
        rows = f"{events.relation_name(relation)} rows".strip()
        whose = {
            "sort": kinds,
            "target": f" to {target}",
            "source": f" from {source}",
            "pair": " of this pair",
        }
        said.append(rows + whose[level] if level in whose else "rows")
    return said
