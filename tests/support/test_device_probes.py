"""The probes must catch what they are trusted to catch."""

import pytest
import torch

from support.device_probes import fake_cuda, host_waits, pretend_cuda

READS = {
    "item": lambda x: x.sum().item(),
    "branch": lambda x: bool(x[0, 0] > 0),
    "list": lambda x: x.tolist(),
    "mask": lambda x: x[x > 0],
    "checked inverse": torch.linalg.inv,
    "list index": lambda x: x[:, [1, 0]],
    "list index in an assignment": lambda x: x.__setitem__([0], 1.0),
    "tensor": lambda x: torch.tensor(0.5, device=x.device),
    "as_tensor": lambda x: torch.as_tensor([1, 2], device=x.device),
    "new_tensor": lambda x: x.new_tensor([1.0]),
}
MIXES = {
    "factory": lambda x: x + torch.ones(2),
    "copy left on the host": lambda x: x @ x.cpu(),
    "host tensor with a GPU index": lambda x: torch.ones(2)[x[0].long()],
}


@pytest.mark.parametrize("read", READS)
def test_a_read_is_counted(read):
    with host_waits() as waits:
        READS[read](torch.eye(2))
    assert waits


def test_arithmetic_is_not_counted():
    with host_waits() as waits:
        torch.linalg.inv_ex(torch.eye(2) * 2).inverse.sum()
        torch.as_tensor(torch.eye(2), device="cpu")[torch.arange(2), :1].new_full((2,), 0.5)
    assert not waits


@pytest.mark.parametrize("probe", [fake_cuda, pretend_cuda])
@pytest.mark.parametrize("mix", MIXES)
def test_mixed_devices_raise(probe, mix):
    x = torch.eye(2)
    with probe() as move, pytest.raises(RuntimeError, match="cuda:0"):
        MIXES[mix](move(x))


@pytest.mark.parametrize("probe", [fake_cuda, pretend_cuda])
def test_right_code_stays_on_the_gpu(probe):
    x = torch.eye(2)
    with probe() as move:
        y = move(x)
        y = y[:, :1].mT.contiguous() + torch.ones(2, device=y.device) + torch.ones(2).to(y)
        assert (y.device.type, y.shape) == ("cuda", (1, 2))
