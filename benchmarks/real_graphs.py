"""Graphs whose bad rows were not planted by us, and two published protocols that plant their own.

Every loader takes a seed, which shuffles the rows and the node numbers. `data.edge_anomalous` is the truth.
"""

import gzip
import re
import tarfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from sklearn.datasets import load_digits
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge import datasets
from torch_anomedge.datasets.downloads import fetch
from torch_anomedge.datasets.labelled import shuffled_rows
from torch_anomedge.graph.undirected import pair_keys


@dataclass(frozen=True)
class Case:
    """A graph, and the checks that it has something for."""

    load: Callable[..., Data]
    use: tuple[str, ...]


def labelled(data: Data) -> Tensor:
    """The mask of the rows whose truth is known."""
    return data.get("edge_labelled", torch.ones_like(data.edge_anomalous))


def yelpchi(*, seed: int = 0) -> Data:
    """Reviews of Chicago's hotels and restaurants (Rayana and Akoglu 2015). Bad ones are Yelp's filtered."""
    with gzip.open(fetch("real/yelpchi/metadata.gz"), "rt") as file:
        user, product, label = np.loadtxt(file, usecols=(0, 1, 3), dtype=np.int64).T
    return shuffled_rows([user, -1 - product], seed, edge_anomalous=torch.from_numpy(label < 0))


def krogan(*, seed: int = 0) -> Data:
    """Yeast protein interactions (Krogan et al. 2006). Bad ones join proteins of different complexes."""
    first, second, confidence = np.loadtxt(fetch("real/krogan/KroganExt.txt"), dtype=str).T
    complexes = defaultdict(set)
    for number, line in enumerate(fetch("real/krogan/CYC_complexes.txt").read_text().splitlines()):
        for protein in line.split():
            complexes[protein].add(number)
    pairs = [(complexes[a], complexes[b]) for a, b in zip(first, second, strict=True)]
    known = torch.tensor([bool(a and b) for a, b in pairs])
    return shuffled_rows(
        [first, second],
        seed,
        edge_weight=torch.from_numpy(confidence.astype(np.float32)),
        edge_labelled=known,
        edge_anomalous=known & torch.tensor([not a & b for a, b in pairs]),
    )


def tf_idf(texts: list[str]) -> Tensor:
    """Each text's row of unit length, as scikit-learn's `TfidfVectorizer` makes it."""
    counts = [Counter(re.findall(r"\w\w+", text.lower())) for text in texts]
    words = sorted(set().union(*counts))
    x = torch.tensor([[count.get(word, 0) for word in words] for count in counts], dtype=torch.float32)
    return torch.nn.functional.normalize(x * (1 + ((1 + len(x)) / (1 + x.count_nonzero(0))).log()))


def _matches(texts: list[str], allowed: Tensor, same: Tensor, seed: int) -> Data:
    """The `allowed` pairs whose TF-IDF cosine is at least ½. Those not in the (2, K) `same` are bad."""
    x = tf_idf(texts)
    cosine = x @ x.T
    pairs = (allowed & (cosine >= 0.5)).nonzero().T
    wrong = ~torch.isin(pair_keys(pairs, len(x)), pair_keys(same, len(x)))
    data = shuffled_rows(pairs, seed, edge_weight=cosine[tuple(pairs)].clamp(max=1), edge_anomalous=wrong)
    data.x = x[data.node_names]
    return data


def _lines(name: str) -> list[str]:
    return fetch(name).read_text(encoding="utf-8").splitlines()


def _integers(name: str, delimiter: str, header: int = 1) -> Tensor:
    """The columns of a table of whole numbers."""
    return torch.from_numpy(np.loadtxt(fetch(name), delimiter=delimiter, skiprows=header, dtype=np.int64).T)


def cora_matches(*, seed: int = 0) -> Data:
    """McCallum's citations, linked where they are alike. Bad links join two papers."""
    records = dict(line.split("|", 1) for line in _lines("real/cora_matches/cora.csv")[1:])
    texts, same = [records[str(n)] for n in range(len(records))], "real/cora_matches/cora_gt.csv"
    allowed = torch.ones(len(texts), len(texts), dtype=torch.bool).triu(1)
    return _matches(texts, allowed, _integers(same, "|", header=0), seed)


def abt_buy(*, seed: int = 0) -> Data:
    """Two shops' products (Köpcke et al. 2010), linked by like names. Bad links join two products."""
    abt, buy = (
        dict(line.split("|")[:2] for line in _lines(f"real/abt_buy/{shop}.csv")[1:])
        for shop in ("abt", "buy")
    )
    texts = [shop[str(n)] for shop in (abt, buy) for n in range(len(shop))]
    second = torch.arange(len(texts)) >= len(abt)
    same = _integers("real/abt_buy/gt.csv", "|") + torch.tensor([[0], [len(abt)]])
    return _matches(texts, ~second[:, None] & second, same, seed)


