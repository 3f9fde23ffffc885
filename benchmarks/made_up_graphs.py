"""Made-up graphs of the real ones' kinds: lists of matches, crowds, inferred networks and maps of routes.

They show whether a check holds when the matcher, the number of voters or the noise is another.
"""

from functools import partial

import numpy as np
import torch
from real_graphs import Case
from sklearn.feature_extraction.text import TfidfVectorizer
from torch_geometric.data import Data

from torch_anomedge.checks.pair_distance import kilometres
from torch_anomedge.datasets.labelled import shuffled_rows

_SYLLABLES = [first + second for first in "bdfgklmnprstvz" for second in "aeiou"]


def _graph(ends: object, wrong: np.ndarray, seed: int, **columns: np.ndarray) -> Data:
    tensors = {name: torch.as_tensor(values, dtype=torch.float32) for name, values in columns.items()}
    return shuffled_rows(ends, seed, edge_anomalous=torch.as_tensor(wrong), **tensors)


def _people(count: int, random: np.random.Generator) -> list[str]:
    """A first name, a surname and a street for each, from lists in which some are far more common."""
    words = ["".join(random.choice(_SYLLABLES, 3)) for _ in range(count)]
    return [" ".join(words[n] for n in (random.random(3) ** 2 * count).astype(int)) for _ in range(count)]


def _mistyped(text: str, random: np.random.Generator) -> str:
    return "".join(random.choice([*"aeinrst", ""]) if random.random() < 0.08 else letter for letter in text)


def matches(
    *, seed: int = 0, copies: int = 1, kept: float = 1.0, top: int = 0, weighted: bool = True
) -> Data:
    """Records against mistyped copies of them, linked by a trigram cosine over 0.35, or each to its `top`.

    A record has up to so many `copies`, and each table has `kept` a share of its records. If the list is not
    `weighted`, the nodes have their texts instead.
    """
    random = np.random.default_rng(seed)
    people = _people(800, random)
    left = np.flatnonzero(random.random(800) < kept)
    right = np.arange(800).repeat(random.integers(1, copies + 1, 800) * (random.random(800) < kept))
    texts = [people[n] for n in left] + [_mistyped(people[n], random) for n in right]
    x = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3)).fit_transform(texts)
    cosine = (x[: len(left)] @ x[len(left) :].T).toarray().clip(max=1)
    first, second = np.nonzero(cosine >= (np.sort(cosine, 0)[-top] if top else 0.35))
    weight = {"edge_weight": cosine[first, second]} if weighted else {}
    data = _graph([first, len(left) + second], left[first] != right[second], seed, **weight)
    if not weighted:
        data.node_texts = {"name": [texts[n] for n in data.node_names]}
    return data


def duplicates(*, seed: int = 0) -> Data:
    """People joined to their mistyped copies, of whom a tenth are joined to a stranger's copy instead."""
    random = np.random.default_rng(seed)
    people, copied = _people(800, random), np.arange(800).repeat(random.integers(1, 4, 800))
    texts = people + [_mistyped(people[n], random) for n in copied]
    joined = np.where(random.random(len(copied)) < 0.1, random.integers(800, size=len(copied)), copied)
    data = _graph([joined, 800 + np.arange(len(copied))], joined != copied, seed)
    data.node_texts = {"name": [texts[n] for n in data.node_names]}
    return data


def crowd(
    *,
    seed: int = 0,
    classes: int = 4,
    votes: int = 5,
    voters: int = 60,
    idle: float = 0.2,
    linked: bool = False,
) -> Data:
    """800 questions with uneven classes. A share of the voters are `idle`, and mostly give one answer.

    A row goes from voter to question and has the answer; or if `linked`, from question to answer.
    """
    random = np.random.default_rng(seed)
    truth, difficulty = (random.random(800) ** 1.5 * classes).astype(int), random.uniform(0.6, 1, 800)
    skill = np.where(random.random(voters) < idle, 0, random.beta(5, 2, voters))
    activity = (weights := random.pareto(2, voters) + 0.2) / weights.sum()
    voter = np.concatenate([random.choice(voters, votes, replace=False, p=activity) for _ in range(800)])
    question = np.arange(800).repeat(votes)
    habit = (skill[voter] == 0) & (random.random(len(voter)) < 0.6)
    guess = np.where(habit, voter % classes, random.integers(classes, size=len(voter)))
    answer = np.where(random.random(len(voter)) < skill[voter] * difficulty[question], truth[question], guess)
    ends, name, column = (
        ([question, -1 - answer], "voter", voter) if linked else ([voter, -1 - question], "answer", answer)
    )
    data = _graph(ends, answer != truth[question], seed, edge_attr=column[:, None])
    data.edge_attr_names = [name]
    data.edge_attr_categories = {name: tuple(map(str, range(column.max() + 1)))}
    return data


