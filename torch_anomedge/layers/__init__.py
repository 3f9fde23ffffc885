"""The paper's two algorithms as layers that a network can be trained through."""

from torch_anomedge.layers.admm import ADMMLayer
from torch_anomedge.layers.als import ALSLayer

__all__ = ["ADMMLayer", "ALSLayer"]
