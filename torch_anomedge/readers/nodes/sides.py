"""Graphs with two kinds of node, such as users and products, each with ids of its own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import index_in
from torch_anomedge.readers.columns.names import (
    SIDES,
    contrast,
    named_ends,
    names_ids,
    names_superior,
    person_and_thing,
    plain,
    stem,
    words,
)
from torch_anomedge.readers.columns.spaces import declared_kinds
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.nodes.joining import id_column, table_ids
from torch_anomedge.readers.quoting import listed, shown, warn
from torch_anomedge.readers.table import Table
from torch_anomedge.runtime.phrases import counted

#: These name a node by its tie to the other end, which is then of the same kind.
_PEERS = {
    "friend",
    "follower",
    "following",
    "contact",
    "partner",
    "counterparty",
    "neighbor",
    "neighbour",
    "peer",
}
# Two ranges of numbers that start together and end this far apart were not drawn from one.
_APART = 1.25


def side_names(network: Network) -> list[pl.Series]:
    """The ids of each kind of node; before there are kinds, those of the sources and of the targets."""
    if network.kinds is not None:
        return [network.names.filter(network.kinds == kind) for kind in (0, 1)]
    return [network.names.filter(used) for used in _at_each_end(network)]


def _at_each_end(network: Network) -> np.ndarray:
    used = np.zeros((2, len(network.names)), bool)
    used[0, network.index[0]] = used[1, network.index[1]] = True
    return used


def is_swapped(network: Network, tables: Sequence[Table], choices: Sequence[Choices]) -> bool:
    """Whether the first table is that of the targets: by its header, else by its ids, else as before."""
    sides, ends = side_names(network), network.roles.ends or ("", "")

    def fit(order: tuple[int, int]) -> tuple[int, int]:
        named = held = 0
        for table, own, side in zip(tables, choices, order, strict=False):
            column = id_column(table, sides[side], own)
            held += int(sides[side].is_in(table_ids(table, column, sides[side]).implode()).sum())
            called = {plain(stem(column or "")), plain(Path(table.origin).stem).removesuffix("s")}
            named += plain(stem(ends[side])) in called - {""}
        return named, held

    straight, crossed = fit((0, 1)), fit((1, 0))
    like = choices[0].like
    return bool(like and like.swapped) if straight == crossed else crossed > straight


def with_two_kinds(network: Network, ids: Sequence[pl.Series], kinds: tuple[str, ...]) -> Network:
    """Sources are of the first kind and targets of the second. `ids` are those in each kind's table.

    If no id is in both tables, the tables tell each node's kind, at whichever end it stands.
    """
    used = _at_each_end(network)
    if len(ids) == 2 and all(map(len, ids)) and not ids[0].is_in(ids[1].implode()).any():
        first, second = (index_in(network.names, own.unique()) >= 0 for own in ids)
        kind = (second | (~first & ~used[0])).astype(np.int64)
        return replace(network, kinds=kind, roles=replace(network.roles, kinds=kinds))
    used[0] |= ~used[1]
    number = used.cumsum().reshape(2, -1) - 1
    return replace(
        network,
        names=pl.concat([network.names.filter(side) for side in used]),
        index=np.stack([number[end][network.index[end]] for end in (0, 1)]),
        kinds=np.repeat([0, 1], used.sum(axis=1)),
        roles=replace(network.roles, kinds=kinds),
    )


def kind_names(network: Network, tables: Sequence[Table | None]) -> tuple[str, ...]:
    """What to call the two kinds: after the end columns, unless those only say which end they are."""
    ends = network.roles.ends if network.roles.header else None
    files = [
        table and not table.origin.endswith("data frame") and Path(table.origin).stem for table in tables
    ]
    stems = [stem(end) for end in ends] if ends and not named_ends(ends) else []
    for names in (declared_kinds(ends) if ends else (), stems, files):
        if len(set(filter(None, names))) == 2:
            return tuple(map(str, names))
    return "source", "target"


def are_two_kinds(network: Network, tables: Sequence[object]) -> bool:
    """Whether each end is numbered on its own, by the header or the numbers. Warns if that is a guess."""
    ends = network.roles.ends
    if ends is None or not network.roles.header or network.roles.spaces:
        return False
    if declared_kinds(ends):
        return True
    if named_ends(ends) or contrast(*ends) in SIDES or any(map(names_superior, ends)):
        return False
    nouns = [{word.removesuffix("id") for word in words(stem(end))} - {""} for end in ends]
    unlike, used = person_and_thing(*map(words, ends)), _at_each_end(network)
    both = np.flatnonzero(used.all(axis=0))
    if not len(both) or (not unlike and (nouns[0] & nouns[1] or _PEERS & (nouns[0] | nouns[1]))):
        return False
    numbers, (source, target) = network.names.cast(pl.Int64, strict=False), network.index
    called = all(names_ids(words(end)) for end in ends)
    if numbers.has_nulls():
        sure, likely = False, bool(unlike)
    else:
        short, long = sorted((numbers.to_numpy()[side] for side in used), key=np.max)
        apart = len(short) >= 0.8 * short.max() and long.max() > _APART * short.max()
        # Cook 1 makes dish 1 as often as any other, whereas a node is seldom linked to itself.
        size, loops = len(numbers), np.count_nonzero(source == target)
        chance = int(np.bincount(source, minlength=size) @ np.bincount(target, minlength=size)) / len(source)
        looped = int(loops) >= max(1, chance / 2)
        sure = unlike or (apart and looped and (called or len(short) >= 10))
        possible = looped or chance < 3
        likely = (
            sure
            or (called and (possible or (apart and len(short) >= 10)))
            or (apart and possible and len(short) > 4)
        )
    # One node table may be that of both ends, unless it has the name of just one.
    sure = sure and all(
        isinstance(t, Table) and sum(end in t.frame.columns for end in ends) == 1 for t in tables
    )
    if likely:
        shared = (
            f"{listed(ends)} share {counted(len(both), 'id')}, such as {shown(network.names[int(both[0])])}"
        )
        reading = (
            "but seem to number different things, and were kept apart"
            if sure
            else "and each was read as one node"
        )
        warn(
            f"{network.origin}: {shared}, {reading}. If they are two kinds of node, give a node table for "
            "each kind, or say bipartite=true. If not, say bipartite=false."
        )
    return bool(sure)
