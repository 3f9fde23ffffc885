"""Kernels that `torch.compile` fuses where it can, and that run as they are written where it cannot."""

import warnings
from collections.abc import Callable

import torch
from torch import Tensor


class Fused:
    """`function`, compiled at its first call. If that fails, it warns once and then runs as it is."""

    def __init__(self, function: Callable[..., Tensor]) -> None:
        self._function = function
        self._compiled: Callable[..., Tensor] | None = None

    def __call__(self, *tensors: Tensor) -> Tensor:
        if self._compiled is self._function:
            return self._function(*tensors)
        try:
            # Only a product that the compiler writes itself, as this mode lets it, can take an epilogue.
            mode = "max-autotune-no-cudagraphs"
            self._compiled = self._compiled or torch.compile(self._function, mode=mode, dynamic=False)
            return self._compiled(*tensors)
        except RuntimeError as error:
            # An error that is not the compiler's, such as a lack of memory, is raised again here.
            result = self._function(*tensors)
            self._compiled = self._function
            cause = str(error).strip().partition("\n")[0]
            warnings.warn(
                f"torch.compile failed ({cause}), so the solve goes on without it. Install a C++ compiler, "
                "or Triton for a GPU, or leave fuse unset.",
                RuntimeWarning,
                stacklevel=2,
            )
            return result
