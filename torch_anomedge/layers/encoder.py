"""A layer that learns which nodes are alike, and builds a graph from that."""

from numbers import Integral
from typing import NamedTuple, Self

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, normalize, one_hot
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.labels import training_labels
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.layers.base import unit_rows
from torch_anomedge.operators.diffusion import pass_messages
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.operators.neighbours import nearest_neighbours
from torch_anomedge.runtime.context import Random
from torch_anomedge.runtime.devices import full_precision

_RIDGE = 1.0
# These turn the values of a ridge regression, and cosines, into the log-odds of classes.
_TEACHER_SHARPNESS, _COSINE_SHARPNESS = 12.0, 8.0
# Holds the gates near their start, unless the labels speak clearly.
_GATE_PRIOR = 0.01
_ENCODER_RATE, _GATE_RATE = 0.01, 0.08


class _Gate(nn.Module):
    """A share from 0 to 1 that rises with each similarity. Its parameters are 0 at the start."""

    def __init__(self, offset: float, *slopes: float) -> None:
        super().__init__()
        self.offset, self.slopes = offset, slopes
        self.shift, self.log_gains = nn.Parameter(torch.zeros(())), nn.Parameter(torch.zeros(len(slopes)))

    def forward(self, *similarities: Tensor) -> Tensor:
        terms = zip(self.slopes, self.log_gains.exp(), similarities, strict=True)
        return torch.sigmoid(
            sum(slope * gain * value for slope, gain, value in terms) + self.offset + 2 * self.shift
        )


class _Weighted(NamedTuple):
    """Some distinct pairs, and their weights."""

    pairs: Incidence
    weight: Tensor


