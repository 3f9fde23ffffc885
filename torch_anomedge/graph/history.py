"""Bring new rows and the earlier ones that they are judged against into one numbering."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from torch_anomedge.errors import InputError
from torch_anomedge.graph.rows import Column, Rows


@dataclass(frozen=True, eq=False)
class Roll:
    """Finds nodes in the `known` rows. Two kinds of node may share an id, unless ids are distinct."""

    known: Rows
    distinct_ids: bool = False

    def number(self, rows: Rows) -> Tensor:
        """The known number of each node of `rows`. New nodes are numbered on from those, in their order."""
        known, device = self.known, self.known.index.device
        if (rows.node_names is None) != (known.node_names is None):
            raise InputError("Only one of the graph and its history names its nodes. Give both node_names.")
        if rows.node_names is None:
            return torch.arange(rows.num_nodes, device=device)
        by_kind = not self.distinct_ids and rows.node_type is not None and known.node_type is not None
        places, fresh = self._by_kind if by_kind else self._by_name, iter(range(known.num_nodes, 2**62))
        found = [places[key] if key in places else next(fresh) for key in _keys(rows, by_kind)]
        return torch.tensor(found, dtype=torch.long, device=device)

    @cached_property
    def _by_name(self) -> dict[Hashable, int]:
        return {key: place for place, key in enumerate(_keys(self.known, by_kind=False))}

    @cached_property
    def _by_kind(self) -> dict[Hashable, int]:
        return {key: place for place, key in enumerate(_keys(self.known, by_kind=True))}


def _keys(rows: Rows, by_kind: bool) -> Sequence[Any]:
    if not by_kind or rows.node_type is None:
        return rows.node_names if rows.node_names is not None else ()
    kinds = (*(rows.node_type.categories or ()), None)
    return list(
        zip((kinds[code] for code in rows.node_type.values.tolist()), _keys(rows, False), strict=True)
    )


def aligned(rows: Rows, number: Tensor, known: Rows) -> Rows:
    """`rows` with the nodes, columns and categories of `known`, and after those whatever is new.

    `number` is as `Roll.number` gives it. What is known of a node stays. A column that `rows` lack is empty.
    """
    (new,) = (number >= known.num_nodes).nonzero(as_tuple=True)
    places, own = new.tolist(), {column.name: column for column in rows.values}

    def listed(old: Sequence[Any] | None, given: Sequence[Any] | None) -> Sequence[Any] | None:
        if old is None or not places:
            return old
        return [*old, *(None if given is None else given[place] for place in places)]

    def times(given: Tensor | None, gap: float) -> Tensor:
        return rows.index.new_full((len(rows),), gap, dtype=torch.float64) if given is None else given

    node_type, coordinates = known.node_type, known.coordinates
    if places and node_type is not None:
        kinds = _recoded(rows.node_type, node_type, rows.num_nodes)
        node_type = replace(kinds, values=torch.cat([node_type.values, kinds.values[new]]))
    if places and coordinates is not None:
        more = (
            coordinates.new_full((len(new), 2), torch.nan)
            if rows.coordinates is None
            else rows.coordinates[new]
        )
        coordinates = torch.cat([coordinates, more])
    texts = {
        name: listed(old, (rows.node_texts or {}).get(name)) or ()
        for name, old in (known.node_texts or {}).items()
    }
    return replace(
        known,
        index=number[rows.index],
        num_nodes=known.num_nodes + len(new),
        past=0,
        time=None if known.time is None else times(rows.time, torch.nan),
        time_offset=rows.time_offset,
        edge_type=known.edge_type and _recoded(rows.edge_type, known.edge_type, len(rows)),
        values=tuple(_recoded(own.get(column.name), column, len(rows)) for column in known.values),
        node_type=node_type,
        node_names=listed(known.node_names, rows.node_names),
        node_labels=listed(known.node_labels, rows.node_labels),
        coordinates=coordinates,
        node_texts=texts or None,
        node_attributes=tuple(
            replace(each, values=pad(each.values, (0, len(new)), value=-1)) for each in known.node_attributes
        ),
    )


def _recoded(column: Column | None, known: Column, count: int) -> Column:
    """`column`, of `count` values, with the categories of `known` and then its own."""
    if column is None:
        return replace(
            known, values=known.values.new_full((count,), torch.nan if known.categories is None else -1)
        )
    if (column.categories is None) != (known.categories is None):
        raise InputError(
            f"{known.name!r} is a category in only one of the graph and its history. Make it alike in both."
        )
    if column.categories is None or known.categories is None or column.categories == known.categories:
        return replace(known, values=column.values)
    code = {name: place for place, name in enumerate(dict.fromkeys((*known.categories, *column.categories)))}
    values = column.values.new_tensor([*(code[name] for name in column.categories), -1])[column.values]
    return replace(known, values=values, categories=tuple(code))


def stacked(first: Rows, second: Rows) -> Rows:
    """`second`, which is aligned with `first`, below it. Those of `first` are its history."""

    def below(old: Column, column: Column) -> Column:
        return replace(column, values=torch.cat([old.values, column.values]))

    offset = None
    if first.time_offset is not None or second.time_offset is not None:
        offsets = (
            0 * rows.index[0].double() if rows.time_offset is None else rows.time_offset
            for rows in (first, second)
        )
        offset = torch.cat(list(offsets))
    return replace(
        second,
        index=torch.cat([first.index, second.index], dim=1),
        past=len(first),
        time=None if first.time is None or second.time is None else torch.cat([first.time, second.time]),
        time_offset=offset,
        edge_type=first.edge_type and second.edge_type and below(first.edge_type, second.edge_type),
        values=tuple(map(below, first.values, second.values)),
    )


def taken(rows: Rows, places: Tensor | slice) -> Rows:
    """Some of `rows`, none of which is history. All the nodes stay."""

    def of(column: Column) -> Column:
        return replace(column, values=column.values[places])

    return replace(
        rows,
        index=rows.index[:, places],
        past=0,
        time=None if rows.time is None else rows.time[places],
        time_offset=None if rows.time_offset is None else rows.time_offset[places],
        edge_type=rows.edge_type and of(rows.edge_type),
        values=tuple(map(of, rows.values)),
    )


def renumbered(rows: Rows, first: Tensor) -> tuple[Rows, Tensor]:
    """`rows` with the nodes `first` numbered from 0 and the others after them; and each node's old number."""
    rest = first.new_ones(rows.num_nodes, dtype=torch.bool).index_fill_(0, first, False)
    order = torch.cat([first, rest.nonzero()[:, 0]])
    places = order.tolist()

    def listed(items: Sequence[Any] | None) -> list[Any] | None:
        return None if items is None else [items[place] for place in places]

    return replace(
        rows,
        index=order.argsort()[rows.index],
        node_type=rows.node_type and replace(rows.node_type, values=rows.node_type.values[order]),
        node_attributes=tuple(replace(each, values=each.values[order]) for each in rows.node_attributes),
        node_names=listed(rows.node_names),
        node_labels=listed(rows.node_labels),
        coordinates=None if rows.coordinates is None else rows.coordinates[order],
        node_texts=rows.node_texts and {name: listed(texts) or () for name, texts in rows.node_texts.items()},
    ), order
