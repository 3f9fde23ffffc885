"""Anderson acceleration of a batch of fixed-point iterations, with no wait for the host."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(eq=False)
class Anderson:
    """The last few steps v → T(v) of each member, in a ring.

    Attributes:
        images: (B, depth, D) each T(v).
        residuals: (B, depth, D) each T(v) − v.
        usable: (B, depth) which of them still describe the present T.
        steps: How many have been made.
    """

    images: Tensor
    residuals: Tensor
    usable: Tensor
    steps: int = 0

    @classmethod
    def like(cls, points: Tensor, depth: int) -> "Anderson":
        """An empty history for the batch `points`."""
        shape = len(points), depth, points[0].numel()
        return cls(points.new_zeros(shape), points.new_zeros(shape), points.new_zeros(shape[:2]).bool())

    def take(self, members: list[int]) -> "Anderson":
        return Anderson(self.images[members], self.residuals[members], self.usable[members], self.steps)

    def forget(self, members: Tensor) -> None:
        """Drop the history of the members in this mask."""
        self.usable &= ~members.reshape(-1, 1)

    def record(self, image: Tensor, residual: Tensor) -> None:
        slot = self.steps % self.usable.shape[1]
        self.images[:, slot], self.residuals[:, slot] = image.flatten(1), residual.flatten(1)
        self.usable[:, slot] = True
        self.steps += 1

    def extrapolate(self) -> Tensor:
        """(B, D) the affine mix of the images whose residuals mix to the least.

        A member whose residual has just grown goes back to the image before, and starts afresh. Plain steps
        from there cannot let it grow.
        """
        depth = self.usable.shape[1]
        newest, previous = (self.steps - 1) % depth, (self.steps - 2) % depth
        gram = (self.residuals @ self.residuals.mT).double()
        squares = gram.diagonal(dim1=1, dim2=2)
        grown = self.usable[:, previous] & (squares[:, newest] > squares[:, previous])
        chosen = torch.where(grown[:, None], torch.arange(depth, device=gram.device) == previous, self.usable)
        self.forget(grown)
        # The ridge keeps nearly parallel residuals from mixing their rounding errors.
        ridge = 1e-6 * squares + torch.finfo(self.images.dtype).tiny
        system = (gram * (chosen[:, None] & chosen[..., None])) + torch.diag_embed(ridge)
        weights = torch.linalg.solve_ex(system, chosen.double()[..., None]).result.mT
        return ((weights / weights.sum(-1, keepdim=True)).to(self.images.dtype) @ self.images)[:, 0]