class EncoderLayer(nn.Module):
    """Weigh the edges, and add likely ones, by distances that an encoder learns from labels.

    The encoder is linear, and starts as the identity. An edge keeps a share of its weight that rises with the
    similarity of its ends' codes, and of what each end hears from its other neighbours. The candidate pairs
    join each node to its nearest by codes smoothed over the graph, and are weighted likewise. No solver runs,
    and time is about linear in the edges.

    The weights are differentiable in the parameters, the features and the edge weights; the choice of pairs
    is not. Train the layer by `fit` or `loss`. A network's own training loss is a poor guide for it, because
    the network can fit its training labels on any graph.

    Args:
        in_channels: F, the number of columns of x. The encoder has F² parameters, so pass wide features
            through `scale_features` first.
        neighbours: How many nearest nodes are candidates for each node. With 0, no pair is added.
        seed: Fixes the search for them, which is approximate past 8,192 nodes.

    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 8, nodes=200, degree=10, q=0, anomalies=0.2, feature_kind="centres")
    >>> layer = EncoderLayer(8).fit(data.edge_index, data.x, data.y, torch.arange(200) % 5 == 0)
    >>> edge_index, weight = layer(data.edge_index, data.x)
    >>> given = weight[: data.num_edges]
    >>> bool(given[data.edge_anomalous].mean() < given.mean() / 2), edge_index.shape[1] > data.num_edges
    (True, True)
    """

    def __init__(self, in_channels: int, *, neighbours: int = 7, seed: int = 0) -> None:
        super().__init__()
        for name, value, least in (
            ("in_channels", in_channels, 1),
            ("neighbours", neighbours, 0),
            ("seed", seed, 0),
        ):
            if not isinstance(value, Integral) or int(value) < least:
                raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
        self.in_channels, self.neighbours, self.seed = int(in_channels), int(neighbours), int(seed)
        self.encoder = nn.Parameter(torch.zeros(self.in_channels, self.in_channels))
        self.gates = nn.ModuleDict({"message": _Gate(0, 8), "edge": _Gate(-1, 4, 6), "pair": _Gate(-3, 4)})

    def encode(self, x: Tensor) -> Tensor:
        """(N, F) each node's code, of unit length. Any solver or other layer can take them as features."""
        x = self._features(x)
        return normalize(x + x @ self.encoder.to(x), dim=1, eps=1e-6)

    @full_precision()
    def forward(
        self, edge_index: Tensor, x: Tensor, edge_weight: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """A new `edge_index` and its weights: the given columns, then the candidate pairs in both directions.

        Copies of an edge agree, and a self-loop keeps its weight.
        """
        graph = self._graph(edge_index, x, edge_weight)
        edges, added = self._weigh(graph, self.encode(graph.features))
        column, pairs = graph.column_edge, added.pairs.edges
        assert column is not None
        given = (
            graph.weight.new_ones(len(column))
            if edge_weight is None
            else edge_weight.flatten().to(graph.weight)
        )
        kept = torch.where(column < 0, given, torch.cat([edges.weight, given.new_zeros(1)])[column])
        index = torch.cat([edge_index.as_subclass(Tensor).to(pairs), pairs, pairs.flip(0)], dim=1)
        return index.to(edge_index.device), torch.cat([kept, added.weight, added.weight]).to(
            edge_index.device
        )

    @full_precision()
    def loss(
        self, edge_index: Tensor, x: Tensor, y: Tensor, mask: Tensor, edge_weight: Tensor | None = None
    ) -> Tensor:
        """How badly the layer's graph serves to classify nodes. It reads `y` only where `mask` is true.

        A ridge regression predicts the classes from x, smoothed over the new graph as by a two-layer GCN. The
        encoder learns to place every node near the centre of its predicted class, so that it cannot just
        memorise a few labels. A third of the training nodes are kept from it. The gates, which turn
        similarities into weights, learn from the regression's error on each of those when it is left out.
        """
        graph = self._graph(edge_index, x, edge_weight)
        return self._loss(graph, *self._classes(graph, y, mask))

    @full_precision()
    @torch.enable_grad()
    def fit(
        self,
        edge_index: Tensor,
        x: Tensor,
        y: Tensor,
        mask: Tensor,
        edge_weight: Tensor | None = None,
        *,
        steps: int = 30,
    ) -> Self:
        """Take `steps` steps of Adam on `loss`, and return the layer. Frozen parameters stay as they are."""
        if not isinstance(steps, Integral) or steps < 0:
            raise InputError(f"steps is {steps!r}. Give a whole number, 0 or more.")
        if not (learnt := [parameter for parameter in self.parameters() if parameter.requires_grad]):
            raise InputError("This layer is frozen. Call layer.requires_grad_() before fit.")
        with torch.no_grad():
            graph = self._graph(edge_index, x, edge_weight)
        known, classes = self._classes(graph, y, mask)
        groups = [{"params": [self.encoder], "lr": _ENCODER_RATE}, {"params": list(self.gates.parameters())}]
        optimiser = torch.optim.Adam(groups, lr=_GATE_RATE)
        for _ in range(steps):
            optimiser.zero_grad()
            self._loss(graph, known, classes).backward(inputs=learnt)
            optimiser.step()
        optimiser.zero_grad()
        return self

    def extra_repr(self) -> str:
        return f"{self.in_channels}, neighbours={self.neighbours}"

    def _features(self, x: Tensor | None) -> Tensor:
        if x is None or x.ndim != 2 or x.shape[1] != self.in_channels:
            found = "missing" if x is None else f"of shape {tuple(x.shape)}"
            raise InputError(
                f"x is {found}. This EncoderLayer needs {self.in_channels} features for each node."
            )
        return unit_rows(x.to_dense().to(torch.promote_types(x.dtype, torch.float32)))

    def _graph(self, edge_index: Tensor, x: Tensor, edge_weight: Tensor | None) -> Graph:
        graph = as_graph(Data(x=x, edge_index=edge_index, edge_weight=edge_weight))
        return graph if graph.x is not None else graph.with_features(self._features(None))

    def _classes(self, graph: Graph, y: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        known, labels = training_labels(y, mask, graph.num_nodes, "y", "mask")
        # In order of class, so that every third node is a fair sample.
        labels, order = labels.sort(stable=True)
        known, classes = known[order], one_hot(labels.unique(return_inverse=True)[1]).to(graph.weight)
        if classes.shape[1] < 2:
            raise InputError("The training nodes are all of one class. Mark nodes of two or more in mask.")
        return known.to(graph.device), classes

    def _weigh(self, graph: Graph, codes: Tensor) -> tuple[_Weighted, _Weighted]:
        """The edges with their new weights, and the candidate pairs with theirs."""
        edges, smooth, weight = Incidence(graph.edges, graph.num_nodes), codes, graph.weight
        if graph.num_edges:
            alike = edges.products(codes, codes)
            heard = weight / graph.typical_weight * self.gates["message"](alike)
            # An edge would vouch for itself if its ends heard each other.
            distance = pass_messages(edges, codes, 1, heard, damping=1.0)[1]
            weight = weight * self.gates["edge"](alike, 1 - distance / 2)
            spread = edges.adjacency(weight / graph.typical_weight)
            for _ in range(2):
                smooth = normalize(codes + spread(smooth), dim=1, eps=1e-6)
        pairs = Incidence(self._candidates(graph, smooth.detach()), graph.num_nodes)
        share = self.gates["pair"](pairs.products(smooth, smooth)) if pairs.edges.numel() else weight[:0]
        return _Weighted(edges, weight), _Weighted(pairs, share * graph.typical_weight)

    def _candidates(self, graph: Graph, points: Tensor) -> Tensor:
        if not self.neighbours or graph.num_nodes < 2:
            return graph.edges[:, :0]
        similarity, index = nearest_neighbours(
            points, self.neighbours, Random(self.seed, graph.device).permutation
        )
        node, place = (similarity > 0).nonzero(as_tuple=True)
        keys = pair_keys(torch.stack([node, index[node, place]]), graph.num_nodes).unique()
        pairs = key_pairs(keys, graph.num_nodes)
        return pairs[:, ~graph.contains(pairs)]

    def _loss(self, graph: Graph, known: Tensor, classes: Tensor) -> Tensor:
        codes = self.encode(graph.features)
        smooth = _convolved(self._features(graph.x), self._weigh(graph, codes.detach()))
        smooth = normalize(smooth, dim=1, eps=1e-6)
        # Nodes whose labels the encoder has seen would make its pairs look better than they are.
        error = leave_one_out(smooth, known, classes)[1][1::3]
        shown, shown_classes = (torch.cat([part[0::3], part[2::3]]) for part in (known, classes))
        prior = sum(parameter.square().sum() for parameter in self.gates.parameters())
        placement = _misplacement(codes, smooth.detach(), shown, shown_classes)
        return error.square().sum(1).mean().log() + _GATE_PRIOR * prior + placement


def _misplacement(codes: Tensor, smooth: Tensor, known: Tensor, classes: Tensor) -> Tensor:
    """How far all nodes' codes are from the centres of the classes that `smooth` predicts for them."""
    predicted = leave_one_out(smooth, known, classes)[0]
    taught = torch.softmax(_TEACHER_SHARPNESS * predicted, dim=1).index_put((known,), classes)
    centres = normalize(taught.T @ codes, dim=1, eps=1e-6)
    return cross_entropy(_COSINE_SHARPNESS * codes @ centres.T, taught)


def leave_one_out(x: Tensor, known: Tensor, classes: Tensor) -> tuple[Tensor, Tensor]:
    """Ridge regression of the (K, C) `classes` of the nodes `known` on `x`, about their mean.

    Returns:
        (N, C) its predictions, and (K, C) the error on each known node of the regression fitted without it.
    """
    seen, mean = x[known], classes.mean(0)
    gram = seen.T @ seen + _RIDGE * torch.eye(x.shape[1], dtype=x.dtype, device=x.device)
    solved = torch.linalg.solve_ex(gram, seen.T).result
    predicted = x @ (solved @ (classes - mean)) + mean
    return predicted, (classes - predicted[known]) / (1 - (seen * solved.T).sum(1, keepdim=True))


def _convolved(x: Tensor, parts: tuple[_Weighted, ...]) -> Tensor:
    """`x` times the square of a GCN's normalised adjacency."""
    present = [part for part in parts if len(part.weight)]
    scale = sum((pairs.degrees(weight) for pairs, weight in present), x.new_ones(len(x))).rsqrt()[:, None]
    for _ in range(2):
        x = scale * x
        x = scale * sum((pairs.adjacency(weight)(x) for pairs, weight in present), x)
    return x
