"""Keep verdicts in a file as they are given, so that none is lost and each row has one."""

import codecs
import csv
import io
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.verdicts.answers import BAD, FINE, WITHDRAWN
from torch_anomedge.readers.verdicts.lines import COPY, NOTE, Mark
from torch_anomedge.result import Result
from torch_anomedge.storage.atomic import explained, replace_file
from torch_anomedge.storage.verdicts.cells import ANY
from torch_anomedge.storage.verdicts.content import Content, content_of
from torch_anomedge.storage.verdicts.files import Matched, standing


def append_verdict(
    path: str | PathLike[str], data: Any, result: Result, column: int, bad: bool, drawn: str = ""
) -> None:
    """Put one verdict in the CSV file `path`, which is made if need be. It is on the disk on return.

    It takes the place of any verdict that the file had on the same row.

    Args:
        data: The graph that went to `detect`.
        result: Its result.
        column: The column of `edge_index` that was judged.
        bad: The verdict.
        drawn: How the row was drawn; see `Result.propose`.

    Raises:
        InputError: If the file has other columns. It is left as it was.
    """
    journal = Journal(path, content_of(data, result))
    old = journal.marks.get(int(column), Mark(""))
    journal.put(int(column), Mark(BAD if bad else FINE, old.drawn or drawn, old.note))


def can_append(path: Path, content: Content) -> bool:
    """Whether a `Journal` can be kept at `path`: nothing is there, or a file with the same columns."""
    if not path.is_file():
        return not path.exists()
    with explained(path):
        return _records(path.read_bytes(), content.header) is not None


class _Line(NamedTuple):
    """The `cells` of a line by their headers, and the `columns` of the graph that it gives a `mark`."""

    cells: dict[str, str]
    columns: Sequence[int] = ()
    mark: Mark = Mark(WITHDRAWN)


class Journal:
    """The file of verdicts at `path`. It overrules the `earlier` marks, which are in other files.

    Lines on rows that the graph lacks stay as they are. So do edits that are made to the file meanwhile.
    """

    def __init__(
        self, path: str | PathLike[str], content: Content, earlier: Mapping[int, Mark] | None = None
    ) -> None:
        self.path, self._content = Path(path).expanduser(), content
        self._earlier = [([column], mark) for column, mark in (earlier or {}).items()]
        self._header, self._lines, self._stored = content.header, list[_Line](), b""
        #: The verdict that stands on each column, the latest last. It is replaced, and never changed.
        self.marks = self._standing([])
        self._follow_the_file()

    def put(self, column: int, mark: Mark | None) -> None:
        """Give `column` this mark, or with None no mark. It is on the disk on return."""
        self._follow_the_file()
        columns = self._content.sharing(column)
        lines = [line for line in self._lines if not self._is_only_on(line, columns)]
        if mark is None and column in self._standing(lines):
            mark = Mark(WITHDRAWN)
        if mark is not None:
            lines.append(_Line(self._content.lines_for([column], [mark])[0], columns, mark))
        needed = [name for name in (COPY, NOTE) if lines and lines[-1].cells.get(name)]
        header = list(dict.fromkeys([*self._header, *needed]))
        with explained(self.path):
            if self._stored and header == self._header and len(lines) > len(self._lines):
                start = self._stored if self._stored.endswith(b"\n") else self._stored + b"\n"
                self._store(start + _as_csv(header, lines[-1:]))
            else:
                self._store(_as_csv(header, [_Line({name: name for name in header}), *lines]))
        self._header, self._lines, self.marks = header, lines, self._standing(lines)

    def _is_only_on(self, line: _Line, columns: list[int]) -> bool:
        # A line with an open cell may also name rows of other days.
        return sorted(line.columns) == columns and ANY not in line.cells.values()

    def _standing(self, lines: list[_Line]) -> dict[int, Mark]:
        return standing([*self._earlier, *((line.columns, line.mark) for line in lines)])

    def _follow_the_file(self) -> None:
        with explained(self.path):
            stored = self.path.read_bytes() if self.path.exists() else b""
        if stored == self._stored:
            return
        if (records := _records(stored, self._content.header)) is None:
            raise InputError(
                f"{self.path} has other columns than {','.join(self._content.header)}, or is no longer CSV "
                "in UTF-8, so a verdict cannot be added to it. Move it, or choose another file."
            )
        header, *rows = records
        lines = [_Line(dict(zip(header, row, strict=False))) for row in rows]
        cells = {name: [line.cells.get(name) or None for line in lines] for name in header}
        frame = pl.DataFrame(cells, dict.fromkeys(header, pl.String))
        matched = Matched.of(Table(frame, str(self.path), places=0), self._content)
        for place, (columns, mark) in zip(matched.lines.table.lines, matched.verdicts(), strict=True):
            lines[place] = _Line(lines[place].cells, columns, mark)
        self._header, self._lines, self._stored, self.marks = header, lines, stored, self._standing(lines)

    def _store(self, whole: bytes) -> None:
        # Without this mark, Excel reads the file in the computer's own code page.
        if not whole.isascii() and not whole.startswith(codecs.BOM_UTF8):
            whole = codecs.BOM_UTF8 + whole
        path = self.path.resolve()
        if self._stored and whole.startswith(self._stored):
            _append(path, whole[len(self._stored) :])
        else:

            def write(file: Any) -> None:
                if path.exists():
                    shutil.copymode(path, file.name)
                file.write(whole)

            replace_file(path, write)
        self._stored = whole


def _append(path: Path, more: bytes) -> None:
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            while more:
                more = more[file.write(more) :]
            os.fsync(file.fileno())
        except OSError:
            # Half a line could be read as a verdict on other rows.
            file.truncate(size)
            raise


def _records(stored: bytes, wanted: list[str]) -> list[list[str]] | None:
    """The header and the lines of a file that has the `wanted` columns; None for any other file."""
    try:
        text = stored.decode("utf-8-sig")
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        records = [record for record in csv.reader(io.StringIO(text, newline="")) if record] or [wanted]
    except (UnicodeDecodeError, csv.Error):
        return None
    header = records[0]
    fits = [name for name in header if name not in (COPY, NOTE)] == wanted
    return records if fits and max(map(len, records)) == len(set(header)) else None


def _as_csv(header: list[str], lines: Iterable[_Line]) -> bytes:
    def quoted(cell: str) -> str:
        plain = cell == cell.strip() and not any(sign in cell for sign in '",\r\n')
        return cell if plain else '"' + cell.replace('"', '""') + '"'

    rows = (",".join(quoted(line.cells.get(name, "")) for name in header) + "\n" for line in lines)
    return "".join(rows).encode(errors="replace")
