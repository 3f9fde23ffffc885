"""The `out` folder of a run: which files it gets, and which it must not touch."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.explanations.findings import Findings
from torch_anomedge.result import Result
from torch_anomedge.storage.archive import RESULT_FILE, RUN_FILE, write_archive
from torch_anomedge.storage.atomic import Writer, explained, held, replace_files
from torch_anomedge.storage.cells import write_table
from torch_anomedge.storage.edge_lists import ranked_table, recovered_table
from torch_anomedge.storage.finding_lists import community_table, missing_table, suspect_table
from torch_anomedge.storage.graphs import GRAPHML_MAX_SIZE, write_graphml, write_tensors
from torch_anomedge.storage.node_columns import NodeColumns
from torch_anomedge.storage.origin import origin_of
from torch_anomedge.storage.ownership import StrPath, checksum, file_names, not_taken, replaceable
from torch_anomedge.storage.record import facts_of_run, run_record
from torch_anomedge.storage.recovered import recovered_edges
from torch_anomedge.storage.row_lists import row_table
from torch_anomedge.storage.workbook import MAX_ROWS, write_workbook


def check_out(
    out: StrPath, inputs: Iterable[StrPath] = (), table_format: str = "csv", *, rows: bool = False
) -> None:
    """Refuse a folder where a run could not write, or would replace an input or a file not of its making.

    Call it before the work starts. It creates nothing. The arguments are those of `write_outputs`, and `rows`
    says that the run will make checks, and so write the table of rows.

    >>> check_out("results", table_format="xls")
    Traceback (most recent call last):
    torch_anomedge.errors.InputError: The table format is 'xls'. Set it to csv or parquet.
    """
    out = Path(out).expanduser()
    names = file_names(table_format, rows)
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {out}, as {nearest} is not a folder. Set out to a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You may not write to {nearest}. Set out to another folder.")
    if nearest == out:
        with explained(out), held(out, seal=RUN_FILE):
            replaceable(out, names, inputs)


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
    findings: Findings | None = None,
    communities: Tensor | None = None,
) -> list[Path]:
    """Write a run's files to the folder `out`, in place of those of any earlier run, and return their paths.

    Either all are written or none is. Other files in the folder are left alone, and a file that was edited
    is never replaced. A result with checks gets rows.csv beside edges.csv.

    Args:
        out: The folder, which is made if need be.
        result: What `detect` returned.
        data: The graph that went to `detect`. It gives each edge its direction and its other columns.
        recovered: What `recover` returned.
        settings: The run's settings, for `run.json`.
        metrics: The run's metrics, for `run.json`.
        report_html: What `render_report` returned.
        inputs: The files that the graph was read from. None of them will be replaced.
        table_format: The format of the tables: "csv", or "parquet" for large results.
        findings: What `findings_of` returned, for suspect_nodes.csv and missing.csv.
        communities: What `communities` returned, for communities.csv.

    >>> from tempfile import TemporaryDirectory
    >>> from torch_anomedge import detect
    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 4)
    >>> with TemporaryDirectory() as out:
    ...     [path.name for path in write_outputs(out, detect(data), data)]
    ['edges.csv', 'result.npz', 'run.json']
    """
    file_names(table_format)
    origin, ranking = origin_of(result, data), result.ranking()
    nodes = NodeColumns.of(origin.nodes)
    files: dict[str, Writer] = {}

    def add_table(stem: str, make: Callable[[], pl.DataFrame]) -> None:
        # Each table is made as its turn comes, so that only one is in memory at a time.
        files[f"{stem}.{table_format}"] = lambda file: write_table(make(), table_format, file)

    add_table("edges", partial(ranked_table, result, ranking, nodes, origin))
    if result.use:
        add_table("rows", partial(row_table, result, nodes, origin))
    if findings is not None:
        add_table("suspect_nodes", partial(suspect_table, findings.suspects, nodes))
        add_table("missing", partial(missing_table, findings.missing, nodes))
    if communities is not None:
        add_table("communities", partial(community_table, communities, nodes))
    if nodes.ids is not None:
        worst = ranking[:MAX_ROWS]
        files["edges.xlsx"] = lambda file: write_workbook(
            ranked_table(result, worst, nodes, origin), len(ranking), file
        )
    if report_html is not None:
        files["report.html"] = lambda file: file.write(report_html.encode(errors="replace"))
    if recovered is not None:
        edges = recovered_edges(recovered, result.graph)
        add_table("recovered", partial(recovered_table, edges, nodes))
        if max(len(edges.weight), nodes.count) <= GRAPHML_MAX_SIZE:
            files["recovered.graphml"] = partial(write_graphml, edges, nodes, origin.nodes.table)
        files["recovered.pt"] = partial(write_tensors, recovered)
    files[RESULT_FILE] = partial(write_archive, result)
    return write_run(out, files, facts_of_run(result, settings, metrics), inputs)


def write_run(
    out: StrPath, files: Mapping[str, Writer], facts: Mapping[str, Any], inputs: Iterable[StrPath]
) -> list[Path]:
    """Put `files`, and a record of them with `facts`, in place of the earlier run in `out`."""
    out, checksums = Path(out).expanduser(), dict[str, int]()

    def summed(name: str, file: BinaryIO) -> None:
        files[name](file)
        file.flush()
        checksums[name] = checksum(Path(file.name))

    with explained(out):
        out.mkdir(parents=True, exist_ok=True)
        with held(out, seal=RUN_FILE):
            old = replaceable(out, [*files, RUN_FILE], inputs)
            names = not_taken(out, list(files), old)
            new: dict[str, Writer] = {name: partial(summed, name) for name in names}
            new[RUN_FILE] = lambda file: file.write(run_record(facts, checksums).encode())
            replace_files(out, old, new)
    return [out / name for name in new]
