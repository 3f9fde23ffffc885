"""A PyG `Data` that `torch.save` wrote, read without running any code that the file names."""

from typing import Any

from torch_anomedge.errors import InputError
from torch_anomedge.readers.formats.arrays import Arrays
from torch_anomedge.readers.formats.unpickling import Call, as_array, load
from torch_anomedge.readers.text.opening import File, parsing


def read_saved(file: File) -> Arrays:
    """The attributes of the graph, with tensors as NumPy or SciPy arrays."""
    with parsing(file, "a saved PyG graph"):
        return {
            str(name): as_array(value, file.origin) for name, value in _attributes(file, load(file)).items()
        }


def _attributes(file: File, saved: Any) -> dict[Any, Any]:
    # A data set's processed file is (data, slices, class), with no slices if it has one graph.
    if isinstance(saved, list | tuple) and saved:
        slices = saved[1] if len(saved) > 1 else None
        if slices is not None and (
            not isinstance(slices, dict)
            or any(len(as_array(ends, file.origin)) > 2 for ends in slices.values())
        ):
            raise InputError(f"{file.origin} holds several graphs. Save one of them, as in dataset[0].")
        saved = saved[0]
    if isinstance(saved, Call) and saved.name == "HeteroData":
        raise InputError(f"{file.origin} holds a HeteroData. Save data.to_homogeneous(), or one relation.")
    if isinstance(saved, Call) and saved.name.startswith("_rebuild"):
        return {"matrix": saved}
    # Before PyG 2, a `Data` held its attributes itself.
    for inner in ("_store", "_mapping"):
        if isinstance(saved, Call) and not saved and isinstance(saved.state, dict):
            saved = saved.state.get(inner, saved.state)
    if not isinstance(saved, dict) or not saved:
        raise InputError(
            f"{file.origin} holds no graph that can be read without running code. "
            "Save the graph with torch.save(data.to_dict(), path)."
        )
    return saved
