"""A whole result in one `.npz` file: plain arrays and a JSON header, so opening it runs no code.

Users keep these files, so every later release must open them. A reader passes over the entries that it does
not know: one may be added freely, if it is given a default here. Only a change to the meaning of an entry
raises `FORMAT_VERSION`.
"""

from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import torch
from numpy.lib.npyio import NpzFile
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.result import Result
from torch_anomedge.runtime.devices import resolve_device
from torch_anomedge.solvers.solution import Convergence, Solution, Trial
from torch_anomedge.storage.atomic import locate, replace_file
from torch_anomedge.storage.containers import Format
from torch_anomedge.storage.packing import pack, unpack

FORMAT_VERSION = 1
RESULT_FILE = "result.npz"
RUN_FILE = "run.json"
_REMEDY = "Name a file that Result.save wrote, or a run's out folder."
_FORMAT = Format("torch_anomedge.result", FORMAT_VERSION, "a saved result", _REMEDY)
# The fields of a result that are stored as they stand, by the names of their own fields.
_PACKED = ("rows", "row_scores", "row_flagged", "verdicts", "flag_rule")


def save_result(result: Result, path: str | PathLike[str]) -> None:
    """Write `result` to the file `path`, atomically.

    All of it is kept but the `source` and the solver's private variables, so a loaded solution is no warm
    start. A node name that is not text, a number or a tuple of those is kept as its text.
    """
    replace_file(_FORMAT.free_path(path, RESULT_FILE), lambda file: write_archive(result, file))


def load_result(path: str | PathLike[str], *, device: str | torch.device = "cpu") -> Result:
    """Open a file that `Result.save` wrote, or the `out` folder of a run, and put the result on `device`.

    No code in the file is run, and a damaged file is refused.

    >>> from tempfile import TemporaryDirectory
    >>> from torch_anomedge import detect
    >>> from torch_anomedge.datasets import sbm
    >>> result = detect(sbm(4, 4))
    >>> with TemporaryDirectory() as folder:
    ...     result.save(f"{folder}/mine.npz")
    ...     load_result(f"{folder}/mine.npz").score.equal(result.score)
    True
    """
    path, device = Path(path).expanduser(), resolve_device(device)
    if path.is_dir():
        path = locate(path, RESULT_FILE, seal=RUN_FILE)
    return read_archive(path, device)


def read_archive(source: Path | BinaryIO, device: torch.device) -> Result:
    with _FORMAT.opened(source) as (header, archive):
        result = _assemble(header, archive, device)
        _check_sizes(result)
    return result


def write_archive(result: Result, file: BinaryIO) -> None:
    graph, solution = result.graph, result.solution
    header: dict[str, Any] = {
        "solver": result.solver,
        "seed": result.seed,
        "share": result.share,
        "separation": result.separation,
        "chosen": result.chosen,
        "warnings": result.warnings,
        "doubts": [asdict(doubt) for doubt in result.doubts],
        "times": result.times,
        "parameters": solution.parameters,
        "convergence": asdict(solution.convergence),
        "reasons": list(solution.reasons),
        "num_nodes": graph.num_nodes,
        "node_names": None if graph.node_names is None else list(graph.node_names),
    }
    tensors = {
        "edges": graph.edges,
        "weight": graph.weight,
        "column_edge": graph.column_edge,
        "score": solution.score,
        "probability": result.edge_probability,
        "flagged": result.edge_flagged,
        "candidates": solution.candidates,
        "embedding": solution.embedding,
        "solver_probability": solution.probability,
        "gained": solution.gained,
        **{f"reason_{place}": part for place, part in enumerate(solution.reasons.values())},
    }
    if graph.x is not None and graph.x.is_sparse:
        header["sparse_x_shape"] = list(graph.x.shape)
        tensors |= {"sparse_x_indices": graph.x.indices(), "sparse_x_values": graph.x.values()}
    else:
        tensors["x"] = graph.x
    laplacian = solution.stored_laplacian
    if laplacian is not None and laplacian.is_sparse:
        tensors |= {
            "sparse_laplacian_indices": laplacian.indices(),
            "sparse_laplacian_values": laplacian.values(),
        }
    else:
        tensors["laplacian"] = laplacian
    header["evidence"] = pack(solution.evidence, "evidence", tensors)
    header["relations"] = list(result.relations.items())
    header |= {name: pack(getattr(result, name), name, tensors) for name in _PACKED}
    for name, trial in (("trial", result.trial), ("solver_trial", solution.trial)):
        if trial is not None:
            tensors |= {f"{name}_edges": trial.edge_score, f"{name}_decoys": trial.decoy_score}
    _FORMAT.write(file, header, {name: _narrowed(t) for name, t in tensors.items() if t is not None})


