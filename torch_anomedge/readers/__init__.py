"""Read a graph from a user's own files or data frames."""

from importlib import import_module
from typing import Any

from torch_anomedge.readers.alignment import tables_of
from torch_anomedge.readers.reading import read_graph
from torch_anomedge.readers.recipe import Recipe
from torch_anomedge.readers.signals import read_signals
from torch_anomedge.readers.tables import Tables

__all__ = ["Recipe", "Tables", "VerdictFile", "read_graph", "read_signals", "read_verdicts", "tables_of"]


def __getattr__(name: str) -> Any:
    """Matching verdicts to rows needs a result, so it lives in `storage`. Its names are offered here too."""
    if name in ("VerdictFile", "read_verdicts"):
        return getattr(import_module("torch_anomedge.storage.verdicts"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
