"""Small graphs whose rows have rivals, a confidence, or ends with places and names."""

import random
from functools import cache

import networkx as nx
import torch
from torch_geometric.data import Data

PEOPLE = 500
RECORDS = 300
QUESTIONS, VOTERS, ANSWERS = 200, 20, tuple("abcdef")
PAIRS = 300
#: Each node is linked to its twin, but every tenth to another's. The links alone show nothing.
WRONG = torch.arange(PAIRS) % 10 == 0
TWINS = torch.stack([torch.arange(PAIRS), PAIRS + (torch.arange(PAIRS) + 10 * WRONG) % PAIRS])


def noise(count, seed=0):
    return torch.rand(count, generator=torch.Generator().manual_seed(seed))


def with_columns(index, **columns):
    values = torch.stack(list(columns.values()), dim=1)
    return Data(
        edge_index=index, edge_attr=values, edge_attr_names=list(columns), num_nodes=int(index.max()) + 1
    )


@cache
def clusters(across=0.003):
    """The links of 50 clusters, the mask of those between two, and a confidence that overlaps much."""
    index = torch.tensor(list(nx.planted_partition_graph(50, 10, 0.6, across, seed=0).edges)).T
    wrong = index[0] // 10 != index[1] // 10
    return index, wrong, 0.7 * noise(len(wrong)) + 0.3 * ~wrong


def facts(births, extra=()):
    """People with `births(person)` birthplaces, an employer and some skills. Cities lie in countries."""
    draw = random.Random(0)
    rows = [(PEOPLE + city, 3, PEOPLE + 100 + city % 4) for city in range(40)]
    for person in range(PEOPLE):
        rows += [(person, 0, PEOPLE + city) for city in draw.sample(range(40), births(person))]
        rows += [(person, 1, PEOPLE + 40 + draw.randrange(10))]
        rows += [(person, 2, PEOPLE + 50 + skill) for skill in draw.sample(range(30), draw.randint(1, 8))]
    head, relation, tail = torch.tensor([*rows, *extra]).T
    names = "born_in", "works_at", "knows", "lies_in"
    return Data(
        edge_index=torch.stack([head, tail]),
        edge_type=relation,
        edge_type_names=names,
        num_nodes=PEOPLE + 104,
    )


def listed(scores, nodes=4 * RECORDS):
    weight = torch.tensor(list(scores.values()))
    return Data(edge_index=torch.tensor(list(scores)).T, edge_weight=weight, num_nodes=nodes)


def candidates(copies=1, wrong=3, contested=1.0):
    """Each copy has its record and some others. How alike they all are depends on the record's family."""
    draw, scores, bad = random.Random(0), {}, []
    for copy in range(copies * RECORDS):
        record = copy % RECORDS
        family, level = record // 10 * 10, 0.3 + 0.3 * (record // 10 % 3) / 2
        others = draw.sample([n for n in range(family, family + 10) if n != record], wrong)
        for other in [record, *others * (draw.random() < contested)]:
            scores[other, RECORDS + copy] = level + draw.gauss(0.25 * (other == record), 0.035)
            bad.append(other != record)
    return listed(scores), torch.tensor(bad)


def table(votes, nodes=QUESTIONS + VOTERS, answers=ANSWERS):
    voter, question, answer = torch.tensor(votes).T
    return Data(
        edge_index=torch.stack([QUESTIONS + voter, question]),
        edge_attr=answer[:, None].float(),
        edge_attr_names=["answer"],
        edge_attr_categories={"answer": answers},
        num_nodes=nodes,
    )


def crowd(classes=4, skills=(0.9, 0.0), turnouts=(7,)):
    """Even voters have the first skill, and odd ones the second."""
    draw, votes = random.Random(0), []
    for question in range(QUESTIONS):
        for voter in draw.sample(range(VOTERS), draw.choice(turnouts)):
            knows = draw.random() < skills[voter % 2]
            votes.append((voter, question, question % classes if knows else draw.randrange(classes)))
    return votes, torch.tensor([answer != question % classes for _, question, answer in votes])


def twins(**nodes):
    return Data(edge_index=TWINS, num_nodes=2 * PAIRS, **nodes)


@cache
def places():
    """Twins lie within a degree or two, and the first few on both sides of the date line."""
    random = torch.rand(2, PAIRS, 2, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    home = (random[0] - 0.5) * torch.tensor([120, 360])
    home[:10, 1] = 179.99
    both = torch.cat([home, home + random[1]])
    both[:, 1] = (both[:, 1] + 180) % 360 - 180
    return both


@cache
def names():
    draw = random.Random(0)
    right = ["".join(draw.choices("abcdefghiklmnoprstu", k=14)) for _ in range(PAIRS)]
    return right + [name[:n] + "x" + name[n + 1 :] for name in right for n in [draw.randrange(14)]]
