"""Lines that give a node and then all its neighbours: adjacency lists, and Cytoscape's SIF."""

from dataclasses import replace

import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.headers import below_titles
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.columns.names import named_ends, plain
from torch_anomedge.readers.listing import Listing
from torch_anomedge.readers.table import Table

_PLURALS = {
    "neighbors", "neighbours", "adjacency", "adjacent", "adjacencylist", "adj", "friends", "targets",
    "successors", "connections", "links",
}  # fmt: skip
_SAMPLE = 2000
_WHOLE = r"^\d+$"
_NUMBER = r"^[-+]?[\d.,]+([eE][-+]?\d+)?$"
#: What follows the node in `a: b c`, `a -> b, c` and `a [b, c]`.
_OPENING = r"^(?<node>[^:,;\[{]+?)\s*(?::\s|:$|[-=]>|[:,]?\s*\[)(?<rest>[^:{]*)$"
_COLON = r"^(?<node>\d+):(?<rest>[\d,;\s]*)$"


def as_neighbours(table: Table, choices: Choices, shape: str | None) -> Listing | None:
    """None if the lines are not such lists. A `shape` of "neighbours" or "sif" says that they are."""
    if found := _punctuated_lists(table) or _lists_in_column(table, shape == "neighbours"):
        return _listing(*found)
    if table.named or (shape is None and (choices.header or _has_header(table) or table.frame.width < 2)):
        return None
    if choices.header or _is_headed(table):
        table, shape = table.skip(1), shape or "neighbours"
    elif shape is None:
        table = below_titles(table, lambda _: False)[0]
    head = table.frame.head(_SAMPLE)
    if shape == "sif" or (shape is None and _is_sif(head)):
        return _sif(table)
    if shape is None and not (head.to_series().is_unique().all() and _are_lists(table.frame)):
        return None
    return _listing(table, table.frame.to_series(), _cells(table.frame[:, 1:], table.frame.height))


def _is_headed(table: Table) -> bool:
    """Whether the first line is a header such as `node neighbours`."""
    first = [] if table.named else [cell for cell in table.frame.row(0) if cell]
    return len(first) == 2 and plain(first[1]) in _PLURALS


def _has_header(table: Table) -> bool:
    ends = named_ends([cell for cell in table.frame.row(0) if cell])
    return ends is not None and ends[1] not in table.frame.to_series()


def _cells(frame: pl.DataFrame, height: int) -> pl.Series:
    """Each row's filled cells, as a list."""
    if not frame.width:
        return pl.Series([[]] * height, dtype=pl.List(pl.String))
    return frame.select(pl.concat_list(pl.all()).list.drop_nulls()).to_series()


def _lists_in_column(table: Table, sure: bool) -> tuple[Table, pl.Series, pl.Series] | None:
    """Two columns, of which the second holds a list in each cell."""
    if table.frame.width != 2 or table.frame.height == 0:
        return None
    headed = _is_headed(table)
    body = table.skip(1) if headed else table
    nodes, cells = body.frame
    if isinstance(cells.dtype, pl.List):
        return body, nodes, cells.cast(pl.List(pl.String))
    head = cells.head(_SAMPLE)
    if cells.dtype != pl.String or not head.count():
        return None
    if headed or plain(cells.name) in _PLURALS or head.str.contains(r"^\[.*\]$").all():
        return body, nodes, _split(cells)
    if not head.str.contains(r"[,;| ]").any() or not (sure or nodes.head(_SAMPLE).is_unique().all()):
        return None
    # Unmarked, they are lists only if their parts are nodes and they themselves are not.
    lists, known = _split(cells), as_text(nodes).implode()
    several = lists.list.len() > 1
    parts = lists.filter(several).explode()
    if not sure and (len(parts) < 4 or parts.is_in(known).sum() < 0.8 * len(parts)):
        return None
    top = int(
        not table.named and not several[0] and not cells.head(1).is_in(known).all() and nodes[0] not in parts
    )
    return body.skip(top), nodes[top:], lists[top:]


def _punctuated_lists(table: Table) -> tuple[Table, pl.Series, pl.Series] | None:
    if table.named or table.separator is None:
        return None
    line = pl.concat_str(pl.all(), separator=table.separator, ignore_nulls=True).str.strip_chars()
    for form in (_OPENING, _COLON):
        if table.frame.head(20).select(line.str.contains(form).all()).item():
            nodes, rest = table.frame.select(line).to_series().str.extract_groups(form).struct.unnest()
            if not nodes.has_nulls() and nodes.is_unique().all():
                return table, nodes, _split(rest)
    return None


def _split(cells: pl.Series) -> pl.Series:
    """Names may hold spaces where something else parts them."""
    cells = cells.str.replace_all(r"""[\[\]"]|(^|[\s,\[])'|'([\s,\]]|$)|->""", "$1$2")
    parted = cells.str.contains("[,;|]").any()
    return cells.str.extract_all(r"[^,;|\s]([^,;|]*[^,;|\s])?" if parted else r"\S+")