def dogs(*, seed: int = 0) -> Data:
    """Crowd workers name the breeds in photographs (Zhou et al. 2012). Bad rows are wrong answers."""
    question, worker, answer = _integers("real/dogs/answer.csv", ",")
    asked, breed = _integers("real/dogs/truth.csv", ",")
    truth = breed.new_zeros(int(asked.max()) + 1).index_put_((asked,), breed)
    wrong = answer != truth[question]
    data = shuffled_rows(
        [worker, -1 - question], seed, edge_attr=answer[:, None].float(), edge_anomalous=wrong
    )
    data.edge_attr_names = ["answer"]
    data.edge_attr_categories = {"answer": tuple(f"breed {n}" for n in range(int(answer.max()) + 1))}
    return data


def digits(*, seed: int = 0) -> Data:
    """Each of scikit-learn's pictures of digits to its 10 nearest. Bad links join two digits."""
    x, digit = (torch.from_numpy(part) for part in load_digits(return_X_y=True))
    nearest = torch.cdist(x, x).fill_diagonal_(torch.inf).argsort(dim=1, stable=True)[:, :10]
    pairs = torch.stack([torch.arange(len(x)).repeat_interleave(10), nearest.flatten()])
    data = shuffled_rows(pairs, seed, edge_anomalous=digit[pairs[0]] != digit[pairs[1]])
    data.x = x[data.node_names].float()
    return data


def dream5(*, seed: int = 0) -> Data:
    """The 5,000 likeliest regulations in E. coli by DREAM5's teams (Marbach et al. 2012). Few have labels."""
    stem = "real/dream5/DREAM5_NetworkInference"
    regulator, gene, score = np.loadtxt(fetch(f"{stem}_Community_Network3.txt"), dtype=str, max_rows=5000).T
    gold = {(a, b): true for a, b, true in map(str.split, _lines(f"{stem}_GoldStandard_Network3.tsv"))}
    verdicts = [gold.get(pair) for pair in zip(regulator, gene, strict=True)]
    return shuffled_rows(
        [regulator, gene],
        seed,
        edge_weight=torch.from_numpy(score.astype(np.float32)),
        edge_labelled=torch.tensor([verdict is not None for verdict in verdicts]),
        edge_anomalous=torch.tensor([verdict == "0" for verdict in verdicts]),
    )


def amlsim(*, seed: int = 0) -> Data:
    """IBM's simulated payments. Bad ones are between two accounts that launder money."""
    with tarfile.open(fetch("real/amlsim/20K_fanin200cycle200.tgz")) as archive:
        accounts, paid = (
            np.loadtxt(archive.extractfile(f"20K_fanin200cycle200/{name}.csv"), delimiter=",", skiprows=1)
            for name in ("nodes", "transactions")
        )
    ends, (amount, step) = paid[:, :2].T.astype(np.int64), torch.from_numpy(paid[:, 2:]).T
    wrong = torch.from_numpy(np.isin(ends, accounts[accounts[:, 1] == 1, 0]).all(0))
    data = shuffled_rows(ends, seed, time=step, edge_attr=amount[:, None], edge_anomalous=wrong)
    data.edge_attr_names = ["amount"]
    return data


def planted_in_time(name: str, *, seed: int = 0) -> Data:
    """TADDY's protocol (Liu et al. 2021), in order of time. Score it by `snapshots`.

    Each pair keeps its first row. Random non-edges, 10% of the second half's count, are put at random places
    in the second half, each at the time of the row before it.
    """
    table = np.loadtxt(fetch(name), comments="%", delimiter="," if name.endswith(".csv") else None)
    table = table[table[:, 3].argsort(kind="stable")]
    rank = torch.arange(len(table))
    data = shuffled_rows(table[:, :2].T.astype(np.int64), seed, rank=rank)
    index, time = data.edge_index[:, data.rank.argsort()], torch.from_numpy(table[:, 3])[data.rank.sort()[0]]
    keys = pair_keys(index, data.num_nodes)
    first = torch.from_numpy(np.sort(np.unique(keys, return_index=True)[1]))
    index, time, half = index[:, first], time[first], len(first) // 2
    generator, count = torch.Generator().manual_seed(seed + 1), (len(first) - half) // 10
    false = torch.randint(data.num_nodes, (2, 2 * count), generator=generator)
    false = false[:, (false[0] != false[1]) & ~torch.isin(pair_keys(false, data.num_nodes), keys)][:, :count]
    after = torch.randint(half, len(first), (count,), generator=generator)
    order = torch.cat([torch.arange(len(first)), after]).argsort(stable=True)
    return Data(
        edge_index=torch.cat([index, false], dim=1)[:, order],
        time=torch.cat([time, time[after]])[order],
        edge_anomalous=order >= len(first),
        num_nodes=data.num_nodes,
        first_scored=half,
    )


