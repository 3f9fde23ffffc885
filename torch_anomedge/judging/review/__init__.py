"""Learning from a user's verdicts: which rows to ask about, what the answers teach, and what they prove."""

from torch_anomedge.judging.review.cases import Cases
from torch_anomedge.judging.review.intervals import Estimate
from torch_anomedge.judging.review.loop import Review
from torch_anomedge.judging.review.verdicts import Verdicts

__all__ = ["Cases", "Estimate", "Review", "Verdicts"]
