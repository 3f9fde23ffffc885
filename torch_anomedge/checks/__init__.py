"""How surprising each row is in its direction, time, type and values; and one score from all of them."""

from torch_anomedge.checks.checking import Checks
from torch_anomedge.checks.scores import RowScores
from torch_anomedge.checks.sentences import explain_rows

__all__ = ["Checks", "RowScores", "explain_rows"]
