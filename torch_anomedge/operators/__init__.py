"""Projections and proximal maps: pure functions of tensors."""

from torch_anomedge.operators.logdet import logdet, prox_logdet, prox_logdet_products
from torch_anomedge.operators.projections import (
    project_psd,
    project_row_sums,
    project_signs,
    project_trace,
    project_weights,
    repair_laplacian,
    sparse_laplacian,
)
from torch_anomedge.operators.sparse_logdet import sparse_logdet
from torch_anomedge.operators.threshold import prox_huber, soft_threshold

__all__ = [
    "logdet",
    "project_psd",
    "project_row_sums",
    "project_signs",
    "project_trace",
    "project_weights",
    "prox_huber",
    "prox_logdet",
    "prox_logdet_products",
    "repair_laplacian",
    "soft_threshold",
    "sparse_laplacian",
    "sparse_logdet",
]
