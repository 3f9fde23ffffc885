"""Layers that weigh a graph's edges: the paper's two algorithms, and one that learns its distances."""

from torch_anomedge.layers.admm import ADMMLayer
from torch_anomedge.layers.als import ALSLayer
from torch_anomedge.layers.encoder import EncoderLayer

__all__ = ["ADMMLayer", "ALSLayer", "EncoderLayer"]
