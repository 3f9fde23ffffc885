"""The graph as it should be: anomalous edges out, and likely missing edges in."""

from torch_anomedge.recovery.missing import MissingPairs, missing_pairs
from torch_anomedge.recovery.recovering import recover

__all__ = ["MissingPairs", "missing_pairs", "recover"]