def _check_sizes(result: Result) -> None:
    """Nothing later checks a graph, so arrays that disagree would put scores beside the wrong edges."""
    graph, solution = result.graph, result.solution
    edges, nodes = graph.num_edges, graph.num_nodes
    by_edge = [graph.weight, solution.score, solution.candidates, *solution.reasons.values()]
    by_edge += [result.edge_probability, result.edge_flagged, *solution.evidence.values()]
    by_node = [graph.x, graph.node_names, solution.stored_laplacian, solution.embedding]
    if not (
        graph.edges.shape == (2, edges)
        and all(part is None or part.shape == (edges,) for part in by_edge)
        and all(part is None or len(part) == nodes for part in by_node)
        and _within(graph.edges, 0, nodes)
        and _within(graph.column_edge, -1, edges)
        and _rows_fit(result)
        and _verdicts_fit(result)
    ):
        raise ValueError("the arrays do not fit one graph")


def _rows_fit(result: Result) -> bool:
    rows, scores = result.rows, result.row_scores
    if rows is None or bool(rows.use) != (scores is not None):
        return rows is None and scores is None
    scored = [result.graph.column_edge]
    if scores is not None:
        scored += [scores.score, scores.probability, result.row_flagged, *scores.reasons.values()]
    listed = [rows.time, *(column.values for column in (*rows.values, rows.edge_type) if column is not None)]
    return (
        all(part is not None and part.shape == (len(rows) - rows.past,) for part in scored)
        and all(part is None or part.shape == (len(rows),) for part in listed)
        and _within(rows.index, 0, rows.num_nodes)
    )


def _verdicts_fit(result: Result) -> bool:
    if (verdicts := result.verdicts) is None:
        return True
    graph, shape = result.graph, (result.row_scores or result.solution).score.shape
    columns = graph.num_edges if graph.column_edge is None else len(graph.column_edge)
    by_case = verdicts.score, verdicts.probability, verdicts.probability_before
    return (
        all(part.shape == shape for part in by_case)
        and all(_within(part, 0, columns) for part in (verdicts.bad, verdicts.fine))
        and len(verdicts.held_out) == len(verdicts.drawn)
    )


def _within(index: Tensor | None, start: int, stop: int) -> bool:
    return index is None or bool(((index >= start) & (index < stop)).all())


def _assemble(header: dict[str, Any], archive: NpzFile, device: torch.device) -> Result:
    def tensor(name: str) -> Tensor:
        return _widened(archive[name]).to(device)

    def optional(name: str) -> Tensor | None:
        return tensor(name) if name in archive.files else None

    def trial(name: str) -> Trial:
        return Trial(tensor(f"{name}_edges"), tensor(f"{name}_decoys"))

    def matrix(name: str, shape: list[int] | None) -> Tensor | None:
        if f"sparse_{name}_values" not in archive.files:
            return optional(name)
        entries = tensor(f"sparse_{name}_indices"), tensor(f"sparse_{name}_values")
        return torch.sparse_coo_tensor(*entries, shape, check_invariants=True).coalesce()

    known = {field.name for field in fields(Convergence)}
    names = header["node_names"]
    graph = Graph(
        edges=tensor("edges"),
        weight=tensor("weight"),
        num_nodes=header["num_nodes"],
        x=matrix("x", header.get("sparse_x_shape")),
        column_edge=optional("column_edge"),
        node_names=None if names is None else [_hashable(name) for name in names],
    )
    solution = Solution(
        score=tensor("score"),
        parameters=header["parameters"],
        convergence=Convergence(
            **{key: value for key, value in header["convergence"].items() if key in known}
        ),
        reasons={name: tensor(f"reason_{place}") for place, name in enumerate(header["reasons"])},
        candidates=optional("candidates"),
        laplacian=matrix("laplacian", [graph.num_nodes] * 2),
        evidence=unpack(header.get("evidence"), tensor) or {},
        embedding=optional("embedding"),
        probability=optional("solver_probability"),
        gained=optional("gained"),
        trial=trial("solver_trial") if "solver_trial_edges" in archive.files else None,
    )
    return Result(
        graph=graph,
        solver=header["solver"],
        solution=solution,
        edge_probability=tensor("probability"),
        edge_flagged=tensor("flagged"),
        trial=trial("trial"),
        share=header["share"],
        separation=header["separation"],
        seed=header["seed"],
        chosen=tuple(header["chosen"]),
        warnings=tuple(header["warnings"]),
        times=header["times"],
        doubts=tuple(Doubt(doubt["kind"], doubt["message"]) for doubt in header.get("doubts", ())),
        relations={tuple(relation): count for relation, count in header.get("relations", ())},
        **{name: unpack(header.get(name), tensor) for name in _PACKED if name in header},
    )


def _narrowed(tensor: Tensor) -> np.ndarray:
    """Indices take half the room in 32 bits, and they nearly always fit."""
    tensor = tensor.detach().cpu()
    fits = tensor.dtype == torch.long and (tensor.numel() == 0 or tensor.max() < 2**31)
    return (tensor.int() if fits else tensor).numpy()


def _widened(array: np.ndarray) -> Tensor:
    tensor = torch.from_numpy(array)
    return tensor.long() if tensor.dtype == torch.int32 else tensor


def _hashable(name: Any) -> Any:
    """JSON turns the tuples that name NetworkX nodes into lists."""
    return tuple(map(_hashable, name)) if isinstance(name, list) else name
