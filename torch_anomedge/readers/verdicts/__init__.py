"""Read a file of verdicts, and find the rows of a graph that it names."""

from torch_anomedge.readers.verdicts.reading import VerdictFile, read_verdicts

__all__ = ["VerdictFile", "read_verdicts"]
