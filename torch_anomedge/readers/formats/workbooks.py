"""Excel workbooks. Cells are read as text, and then treated as those of a CSV file are."""

import re
import zipfile

import fastexcel
import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.columns.names import first_named, meant_name, plain
from torch_anomedge.readers.quoting import listed, shown
from torch_anomedge.readers.table import Table, empty_rows, numbered, trimmed
from torch_anomedge.readers.text.opening import File, parsing
from torch_anomedge.runtime.phrases import unknown_name

_EDGE_SHEETS = ("edges", "edge", "edgelist", "links", "ties", "connections", "relationships")
_NODE_SHEETS = ("nodes", "node", "nodelist", "vertices", "elements", "attributes")


def read_edge_sheets(file: File, sheet: str | None, earlier: str | None) -> tuple[Table, Table | None]:
    """The sheet of edges, and that of nodes if the workbook has one by a usual name."""
    sheets = _sheets(file)
    sheet = sheet or (earlier and meant_name(sheets, earlier))
    nodes = first_named(sheets, _NODE_SHEETS) if len(sheets) > 1 else None
    if sheet is None:
        edges = first_named(sheets, _EDGE_SHEETS) or _only(
            file, [name for name in sheets if name != nodes], "edges", "Name it with sheet=NAME."
        )
    elif found := meant_name(sheets, sheet):
        edges = found
    else:
        raise InputError(f"{file.origin}: {unknown_name('sheet', sheet, sheets)}")
    return sheets[edges], sheets[nodes] if nodes and nodes != edges else None


def read_node_sheet(file: File, edge_sheet: str | None) -> Table:
    sheets = _sheets(file)
    taken = {*_EDGE_SHEETS, plain(edge_sheet)}
    others = [name for name in sheets if plain(name) not in taken] or list(sheets)
    return sheets[first_named(sheets, _NODE_SHEETS) or _only(file, others, "nodes", "Rename it to 'nodes'.")]


def _only(file: File, names: list[str], role: str, remedy: str) -> str:
    if len(names) > 1:
        raise InputError(f"{file.origin}: any of the sheets {listed(names)} could hold the {role}. {remedy}")
    return names[0]


def _sheets(file: File) -> dict[str, Table]:
    """The visible sheets that hold more than a note."""
    tables = {}
    with parsing(file, "an Excel workbook"):
        _check_extents(file)
        workbook = fastexcel.read_excel(file.read())
        for name in workbook.sheet_names:
            sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if sheet.visible != "visible" or sheet.width < 2:
                continue
            numbers = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
            frame = trimmed(numbered(pl.DataFrame(list(map(_as_stored, sheet.to_polars(), numbers)))))
            table = Table(frame, f"{file.origin}, sheet {shown(name)}", named=False)
            if (table := table.without(empty_rows(frame))).frame.height:
                tables[name] = table
    if not tables:
        raise InputError(
            f"{file.origin} has no visible sheet with two columns. Put each field in its own column."
        )
    return tables


def _as_stored(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """The parser writes a number with nine decimals: too few for some, and too many for others."""
    text, numbers = text.cast(pl.String), numbers.cast(pl.Float64)
    changed = (text.cast(pl.Float64, strict=False) != numbers) | text.str.contains(r"^-?\d+\.\d{8}[1-9]$")
    return (
        numbers.cast(pl.String)
        .zip_with((changed & numbers.is_finite()).fill_null(False), text)
        .alias(text.name)
    )


def _check_extents(file: File) -> None:
    """The parser makes room for every cell up to the last, so one stray cell could exhaust the memory."""
    if file.read(2) != b"PK":
        return
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                cells = re.finditer(rb"\sr=[\"']([A-Z]+)(\d+)", archive.read(member))
                letters, rows = set(), 0
                for cell in cells:
                    letters.add(cell[1])
                    rows = max(rows, int(cell[2]))
                width = max(
                    (sum((c - 64) * 26**i for i, c in enumerate(name[::-1])) for name in letters), default=0
                )
                remedy = "Delete stray cells far from the table, or save it as CSV."
                limits.check(file.origin, "cells in a sheet", rows * width, limits.MAX_SHEET_CELLS, remedy)
