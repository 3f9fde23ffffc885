"""Let `detect`, `fit` and `Model.score` take a data frame."""

from typing import Any

from torch_anomedge.errors import InputError


def is_frame(data: Any) -> bool:
    """Whether `data` is of pandas or Polars, which are not imported for asking."""
    return any(kind.__module__.partition(".")[0] in ("pandas", "polars") for kind in type(data).__mro__)


def read_frame(data: Any, nodes: Any, keys: dict[str, Any], *, like: Any = None) -> Any:
    """A frame as `read_graph` reads it with `nodes` and `keys`. Any other graph is returned as it is."""
    if is_frame(data):
        # Imported on use, so that a graph of tensors loads no table code.
        from torch_anomedge.readers import read_graph

        return read_graph(data, nodes, **(keys if like is None else {"like": like} | keys))
    if given := [*(["nodes"] if nodes is not None else []), *keys]:
        raise InputError(
            f"{given[0]} is not an argument for a {type(data).__name__}. With a pandas or Polars frame, "
            "nodes and the keys of read_graph say how to read it."
        )
    return data
