"""Three ways to learn, without a GPU, how code would behave on one."""

import dataclasses
from contextlib import contextmanager

import numpy as np
import torch
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

aten = torch.ops.aten
CUDA = torch.device("cuda", 0)

# These read a value on the host: as the result, as the result's size, or to check an error code.
_WAITING = {
    aten._local_scalar_dense,
    aten.is_nonzero,
    aten.equal,
    aten.nonzero,
    aten.masked_select,
    aten._unique2,
    aten.unique_consecutive,
    aten.unique_dim,
    aten.bincount,
    aten._linalg_check_errors,
    aten._linalg_eigh,
    aten._linalg_svd,
}
_INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
# On the CPU these never reach the dispatcher.
_COPYING = {torch.Tensor.tolist, torch.Tensor.numpy, torch.Tensor.cpu}
_SUBSCRIPTS = {torch.Tensor.__getitem__, torch.Tensor.__setitem__}


def _upload(func, args, kwargs):
    """The name of a call that would copy Python's or NumPy's values to a GPU, which blocks; or None."""
    if func in _SUBSCRIPTS:
        parts = args[1] if isinstance(args[1], tuple) else (args[1],)
        return "list index" if any(isinstance(part, list | range | np.ndarray) for part in parts) else None
    # With no device named, the values stay on the host.
    placed = func in (torch.tensor, torch.as_tensor, torch.asarray) and kwargs.get("device") is not None
    if placed and not (args and isinstance(args[0], torch.Tensor)):
        return func.__name__
    return "new_tensor" if func is torch.Tensor.new_tensor else None


@contextmanager
def host_waits():
    """Yield a list that gains the name of each operation that would make the host wait for a GPU.

    Reads count, and so do uploads of lists, numbers and arrays. A host tensor's `.to(device)` does not, as on
    the CPU it cannot be told from that of a tensor which is there already.
    """
    waits = []

    class Operations(TorchDispatchMode):
        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            name = func.overloadpacket
            masked = name in _INDEXING and any(i is not None and i.dtype == torch.bool for i in args[1])
            if name in _WAITING or masked:
                waits.append(name.__name__)
            return func(*args, **(kwargs or {}))

    class Copies(TorchFunctionMode):
        def __torch_function__(self, func, types, args=(), kwargs=None):
            if func in _COPYING:
                waits.append(func.__name__)
            elif upload := _upload(func, args, kwargs or {}):
                waits.append(upload)
            return func(*args, **(kwargs or {}))

    with Copies(), Operations():
        yield waits


@contextmanager
def fake_cuda():
    """Yield a function that gives the fake CUDA twin of a tensor, or of a tuple or dataclass of tensors.

    A twin has a shape and no values. Inside the block, mixing devices or reading a value raises an error.
    """

    def twin(tensor):
        return torch.empty_strided(tensor.shape, tensor.stride(), dtype=tensor.dtype, device=CUDA)

    def meta(tensor):
        return torch.empty_strided(tensor.shape, tensor.stride(), dtype=tensor.dtype, device="meta")

    class Unguarded(TorchFunctionMode):
        """Indexing, `contiguous` and `to` ask for a CUDA driver before they dispatch: run them as meta."""

        def __torch_function__(self, func, types, args=(), kwargs=None):
            if func is not torch.Tensor.to:
                _check_devices(func, args, kwargs, lambda tensor: tensor.is_cuda)
            # A CSR matrix cannot be faked, so its values stand for it through the one product that takes it.
            if func is torch.sparse_csr_tensor:
                return args[2]
            if func is torch.sparse.sampled_addmm or func is torch.Tensor.values:
                return args[0]
            try:
                return func(*args, **(kwargs or {}))
            except RuntimeError as error:
                if "not linked with support for cuda" not in str(error):
                    raise
            if func is torch.Tensor.to:
                device, dtype = _destination(args, kwargs or {})
                return torch.empty_like(args[0], dtype=dtype, device=device or args[0].device)
            args, kwargs = tree_map_only(torch.Tensor, meta, (args, kwargs or {}))
            return tree_map_only(torch.Tensor, twin, func(*args, **kwargs))

    with FakeTensorMode(allow_non_fake_inputs=True), Unguarded():
        yield lambda value: _map_tensors(twin, value)


