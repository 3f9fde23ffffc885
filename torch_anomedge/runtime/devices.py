"""Which device the work runs on, and how much memory it has."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import torch

from torch_anomedge.errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def resolve_device(device: str | torch.device) -> torch.device:
    """The device that `device` names; "auto" is the GPU where there is one."""
    if device == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        resolved = torch.device(device)
    except (RuntimeError, TypeError):
        raise InputError(f"Unknown device {device!r}. Use device=auto, device=cpu or device=cuda.") from None
    if resolved.type not in ("cpu", "cuda"):
        raise InputError(f"Device {resolved.type!r} is not supported. Use device=cpu or device=cuda.")
    if resolved.type == "cuda":
        if not torch.cuda.is_available():
            cause = "no GPU was found" if torch.version.cuda else "this build of torch has no CUDA support"
            raise InputError(f"Cannot run on {resolved}: {cause}. Use device=cpu.")
        if (resolved.index or 0) >= torch.cuda.device_count():
            last = torch.cuda.device_count() - 1
            raise InputError(f"Cannot run on {resolved}: the last GPU is cuda:{last}. Use it, or device=cpu.")
    return resolved


def working_device(home: torch.device) -> torch.device:
    """Where to work on tensors that are on `home`. Apple's MPS, for one, lacks float64 and sparse kernels."""
    return home if home.type in ("cpu", "cuda") else torch.device("cpu")


def total_memory(device: torch.device) -> int:
    """The bytes that `device` has in all."""
    if device.type == "cuda" and torch.cuda.is_available():
        return torch.cuda.get_device_properties(device).total_memory
    return psutil.virtual_memory().total


def free_memory(device: torch.device) -> int:
    """The bytes that can still be allocated on `device`."""
    if device.type == "cuda" and torch.cuda.is_available():
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    free = psutil.virtual_memory().available
    # A container may be allowed far less than its host has free.
    for limit in map(Path, _CGROUP_LIMITS):
        if limit.exists() and (text := limit.read_text().strip()).isdigit():
            free = min(free, int(text) - psutil.Process().memory_info().rss)
    return free


@contextmanager
def full_precision() -> Iterator[None]:
    """Switch off a caller's autocast and TF32, under which factorisations and stopping rules would fail."""
    with ExitStack() as stack:
        for kind in filter(torch.is_autocast_enabled, ("cpu", "cuda")):
            stack.enter_context(torch.autocast(kind, enabled=False))
        stack.enter_context(_exact_products())
        yield


@contextmanager
def _exact_products() -> Iterator[None]:
    # From torch 2.9 each backend has a setting of its own, beside the older one for all.
    backends = [
        matmul
        for matmul in (torch.backends.cuda.matmul, getattr(torch.backends.mkldnn, "matmul", None))
        if matmul is not None and hasattr(matmul, "fp32_precision")
    ]
    own = [backend.fp32_precision for backend in backends]
    try:
        overall = torch.get_float32_matmul_precision()
    except RuntimeError:  # The caller used the newer settings, and the older one no longer agrees.
        overall = "highest"
    if overall == "highest" and set(own) <= {"none", "ieee"}:
        yield
        return
    torch.set_float32_matmul_precision("highest")
    try:
        yield
    finally:
        torch.set_float32_matmul_precision(overall)
        for backend, precision in zip(backends, own, strict=True):
            # "none" follows `torch.backends.fp32_precision`, as the caller's may have.
            backend.fp32_precision = "none"
            if backend.fp32_precision != precision:
                backend.fp32_precision = precision


def synchronize(device: torch.device) -> None:
    """Wait for the device's queued work, so that a clock read next is true."""
    if device.type == "cuda" and torch.cuda.is_available():
        torch.cuda.synchronize(device)
