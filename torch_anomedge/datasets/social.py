"""Three social networks: the paper's voters, the Aarhus lunches and BlogCatalog."""

import zipfile

import numpy as np
import scipy.io
import torch
from torch.nn.functional import one_hot
from torch_geometric.data import Data
from torch_geometric.utils import remove_self_loops, to_undirected

from torch_anomedge.datasets.downloads import fetch
from torch_anomedge.datasets.planting import plant_amount

# Age, state, and party: 0 for Democrat, 1 for Republican.
_VOTERS = {
    "A": (25, "CA", 0),
    "B": (30, "CA", 0),
    "C": (35, "CA", 0),
    "D": (40, "NV", 0),
    "E": (45, "NV", 1),
    "F": (35, "UT", 1),
    "G": (60, "UT", 1),
    "H": (20, "ID", 1),
}
_FRIENDS = ("AB", "AC", "BC", "BD", "CD", "DE", "EF", "EG", "FG", "FH")
_ANOMALOUS = ("AF", "GH")


def voters() -> Data:
    """The eight voters of the paper's Figure 1, with its two anomalous edges.

    `x` is the standardised age and then the state, one-hot in alphabetical order. `y` is the party.

    >>> data = voters()
    >>> [data.node_names[i] + data.node_names[j] for i, j in data.edge_index.T[data.edge_anomalous]]
    ['AF', 'GH', 'FA', 'HG']
    """
    names = list(_VOTERS)
    ages, states, parties = zip(*_VOTERS.values(), strict=True)
    age = torch.tensor(ages, dtype=torch.float32)[:, None]
    state = one_hot(torch.tensor([sorted(set(states)).index(state) for state in states]))
    pairs = _FRIENDS + _ANOMALOUS
    edges = torch.tensor([[names.index(name) for name in pair] for pair in pairs]).T
    return Data(
        x=torch.cat([(age - age.mean()) / age.std(), state], dim=1),
        y=torch.tensor(parties),
        edge_index=torch.cat([edges, edges.flip(0)], dim=1),
        edge_anomalous=torch.tensor([pair in _ANOMALOUS for pair in pairs]).repeat(2),
        node_names=names,
    )


def aarhus(anomalies: int | float = 10, *, seed: int = 0) -> Data:
    """Who lunches with whom among 32 employees of Aarhus University (Bayram et al. 2020): 62 edges.

    The 26 binary features are lunches with 26 other people.

    Args:
        anomalies: How many edges to plant, uniformly: a count, or a share of the edges if it is a fraction.
        seed: Fixes the planting.

    >>> aarhus(anomalies=5).num_edges // 2  # doctest: +SKIP
    67
    """
    layers = scipy.io.loadmat(fetch("aarhus/CS_lunch_fb_work.mat"), simplify_cells=True)["CSmult"]
    x = torch.from_numpy(np.ascontiguousarray(layers["signal"], dtype=np.float32))
    clean = Data(x=x, edge_index=torch.from_numpy(np.stack(layers["lunch"].nonzero())))
    return plant_amount(clean, anomalies, "uniform", seed)


def blogcatalog() -> Data:
    """BlogCatalog as Jin et al. 2020 publish it: 5,196 bloggers, 171,743 edges, 8,189 keywords, 6 classes.

    >>> blogcatalog().x.shape  # doctest: +SKIP
    torch.Size([5196, 8189])
    """
    with zipfile.ZipFile(fetch("social/blogcatalog.zip")) as archive:
        edges, labels = (
            torch.from_numpy(np.loadtxt(archive.open(f"blogcatalog/blogcatalog.{part}"), dtype=np.int64))
            for part in ("edge", "label")
        )
        # Each value is one digit and one separator, which the checksum vouches for: nothing needs parsing.
        digits = np.frombuffer(archive.read("blogcatalog/blogcatalog.feature"), dtype=np.uint8)[::2]
    x = torch.from_numpy(digits - ord("0")).reshape(len(labels), -1).float()
    return Data(x=x, y=labels, edge_index=to_undirected(remove_self_loops(edges.T)[0], num_nodes=len(x)))
