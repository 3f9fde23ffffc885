"""A whole model in one `.npz` file: plain arrays and a JSON header, so opening it runs no code.

The file names the model's classes and their fields. So renaming either needs a new `FORMAT_VERSION` and a
migration here, while a field with a default may be added freely. `tests/released/` holds a file of each
version.
"""

import io
from dataclasses import fields
from functools import partial
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import numpy as np
import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.model import Model
from torch_anomedge.result import Result
from torch_anomedge.runtime.devices import resolve_device
from torch_anomedge.solvers.registry import SOLVERS
from torch_anomedge.storage.archive import read_archive, write_archive
from torch_anomedge.storage.atomic import replace_file
from torch_anomedge.storage.containers import Format
from torch_anomedge.storage.packing import pack, unpack

FORMAT_VERSION = 1
_FORMAT = Format(
    "torch_anomedge.model", FORMAT_VERSION, "a saved model", "Name a file that Model.save wrote."
)


def check_model_path(path: str | PathLike[str]) -> Path:
    """`path`, unless saving a model there would replace something else."""
    return _FORMAT.free_path(path, "model.npz")


def save_model(model: Model, path: str | PathLike[str]) -> None:
    """Write `model` to the file `path`, atomically. Only an earlier model is replaced."""
    solver = model.link.solver
    if type(solver) not in SOLVERS.values():
        raise InputError(
            f"A model with the solver {type(solver).__name__} cannot be saved, as opening it would have to "
            "run that code. Fit it with one of the package's solvers."
        )
    replace_file(check_model_path(path), partial(_write, model))


def load_model(path: str | PathLike[str], *, device: str | torch.device = "cpu") -> Model:
    """Open a file that `Model.save` wrote, and put the model on `device`.

    No code in the file is run. A damaged file is refused, and so is one from a newer release.

    >>> from tempfile import TemporaryDirectory
    >>> from torch_anomedge import fit
    >>> from torch_anomedge.datasets import sbm
    >>> with TemporaryDirectory() as folder:
    ...     fit(sbm(4, 4)).save(f"{folder}/model.npz")
    ...     load_model(f"{folder}/model.npz").use
    ('direction',)
    """
    device = resolve_device(device)
    with _FORMAT.opened(Path(path).expanduser()) as (header, archive):
        arrays = {name: torch.from_numpy(archive[name]) for name in header["arrays"]}
        moved = {name: array.to(device) for name, array in arrays.items() if name.startswith("model")}
        parts = unpack(header["model"], moved.__getitem__)
        # The readers work on the host, wherever the model does.
        recipe = unpack(header["recipe"], arrays.__getitem__)
        return Model(**parts, recipe=recipe, result=partial(_result, arrays["result"], device))


def _write(model: Model, file: BinaryIO) -> None:
    tensors: dict[str, Tensor] = {}
    parts = {
        each.name: getattr(model, each.name)
        for each in fields(model)
        if each.name not in ("recipe", "result")
    }
    header = {"model": pack(parts, "model", tensors), "recipe": pack(model.recipe, "recipe", tensors)}
    write_archive(model.result, result := io.BytesIO())
    arrays = {name: tensor.detach().cpu().numpy() for name, tensor in tensors.items()}
    _FORMAT.write(file, header, arrays | {"result": np.frombuffer(result.getbuffer(), np.uint8)})


def _result(content: Tensor, device: torch.device) -> Result:
    return read_archive(io.BytesIO(content.numpy().tobytes()), device)