def correlations(*, seed: int = 0, samples: int = 30, cut: float = 0.47) -> Data:
    """800 genes in 40 modules, linked where their correlation over a few samples passes the `cut`."""
    random = np.random.default_rng(seed)
    module, signal = random.integers(40, size=800), random.normal(size=(40, samples))
    found = np.corrcoef(
        signal[module] * random.uniform(0.4, 1.3, (800, 1)) + random.normal(size=(800, samples))
    )
    first, second = np.nonzero(np.triu(found, 1) > cut)
    return _graph([first, second], module[first] != module[second], seed, edge_weight=found[first, second])


def screen(*, seed: int = 0, doubt: bool = False) -> Data:
    """Complexes of about 8 proteins, and half as many random links, with a confidence or its opposite."""
    random = np.random.default_rng(seed)
    group = random.integers(120, size=1000)
    first, second = np.nonzero(
        np.triu(random.random((1000, 1000)) < np.where(group[:, None] == group, 0.5, 0.002), 1)
    )
    wrong = group[first] != group[second]
    sure = np.where(wrong, random.beta(2, 3, len(wrong)), random.beta(3, 2, len(wrong)))
    data = _graph([first, second], wrong, seed, edge_attr=(1 - sure if doubt else sure)[:, None])
    data.edge_attr_names = ["uncertainty" if doubt else "confidence"]
    return data


def routes(*, seed: int = 0, planted: int = 60) -> Data:
    """Flights among 1,000 airports, the likelier the larger and the nearer, and some between random ones."""
    random = np.random.default_rng(seed)
    regions = np.column_stack([random.uniform(-50, 60, 12), random.uniform(-180, 180, 12)])
    places = regions[random.integers(12, size=1000)] + random.normal(0, 8, (1000, 2))
    places = torch.from_numpy(np.column_stack([places[:, 0].clip(-89, 89), (places[:, 1] + 180) % 360 - 180]))
    pairs, size = torch.triu_indices(1000, 1000, 1), 1 + random.pareto(1.3, 1000).clip(max=40)
    pull = size[pairs].prod(0) / (1 + kilometres(places, pairs).numpy() / 500) ** 3
    flown = random.random(len(pull)) < 2500 * pull / pull.sum()
    wrong = ~flown & (random.random(len(pull)) < planted / len(pull))
    data = _graph(pairs[:, flown | wrong], wrong[flown | wrong], seed)
    data.coordinates = places[data.node_names]
    return data


MADE_UP = {
    name: Case(load, ("values",))
    for name, load in {
        "Matches, one to one": matches,
        "Matches, half with none": partial(matches, kept=0.5),
        "Matches, one to many": partial(matches, copies=4),
        "Matches, the best 5 of each": partial(matches, top=5),
        "Matches, texts and no score": partial(matches, weighted=False),
        "Duplicates, texts and no score": duplicates,
        "Crowd, 2 classes, 3 votes": partial(crowd, classes=2, votes=3),
        "Crowd, 2 classes, 15 votes, half idle": partial(crowd, classes=2, votes=15, idle=0.5),
        "Crowd, 5 classes, 600 voters": partial(crowd, classes=5, voters=600),
        "Crowd, 50 classes": partial(crowd, classes=50),
        "Crowd, answers as targets": partial(crowd, classes=20, linked=True),
        "Correlations, 30 samples": correlations,
        "Correlations, 60 samples": partial(correlations, samples=60, cut=0.36),
        "Screen, with a confidence": screen,
        "Screen, with an uncertainty": partial(screen, doubt=True),
        "Routes, with coordinates": routes,
    }.items()
}
