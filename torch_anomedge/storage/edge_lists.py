"""The ranked edges and the recovered edges as tables."""

import polars as pl
from torch import Tensor

from torch_anomedge.result import Ranking, Result
from torch_anomedge.storage.cells import free_names
from torch_anomedge.storage.node_columns import NodeColumns
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.recovered import RecoveredEdges


def ranked_table(result: Result, ranking: Ranking, nodes: NodeColumns, origin: Origin) -> pl.DataFrame:
    """A row for each edge of `ranking`, with the direction and the values of its column in the input."""
    column, ends = ranking.column.cpu(), origin.ends(ranking)
    values = {"score": ranking.score, "probability": ranking.probability, "flagged": ranking.flagged}
    values |= {f"reason_{name}": part[ranking.edge] for name, part in solver_reasons(result).items()}
    if origin.edge_truth is not None:
        values["anomalous"] = origin.edge_truth[ranking.edge.cpu()]
    table = nodes.ends(ends).hstack(as_columns(values))
    if (others := origin.edges) is not None:
        table = table.hstack(others[column.numpy()].rename(free_names(others.columns, table.columns)))
    # These come last, and give way by name, since programs may read the others by name or by position.
    taken = {name.casefold() for name in table.columns}
    return table.hstack([extra for extra in nodes.beside(ends) if extra.name not in taken])


def solver_reasons(result: Result) -> dict[str, Tensor]:
    """The solver's parts of each edge's score. "baseline" takes what checks and verdicts add."""
    parts, own = result.solution.reasons, result.solution.score
    if not parts or result.edge_score is own:
        return parts
    return parts | {"baseline": parts.get("baseline", 0) + (result.edge_score - own)}


def recovered_table(edges: RecoveredEdges, nodes: NodeColumns) -> pl.DataFrame:
    """Each undirected edge once, under the column names that Gephi looks for."""
    table = (
        nodes.distinct().ends(edges.pairs).hstack(as_columns({"weight": edges.weight, "added": edges.added}))
    )
    return table.with_columns(pl.lit("undirected").alias("type"), *nodes.beside(edges.pairs))


def as_columns(values: dict[str, Tensor]) -> list[pl.Series]:
    return [pl.Series(name, column.numpy(force=True)) for name, column in values.items()]
