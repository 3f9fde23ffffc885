"""A PyG `Data` that `torch.save` wrote, read without running any code that the file names."""

import pickle
import warnings
from typing import Any

import numpy as np
import scipy.sparse
import torch
from torch import Tensor
from torch_geometric.data import HeteroData

from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_tensor
from torch_anomedge.readers.formats.arrays import Arrays
from torch_anomedge.readers.text.opening import File, parsing

# The format before torch 1.6 cannot be searched for names. These are in every `Data`.
_USUAL_CLASSES = [
    "torch_geometric.data.data.DataEdgeAttr",
    "torch_geometric.data.data.DataTensorAttr",
    "torch_geometric.data.storage.GlobalStorage",
]
_REMEDY = "Save the graph with torch.save(data.to_dict(), path)."


class _Inert:
    """Stands in for each class and function that torch and PyG do not list as safe. It only keeps a state."""

    def __init__(self, *_: object) -> None:
        pass

    def __setstate__(self, state: object) -> None:
        if isinstance(state, dict):
            vars(self).update(state)


def read_saved(file: File) -> Arrays:
    """The attributes of the graph, with tensors as NumPy or SciPy arrays."""
    with parsing(file, "a saved PyG graph"), file.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        zipped = file.read(2) == b"PK"
        named = torch.serialization.get_unsafe_globals_in_checkpoint(stream) if zipped else _USUAL_CLASSES
        stream.seek(0)
        try:
            with torch.serialization.safe_globals([(_Inert, name) for name in named]):
                saved = torch.load(stream, map_location="cpu", weights_only=True)
        except pickle.UnpicklingError:
            raise InputError(f"{file.origin} holds pickled code, which is never run. {_REMEDY}") from None
        return {str(name): _array(value) for name, value in _attributes(file, saved).items()}


def _attributes(file: File, saved: Any) -> dict[Any, Any]:
    # A data set's processed file is (data, slices, class), with no slices if it has one graph.
    if isinstance(saved, list | tuple) and saved:
        slices = saved[1] if len(saved) > 1 else None
        several = (
            any(len(ends) > 2 for ends in slices.values()) if isinstance(slices, dict) else slices is not None
        )
        if several:
            raise InputError(f"{file.origin} holds several graphs. Save one of them, as in dataset[0].")
        saved = saved[0]
    if isinstance(saved, HeteroData):
        raise InputError(f"{file.origin} holds a HeteroData. Save data.to_homogeneous(), or one relation.")
    if isinstance(saved, Tensor):
        return {"matrix": saved}
    # Before PyG 2, a `Data` held its attributes itself.
    for inner in ("_store", "_mapping"):
        if not isinstance(saved, dict) and hasattr(saved, "__dict__"):
            saved = vars(saved).get(inner, vars(saved))
    if not isinstance(saved, dict):
        raise InputError(f"{file.origin} holds no graph that can be read without running code. {_REMEDY}")
    return saved


def _array(value: Any) -> Any:
    if not isinstance(value, Tensor):
        return value
    value = as_tensor(value.as_tensor() if hasattr(value, "as_tensor") else value, "").detach()
    value = value.float() if value.is_floating_point() and value.dtype != torch.float64 else value
    if value.is_sparse:
        return scipy.sparse.coo_array(
            (value.values().numpy(), tuple(value.indices().numpy())), shape=value.shape
        )
    return np.asarray(value.numpy())
