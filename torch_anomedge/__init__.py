"""Find the anomalous edges of an attributed graph, and recover the graph as it should be."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from torch_anomedge.detection import detect, fit
    from torch_anomedge.graph.canonical import as_graph
    from torch_anomedge.model import Model
    from torch_anomedge.readers import read_graph
    from torch_anomedge.recovery import missing_pairs, recover
    from torch_anomedge.recovery.communities import communities
    from torch_anomedge.recovery.learning import learn_graph
    from torch_anomedge.result import Result
    from torch_anomedge.storage import load_result
    from torch_anomedge.storage.models import load_model

__version__ = "0.1.0"
__all__ = [
    "Model",
    "Result",
    "as_graph",
    "communities",
    "detect",
    "fit",
    "learn_graph",
    "load_model",
    "load_result",
    "missing_pairs",
    "read_graph",
    "recover",
]

# Each name is loaded on first use, so that `detect` needs no table code and `--help` no torch.
_HOMES = {
    "Model": "model",
    "Result": "result",
    "as_graph": "graph.canonical",
    "communities": "recovery.communities",
    "detect": "detection",
    "fit": "detection",
    "learn_graph": "recovery.learning",
    "load_model": "storage.models",
    "load_result": "storage",
    "missing_pairs": "recovery",
    "read_graph": "readers",
    "recover": "recovery",
}
_PUBLIC_MODULES = (
    "datasets",
    "distributed",
    "errors",
    "features",
    "layers",
    "metrics",
    "objectives",
    "operators",
    "readers",
    "report",
    "solvers",
    "storage",
    "transforms",
)


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_MODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PUBLIC_MODULES, "__version__"]
