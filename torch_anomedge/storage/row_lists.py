"""The table of rows: every row of the input, worst first, with its reason in words."""

import polars as pl
from torch import Tensor

from torch_anomedge.explanations.sentences import brief_reasons, reasons_for
from torch_anomedge.result import Result
from torch_anomedge.storage.cells import free_names, texts
from torch_anomedge.storage.edge_lists import as_columns
from torch_anomedge.storage.node_columns import NodeColumns
from torch_anomedge.storage.origin import Origin

#: A sentence is made for one row at a time: for as many as are flagged, within these bounds. The other rows
#: get only the name of their main check.
MIN_SENTENCES, MAX_SENTENCES = 2_000, 20_000
_OURS = ("source", "target", "line", "score", "probability", "flagged", "reason", "verdict", "drawn")


def row_table(result: Result, nodes: NodeColumns, origin: Origin) -> pl.DataFrame:
    """The table for a result with checks."""
    assert origin.edge_index is not None
    order = result.score.argsort(descending=True, stable=True).to(result.graph.device)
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
        reason_column(result, origin, order, ends),
        *as_columns(parts),
        *verdict_columns(result, column),
    ]
    table = nodes.ends(ends)
    own = pl.DataFrame([*_own_ends(table, origin), *origin.own_cells(column)])
    own = own.rename(free_names(own.columns, (*_OURS, *(other.name for other in (*names, *ours)))))
    return table.hstack([*names, *own, *ours])


def _own_ends(ends: pl.DataFrame, origin: Origin) -> list[pl.Series]:
    """The two ends again, under the file's headers, so that the table has every column of the file."""
    others = () if origin.own is None else origin.own.columns
    taken = {name.casefold() for name in (*ends.columns, *others)}
    if origin.headers is None or any(header.casefold() in taken for header in origin.headers):
        return []
    return [end.alias(header) for end, header in zip(ends, origin.headers, strict=True)]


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


def reason_column(result: Result, origin: Origin, order: Tensor, ends: Tensor) -> pl.Series:
    count = min(max(MIN_SENTENCES, int(result.flagged.sum())), MAX_SENTENCES)
    worst, rest = order[:count], order[count:]
    sentences = texts(reasons_for(result, origin.data, origin.nodes, worst, ends[:, :count]))
    if len(rest):
        words, choice = brief_reasons(result, rest)
        sentences = pl.concat([sentences, texts(words).gather(choice.numpy(force=True))], rechunk=True)
    return sentences.alias("reason")
