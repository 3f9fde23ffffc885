"""Say why a row looks out of place, in the user's own names and values."""

from torch_anomedge.explanations.findings import findings_of
from torch_anomedge.explanations.nodes import node_captions
from torch_anomedge.explanations.sentences import explain

__all__ = ["explain", "findings_of", "node_captions"]
