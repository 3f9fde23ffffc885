"""The `out` folder of a run: which files it gets, and which it must not touch."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.result import Result
from torch_anomedge.storage.archive import RESULT_FILE, RUN_FILE, write_archive
from torch_anomedge.storage.atomic import Writer, explained, held, replace_files
from torch_anomedge.storage.edge_lists import (
    TABLE_FORMATS,
    node_ids,
    ranked_table,
    recovered_table,
    write_table,
)
from torch_anomedge.storage.graphs import GRAPHML_MAX_SIZE, write_graphml, write_tensors
from torch_anomedge.storage.origin import origin_of
from torch_anomedge.storage.record import recorded_files, run_record
from torch_anomedge.storage.recovered import recovered_edges
from torch_anomedge.storage.workbook import MAX_ROWS, write_workbook

StrPath = str | PathLike[str]


def check_out(out: StrPath, inputs: Iterable[StrPath] = (), table_format: str = "csv") -> None:
    """Refuse a folder where a run could not write, or would replace an input or a file not of its making.

    Call it before the work starts. It creates nothing. The arguments are those of `write_outputs`.

    >>> check_out("results", table_format="xls")
    Traceback (most recent call last):
    torch_anomedge.errors.InputError: The table format is 'xls'. Set it to csv or parquet.
    """
    out = Path(out).expanduser()
    names = _file_names(table_format)
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {out}, as {nearest} is not a folder. Set out to a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You may not write to {nearest}. Set out to another folder.")
    if nearest == out:
        with explained(out), held(out, seal=RUN_FILE):
            _replaceable(out, names, inputs)


def write_outputs(
    out: StrPath,
    result: Result,
    data: Any = None,
    *,
    recovered: Data | None = None,
    settings: Mapping[str, Any] | None = None,
    metrics: Mapping[str, Any] | None = None,
    report_html: str | None = None,
    inputs: Iterable[StrPath] = (),
    table_format: str = "csv",
) -> list[Path]:
    """Write a run's files to the folder `out`, in place of those of any earlier run, and return their paths.

    Either all are written or none is. Other files in the folder are left alone.

    Args:
        out: The folder, which is made if need be.
        result: What `detect` returned.
        data: The graph that went to `detect`. It gives each edge its direction and its other columns.
        recovered: What `recover` returned.
        settings: The run's settings, for `run.json`.
        metrics: The run's metrics, for `run.json`.
        report_html: What `render_report` returned.
        inputs: The files that the graph was read from. None of them will be replaced.
        table_format: "csv" or "parquet".

    >>> from tempfile import TemporaryDirectory
    >>> from torch_anomedge import detect
    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 4)
    >>> with TemporaryDirectory() as out:
    ...     [path.name for path in write_outputs(out, detect(data), data)]
    ['edges.csv', 'result.npz', 'run.json']
    """
    out = Path(out).expanduser()
    _file_names(table_format)
    origin, ids, ranking = origin_of(result, data), node_ids(result.graph), result.ranking()

    # Each table is made as its turn comes, so that only one is in memory at a time.
    files: dict[str, Writer] = {
        f"edges.{table_format}": lambda file: write_table(
            ranked_table(result, ranking, ids, origin), table_format, file
        )
    }
    if ids is not None:
        worst = ranking[:MAX_ROWS]
        files["edges.xlsx"] = lambda file: write_workbook(
            ranked_table(result, worst, ids, origin), len(ranking), file
        )
    if report_html is not None:
        files["report.html"] = lambda file: file.write(report_html.encode(errors="replace"))
    if recovered is not None:
        edges, num_nodes = recovered_edges(recovered, result.graph), result.graph.num_nodes
        files[f"recovered.{table_format}"] = lambda file: write_table(
            recovered_table(edges, ids), table_format, file
        )
        if max(len(edges.weight), num_nodes) <= GRAPHML_MAX_SIZE:
            files["recovered.graphml"] = partial(write_graphml, edges, num_nodes, ids, origin.nodes)
        files["recovered.pt"] = partial(write_tensors, recovered)
    files[RESULT_FILE] = partial(write_archive, result)
    record = run_record(result, [*files, RUN_FILE], settings, metrics)
    files[RUN_FILE] = lambda file: file.write(record.encode())

    with explained(out):
        out.mkdir(parents=True, exist_ok=True)
        with held(out, seal=RUN_FILE):
            replace_files(out, _replaceable(out, list(files), inputs), files)
    return [out / name for name in files]


def _file_names(table_format: str) -> list[str]:
    """Every file that a run may write, with the seal last."""
    if table_format not in TABLE_FORMATS:
        raise InputError(f"The table format is {table_format!r}. Set it to csv or parquet.")
    tables = [f"edges.{table_format}", f"recovered.{table_format}"]
    return [*tables, "edges.xlsx", "recovered.graphml", "recovered.pt", "report.html", RESULT_FILE, RUN_FILE]


def _replaceable(out: Path, names: list[str], inputs: Iterable[StrPath]) -> list[str]:
    """The files of the earlier run in `out`. They, and any others called `names`, must be ours to replace."""
    recorded = recorded_files(out / RUN_FILE)
    known = {name for table_format in TABLE_FORMATS for name in _file_names(table_format)}
    present = [name for name in sorted(known) if os.path.lexists(out / name)]
    inputs = [inputs] if isinstance(inputs, str | PathLike) else inputs
    sources = [path for path in (Path(source).expanduser() for source in inputs) if path.exists()]
    for name in (name for name in present if name in names or name in recorded):
        path = out / name
        for source in sources:
            if path.exists() and path.samefile(source):
                raise InputError(
                    f"Writing {path} would replace your input {source}. Set out to another folder."
                )
        if name not in recorded or path.is_dir():
            raise InputError(
                f"{path} is in the way, and no earlier run's {RUN_FILE} lists it. Move it, or set out to "
                "another folder."
            )
    return sorted((name for name in present if name in recorded), key=lambda name: name == RUN_FILE)