def snapshots(data: Data, size: int) -> Iterator[tuple[Data, Data]]:
    """Each snapshot of `size` rows in the second half of `planted_in_time`, and all the rows before it."""

    def part(rows: slice) -> Data:
        columns = {key: data[key][..., rows] for key in ("edge_index", "time", "edge_anomalous")}
        return Data(num_nodes=data.num_nodes, **columns)

    for start in range(data.first_scored, data.num_edges - size // 2, size):
        yield part(slice(start, start + size)), part(slice(start))


def planted_triples(name: str, *, seed: int = 0) -> Data:
    """CAGED's protocol (Zhang et al. 2022): 5% false triples, half with one part replaced, half random."""
    with tarfile.open(fetch(f"relational/{name}.tar.gz")) as archive:
        text = b"\n".join(archive.extractfile(f"{part}.txt").read() for part in ("train", "valid", "test"))
    words = np.array(text.decode().split()).reshape(-1, 3)
    entities, ends = np.unique(words[:, ::2], return_inverse=True)
    relations, kinds = np.unique(words[:, 1], return_inverse=True)
    true = torch.from_numpy(np.column_stack([ends.reshape(-1, 2), kinds]))
    generator, count = torch.Generator().manual_seed(seed + 1), len(true) // 20
    sizes = len(entities), len(entities), len(relations)
    drawn = torch.stack([torch.randint(size, (2 * count,), generator=generator) for size in sizes], dim=1)
    replaced = torch.randint(3, (2 * count, 1), generator=generator) == torch.arange(3)
    replaced[1::2] = True
    false = torch.where(replaced, drawn, true[torch.randint(len(true), (2 * count,), generator=generator)])
    digits = torch.tensor([sizes[1] * sizes[2], sizes[2], 1])
    false = false[~torch.isin(false @ digits, true @ digits) & (false[:, 0] != false[:, 1])][:count]
    both = torch.cat([true, false])
    truth = torch.arange(len(both)) >= len(true)
    data = shuffled_rows(both[:, :2].T, seed, edge_type=both[:, 2], edge_anomalous=truth)
    data.edge_type_names = tuple(relations.tolist())
    return data


def payments(rows: int, *, seed: int = 0) -> Data:
    """Made-up payments of any size: about 5 rows a pair and 20 a node. One in 200 is 100 times too large."""
    generator, nodes = torch.Generator().manual_seed(seed), rows // 160 * 8 + 16
    payer = torch.randint(nodes // 2, (rows // 5,), generator=generator)
    # Payees are in the payer's sector, of which there are 4.
    payee = nodes // 2 + torch.randint(nodes // 8, payer.shape, generator=generator) * 4 + payer % 4
    pair, day, second = (torch.randint(n, (rows,), generator=generator) for n in (len(payer), 180, 36_000))
    usual, noise = (torch.randn(size, generator=generator) for size in (nodes, rows))
    wrong = torch.arange(rows) % 200 == 0
    return Data(
        x=torch.nn.functional.one_hot(torch.arange(nodes) % 4).float(),
        edge_index=torch.stack([payer, payee])[:, pair],
        time=(20_000 + day) * 86_400 + 28_800 + second,
        edge_type=pair % 3,
        edge_attr=((6 + usual[payee[pair]] + noise / 4).exp() * (1 + 99 * wrong))[:, None],
        edge_anomalous=wrong,
    )


REAL = {
    "Bitcoin-OTC": Case(datasets.bitcoin_otc, ("direction", "time")),
    "CoDEx-S": Case(datasets.codex_s, ("direction", "type")),
    "Krogan": Case(krogan, ("values",)),
    "Cora matches": Case(cora_matches, ("values",)),
    "YelpChi": Case(yelpchi, ("direction",)),
    "Abt-Buy": Case(abt_buy, ("values",)),
    "Dogs": Case(dogs, ("values",)),
    "Digits": Case(digits, ("direction",)),
    "DREAM5": Case(dream5, ("direction", "values")),
    "AMLSim": Case(amlsim, ("direction", "time", "values")),
    "DARPA": Case(datasets.darpa, ("direction", "time")),
}
#: Each with the rows in a snapshot.
PLANTED_IN_TIME = {
    "UCI, planted in time": (Case(partial(planted_in_time, "timed/uci"), ("direction", "time")), 1000),
    "Bitcoin-OTC, planted in time": (
        Case(partial(planted_in_time, "real/bitcoin/soc-sign-bitcoinotc.csv"), ("direction", "time")),
        2000,
    ),
}
PLANTED_TRIPLES = {
    f"{name}, planted triples": Case(partial(planted_triples, name), ("direction", "type"))
    for name in ("WN18RR", "FB15k-237")
}
