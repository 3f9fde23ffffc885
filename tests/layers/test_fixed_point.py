import pytest
import torch

from torch_anomedge.errors import ConvergenceWarning
from torch_anomedge.layers.fixed_point import fixed_point


def linear_map(size=30):
    """A matrix with eigenvalues up to 0.99, a shift, and the fixed point of z ↦ matrix @ z + shift."""
    generator = torch.Generator().manual_seed(0)
    basis = torch.eye(size) + 0.1 * torch.randn(size, size, generator=generator, dtype=torch.float64)
    matrix = ((basis * torch.linspace(-0.5, 0.99, size)) @ basis.inverse()).requires_grad_()
    shift = torch.randn(size, generator=generator, dtype=torch.float64, requires_grad=True)
    return matrix, shift, torch.linalg.solve(torch.eye(size) - matrix, shift)


@pytest.mark.parametrize("restart", [7, 40])
@pytest.mark.parametrize("scale", [1.0, 1e-100, 0.0])
def test_gradients_equal_those_of_the_closed_form(restart, scale):
    matrix, shift, exact = linear_map()

    def step(head, tail):
        image = matrix @ torch.cat([head.flatten(), tail]) + shift
        return image[:6].view(2, 3), image[6:]

    point = exact[:6].view(2, 3), exact[6:]
    _, tail = fixed_point(step, point, tolerance=1e-12, max_iterations=2000, restart=restart)
    ours, theirs = (torch.autograd.grad(scale * z.sin().sum(), (matrix, shift)) for z in (tail, exact[6:]))
    torch.testing.assert_close(ours, theirs, rtol=1e-6, atol=1e-7 * scale)


def test_a_backward_pass_that_runs_out_warns():
    matrix, shift, exact = linear_map()
    (z,) = fixed_point(lambda z: [matrix @ z + shift], [exact], tolerance=1e-9, max_iterations=3)
    with pytest.warns(ConvergenceWarning, match="Raise max_iterations"):
        z.sum().backward()
