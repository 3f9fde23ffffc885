"""Share a run among `torch.distributed` processes: the first calls `detect`, and the others `assist`."""

from torch_anomedge.runtime.team import assist

__all__ = ["assist"]
