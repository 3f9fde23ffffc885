"""A table or a query of a SQLite or DuckDB file, which is opened read-only."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.columns.headers import distinct_names
from torch_anomedge.readers.columns.names import meant_name
from torch_anomedge.readers.formats.frames import series_of
from torch_anomedge.readers.quoting import listed, shown
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.opening import File, parsing

_ROWS_AT_ONCE = 20_000
_LISTED_TABLES = 50
_FEWER = "Select fewer rows or columns with a query."


@dataclass(frozen=True)
class Selection:
    """What to read of a database. `prefix` begins the names of the two keys that say so."""

    table: str | None = None
    query: str | None = None
    prefix: str = ""

    @property
    def key(self) -> str | None:
        return (
            None if self.table is self.query is None else self.prefix + ("query" if self.query else "table")
        )


NO_NODES = Selection(prefix="node_")


def read_database(file: File, kind: str, selection: Selection) -> Table:
    engine = _SQLite if kind == "sqlite" else _DuckDB
    with parsing(file, f"a {engine.name} database"), _on_disk(file) as (path, scratch):
        database = engine(path, scratch, file.origin)
        with closing(database.connection):
            tables, query, origin = database.tables(), selection.query, f"{file.origin}, {selection.key}"
            if query is None:
                name = _table_name(file, tables, selection)
                quoted = ".".join('"' + part.replace('"', '""') + '"' for part in tables[name])
                query, origin = f"SELECT * FROM {quoted}", f"{file.origin}, table {shown(name)}"
            try:
                return Table(database.rows(query, origin), origin)
            except database.errors as error:
                cause = str(error).strip().splitlines()[0][:300].rstrip(".")
                remedy = "Give one SELECT on the tables" if selection.query else "Try a query on the tables"
                names = listed(list(tables), _LISTED_TABLES)
                raise InputError(f"{origin}: {cause}. {remedy} of this file: {names}.") from None


def _table_name(file: File, tables: dict[str, tuple[str, ...]], selection: Selection) -> str:
    if not tables:
        raise InputError(f"{file.origin} has no tables. Check that it is the right database.")
    if selection.table is not None and (found := meant_name(tables, selection.table)):
        return found
    lacking = "" if selection.table is None else f"no table {shown(selection.table)}, but "
    raise InputError(
        f"{file.origin} has {lacking}the tables {listed(list(tables), _LISTED_TABLES)}. Name that of the "
        f"{'nodes' if selection.prefix else 'edges'} with {selection.prefix}table=NAME, or select rows with "
        f'{selection.prefix}query="SELECT ...".'
    )


@contextmanager
def _on_disk(file: File) -> Iterator[tuple[Path, str]]:
    """The database's path, which one that was unpacked or piped lacks, and a folder for what else spills."""
    with TemporaryDirectory() as scratch:
        path = file.content if isinstance(file.content, Path) else Path(scratch, "database")
        if isinstance(file.content, bytes):
            path.write_bytes(file.content)
        yield path, scratch


def _check(origin: str, rows: int, columns: int, size: int) -> None:
    """A small file says nothing of how much a query or a view gives."""
    limits.check_shape(origin, rows, columns)
    limits.check(origin, "bytes", size, limits.MAX_BYTES, _FEWER)
    limits.check_memory(origin, 2 * size, _FEWER)


