"""PyG transforms."""

from torch_anomedge.transforms.purify import Purify
from torch_anomedge.transforms.weigh_by_labels import WeighByLabels

__all__ = ["Purify", "WeighByLabels"]
