"""Find what parts the cells of a line, and split lines at it, leniently."""

import csv
import io
import re
from collections import Counter

import polars as pl

from torch_anomedge.errors import InputError

# In the order that breaks ties: a comma inside a cell is likelier than a tab or a semicolon.
_SEPARATORS = "\t;|,"
_NUMBERS_BETWEEN_SPACES = re.compile(r"\s*\d+[ \t]+\d+([ \t]+[-+.,\deE]+)*\s*")
# NetworkX ends each line of an edge list with a dictionary.
NETWORKX_ROW = re.compile(r"""[^"]([ \t,;|])(\{(?:(?:'[^']*'|"[^"]*"):.*)?\})\s*$""")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\{.*\}$|\S+)')


def split_lines(origin: str, body: pl.DataFrame, lines: list[str], separator: str) -> pl.DataFrame:
    """The `cells` of each row in `body`, which holds a `line` and its `place` among `lines`, counted from 1.

    Lines with quotes are split one at a time, and the others all at once.
    """
    line = pl.col("line").str
    rows: dict[int, list[str]] = {}
    taken = [0]
    for place, text in body.filter(line.contains(r"""["{]""" if separator == " " else "\"|\\{'")).iter_rows():
        if place > taken[-1]:
            whole = text if separator == " " else _whole_row(origin, lines, place, separator)
            rows[place] = split(whole, separator)
            taken.extend(range(place, place + whole.count("\n") + 1))
    cells = line.replace(" # .*", "").str.extract_all(r"\S+") if separator == " " else line.split(separator)
    simple = body.filter(~pl.col("place").is_in(taken)).select("place", cells=cells)
    if not rows:
        return simple
    quoted = pl.DataFrame({"place": list(rows), "cells": list(rows.values())}, schema=simple.schema)
    return pl.concat([simple, quoted]).sort("place")


def _whole_row(origin: str, lines: list[str], place: int, separator: str) -> str:
    """The line at `place`, and those after it as far as a quoted cell runs on."""
    mark = re.escape(separator)
    closed = re.compile(rf'(?: *+(?:"(?:[^"]|"")*+"|(?!"))[^{mark}]*+(?:{mark}|\Z))*+')
    for last in range(place - 1, len(lines)):
        if closed.fullmatch(lines[last] if last < place else '"' + lines[last]):
            return "\n".join(lines[place - 1 : last + 1])
    raise InputError(f'{origin}, line {place}: a quote (") is never closed. Close or remove it.')


def split(line: str, separator: str) -> list[str]:
    if separator != " " and (packed := NETWORKX_ROW.search(line)) and packed[1] == separator:
        return [*split(line[: packed.start(1)], separator), packed[2]]
    if separator == " ":
        if '"' not in line and "{" not in line:
            return line.partition(" # ")[0].split()
        return [quoted.replace('""', '"') or plain for quoted, plain in _WORD.findall(line)]
    if '"' not in line:
        return line.split(separator)
    if len(line) > csv.field_size_limit():
        csv.field_size_limit(len(line))
    return next(csv.reader(io.StringIO(line), delimiter=separator, skipinitialspace=True))


def find_separator(sample: list[str]) -> str:
    """The separator that splits most lines evenly; a space stands for any run of spaces and tabs.

    >>> find_separator(["Ann Lee;Bob;0,5"]), find_separator(["1 2 0,5"])
    (';', ' ')
    """
    lines = [line for line in sample if line.strip()]
    packed = next(filter(None, map(NETWORKX_ROW.search, lines)), None)
    if packed and all(packed[1] in line for line in lines):
        return packed[1]
    if all(_NUMBERS_BETWEEN_SPACES.fullmatch(line) for line in lines):
        return " " if any(" " in line for line in lines) else "\t"
    # Quoted cells may hold any separator, and line breaks too.
    lines = re.sub(r'(?<![^\s,;|])"(?:[^"]|"")*+"', "q", "\n".join(lines)).split("\n")
    evenness = {}
    for separator in _SEPARATORS:
        counts = Counter(line.strip(" ").count(separator) for line in lines)
        if counts.pop(0, 0) <= len(lines) / 2 or (separator in lines[-1] and len(lines) < 8):
            evenness[separator] = max(counts.values())
    return max(evenness, key=evenness.__getitem__, default=" ")
