"""Check the operations that some code uses against torch's own table of CUDA kernels."""

from contextlib import contextmanager
from functools import cache
from importlib import resources

import torch
import yaml
from torch.utils._python_dispatch import TorchDispatchMode


@contextmanager
def operations():
    """Yield a set that gains the name and the layout of each operation."""
    used = set()

    class Record(TorchDispatchMode):
        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            layouts = {arg.layout for arg in args if isinstance(arg, torch.Tensor)} - {torch.strided}
            prefix = "" if not layouts else "Sparse" if layouts == {torch.sparse_coo} else "SparseCsr"
            used.add((func.name().removeprefix("aten::"), prefix))
            return func(*args, **(kwargs or {}))

    with Record():
        yield used


def lacking_cuda_kernels(used):
    kernels = kernels_by_operation()
    # An operation with no kernel of its own for the CPU is composed of others, on every device.
    own = [(name, prefix) for name, prefix in used if f"{prefix}CPU" in kernels.get(name, ())]
    assert len(own) > 40
    return [(name, prefix) for name, prefix in own if f"{prefix}CUDA" not in kernels[name]]


@cache
def kernels_by_operation():
    """The backends of each operation, from the table that torch is built from; empty if it serves all."""
    table = resources.files("torchgen") / "packaged/ATen/native/native_functions.yaml"
    entries = yaml.load(table.read_text(encoding="utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    named = {entry["func"].partition("(")[0]: entry for entry in entries}

    def backends(entry):
        inherited = backends(named[entry["structured_delegate"]]) if "structured_delegate" in entry else set()
        # Kernels made from a "ufunc" template exist for both devices.
        made = {"CPU", "CUDA"} if "ufunc_inner_loop" in entry else set()
        return inherited | made | {key for keys in entry.get("dispatch", {}) for key in keys.split(", ")}

    return {name: backends(entry) for name, entry in named.items()}
