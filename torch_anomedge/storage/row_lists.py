"""The table of rows: every row of the input, worst first, with its reason in words."""

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.explanations.sentences import brief_reasons, reasons_for
from torch_anomedge.graph.rows import Column
from torch_anomedge.result import Result
from torch_anomedge.storage.cells import free_names, texts
from torch_anomedge.storage.edge_lists import as_columns
from torch_anomedge.storage.node_columns import NodeColumns
from torch_anomedge.storage.origin import Origin

#: A sentence is made for one row at a time. The rows after these get only the name of their main check.
MAX_SENTENCES = 20_000
_OURS = ("source", "target", "line", "score", "probability", "flagged", "reason", "verdict", "drawn")


def row_table(result: Result, nodes: NodeColumns, origin: Origin) -> pl.DataFrame:
    """The table for a result with checks."""
    assert origin.edge_index is not None
    order = result.score.argsort(descending=True, stable=True)
    column = order.cpu()
    ends = origin.edge_index[:, column]
    values = {"score": result.score, "probability": result.probability, "flagged": result.flagged}
    parts = {f"reason_{name}": part[order] for name, part in result.reasons.items()}
    if origin.truth is not None:
        parts["anomalous"] = origin.truth[column]
    names, place = nodes.beside(ends), pl.Series("column", column.numpy())
    ours = [
        place if origin.lines is None else origin.lines.gather(place).alias("line"),
        *as_columns({name: value[order] for name, value in values.items()}),
        _reasons(result, origin, order, ends),
        *as_columns(parts),
        *verdict_columns(result, column),
    ]
    own = own_columns(result, origin, column)
    own = own.rename(free_names(own.columns, (*_OURS, *(other.name for other in (*names, *ours)))))
    return nodes.ends(ends).hstack([*names, *own, *ours])


def own_columns(result: Result, origin: Origin, columns: Tensor) -> pl.DataFrame:
    """The values of `columns` as the file had them; or, without a file, as the checks read them."""
    rows, from_file = result.rows, origin.data is not None and origin.data.get("tables") is not None
    if from_file or rows is None or not rows.use:
        return pl.DataFrame() if origin.edges is None else origin.edges[columns.cpu().numpy()]
    read = [
        *([] if rows.time is None else [Column("time", rows.time)]),
        *(
            []
            if rows.edge_type is None
            else [Column("edge_type", rows.edge_type.values, rows.edge_type.categories)]
        ),
        *rows.values,
    ]
    place = rows.past + columns.to(rows.index.device)
    return pl.DataFrame({column.name: _cells(column, place) for column in read})


def verdict_columns(result: Result, columns: Tensor) -> list[pl.Series]:
    """The column "verdict", empty but for the verdicts so far; and with any, how each row was "drawn"."""
    verdict = pl.repeat(None, len(result.score), dtype=pl.String, eager=True).alias("verdict")
    if (verdicts := result.verdicts) is None:
        return [verdict.gather(columns.cpu().numpy())]
    drawn = verdict.clone().alias("drawn")
    for word, judged in (("bad", verdicts.bad), ("fine", verdicts.fine)):
        verdict = verdict.scatter(judged.tolist(), word)
    for how in set(verdicts.drawn.values()):
        drawn = drawn.scatter(sorted(column for column, own in verdicts.drawn.items() if own == how), how)
    return [column.gather(columns.cpu().numpy()) for column in (verdict, drawn)]


def _cells(column: Column, place: Tensor) -> pl.Series:
    values = column.values[place].numpy(force=True)
    if column.categories is not None:
        return texts([*column.categories, None]).gather(values)
    known = column.values[~column.values.isnan()]
    if torch.equal(known, known.round()) and (known.abs() < 2**53).all():
        return pl.Series(values, nan_to_null=True).cast(pl.Int64)
    # What was float32 is written with its own few digits.
    narrow = torch.equal(known, known.float().double())
    return pl.Series(values.astype(np.float32) if narrow else values, nan_to_null=True)


def _reasons(result: Result, origin: Origin, order: Tensor, ends: Tensor) -> pl.Series:
    worst, rest = order[:MAX_SENTENCES], order[MAX_SENTENCES:]
    sentences = texts(reasons_for(result, origin.data, origin.nodes, worst, ends[:, :MAX_SENTENCES]))
    if len(rest):
        words, choice = brief_reasons(result, rest)
        sentences = pl.concat([sentences, texts(words).gather(choice.numpy(force=True))], rechunk=True)
    return sentences.alias("reason")
