"""How surprising each row is in its direction, time, type and values; and one score from all of them."""

from torch_anomedge.checks.combination import judge_rows
from torch_anomedge.checks.scores import Link, RowScores
from torch_anomedge.checks.sentences import explain_rows

__all__ = ["Link", "RowScores", "explain_rows", "judge_rows"]
