"""Find what people call each node, where its id is a number or a code."""

import numpy as np
import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.columns.names import first_named, plain, stem, words
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.table import Table

_USUAL = ("label", "name", "displayname", "fullname", "sharedname", "title", "username", "screenname")
#: A column names the nodes if this share of its cells is distinct. A class or a job title has fewer.
_DISTINCT = 0.8


def label_column(table: Table, choices: Choices) -> str | None:
    """Of a node table without its ids."""
    if choices.label is not None:
        return str(choices.label) if choices.label and choices.label in table.frame.columns else None
    columns = table.frame.columns
    usual = [first_named(columns, [name]) for name in _USUAL]
    others = [name for name in columns if words(name)[-1:] == ["name"] and words(name)[0] != "first"]
    candidates = filter(None, [*usual, *others, first_named(columns, ["email"])])
    return next((name for name in candidates if _are_names(table.frame[name])), None)


def _are_names(column: pl.Series) -> bool:
    text = as_text(column.head(10_000)).drop_nulls()
    worded = 2 * text.str.contains(r"\p{L}").sum() > len(text)
    return worded and text.n_unique() >= _DISTINCT * len(text) and not column.dtype.is_nested()


def as_labels(column: pl.Series) -> pl.Series:
    return as_text(column).str.strip_chars().replace("", None)


def labels_beside_ends(network: Network) -> pl.Series | None:
    """The names in an edge table that has them beside the ids, as `payer_name` is beside `payer_id`."""
    if network.table is None or network.roles.ends is None or not network.roles.header:
        return None
    frame, labels = network.table.frame, None
    for end, nodes in zip(network.roles.ends, network.index, strict=True):
        name = first_named(network.columns.columns, [plain(stem(end)) + word for word in ("name", "label")])
        if name and _are_names(frame[name].gather(np.unique(nodes[:10_000], return_index=True)[1])):
            rows = np.full(len(network.names), -1)
            rows[nodes] = np.arange(len(nodes))
            found = as_labels(frame[name].gather(pl.Series(rows).replace(-1, None)))
            labels = found if labels is None else labels.fill_null(found)
    return labels
