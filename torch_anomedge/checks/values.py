"""The values check: a number or a category that is unusual for its pair or its ends, and a low confidence."""

import math
from collections.abc import Sequence
from functools import cache

import torch
from torch import Tensor

from torch_anomedge.checks.categories import rare_category
from torch_anomedge.checks.confidence import is_confidence, low_confidence
from torch_anomedge.checks.counting import Groups, thinned
from torch_anomedge.checks.events import Events, Probes
from torch_anomedge.checks.evidence import Evidence, by_chance, deflated
from torch_anomedge.checks.usual import PAIR, levels, usual_number
from torch_anomedge.checks.wording import number, whose_rows
from torch_anomedge.graph.rows import Column

# More columns than this make one piece of evidence together, since one of many is always odd by chance.
_MOST_APART = 4


def check_values(events: Events, probes: Probes) -> list[Evidence]:
    columns = [column for column in events.rows.values if _varies(column)]
    if not columns:
        return []
    groups = levels(events)
    if len(columns) > _MOST_APART:
        found = [_oddest(events, columns, groups)]
    else:
        found = [_unusual(events, column, groups) for column in columns]
    return found + low_confidence(events, columns)


def _varies(column: Column) -> bool:
    known = column.values[column.values >= 0 if column.categories is not None else ~column.values.isnan()]
    return len(known) > 2 and bool(known.min() < known.max())


def _oddest(events: Events, columns: Sequence[Column], groups: Sequence[Groups]) -> Evidence:
    highest, which = torch.zeros(len(events), device=events.row.device), torch.zeros_like(events.row)
    for place, column in enumerate(columns):
        if (piece := _unusual(events, column, groups)).extreme:
            which.masked_fill_(piece.surprise > highest, place)
            highest = highest.maximum(piece.surprise)
    surprise = deflated((highest - math.log(len(columns))).clamp(min=0), events)
    # Measured again when a sentence is wanted, so that not every column's estimates are kept.
    again = cache(lambda place: _unusual(events, columns[place], groups))
    return Evidence(
        "unusual_value", surprise, lambda event: again(int(which[event])).say(event), by_chance(events)
    )


def _unusual(events: Events, column: Column, groups: Sequence[Groups]) -> Evidence:
    name, values, texts = f"unusual {column.name}", column.values[events.row], column.categories
    if texts is None:
        known = values[~values.isnan()]
        low, high = known.min(), known.max()
        if not ((known == low) | (known == high)).all():
            return _unusual_number(name, events, column, groups)
        # A column of two values is a flag, with no spread to measure a distance in.
        values, texts = torch.where(values.isnan(), -1, (values == high).long()), (f"{low:g}", f"{high:g}")
    return rare_category(
        name, events, values, groups, lambda code: f"this row's {column.name} is {texts[code]}"
    )


def _unusual_number(name: str, events: Events, column: Column, groups: Sequence[Groups]) -> Evidence:
    values = column.values[events.row]
    unit = _unit_of_ratios(values[~values.isnan()])
    # The squares of anything larger would overflow.
    scaled = (values if unit is None else values / unit).clamp(-1e100, 1e100)
    scaled = scaled if unit is None else scaled.asinh()
    # A confidence is at fault only where it is low for the whole graph.
    sure = is_confidence(events, column)
    found = usual_number(scaled, groups := groups[:1] if sure else groups)
    above = scaled > found.usual
    overall = thinned(values).nanmedian()
    excuse = ~above if sure else _unlike_the_way_back(events, scaled, found.usual)
    surprise = deflated(found.surprise * excuse, events)

    def say(event: int) -> str:
        value, usual, level = float(values[event]), float(overall), -1
        # The narrowest group that has something to compare with, and shows the difference.
        for place in reversed(range(len(groups))):
            others = values[groups[place].companions(event)]
            middle = float(others.nanquantile(0.5)) if len(others) else math.nan
            if len(others) > 1 and (value > middle if above[event] else value < middle):
                usual, level = middle, place
                break
        rows = whose_rows(events, event, level)
        whose = f"the usual {number(usual)} for {'all ' * (rows == 'rows')}{rows}"
        relation = "above" if value > usual else "below"
        if value > 0 and usual > 0 and not 0.5 < (ratio := value / usual) < 2:
            relation = f"{ratio:,.{int(ratio < 10)}f} times" if ratio > 1 else f"{100 * ratio:.2g}% of"
        whose = f"this pair's usual {number(usual)}" if level == PAIR else whose
        return f"the {column.name} {number(value)} is {relation} {whose}"

    return Evidence(name, surprise, say, allowance=by_chance(events))


def _unlike_the_way_back(events: Events, values: Tensor, usual: Tensor) -> Tensor:
    """1, or less for a pair's only row if its value is nearer to those of the rows back than to `usual`."""
    pair, nodes = events.pair, events.rows.num_nodes
    back = pair.keys % nodes * nodes + pair.keys // nodes
    known = pair.look_up(pair.total((~values.isnan()).double()), back)
    mean = pair.each(pair.look_up(pair.total(values.nan_to_num(0)), back) / known)
    nearer = ((values - mean) / (values - usual)).square().nan_to_num(1).clamp(max=1)
    return nearer.where(pair.each((pair.size == 1) & (known > 1)), 1)


def _unit_of_ratios(known: Tensor) -> Tensor | None:
    """For amounts, which vary by factors, the size under which they count as nothing; else None."""
    sample = thinned(known)
    sizes = sample[sample != 0].abs()
    if not len(sizes):
        return None
    # Centred measurements have many of each sign, and a light tail.
    small, middle, large = sizes.quantile(sizes.new_tensor([0.02, 0.5, 0.98]))
    if (sample < 0).double().mean() > 0.1:
        return middle if large > 6 * middle else None
    return small if (sample <= 0).double().mean() > 0.01 else small / 100
