"""`run.json`: what was run and how it went. It also lists the run's files, and so marks them as ours."""

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
import torch_geometric

from torch_anomedge import __version__
from torch_anomedge.result import Result
from torch_anomedge.storage.archive import FORMAT_VERSION, RUN_FILE
from torch_anomedge.storage.containers import plain

_FORMAT = "torch_anomedge.run"


def run_record(facts: Mapping[str, Any], checksums: Mapping[str, int]) -> str:
    """The text of `run.json`, for a run that wrote the files of `checksums`."""
    versions = {
        "torch_anomedge": __version__,
        "torch": torch.__version__,
        "torch_geometric": torch_geometric.__version__,
    }
    ours = {"versions": versions, "files": [*checksums, RUN_FILE], "checksums": checksums}
    record = _strict({"format": _FORMAT, "format_version": FORMAT_VERSION, **facts, **ours})
    record["checksums"][RUN_FILE] = _own_checksum(record)
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def facts_of_run(
    result: Result, settings: Mapping[str, Any] | None, metrics: Mapping[str, Any] | None
) -> dict[str, Any]:
    graph, flags = result.graph, result.flagged if result.use else result.edge_flagged
    return {
        "solver": result.solver,
        "seed": result.seed,
        "nodes": graph.num_nodes,
        "edges": graph.num_edges,
        "flagged": int(result.edge_flagged.sum()),
        "rows": len(flags),
        "flagged_rows": int(flags.sum()),
        "share": result.share,
        "separation": result.separation,
        "warnings": result.warnings,
        "doubts": [asdict(doubt) for doubt in result.doubts],
        "checks": _checks(result),
        "verdicts": _verdicts(result),
        "metrics": metrics,
        "parameters": result.parameters,
        "chosen": result.chosen,
        "device": str(graph.device),
        "dtype": str(graph.dtype).removeprefix("torch."),
        "times": result.times,
        "settings": settings or {},
        "convergence": {"converged": result.converged, **asdict(result.convergence)},
    }


def recorded_files(path: Path) -> dict[str, int | None]:
    """The files that the `run.json` at `path` lists, with any checksums; none if it is absent or not ours."""
    try:
        record = json.loads(path.read_bytes())
        sums = record.get("checksums", {})
        return {name: sums.get(name) for name in record["files"]} if record["format"] == _FORMAT else {}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def is_damaged(path: Path) -> bool:
    """Whether the file at `path` begins as a record of ours does, but is no JSON."""
    try:
        text = path.read_bytes()
        json.loads(text)
    except OSError:
        return False
    except ValueError:
        start = f'{{"format":"{_FORMAT}"'.encode()
        # A crash may leave zeros in place of what was not yet on the disk.
        return start.startswith(b"".join(text.rstrip(b"\0").split())[: len(start)])
    return False


def is_edited(path: Path) -> bool:
    """Whether our record at `path` says anything else than it did. Its layout does not count."""
    record = json.loads(path.read_bytes())
    written = record.get("checksums", {}).pop(RUN_FILE, None)
    return written is not None and written != _own_checksum(record)


def _own_checksum(record: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())


def _checks(result: Result) -> dict[str, Any] | None:
    if (rows := result.rows) is None or not result.use:
        return None
    return {
        "use": result.use,
        "idle": () if result.row_scores is None else result.row_scores.idle,
        "values": [column.name for column in rows.values],
        "rows": len(result.score),
        "flagged_rows": int(result.flagged.sum()),
        "history_rows": rows.past,
    }


def _verdicts(result: Result) -> dict[str, Any] | None:
    if (verdicts := result.verdicts) is None:
        return None
    return {
        "bad": len(verdicts.bad),
        "fine": len(verdicts.fine),
        "drawn": len(verdicts.drawn),
        "learnt": verdicts.learnt,
        "precision": verdicts.precision and asdict(verdicts.precision),
        "share": verdicts.share and asdict(verdicts.share),
    }


def _strict(value: Any) -> Any:
    """`value` in JSON's own types, which have null where Python has NaN and infinity."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, Sequence):
        return [_strict(item) for item in value]
    return _strict(plain(value))
