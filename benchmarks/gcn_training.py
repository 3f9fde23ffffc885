"""The plain two-layer GCN of the robustness literature, on Pro-GNN's protocol."""

import warnings
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import Module
from torch.nn.functional import cross_entropy, dropout
from torch_geometric.data import Data
from torch_geometric.nn.conv.gcn_conv import gcn_norm

HIDDEN = 16
EPOCHS_A_SOLVE = 10
LAYER_RATE = 0.03

Propagation = Callable[[Tensor], Tensor]


class Through:
    """A layer in front of the GCN. Its weights are the GCN's adjacency, and the GCN's loss trains it.

    Args:
        x: The features that the layer is given.
        mask: The nodes whose loss trains the layer.
    """

    def __init__(self, layer: Module, data: Data, x: Tensor, mask: Tensor) -> None:
        self.layer, self.data, self.x, self.mask = layer, data, x, mask
        self.optimiser = torch.optim.Adam(layer.parameters(), lr=LAYER_RATE)

    def solve(self) -> Propagation:
        """The adjacency for the present penalties, as a constant for the epochs until `learn`."""
        first, weight = self.layer(self.data.edge_index, self.x)
        # A solver's layer returns scores first, and EncoderLayer its new columns.
        index = first if first.ndim == 2 else self.data.edge_index
        self.index, self.weight = gcn_norm(index, weight, self.data.num_nodes)
        return _constant(self.index, self.weight.detach(), self.data.num_nodes)

    def learn(self, loss: Callable[[Propagation, Tensor], Tensor]) -> None:
        """One step on the penalties, with the gradient taken through the GCN and through the solve."""
        source, target = self.index

        def adjacency(values: Tensor) -> Tensor:
            return torch.zeros_like(values).index_add_(0, target, values[source] * self.weight[:, None])

        self.optimiser.zero_grad()
        loss(adjacency, self.mask).backward(inputs=list(self.layer.parameters()))
        self.optimiser.step()


def gcn_accuracies(data: Data, seeds: int, epochs: int = 200, through: Through | None = None) -> Tensor:
    """(seeds,) test accuracy at the best validation epoch. The models are independent, side by side.

    If `data.factors` is a pair (P, Q), the adjacency is PQᵀ in place of the edges. With `through`, the models
    share its layer, which takes a step and solves again every few epochs.
    """
    n, device = data.num_nodes, data.edge_index.device
    # Nodes without features are told apart by their identity, as in Pro-GNN.
    x = torch.eye(n, device=device) if data.x is None else data.x
    adjacency, features = _propagation(data) if through is None else through.solve(), _Constant(x)
    classes = int(data.y.max()) + 1
    with torch.random.fork_rng():
        torch.manual_seed(0)
        first = _uniform(HIDDEN, device, x.shape[1], seeds * HIDDEN), _uniform(HIDDEN, device, seeds * HIDDEN)
        second = _uniform(classes, device, seeds, HIDDEN, classes), _uniform(classes, device, seeds, classes)
        optimiser = torch.optim.Adam([*first, *second], lr=0.01, weight_decay=5e-4)

        def hide(adjacency: Propagation) -> Tensor:
            return (adjacency(features(first[0])) + first[1]).relu()

        def output(adjacency: Propagation, hidden: Tensor) -> Tensor:
            mixed = torch.einsum("nsh,shc->nsc", hidden.view(n, seeds, HIDDEN), second[0])
            return adjacency(mixed.reshape(n, -1)).view(n, seeds, classes) + second[1]

        def loss(logits: Tensor, mask: Tensor) -> Tensor:
            return seeds * cross_entropy(logits[mask].flatten(0, 1), data.y[mask].repeat_interleave(seeds))

        best, accuracy = torch.full((seeds,), -1.0, device=device), torch.zeros(seeds, device=device)
        for epoch in range(epochs + 1):
            if through is not None and epoch and epoch % EPOCHS_A_SOLVE == 0:
                through.learn(lambda learnt, mask: loss(output(learnt, hide(learnt)), mask))
                adjacency = through.solve()
            hidden = hide(adjacency)
            with torch.no_grad():
                right = (output(adjacency, hidden).argmax(2) == data.y[:, None]).float()
                valid = right[data.val_mask].mean(0)
                accuracy = torch.where(valid > best, right[data.test_mask].mean(0), accuracy)
                best = best.maximum(valid)
            optimiser.zero_grad()
            loss(output(adjacency, dropout(hidden, 0.5)), data.train_mask).backward()
            optimiser.step()
    return accuracy


def _propagation(data: Data) -> Propagation:
    """Multiplication by the symmetrically normalised adjacency with self-loops."""
    n = data.num_nodes
    if "factors" not in data:
        return _constant(*gcn_norm(data.edge_index, data.edge_weight, n), n)
    left, right = data.factors
    scale = (1 + left @ right.sum(0)).rsqrt().nan_to_num(0, 0)[:, None]
    return lambda values: scale * (scale * values + left @ (right.T @ (scale * values)))


def _constant(index: Tensor, weight: Tensor, n: int) -> Propagation:
    return _Constant(torch.sparse_coo_tensor(index, weight, (n, n), check_invariants=True))


def _uniform(fan_out: int, device: torch.device, *shape: int) -> Tensor:
    return ((2 * torch.rand(shape) - 1) / fan_out**0.5).to(device).requires_grad_()


class _Constant:
    """Multiplication by a fixed sparse matrix, with its transpose made once for the backward pass."""

    def __init__(self, matrix: Tensor) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
            self.forward, self.backward = (
                matrix.to_sparse_csr(),
                matrix.t().to_sparse_coo().coalesce().to_sparse_csr(),
            )

    def __call__(self, dense: Tensor) -> Tensor:
        return _Product.apply(self, dense)


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(ctx: torch.autograd.function.FunctionCtx, matrix: _Constant, dense: Tensor) -> Tensor:
        ctx.matrix = matrix
        return matrix.forward @ dense

    @staticmethod
    def backward(ctx: torch.autograd.function.FunctionCtx, gradient: Tensor) -> tuple[None, Tensor]:
        return None, ctx.matrix.backward @ gradient.contiguous()
