"""Three graphs whose bad rows were not planted: ratings, network flows and a knowledge graph.

Each has one column of `edge_index` for each published row, without self-loops. Rows and node numbers are
shuffled, since some of the files are in order of label.
"""

import json
import zipfile
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.datasets.downloads import fetch

_CODEX_PARTS = ("train", "valid", "test", "valid_negatives", "test_negatives")


def shuffled_rows(
    ends: ArrayLike, seed: int, *, names: Sequence[object] | None = None, **columns: Tensor
) -> Data:
    """The graph of the (2, R) ids `ends`, or of places in `names`, with `columns` as its edge attributes."""
    ids, places = np.unique(np.asarray(ends), return_inverse=True)
    generator = torch.Generator().manual_seed(seed)
    number = torch.randperm(len(ids), generator=generator)
    index = number[torch.from_numpy(places).reshape(2, -1)]
    order = torch.randperm(index.shape[1], generator=generator)
    order = order[(index[0] != index[1])[order]]
    listed = ids[number.argsort().numpy()].tolist()
    return Data(
        edge_index=index[:, order],
        num_nodes=len(ids),
        node_names=listed if names is None else [names[place] for place in listed],
        **{name: values[order] for name, values in columns.items()},
    )


def bitcoin_otc(*, seed: int = 0) -> Data:
    """Who rated whom, and when, among 5,881 traders of Bitcoin-OTC (Kumar et al. 2016): 35,592 rows.
    A row is anomalous if its rating is negative, which is distrust rather than a false link. The rating
    itself is left out.

    Detect with `use=["direction", "time"]`.

    Args:
        seed: Fixes the order of the rows and the nodes.

    >>> int(bitcoin_otc().edge_anomalous.sum())  # doctest: +SKIP
    3563
    """
    table = np.loadtxt(fetch("real/bitcoin/soc-sign-bitcoinotc.csv"), delimiter=",")
    rating, time = torch.from_numpy(table[:, 2:]).T
    return shuffled_rows(table[:, :2].T.astype(np.int64), seed, time=time, edge_anomalous=rating < 0)


def darpa(*, seed: int = 0) -> Data:
    """The 4.5 million network flows of the DARPA 1998 test bed (MIT Lincoln Laboratory), by the minute.
    A row is anomalous if it is part of a staged attack, as 60% are.

    Detect with `use=["direction", "time"]`.

    Args:
        seed: Fixes the order of the rows and the nodes.

    >>> darpa().num_nodes  # doctest: +SKIP
    25525
    """
    # Imported here, so that importing the package loads no table code.
    import polars as pl

    with zipfile.ZipFile(fetch("real/darpa/darpa_original.zip")) as archive:
        text = archive.read("darpa_original.csv")
    schema = dict.fromkeys(("source", "target", "minute", "attack"), pl.String)
    flows = pl.read_csv(text, has_header=False, schema=schema)
    hosts = pl.concat([flows["source"].unique(), flows["target"].unique()]).unique().sort().to_list()
    # Ten rows are dated the 32nd of July.
    minute = flows["minute"].str.replace("07/32/", "08/01/", literal=True).str.to_datetime("%m/%d/%Y-%H:%M")
    return shuffled_rows(
        np.stack([flows[end].cast(pl.Enum(hosts)).to_physical().to_numpy() for end in ("source", "target")]),
        seed,
        names=hosts,
        time=torch.tensor(minute.dt.epoch("s").to_numpy(), dtype=torch.float64),
        edge_anomalous=torch.tensor((flows["attack"] != "-").to_numpy()),
    )


def codex_s(*, seed: int = 0) -> Data:
    """CoDEx-S (Safavi and Koutra 2020): 36,543 facts from Wikidata, and 3,655 false ones.

    A model proposed the false facts, and people judged them. `edge_type` is the relation, and `x` marks
    each entity's types. Detect with `use=["direction", "type"]`.

    Args:
        seed: Fixes the order of the rows and the nodes.

    >>> len(codex_s().edge_type_names)  # doctest: +SKIP
    42
    """
    parts = [np.loadtxt(fetch(f"real/codex_s/{part}.txt"), dtype=str) for part in _CODEX_PARTS]
    false = np.repeat([part.endswith("negatives") for part in _CODEX_PARTS], [len(part) for part in parts])
    heads, relations, tails = np.concatenate(parts).T
    names, codes = np.unique(relations, return_inverse=True)
    data = shuffled_rows(
        [heads, tails], seed, edge_type=torch.from_numpy(codes), edge_anomalous=torch.from_numpy(false)
    )
    data.edge_type_names = tuple(names.tolist())
    types = json.loads(fetch("real/codex_s/entity2types.json").read_bytes())
    owned = [(node, kind) for node, name in enumerate(data.node_names) for kind in types[name]]
    kinds, columns = np.unique([kind for _, kind in owned], return_inverse=True)
    data.x = torch.zeros(len(data.node_names), len(kinds))
    data.x[torch.tensor([node for node, _ in owned]), torch.from_numpy(columns)] = 1
    return data
