"""What a fit learns, kept so that new rows and pairs can be scored, and verdicts remembered."""

from torch_anomedge.model.model import Model

__all__ = ["Model"]
