"""Lines that begin with a letter that says what they are: DIMACS, PACE and gSpan."""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.listing import Listing, Record, records_table, without_unit_weights
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.decoding import decode
from torch_anomedge.readers.text.opening import File

_WORD = re.compile(r'"([^"]*)"|([^\s,]+)')


def numbered_lines(file: File, choices: Choices, comments: str) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, and do not begin with one of the `comments`, with their numbers."""
    limits.check_markup(file.origin, file.size)
    for number, line in enumerate(decode(file, choices.encoding).split("\n"), 1):
        if (line := line.strip()) and line[0] not in comments:
            yield number, line


def split_words(line: str) -> list[str]:
    """
    >>> split_words('1 "Ann Lee", 0.5')
    ['1', 'Ann Lee', '0.5']
    """
    return [quoted or plain for quoted, plain in _WORD.findall(line)]


def line_error(file: File, line: int, message: str) -> InputError:
    return InputError(f"{file.origin}, line {line}: {message}")


def numbered_ids(count: int, first: int = 1) -> pl.Series:
    """A header may promise any count, and past `FREE_NODES` nodes without edges tell nothing."""
    return pl.int_range(first, first + (count if count <= limits.FREE_NODES else 0), eager=True)


def read_tagged(file: File, choices: Choices) -> Listing:
    edges: list[Record] = []
    nodes: list[Record] = []
    problem: Record | None = None
    tags = set()
    for number, line in numbered_lines(file, choices, "#%"):
        tag, *cells = split_words(line) or [""]
        if problem and tag.isdecimal():
            tag, cells = "e", [tag, *cells]
        if tag in ("p", "t") and cells[-1:] != ["-1"] and (edges or tag in tags):
            raise line_error(file, number, "a second graph begins. Keep one graph in a file.")
        tags.add(tag)
        if tag in ("e", "a") and len(cells) > 1:
            names = ["source", "target", "type" if "t" in tags else "weight"]
            names += [f"value_{place}" for place in range(1, len(cells))]
            edges.append((number, dict(zip(names, cells, strict=False))))
        elif tag in ("v", "n") and cells:
            # In DIMACS these give a node's role in one problem, and in gSpan its class.
            nodes += [] if problem else [(number, dict(zip(("id", "class"), cells, strict=False)))]
        elif tag == "p" and len(cells) > 2 and cells[1].isdecimal() and cells[2].isdecimal():
            problem = number, {"nodes": int(cells[1]), "edges": int(cells[2])}
        elif tag not in ("c", "t"):
            raise line_error(
                file, number, f"{shown(line)} is no edge, node or comment. Mend it, or say shape=edges."
            )
    if problem and problem[1]["edges"] not in (len(edges), 2 * len(edges), len(edges) / 2):
        promise = f"{problem[1]['edges']:,} edges are promised, but {len(edges):,} follow"
        raise line_error(file, problem[0], f"{promise}. The file may be cut short: mend it, or that count.")
    table = without_unit_weights(records_table(file.origin, edges, ["source", "target"]))
    table = replace(table, directed=True if "a" in tags else False if problem else None)
    first = 0 if any("0" in (edge["source"], edge["target"]) for _, edge in edges) else 1
    ids = (numbered_ids(problem[1]["nodes"], first),) if problem else ()
    return Listing(table, records_table(file.origin, nodes, ["id"]), ids)


def with_directions(table: Table, ways: set[bool | None]) -> Table:
    """`ways` holds whether each edge is directed, where the file says."""
    if {True, False} <= ways:
        return table.noting("The file has directed and undirected edges. Each keeps the order of its ends.")
    return replace(table, directed=True if True in ways else next(iter(ways)) if len(ways) == 1 else None)
