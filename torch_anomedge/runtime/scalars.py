"""Settings that are given as scalars of NumPy or torch."""

import math
from typing import Any

import numpy as np
from torch import Tensor


def plain(value: Any) -> Any:
    """Python's own scalar for one of NumPy or torch, which can be hashed, saved and mixed with any tensor.

    >>> plain(np.float64(0.5)), plain(np.array([3])), plain("auto")
    (0.5, 3, 'auto')
    """
    single = isinstance(value, np.generic | np.ndarray | Tensor) and math.prod(value.shape) == 1
    return value.item() if single else value
