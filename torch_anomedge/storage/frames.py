"""A result as a data frame: the rows that went in, with what was found of each."""

import sys
from typing import Any

import numpy as np
import polars as pl
import torch

from torch_anomedge.explanations.sentences import row_ends
from torch_anomedge.readers import tables_of
from torch_anomedge.result import Result
from torch_anomedge.storage.cells import free_names
from torch_anomedge.storage.edge_lists import as_columns
from torch_anomedge.storage.node_columns import NodeColumns
from torch_anomedge.storage.origin import Origin, origin_of
from torch_anomedge.storage.row_lists import reason_column

_UNSCORED = "Not scored: this row gives no edge."


def to_frame(result: Result, data: Any = None) -> Any:
    """The rows of `data` in their order, with the columns score, probability, flagged and reason.

    A pandas or Polars frame comes back as one of its kind, with its index and types. A row of it that gave
    several edges has the values of the worst, and one that gave none has no score. Any other graph gives a
    Polars frame, with a row for each column of its `edge_index`. A column of the input that has one of the
    four names is kept, as `input_score` or the like.

    Args:
        result: What `detect` returned.
        data: The graph that went to `detect`, or None.

    >>> from torch_anomedge import detect
    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 4)
    >>> to_frame(detect(data), data).columns
    ['source', 'target', 'score', 'probability', 'flagged', 'reason']
    """
    origin = origin_of(result, data)
    order = result.score.argsort(descending=True, stable=True).cpu()
    ends = row_ends(result, origin.edge_index, order)
    values = {"score": result.score, "probability": result.probability, "flagged": result.flagged}
    worst_first = pl.DataFrame(as_columns({name: value.cpu()[order] for name, value in values.items()}))
    worst_first = worst_first.with_columns(reason_column(result, origin, order.to(result.graph.device), ends))

    tables = tables_of(origin.data)
    if tables is None or tables.frame is None or tables.lines is None:
        back = order.argsort()
        return _beside(_graph_rows(origin, ends[:, back]), worst_first[back.numpy()])
    rows, first = np.unique(tables.lines.fill_null(-1).to_numpy()[order.numpy()], return_index=True)
    lazy = isinstance(tables.frame, pl.LazyFrame)
    frame = tables.frame.collect() if lazy else tables.frame
    place = pl.repeat(None, len(frame), dtype=pl.Int64, eager=True).scatter(rows[rows >= 0], first[rows >= 0])
    found = worst_first.select(pl.all().gather(place))
    found = found.with_columns(pl.col("flagged").fill_null(False), pl.col("reason").fill_null(_UNSCORED))
    return _beside(frame, found).lazy() if lazy else _beside(frame, found)


def _graph_rows(origin: Origin, ends: torch.Tensor) -> pl.DataFrame:
    """The ends under the file's own headers, their labels and kinds, and the other columns."""
    nodes, own = NodeColumns.of(origin.nodes), pl.DataFrame() if origin.own is None else origin.own
    table = nodes.ends(ends.clamp(min=0)).hstack(nodes.beside(ends.clamp(min=0)))
    # Without the graph itself, a result does not know the node of a self-loop.
    table = table.select(pl.when(pl.Series(ends[0].numpy() >= 0)).then(pl.all()))
    table = table.rename(free_names(table.columns[2:], origin.headers or ()))
    table = table.rename(dict(zip(("source", "target"), origin.headers or (), strict=False)))
    return table.hstack(own.rename(free_names(own.columns, table.columns)).get_columns())


def _beside(frame: Any, found: pl.DataFrame) -> Any:
    renamed = free_names([name for name in frame.columns if isinstance(name, str)], found.columns)
    if isinstance(frame, pl.DataFrame):
        return frame.rename(renamed).hstack(found)
    # As arrays, the columns are not matched by an index, which may have repeats.
    pandas, frame = sys.modules["pandas"], frame.rename(columns=renamed)
    return frame.assign(**{column.name: pandas.Series(column.to_numpy()).array for column in found})
