"""Check the training labels that a caller hands to a layer or a transform. No solver sees them."""

from typing import Any

import torch
from torch import Tensor

from torch_anomedge.errors import InputError


def training_labels(y: Any, mask: Any, n: int, y_name: str, mask_name: str) -> tuple[Tensor, Tensor]:
    """Those of the `n` nodes that `mask` marks, and their classes. The names are for messages."""
    if not isinstance(mask, Tensor) or mask.dtype != torch.bool or mask.shape != (n,) or not mask.any():
        raise InputError(
            f"{mask_name} must be a boolean mask of shape ({n},) that marks some training nodes. "
            "If it has a column for each split, keep one."
        )
    if not isinstance(y, Tensor) or y.shape not in ((n,), (n, 1)):
        raise InputError(f"{y_name} must hold one class for each of the {n} nodes.")
    labels = y.flatten()[mask]
    if not ((labels >= 0) & (labels % 1 == 0)).all():
        raise InputError(
            f"{y_name} must be a whole number, 0 or more, wherever {mask_name} is true. "
            "Take the nodes that have no class out of the mask."
        )
    return mask.nonzero()[:, 0], labels
