"""Read a graph from a user's own files or data frames."""

from torch_anomedge.readers.alignment import tables_of
from torch_anomedge.readers.reading import read_graph
from torch_anomedge.readers.tables import Tables
from torch_anomedge.readers.verdicts import VerdictFile, read_verdicts

__all__ = ["Tables", "VerdictFile", "read_graph", "read_verdicts", "tables_of"]
