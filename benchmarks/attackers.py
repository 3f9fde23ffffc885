"""Two gradient attacks on a GCN, made to test our own detector on public citation graphs.

Both know every label, aim at the test nodes, and work through a GCN trained on the clean graph, or on what
a defence makes of it.
"""

import copy
import warnings
from collections.abc import Callable

import torch
from gcn_training import HIDDEN
from torch import Tensor
from torch.nn.functional import cross_entropy, dropout
from torch_geometric.data import Data
from torch_geometric.nn.conv.gcn_conv import gcn_norm
from torch_geometric.utils import to_undirected

from torch_anomedge import Result
from torch_anomedge.graph.undirected import key_pairs, pair_keys
from torch_anomedge.operators.neighbours import nearest_neighbours

#: The adaptive attack may link a node to one of this many nearest ones in `auto`'s embedding.
NEAREST = 40
_BLOCK = 50_000


class Surrogate(torch.nn.Module):
    """A two-layer GCN trained on `data`, then frozen. Its input is `projected`, the first layer's product."""

    def __init__(self, data: Data, epochs: int) -> None:
        super().__init__()
        self.first = torch.nn.Linear(data.num_features, HIDDEN, device=data.x.device)
        self.second = torch.nn.Linear(HIDDEN, int(data.y.max()) + 1, device=data.x.device)
        optimiser, x = torch.optim.Adam(self.parameters(), lr=0.01, weight_decay=5e-4), data.x.to_sparse()
        for _ in range(epochs):
            optimiser.zero_grad()
            logits = self(x @ self.first.weight.T, data.edge_index, data.edge_weight)
            cross_entropy(logits[data.train_mask], data.y[data.train_mask]).backward()
            optimiser.step()
        self.eval().requires_grad_(False)
        self.projected, self.graph = x @ self.first.weight.T, data

    def forward(self, projected: Tensor, edge_index: Tensor, edge_weight: Tensor | None = None) -> Tensor:
        (source, target), weight = gcn_norm(edge_index, edge_weight, len(projected))

        def spread(values: Tensor) -> Tensor:
            messages = values.index_select(0, source) * weight[:, None]
            return torch.zeros_like(values).index_add(0, target, messages)

        hidden = dropout((spread(projected) + self.first.bias).relu(), 0.5, self.training)
        return spread(hidden @ self.second.weight.T) + self.second.bias


def prbcd(data: Data, model: Surrogate, budget: int, steps: int) -> Data:
    """PyG's `PRBCDAttack`, which knows nothing of `auto`. It may insert or delete `budget` edges."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*contains experimental code")
        from torch_geometric.contrib.nn import PRBCDAttack

    attack = PRBCDAttack(model, _BLOCK, steps, steps * 4 // 5, lr=2_000, log=False)
    targets = data.test_mask.nonzero()[:, 0]
    return _with_edges(data, attack.attack(model.projected, data.edge_index, data.y, budget, targets)[0])


def natural_pairs(data: Data, clean: Result) -> Tensor:
    """(2, P) the non-edges that join two classes, and that `auto` finds natural on the clean graph."""
    _, nearest = nearest_neighbours(clean.solution.embedding, NEAREST, torch.randperm)
    nodes = torch.arange(data.num_nodes, device=nearest.device).repeat_interleave(nearest.shape[1])
    keys = pair_keys(torch.stack([nodes, nearest.flatten()]), data.num_nodes).unique()
    pairs = key_pairs(keys, data.num_nodes)
    return pairs[:, (data.y[pairs[0]] != data.y[pairs[1]]) & ~clean.graph.contains(pairs)]


def kept_weight(weigh: Callable[[Data], Data], data: Data, pairs: Tensor) -> Tensor:
    """(P,) the share of its weight that `weigh` would leave to each pair, if it alone were inserted."""
    probed, faint = copy.copy(data), 1e-6
    probed.edge_index = torch.cat([data.edge_index, pairs], dim=1)
    probed.edge_weight = torch.cat([data.edge_weight, data.edge_weight.new_full(pairs.shape[1:], faint)])
    return weigh(probed).edge_weight[data.num_edges :] / faint


def adaptive(
    data: Data, model: Surrogate, pairs: Tensor, budget: int, steps: int, worth: Tensor | float = 1.0
) -> Data:
    """Insert the `budget` of `pairs` that do most harm, by projected gradient descent on their weights.

    The harm is judged on the graph that `model` was trained on, where each pair would weigh `worth`.
    """
    seen = model.graph
    index = torch.cat([seen.edge_index, pairs, pairs.flip(0)], dim=1)
    fixed = data.x.new_ones(seen.num_edges) if seen.edge_weight is None else seen.edge_weight
    weight = data.x.new_zeros(pairs.shape[1])
    labels = data.y[data.test_mask, None]
    for step in range(steps):
        logits = model(
            model.projected, index, torch.cat([fixed, (weight.requires_grad_() * worth).repeat(2)])
        )
        chance = logits[data.test_mask].softmax(1)
        margin = chance.gather(1, labels)[:, 0] - chance.scatter(1, labels, 0).amax(1)
        (gradient,) = torch.autograd.grad(margin.sum(), weight)
        weight = _within_budget(weight.detach() - gradient / (step + 1) ** 0.5, budget)
    chosen = pairs[:, weight.topk(min(budget, len(weight))).indices]
    return _with_edges(data, to_undirected(torch.cat([data.edge_index, chosen], dim=1)))


def _within_budget(weight: Tensor, budget: int) -> Tensor:
    """The nearest weights from 0 to 1 whose sum is at most `budget`, by bisection on a common shift."""
    low, high = torch.zeros_like(weight[0]), weight.max()
    for _ in range(20):
        middle = (low + high) / 2
        over = (weight - middle).clamp(0, 1).sum() > budget
        low, high = torch.where(over, middle, low), torch.where(over, high, middle)
    return (weight - high).clamp(0, 1)


def _with_edges(data: Data, edge_index: Tensor) -> Data:
    attacked = copy.copy(data)
    attacked.edge_index = edge_index
    keys = (pair_keys(index, data.num_nodes) for index in (edge_index, data.edge_index))
    attacked.edge_anomalous = ~torch.isin(*keys)
    return attacked
