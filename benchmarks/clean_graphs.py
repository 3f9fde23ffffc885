"""Graphs and ledgers with no bad row, in the shapes that tempt a detector to flag some."""

from collections.abc import Callable
from functools import partial

import networkx as nx
import numpy as np
import torch
from made_up_graphs import routes
from real_graphs import Case
from torch_geometric.data import Data

from torch_anomedge.datasets.labelled import shuffled_rows

_DAY = 86_400
#: Monday, 6 January 2025.
_START = 1_736_121_600
_LEDGER = ("direction", "time", "values")


def _clean(ends: object, seed: int, **columns: np.ndarray) -> Data:
    tensors = {name: torch.as_tensor(values) for name, values in columns.items()}
    data = shuffled_rows(ends, seed, **tensors)
    data.edge_anomalous = torch.zeros(data.num_edges, dtype=torch.bool)
    return data


def _links(make: Callable[[int, int], nx.Graph]) -> Case:
    """A graph that `make` gives for a number of nodes and a seed. Each edge is listed once."""

    def load(*, seed: int = 0, size: int = 1000) -> Data:
        return _clean(np.array(nx.convert_node_labels_to_integers(make(size, seed)).edges).T, seed)

    return Case(load, ())


def _hubs(nodes: int, seed: int) -> nx.Graph:
    """An airline's map: ten linked hubs, and towns with a flight to one or two of them."""
    random, graph = np.random.default_rng(seed), nx.complete_graph(10)
    for town in range(10, nodes):
        graph.add_edges_from((town, hub) for hub in random.zipf(1.6, 1 + (town % 3 == 0)) % 10)
    return graph


def nearest_neighbours(*, seed: int = 0, size: int = 1000, weighted: bool = False) -> Data:
    """Each point of one cloud to its 8 nearest, with the points as features."""
    x = torch.randn(size, 6, generator=torch.Generator().manual_seed(seed))
    distance, nearest = torch.cdist(x, x).fill_diagonal_(torch.inf).topk(8, largest=False)
    weight = {"edge_weight": (-distance.flatten() / 2).exp()} if weighted else {}
    data = _clean(torch.stack([torch.arange(size).repeat_interleave(8), nearest.flatten()]), seed, **weight)
    data.x = x[data.node_names]
    return data


def ratings(*, seed: int = 0, size: int = 1000) -> Data:
    """Users give stars to films, by a film's merit and their own taste. To disagree is no fault."""
    random, films = np.random.default_rng(seed), size // 5
    pairs = np.stack(
        [random.integers(size, size=8 * size), (random.random(8 * size) ** 2 * films).astype(int)]
    )
    user, film = np.unique(pairs, axis=1)
    stars = 3.4 + random.normal(0, 0.5, films)[film] + random.normal(0, 0.4, size)[user]
    stars = (stars + random.normal(0, 0.8, len(user))).round().clip(1, 5)
    data = _clean([user, -1 - film], seed, edge_attr=stars[:, None])
    data.edge_attr_names = ["stars"]
    return data


def likes(*, seed: int = 0, size: int = 1000) -> Data:
    """`ratings` as a category: whether the user liked the film."""
    data = ratings(seed=seed, size=size)
    data.edge_attr, data.edge_attr_names = (data.edge_attr > 3).float(), ["liked"]
    data.edge_attr_categories = {"liked": ("no", "yes")}
    return data