class _SQLite:
    name, errors = "SQLite", (sqlite3.Error, sqlite3.Warning)

    def __init__(self, path: Path, scratch: str, origin: str) -> None:
        self.connection = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
        try:
            self.tables()
        except sqlite3.OperationalError as error:
            self.connection.close()
            # With a write-ahead log, even a reader makes files beside the database, which a read-only folder
            # forbids. Where there is no log, the database itself is whole.
            logged = any(Path(f"{path.resolve()}-{log}").exists() for log in ("wal", "journal"))
            if logged or error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"{origin} is in use: {error}. Try again once it is written.") from None
            self.connection = sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)
        # ATTACH and VACUUM INTO could write other files, though this one is read-only.
        self.connection.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_DENY if action == sqlite3.SQLITE_ATTACH else sqlite3.SQLITE_OK
        )

    def tables(self) -> dict[str, tuple[str, ...]]:
        query = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') ORDER BY name"
        return {name: (name,) for (name,) in self.connection.execute(query) if not name.startswith("sqlite_")}

    def rows(self, query: str, origin: str) -> pl.DataFrame:
        cursor = self.connection.execute(query)
        if cursor.description is None:
            raise sqlite3.ProgrammingError("this gives no rows")
        names = distinct_names([column[0] for column in cursor.description])
        batches, count, size = [pl.DataFrame(schema=dict.fromkeys(names, pl.Null))], 0, 0
        while rows := cursor.fetchmany(_ROWS_AT_ONCE):
            # A cell of SQLite may be of any type, whatever its column declares.
            columns = map(series_of, names, zip(*rows, strict=True))
            batches.append(
                pl.DataFrame([c if c.count() else pl.Series(c.name, [None] * len(c)) for c in columns])
            )
            count, size = count + len(rows), size + int(batches[-1].estimated_size())
            _check(origin, count, len(names), size)
        return pl.concat(batches, how="vertical_relaxed", rechunk=True)


class _DuckDB:
    name = "DuckDB"

    def __init__(self, path: Path, scratch: str, origin: str) -> None:
        try:
            import duckdb
        except ImportError:
            raise InputError(
                f"{origin} is a DuckDB database, which needs an extra: pip install 'torch_anomedge[duckdb]'."
            ) from None
        # A query or a view could otherwise reach other files and the network.
        config: dict[str, Any] = {"temp_directory": scratch, "autoinstall_known_extensions": False}
        try:
            self.connection = duckdb.connect(str(path), read_only=True, config=config)
        except duckdb.Error as error:
            if not isinstance(error, duckdb.ConnectionException) and "lock" not in str(error):
                raise
            raise InputError(
                f"{origin} is open elsewhere, and DuckDB allows no reader beside a writer. Close that "
                "connection, or pass its result as a data frame."
            ) from None
        self.connection.execute("SET enable_external_access = false")
        self.duckdb, self.errors = duckdb, (duckdb.Error,)

    def tables(self) -> dict[str, tuple[str, ...]]:
        query = "SELECT table_catalog, table_schema, table_name FROM information_schema.tables ORDER BY 2, 3"
        found = self.connection.execute(query).fetchall()
        return {parts[2] if parts[1] == "main" else ".".join(parts[1:]): parts for parts in found}

    def rows(self, query: str, origin: str) -> pl.DataFrame:
        kinds = [statement.type for statement in self.connection.extract_statements(query)]
        if kinds != [self.duckdb.StatementType.SELECT]:
            raise self.duckdb.InvalidInputException("this is not one SELECT")
        # Other queries are built around this one, where a closing semicolon cannot stand.
        text = query.encode()
        end = next((at for at, _ in self.duckdb.tokenize(query) if text[at : at + 1] == b";"), None)
        rows = self.connection.sql(text[:end].decode() + "\n")
        # The rows arrive all at once, so they are measured first.
        width, texts = len(rows.types), [i for i, kind in enumerate(rows.types, 1) if str(kind) == "VARCHAR"]
        lengths = "".join(f" + coalesce(sum(strlen(#{place})), 0)" for place in texts)
        head = rows.limit(limits.MAX_CELLS // width + 1)
        count, size = head.aggregate(f"count(*), {16 * width} * count(*){lengths}").fetchall()[0]
        _check(origin, count, width, size)
        # Polars has no type for an interval of months, and a join may give two columns one name.
        casts = ("::VARCHAR" if str(kind) == "INTERVAL" else "" for kind in rows.types)
        columns = ", ".join(f"#{place}{cast} AS c{place}" for place, cast in enumerate(casts, 1))
        frame = pl.DataFrame(rows.project(columns))
        frame.columns = distinct_names(rows.columns)
        return frame
