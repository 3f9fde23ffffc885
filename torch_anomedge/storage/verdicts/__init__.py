"""Files of verdicts: find the rows of a graph that their lines name, and keep new verdicts in them."""

from torch_anomedge.storage.verdicts.content import checked_columns
from torch_anomedge.storage.verdicts.files import VerdictFile, read_verdicts
from torch_anomedge.storage.verdicts.journal import append_verdict

__all__ = ["VerdictFile", "append_verdict", "checked_columns", "read_verdicts"]
