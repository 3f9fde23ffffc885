"""Small made-up exports of the kinds that analysts have. `data.fault` names what is wrong with each row."""

import random

import torch
from torch.nn.functional import one_hot
from torch_geometric.data import Data

MONDAY, DAY, HOUR = 1_740_960_000, 86_400, 3_600


def faults(data, *kinds):
    """The mask of the rows with one of these faults, or with any."""
    return torch.tensor([fault in kinds if kinds else bool(fault) for fault in data.fault])


def places(score, mask):
    """The places, from 1, of the rows of `mask` in the ranking."""
    return (mask[score.argsort(descending=True, stable=True)].nonzero()[:, 0] + 1).tolist()


def payments(seed=0, wrong=("amount", "reversed", "payee") * 4 + ("burst",), days=range(70)):
    """60 customers in 4 sectors pay 24 suppliers of their own sector, in office hours."""
    draw = random.Random(seed)
    sector = [node % 4 for node in range(84)]
    usual = {
        (customer, supplier): 500 * draw.lognormvariate(0, 0.8)
        for customer in range(60)
        for supplier in draw.sample(range(60 + sector[customer], 84, 4), 4)
    }
    draw, weekdays = random.Random(seed + days[0] + 1), [day for day in days if day % 7 < 5]

    def row(pair, day, fault="", hour=None, times=1.0):
        amount = usual.get(pair) or usual.get(pair[::-1], 500)
        time = MONDAY + day * DAY + round(HOUR * (hour or draw.uniform(8, 18)))
        return (*pair, time, times * amount * draw.lognormvariate(0, 0.2), fault)

    rows = [row(pair, day) for pair in usual for day in weekdays if draw.random() < 0.14]
    for fault, (payer, payee) in zip(wrong, draw.sample(list(usual), len(wrong)), strict=True):
        day = draw.choice(weekdays)
        if fault == "burst":
            rows += [row((payer, payee), day, fault, 3 + step / 60) for step in range(8)]
        else:
            pair = {"reversed": (payee, payer), "payee": (payer, 60 + (payee + 1) % 24)}.get(fault)
            rows.append(row(pair or (payer, payee), day, fault, times=100 if fault == "amount" else 1))
    payer, payee, time, amount, fault = zip(*sorted(rows, key=lambda row: row[2]), strict=True)
    return Data(
        x=one_hot(torch.tensor(sector)).float(),
        edge_index=torch.tensor([payer, payee]),
        time=torch.tensor(time, dtype=torch.float64),
        edge_attr=torch.tensor(amount)[:, None],
        edge_attr_names=("amount",),
        node_names=[f"{'Customer' if node < 60 else 'Supplier'} {node}" for node in range(84)],
        fault=fault,
    )


def grants(seed=0, wrong=6):
    """200 users hold rights on 80 resources of their own department, granted on any day."""
    draw = random.Random(seed)
    rows = [(u, r, "") for u in range(200) for r in draw.sample(range(200 + u % 4, 280, 4), 6)]
    rows += [(u, 200 + (u + 1) % 80, "department") for u in draw.sample(range(200), wrong)]
    draw.shuffle(rows)
    user, resource, fault = zip(*rows, strict=True)
    kind = (torch.arange(280) >= 200).long()
    return Data(
        x=one_hot(torch.arange(280) % 4 + 4 * kind).float(),
        edge_index=torch.tensor([user, resource]),
        time=torch.tensor([MONDAY + DAY * draw.randrange(180) for _ in rows], dtype=torch.float64),
        edge_type=torch.tensor([draw.random() < 0.3 for _ in rows]).long(),
        edge_type_names=("read", "write"),
        node_type=kind,
        node_type_names=("user", "resource"),
        fault=fault,
    )


def triples(seed=0, each=3):
    """300 people, whose birthplace, employer and citizenship are in one of 6 countries."""
    draw, rows = random.Random(seed), []
    for land in range(6):
        rows += [(f"City {land}.{k}", "located_in", f"Land {land}", "") for k in range(5)]
        rows += [(f"Firm {land}.{k}", "based_in", f"City {land}.{draw.randrange(5)}", "") for k in range(5)]
    wrong = dict(enumerate(["abroad", "kind", "second"] * each))
    for number in range(300):
        person, land, fault = f"Person {number}", number % 6, wrong.get(number, "")
        home, firm = f"City {land}.{draw.randrange(5)}", f"Firm {land}.{draw.randrange(5)}"
        abroad = f"City {(land + 1) % 6}.{draw.randrange(5)}"
        rows += [(person, "works_for", firm, ""), (person, "citizen_of", f"Land {land}", "")]
        if fault in ("", "second"):
            rows.append((person, "born_in", home, ""))
        if fault:
            rows.append((person, "born_in", firm if fault == "kind" else abroad, fault))
    draw.shuffle(rows)
    head, relation, tail, fault = zip(*rows, strict=True)
    names = sorted({*head, *tail})
    index = torch.tensor([[names.index(name) for name in end] for end in (head, tail)])
    return Data(edge_index=index, edge_type=relation, num_nodes=len(names), node_names=names, fault=fault)


def ratings(seed=0):
    """Traders in 6 circles rate each other in pairs. Three newcomers rate many at once, unanswered."""
    draw, rows = random.Random(seed), []
    for a, b in {(a, draw.randrange(a % 6, 240, 6)) for a in range(240) for _ in range(3)}:
        if a < b:
            time = MONDAY + draw.uniform(0, 300 * DAY)
            rows += [(a, b, time, "")] + [(b, a, time + DAY * draw.random(), "")] * (draw.random() < 0.9)
    for rater in range(240, 243):
        start = MONDAY + draw.uniform(0, 300 * DAY)
        rated = draw.sample(range(rater % 6, 240, 6), 10)
        rows += [(rater, other, start + 60 * step, "spree") for step, other in enumerate(rated)]
    source, target, time, fault = zip(*rows, strict=True)
    time = torch.tensor(time, dtype=torch.float64)
    return Data(edge_index=torch.tensor([source, target]), time=time, num_nodes=243, fault=fault)