@contextmanager
def pretend_cuda(claimed=CUDA):
    """Yield a function that moves a tensor, or a tuple or dataclass of tensors, to a pretended GPU.

    The tensors keep their values on the host, so a whole pipeline can run, but they report `cuda:0`, and
    mixing them with host tensors raises an error as it would on a GPU. `data.to("cuda")` works too.
    Backward passes are not followed. If `claimed` is Apple's MPS, float64 and sparse tensors are refused.
    """

    def mark(tensor):
        if claimed.type == "mps" and (tensor.dtype == torch.float64 or tensor.layout != torch.strided):
            raise TypeError("MPS has no float64 and no sparse tensors")
        tensor.pretends_cuda = True
        return tensor

    class Pretence(TorchFunctionMode):
        def __torch_function__(self, func, types, args=(), kwargs=None):
            kwargs, inputs = dict(kwargs or {}), _tensors((args, kwargs))
            gpu = any(map(_pretends, inputs))
            name = getattr(getattr(func, "__self__", func), "__name__", "")
            if gpu and name in ("device", "is_cuda", "is_cpu"):
                return {"device": claimed, "is_cuda": claimed == CUDA, "is_cpu": False}[name]
            if gpu and name in ("numpy", "__array__") and not kwargs.get("force"):
                raise TypeError("can't convert cuda:0 device type tensor to numpy")
            if func in (torch.Tensor.to, torch.Tensor.cpu, torch.Tensor.cuda):
                device, dtype = _destination(args, kwargs) if name == "to" else (torch.device(name), None)
                gpu = device.type != "cpu" if device else gpu
                result = args[0].to(
                    dtype or args[0].dtype, copy=gpu != _pretends(args[0]) or "copy" in kwargs
                )
                return mark(result) if gpu else result
            _check_devices(func, args, kwargs, _pretends)
            if kwargs.get("device") is not None:
                gpu, kwargs["device"] = torch.device(kwargs["device"]).type != "cpu", "cpu"
            result = func(*args, **kwargs)
            for tensor in _tensors(result):
                if gpu and not any(tensor is given for given in inputs):
                    mark(tensor)
            return result

    with Pretence():
        yield lambda value: _map_tensors(lambda tensor: tensor.to(claimed), value)


def _destination(args, kwargs):
    """The device and the dtype that a call of `Tensor.to` names; None for one that it leaves alone."""
    device, dtype = kwargs.get("device"), kwargs.get("dtype")
    for value in args[1:]:
        if isinstance(value, torch.Tensor):
            device, dtype = CUDA if _pretends(value) else value.device, value.dtype
        elif isinstance(value, torch.dtype):
            dtype = value
        elif isinstance(value, str | torch.device):
            device = value
    return device and torch.device(device), dtype


def _pretends(tensor):
    return getattr(tensor, "pretends_cuda", False)


def _check_devices(func, args, kwargs, on_gpu):
    tensors = _tensors((args, kwargs))
    if not any(map(on_gpu, tensors)) or func is torch.Tensor.copy_:
        return
    if func in (torch.Tensor.__getitem__, torch.Tensor.__setitem__) and on_gpu(args[0]):
        # An index may stay on the host.
        tensors = _tensors(args[2:])
    if any(not on_gpu(tensor) and tensor.ndim > 0 for tensor in tensors):
        raise RuntimeError(f"{getattr(func, '__name__', func)} got tensors on both cuda:0 and cpu")


def _tensors(value):
    return [leaf for leaf in tree_leaves(value) if isinstance(leaf, torch.Tensor)]


def _map_tensors(change, value):
    if isinstance(value, torch.Tensor):
        return change(value)
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.init]
        return dataclasses.replace(value, **{n: _map_tensors(change, getattr(value, n)) for n in names})
    if isinstance(value, tuple | list):
        changed = [_map_tensors(change, item) for item in value]
        return type(value)(*changed) if hasattr(value, "_fields") else type(value)(changed)
    return value