def _are_lists(frame: pl.DataFrame) -> bool:
    """Whether the cells past the second are nodes too, and not values or the other words of a name."""
    nodes = frame.to_series()
    if nodes.has_nulls() or not nodes.is_unique().all():
        return False
    lists = _cells(frame[:, 1:], frame.height)
    lengths = lists.list.len()
    arcs = pl.DataFrame({"node": nodes, "other": lists}).filter(lengths > 0).explode("other")
    if arcs.is_empty() or arcs.is_duplicated().mean() > 0.05:  # type: ignore[operator]
        return False
    others, kinds = arcs["other"].unique(), lengths.n_unique()
    closed = others.is_in(nodes.implode()).all()
    if (
        closed
        and frame.width > 2
        and arcs.join(arcs, left_on=["node", "other"], right_on=["other", "node"], how="anti").is_empty()
    ):
        return True
    numeric = others.str.contains(_NUMBER).all()
    if kinds == 1:
        # As many neighbours for each node, as in a graph of nearest neighbours.
        spread = all(column.n_unique() > 0.3 * frame.height for column in frame)
        wide = frame.width > (3 if numeric else 2) and frame.height > frame.width
        return closed and wide and spread and len(others) > 0.7 * frame.height and arcs.is_unique().all()
    # A third number on some lines is more often a weight.
    if closed:
        return (
            ((lengths == 0).any() and frame.width > 2)
            or not numeric
            or frame.width > 3
            or (lengths == 0).sum() > 0
        )
    gapless = frame.select(
        pl.all_horizontal(
            pl.nth(i).is_not_null() | pl.nth(i + 1).is_null() for i in range(frame.width - 1)
        ).all()
    ).item()
    whole = others.str.contains(_WHOLE).all() and nodes.str.contains(_WHOLE).all()
    coded = others.str.contains(r"^[A-Za-z_]*\d+$|^\w$").all() and not others.str.contains(_WHOLE).any()
    return gapless and kinds > 2 and (whole or coded)


def _is_sif(head: pl.DataFrame) -> bool:
    """Whether the second cell is a relation, and some lines have no target or several that are nodes."""
    if head.width < 3:
        return False
    # Where every line has as many targets, they could be a weight or a time instead.
    if not head[:, -1].has_nulls() and (head.width == 3 or head[:, -1].str.contains(_NUMBER).any()):
        return False
    nodes, relations, first = head[:, :3]
    if (relations.is_null() != first.is_null()).any() or relations.str.contains(_NUMBER).any():
        return False
    alone = first if head.width == 3 else first.filter(head[:, 3].is_null())
    known = pl.concat([nodes.alias("id"), alone.alias("id")]).drop_nulls().implode()
    if relations.is_in(known).any() or 2 * relations.drop_nulls().n_unique() > relations.count() + 1:
        return False
    if head.width == 3:
        return first.is_in(nodes.implode()).any()
    several = _cells(head.filter(head[:, 3].is_not_null())[:, 2:], 0).explode()
    if not head[:, -1].has_nulls() and not head[:, -1].is_in(known).any():
        return False
    return 2 * several.is_in(known).sum() > len(several) and not several.str.contains(r"\d\.\d").any()


def _sif(table: Table) -> Listing:
    frame = table.frame
    if frame.width < 2:
        return _listing(table, frame.to_series(), _cells(frame[:, 1:], frame.height))
    nodes, relations = frame[:, :2]
    targets = _cells(frame[:, 2:], frame.height)
    if len(short := (relations.is_not_null() & (targets.list.len() == 0)).arg_true()):
        raise table.error(
            short[0],
            "a SIF line needs a node, a relation and a target. For plain edges, say shape=edges.",
        )
    # Some programs write a weight after the one target.
    numeric = [cells.str.contains(_NUMBER) for cells in frame[:, :4]]
    if frame.width == 4 and numeric[3].all() and not (numeric[0] | numeric[2]).any():
        edges = pl.DataFrame(
            {"source": nodes, "target": frame[:, 2], "interaction": relations, "value": frame[:, 3]}
        )
        return Listing(
            replace(table, frame=edges, named=True).without(relations.is_null()), ids=(nodes,), shape="sif"
        )
    return replace(_listing(table, nodes, targets, interaction=relations), shape="sif")


def _listing(table: Table, nodes: pl.Series, lists: pl.Series, **more: pl.Series) -> Listing:
    rows = pl.DataFrame({"source": nodes, "target": lists, **more, "line": table.lines})
    rows = rows.filter(pl.col("target").list.len() > 0).explode("target")
    edges = replace(table, frame=rows.drop("line"), places=rows["line"], named=True)
    what = "a node, a relation and its targets" if more else "a node and its neighbours"
    note = f"Read each {table.unit} as {what}; shape=edges would read it as one edge."
    return Listing(edges.noting(note), ids=(nodes,), shape="neighbours")
