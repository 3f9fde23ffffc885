"""UCINET's DL files: a header of keywords, and then matrices, pairs or neighbour lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.formats.tagged import line_error, numbered_ids, numbered_lines, split_words
from torch_anomedge.readers.listing import Listing, Record, records_table, without_unit_weights
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.text.opening import File

_SHORT = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf", "el": "edgelist", "nl": "nodelist"}
_LABELS = re.compile(r"(?i)\b(row|col|column|matrix|level)?\s*labels?\s*(embedded)?\s*(:)?")
Line = tuple[int, list[str]]


@dataclass(frozen=True)
class _Header:
    """`labels` and `embedded` go by "row", "col" and "mat"."""

    form: str
    height: int
    width: int
    layers: int
    two_mode: bool
    diagonal: bool
    labels: dict[str, list[str]]
    embedded: set[str]


def read_dl(file: File, choices: Choices) -> Listing:
    lines = list(numbered_lines(file, choices, "#%"))
    start = next((i for i, (_, line) in enumerate(lines) if re.search(r"(?i)\bdata\s*:", line)), None)
    if start is None:
        raise InputError(f"{file.origin} is in UCINET's DL format, but has no line 'data:'. Add it.")
    above, rest = re.split(r"(?i)\bdata\s*:", lines[start][1], maxsplit=1)
    header = _header(file, "\n".join([*(line for _, line in lines[:start]), above]))
    body = [(number, split_words(line)) for number, line in [(lines[start][0], rest), *lines[start + 1 :]]]
    body = [line for line in body if line[1]]
    names = {side: list(header.labels.get(side, ())) for side in ("row", "col")}
    listed = header.form in ("edgelist", "nodelist")
    edges = list((_listed if listed else _entries)(file, header, body, names))
    if header.layers == 1:
        edges = [(line, {key: edge[key] for key in edge if key != "type"}) for line, edge in edges]
    table = without_unit_weights(records_table(file.origin, edges, ["source", "target"]))
    table = replace(table, directed=False if header.form.endswith("half") else None)
    ids = [
        pl.Series(names[side], dtype=pl.String)
        if names[side] or side in header.embedded
        else numbered_ids(size)
        for side, size in (("row", header.height), ("col", header.width))
    ]
    return Listing(table, ids=tuple(ids if header.two_mode else ids[:1]))


def _header(file: File, text: str) -> _Header:
    keywords, *parts = _LABELS.split(text)
    labels: dict[str, list[str]] = {}
    embedded: set[str] = set()
    for which, inline, _, following in zip(*(parts[i::4] for i in range(4)), strict=True):
        sides = [{"lev": "mat"}.get(which[:3].lower(), which[:3].lower())] if which else ["row", "col"]
        names, *others = re.split(r"(?im)^(?=format\b|diagonal\b)", following, maxsplit=1)
        keywords += " " + (following if inline else "".join(others))
        embedded.update(sides if inline else ())
        labels |= {} if inline else dict.fromkeys(sides, split_words(names))
    sizes = {key.lower(): int(size) for key, size in re.findall(r"(?i)\b(n[rcm]?)[\s=,]+(\d+)", keywords)}
    given = re.search(r"(?i)\bformat[\s=]+([a-z]+)(\d?)", keywords)
    form = _SHORT.get(given[1].lower(), given[1].lower()) if given else "fullmatrix"
    if form not in _SHORT.values():
        raise InputError(f"{file.origin} has DL's format {shown(form)}, which is not read. Use edgelist1.")
    if "n" not in sizes and not {"nr", "nc"} <= sizes.keys():
        raise InputError(f"{file.origin} is in UCINET's DL format, but does not count its nodes. Add n=.")
    height, width = (sizes.get(key, sizes.get("n", 0)) for key in ("nr", "nc"))
    two_mode = "n" not in sizes and (
        height != width or labels.get("row") != labels.get("col") or (given is not None and given[2] == "2")
    )
    for side, size in (("row", height), ("col", width)):
        if side in labels and len(labels[side]) != size:
            raise InputError(
                f"{file.origin} has {len(labels[side]):,} labels for {size:,} nodes. "
                "Put quotes around a label that holds a space."
            )
    if not two_mode and (names_ := labels.get("row") or labels.get("col")):
        labels |= {"row": names_, "col": names_}
    diagonal = not re.search(r"(?i)diagonal[\s=]+absent", keywords)
    return _Header(form, height, width, sizes.get("nm", 1), two_mode, diagonal, labels, embedded)


def _relation(header: _Header, layer: int) -> str:
    names = header.labels.get("mat", [])
    return names[layer] if layer < len(names) else str(layer + 1)


def _listed(file: File, header: _Header, body: list[Line], names: dict[str, list[str]]) -> Iterator[Record]:
    def name(side: str, cell: str, line: int) -> str:
        if side in header.embedded:
            return cell
        size = header.height if side == "row" else header.width
        if not cell.isdecimal() or not 1 <= int(cell) <= size:
            raise line_error(
                file,
                line,
                f"{shown(cell)} is not a node from 1 to {size:,}. For names, add 'labels embedded'.",
            )
        return names[side][int(cell) - 1] if names[side] else cell

    layer = 0
    for line, (first, *rest) in body:
        if first == "!":
            layer += 1
            continue
        edge = {"source": name("row", first, line), "type": _relation(header, layer)}
        names["row"] += [first] if "row" in header.embedded else []
        if header.form == "nodelist":
            yield from ((line, {**edge, "target": name("col", other, line)}) for other in rest)
        elif len(rest) > 2:
            raise line_error(
                file, line, "an edge has two ends and a weight. Put quotes around a name that holds a space."
            )
        elif rest:
            yield line, {**edge, "target": name("col", rest[0], line), "weight": [*rest, "1"][1]}


def _entries(file: File, header: _Header, body: list[Line], names: dict[str, list[str]]) -> Iterator[Record]:
    """Rows may run over several lines, so only the number of cells shows where each ends."""
    cells = iter([(line, cell) for line, row in body for cell in row if cell != "!"])

    def take() -> tuple[int, str]:
        if (cell := next(cells, None)) is None:
            raise InputError(f"{file.origin} ends before its matrix of {header.height:,} rows does. Mend it.")
        return cell

    for layer in range(header.layers):
        if "col" in header.embedded:
            names["col"] = [take()[1] for _ in range(header.width)]
            names["row"] = names["row"] if header.two_mode else list(names["col"])
        for row in range(header.height):
            if "row" in header.embedded:
                names["row"][row : row + 1] = [take()[1]]
            span = {"upperhalf": (row, header.width), "lowerhalf": (0, row + 1)}.get(
                header.form, (0, header.width)
            )
            for column in (column for column in range(*span) if header.diagonal or column != row):
                line, cell = take()
                if cell.strip("0."):
                    source = names["row"][row] if names["row"] else str(row + 1)
                    target = names["col"][column] if names["col"] else str(column + 1)
                    yield (
                        line,
                        {
                            "source": source,
                            "target": target,
                            "weight": cell,
                            "type": _relation(header, layer),
                        },
                    )
    if extra := next(cells, None):
        raise line_error(file, extra[0], f"{shown(extra[1])} is past the end of the matrix. Mend it, or n=.")
