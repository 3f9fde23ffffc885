"""Split CSV, TSV and whitespace-separated text into cells, all kept as text.

Polars reads a regular file straight from disk. One that it cannot read as it stands, for its encoding, its
titles or its stray quotes, is decoded and split line by line, which is slower and more lenient.
"""

import re
from dataclasses import replace

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.table import Table, empty_rows, numbered, trimmed
from torch_anomedge.readers.text.decoding import decode, wide_encoding
from torch_anomedge.readers.text.opening import File
from torch_anomedge.readers.text.splitting import NETWORKX_ROW, find_separator, split, split_lines

_HEAD_BYTES = 2**18
_SAMPLE_LINES = 200
# The last two forms are a Markdown fence, and the rule that database shells draw below a header.
_COMMENT = re.compile(r"^\s*(?:[#%]+(?:\s|$)|##|%%|//\s|```|[|+ :]*-{3}[-|+ :,\t]*$)")
_MARKED = re.compile(r"^\s*[#%]")


def read_delimited(file: File, choices: Choices) -> Table:
    """The rows of a text file without its comments. The header is still among them."""
    table = _read_regular(file, choices)
    return _read_irregular(file, choices) if table is None else table


def _read_regular(file: File, choices: Choices) -> Table | None:
    head = file.read(_HEAD_BYTES)
    if len(head) < _HEAD_BYTES and not head.endswith(b"\n"):
        head += b"\n"
    if wide_encoding(head) or re.search(rb"\0|\r[^\n]|^(\xef\xbb\xbf)?(\"?sep=|```)", head):
        return None
    lines = head.decode("utf-8-sig", "replace").replace("\r\n", "\n").split("\n")[:-1]
    start = next((i for i, line in enumerate(lines) if line.strip() and not _COMMENT.match(line)), None)
    if start is None:
        return None
    sample = lines[start : start + _SAMPLE_LINES]
    separator = choices.separator or find_separator(sample)
    untidy = re.compile(r"^[\s#%]|\ufeff|[^\S{0}]({0}|$)|{0}[^\S{0}]".format(re.escape(separator)))
    if any(untidy.search(line) or _COMMENT.match(line) for line in sample):
        return None
    if separator == " " and any(re.search(r"\t|  | $|\{| # ", line) for line in sample):
        return None
    width = len(split(sample[0], separator))
    uneven = any(line and line.count(separator) != width - 1 for line in sample if '"' not in line)
    if uneven or any(NETWORKX_ROW.search(line) for line in sample) or _may_have_long_line(file):
        return None
    limits.check_shape(file.origin, 1, width)
    try:
        frame = pl.read_csv(
            file.content,
            has_header=False,
            infer_schema=False,
            separator=separator,
            skip_lines=start,
            glob=False,
        )
    except pl.exceptions.PolarsError:
        return None
    first = pl.first().str
    # Comments further down, runs of spaces and cells of several lines all need the reading line by line.
    if frame.select((first.starts_with("#") | first.starts_with("%")).any()).item():
        return None
    if separator == " " and (frame[:, :2].null_count().sum_horizontal().item() > 2 * empty_rows(frame).sum()):
        return None
    places: pl.Series | int = start + 1
    if b'"' in head:
        breaks = frame.select(pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True))).to_series()
        places = (breaks + 1).cum_sum() - breaks + start
    table = Table(numbered(frame), file.origin, places, "line", named=False, separator=separator)
    table = table.without(empty_rows(frame))
    return _with_comments(table, lines[:start]) if table.frame.height else None


def _may_have_long_line(file: File) -> bool:
    """A line past the limit would cover one of these stretches whole."""
    stretch = limits.MAX_LINE_BYTES // 2
    with file.open() as stream:
        for start in range(0, file.size - stretch, stretch):
            stream.seek(start)
            if len(stream.readline(stretch)) == stretch:
                return True
    return False


def _read_irregular(file: File, choices: Choices) -> Table:
    limits.check_memory(
        file.origin, 20 * file.size, "Keep only the columns that matter, or save it as regular CSV in UTF-8."
    )
    lines = decode(file, choices.encoding).split("\n")
    longest = len(max(lines, key=len).encode())
    limits.check(
        file.origin, "bytes in a line", longest, limits.MAX_LINE_BYTES, "Put each row on its own line."
    )
    separator = choices.separator
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0]):
        separator, lines[0] = separator or declared[1], ""
    body = pl.DataFrame({"line": lines}).with_row_index("place", offset=1)
    body = body.filter(~pl.col("line").str.contains(rf"^\s*$|{_COMMENT.pattern}"))
    sample = body["line"].head(_SAMPLE_LINES).to_list()
    if not sample:
        raise InputError(f"{file.origin} holds no rows, only comments and empty lines. Export it again.")
    separator = separator or find_separator([line for line in sample if not _MARKED.match(line)] or sample)
    marked = pl.col("line").str.contains(_MARKED.pattern)
    parted = pl.col("line").str.contains_any([" ", "\t"] if separator == " " else [separator])
    is_row = parted & _tags_are_ids(sample, separator)
    rows = split_lines(file.origin, body.filter(~marked | is_row), lines, separator)

    frame = _as_columns(file, rows["cells"])
    widths = pl.zeros(len(lines) + 1, pl.UInt32, eager=True).scatter(rows["place"], rows["cells"].list.len())
    table = Table(frame, file.origin, rows["place"], "line", named=False, separator=separator, widths=widths)
    table = table.without(empty_rows(frame))
    if table.frame.height == 0:
        raise InputError(f"{file.origin} holds no rows, only comments and empty cells. Export it again.")
    return _with_comments(table, lines[: rows["place"][0] - 1])


def _as_columns(file: File, rows: pl.Series) -> pl.DataFrame:
    lengths = rows.list.len().to_numpy()
    width = int(lengths.max(initial=1))
    limits.check_shape(file.origin, len(rows), width)
    limits.check(
        f"{file.origin}, with a row of {width:,} cells among much shorter ones,", "empty cells",
        len(rows) * width - int(lengths.sum()), limits.MAX_SHEET_CELLS, "Give each row the same columns.",
    )  # fmt: skip
    return trimmed(numbered(rows.list.to_struct(fields=[str(i) for i in range(width)]).struct.unnest()))


def _tags_are_ids(sample: list[str], separator: str) -> bool:
    """Whether a line such as `#python,#rust` is a row, and not a comment."""
    rows = [split(line, separator) for line in sample]
    if any(_MARKED.match(cell) for row in rows for cell in row[1:2]):
        return True
    if _MARKED.match(sample[0]):
        return all(_MARKED.match(line) for line in sample)
    return separator != " "


def _with_comments(table: Table, above: list[str]) -> Table:
    """The table with what the comments above it say: KONECT and SNAP name the kind of graph in the first."""
    kind = re.match(r"% (a?sym|bip)\b|# (Directed|Undirected) graph", above[0] if above else "")
    word = kind and (kind[1] or kind[2])
    directed = {"asym": True, "Directed": True, "sym": False, "Undirected": False}.get(word or "")
    comments = tuple(line.strip().lstrip("#% \t") for line in above[-_SAMPLE_LINES:] if line.strip())
    return replace(table, comments=comments, directed=directed, bipartite=word == "bip")