def holdings(*, seed: int = 0, size: int = 1000) -> Data:
    """Each firm's few owners, weighted by their shares of it."""
    random = np.random.default_rng(seed)
    firm, owner = np.unique(random.integers(size // 2, size=(2, size)), axis=1)
    stake = random.exponential(size=len(firm))
    return _clean([-1 - owner, firm], seed, edge_weight=(stake / np.bincount(firm, stake)[firm]).astype("f"))


def organisation(*, seed: int = 0, size: int = 1000) -> Data:
    """Facts about staff: one manager and one office each, one or two languages, and several projects."""
    random, facts = np.random.default_rng(seed), set()
    for person in range(1, size):
        team = person * 10 // size
        facts |= {(person, 0, (person - 1) // 8), (person, 1, size + team // 2)}
        facts |= {
            (person, 2, size + 10 + n) for n in (team % 4, *random.integers(6, size=random.poisson(0.4)))
        }
        facts |= {
            (person, 3, size + 20 + 6 * team + n) for n in random.integers(8, size=1 + random.poisson(1.5))
        }
    head, relation, tail = np.array(sorted(facts)).T
    data = _clean([head, tail], seed, edge_type=relation)
    data.edge_type_names = ("reports_to", "works_in", "speaks", "works_on")
    return data


def ledger(kind: str = "plain", *, seed: int = 0, size: int = 1000) -> Data:
    """A year's payments in office hours, from customers to a few suppliers each. `kind` adds a twist."""
    random, rows, payers, payees = np.random.default_rng(seed), 10 * size, size // 2, size // 8
    payer = random.integers(payers, size=2 * size)
    payee = (random.random(2 * size) ** (3 if kind == "hubs" else 1) * (payees // 4)).astype(
        int
    ) * 4 + payer % 4
    pair = random.integers(2 * size, size=rows)
    payer, payee = payer[pair], payee[pair]
    week, weekday = random.integers(52, size=rows), random.integers(5, size=rows)
    amount = np.exp(random.normal(5, 1, payees)[payee] + random.normal(0, 0.3, rows))
    some, category = random.random(rows) < 0.07, None
    if kind == "refunds":
        amount[some] *= -1
    elif kind == "zeros":
        amount[some] = 0
    elif kind == "fees":
        amount[some] = random.choice([0.5, 1.5, 2.0], some.sum())
    elif kind == "modes":
        amount *= random.choice([1, 12, 150], rows, p=[0.6, 0.3, 0.1])
    elif kind == "heavy tails":
        amount *= 1 + random.pareto(1.5, rows)
    elif kind == "seasons":
        week = np.where(random.random(rows) < 0.35, random.integers(47, 52, rows), week)
        amount *= np.where(week >= 47, 2.5, 1) * (1 + week / 200)
    elif kind == "channels":
        # Each supplier has a habitual way to be paid, and accepts the others.
        category = np.where(random.random(rows) < 0.7, payee % 3, random.integers(3, size=rows))
    time = _START + (7 * week + weekday) * _DAY + random.integers(8 * 3600, 18 * 3600, rows)
    return _payments([payer, -1 - payee], time, amount, seed, category)


def payroll(*, seed: int = 0, size: int = 1000) -> Data:
    """Five firms pay their staff in one run every four weeks, with a rise in summer and a last bonus."""
    random = np.random.default_rng(seed)
    person, run = (part.flatten() for part in np.mgrid[:size, :13])
    amount = (
        np.exp(random.normal(8, 0.4, size))[person] * np.where(run > 6, 1.03, 1) * np.where(run == 12, 2, 1)
    )
    return _payments([-1 - person % 5, person], _START + (28 * run + 4) * _DAY + 9 * 3600, amount, seed)


def _payments(
    ends: object, time: np.ndarray, amount: np.ndarray, seed: int, channel: np.ndarray | None = None
) -> Data:
    values = np.column_stack([amount.round(2)] + ([] if channel is None else [channel]))
    data = _clean(ends, seed, time=time.astype(float), edge_attr=values)
    data.edge_attr_names = ["amount", "channel"][: values.shape[1]]
    if channel is not None:
        data.edge_attr_categories = {"channel": ("transfer", "card", "cheque")}
    return data


#: Each `load` takes a `seed`, and a `size` that is about the number of nodes.
CLEAN = {
    "hubs": _links(_hubs),
    "barabasi_albert": _links(lambda n, seed: nx.barabasi_albert_graph(n, 3, seed)),
    "powerlaw_cluster": _links(lambda n, seed: nx.powerlaw_cluster_graph(n, 3, 0.5, seed)),
    "tree": _links(lambda n, seed: nx.random_labeled_tree(n, seed=seed)),
    "grid": _links(lambda n, _: nx.grid_2d_graph(n // 25, 25)),
    # Its shortcuts reach a little further than the ring's links. Shortcuts to anywhere would be random edges.
    "small_world": _links(
        lambda n, seed: nx.Graph(nx.navigable_small_world_graph(int(n**0.5), r=3, seed=seed))
    ),
    "random": _links(lambda n, seed: nx.gnm_random_graph(n, 4 * n, seed)),
    "bipartite": _links(lambda n, seed: nx.bipartite.gnmk_random_graph(n * 3 // 5, n * 2 // 5, 4 * n, seed)),
    "geometric": _links(lambda n, seed: nx.random_geometric_graph(n, (2.5 / n) ** 0.5, seed=seed)),
    "nearest_neighbours": Case(nearest_neighbours, ("direction",)),
    "weighted_neighbours": Case(partial(nearest_neighbours, weighted=True), ("direction", "values")),
    "ratings": Case(ratings, ("direction", "values")),
    "likes": Case(likes, ("direction", "values")),
    "holdings": Case(holdings, ("direction", "values")),
    "routes": Case(lambda seed, size: routes(seed=seed, planted=0), ("values",)),
    "organisation": Case(organisation, ("direction", "type")),
    **{
        f"ledger_{kind.replace(' ', '_')}": Case(partial(ledger, kind), _LEDGER)
        for kind in (
            "plain",
            "hubs",
            "refunds",
            "zeros",
            "fees",
            "modes",
            "heavy tails",
            "seasons",
            "channels",
        )
    },
    "payroll": Case(payroll, _LEDGER),
}
