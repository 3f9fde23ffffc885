"""`WeighByLabels`: weaken the edges whose ends seem to be of different classes."""

import copy

import torch
from torch import Tensor
from torch.nn.functional import normalize, one_hot
from torch_geometric.data import Data
from torch_geometric.transforms import BaseTransform

from torch_anomedge.errors import InputError
from torch_anomedge.features import scale_features
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.labels import training_labels
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.sparse import pair_products
from torch_anomedge.runtime.devices import full_precision

_RIDGE = 1.0
# Ridge regression predicts values between about 0 and 1. This turns them into log-odds.
_SHARPNESS = 8.0
_HOPS = 2


class WeighByLabels(BaseTransform):
    """Multiply each edge's weight by the chance that its ends are of one class, using training labels.

    Put it after `Purify`, against false edges that look natural without labels. Each node's class is
    predicted by two ridge regressions, from its own features and from those around it. It suits graphs in
    which linked nodes tend to share a class. Pass the `edge_weight` of the output to the GNN.

    Args:
        mask: The name of the boolean attribute that marks the training nodes, such as "train_mask". `data.y`
            is read at those nodes only. The mask must hold no node that the GNN is validated or tested on.

    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 4)
    >>> data.train_mask = torch.arange(data.num_nodes) % 4 == 0
    >>> weight = WeighByLabels("train_mask")(data).edge_weight
    >>> bool(weight[data.edge_anomalous].max() < weight[~data.edge_anomalous].median())
    True
    """

    def __init__(self, mask: str) -> None:
        if not isinstance(mask, str):
            raise InputError("mask must be the name of an attribute of the graph, such as 'train_mask'.")
        self.mask = mask

    @torch.no_grad()
    @full_precision()
    def forward(self, data: Data) -> Data:
        known, labels = self._labels(data)
        graph = as_graph(data)
        if (x := scale_features(graph.x)) is None:
            raise InputError("WeighByLabels predicts classes from x, and this graph has none that varies.")
        known, classes = known.to(graph.device), one_hot(labels.unique(return_inverse=True)[1]).to(x)
        odds = _predicted(x, known, classes) + _predicted(_diffused(graph, x), known, classes)
        chance = torch.softmax(_SHARPNESS * odds, dim=1).index_put_((known,), classes)
        # A self-loop has edge −1, which is the place put last.
        agreement = torch.cat([pair_products(chance, chance, graph.edges), chance.new_ones(1)])
        weight = agreement[graph.column_edge].to(data.edge_index.device)
        weighted = copy.copy(data)
        weighted.edge_weight = weight if data.edge_weight is None else weight * data.edge_weight.flatten()
        return weighted

    def _labels(self, data: Data) -> tuple[Tensor, Tensor]:
        """The training nodes, and their classes."""
        if not isinstance(data, Data):
            raise InputError(f"WeighByLabels takes a Data, not a {type(data).__name__}.")
        mask = getattr(data, self.mask, None)
        return training_labels(data.y, mask, data.num_nodes, "data.y", f"data.{self.mask}")

    def __repr__(self) -> str:
        return f"WeighByLabels(mask={self.mask!r})"


def _diffused(graph: Graph, x: Tensor) -> Tensor:
    pattern, edge = graph.arcs
    values = (graph.weight / graph.typical_weight)[edge]
    for _ in range(_HOPS):
        x = normalize(x + pattern.multiply(values, x), dim=1)
    return x


def _predicted(x: Tensor, known: Tensor, classes: Tensor) -> Tensor:
    """(N, C) ridge regression of the (K, C) one-hot `classes` of the nodes `known` on `x`."""
    seen = x[known]
    gram = seen.T @ seen + _RIDGE * torch.eye(x.shape[1], dtype=x.dtype, device=x.device)
    return x @ torch.linalg.solve(gram, seen.T @ (classes - classes.mean(0)))
