"""What holds of the checks for any rows: their sums, their symmetries, their silence and their device."""

import math
import pickle
import random
from dataclasses import replace
from functools import cache

import pytest
import torch
from support import row_makers
from support.device_probes import host_waits, pretend_cuda
from torch_geometric.data import Data

from torch_anomedge import as_graph, detect, fit
from torch_anomedge.checks import Checks, explain_rows
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.registry import Measures
from torch_anomedge.datasets import sbm
from torch_anomedge.graph.rows import ASPECTS, Column, Rows
from torch_anomedge.model.links import by_row
from torch_anomedge.runtime.context import Runtime

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@cache
def checked(name):
    return detect(getattr(row_makers, name)(), "jaccard", use="all")


def surprises(rows):
    events, of_row = Events.of(rows, torch.zeros(len(rows), device=rows.index.device))
    return {found.evidence.name: found.evidence.surprise[of_row] for found in Measures.fit(events)[1]}


def awkward(seed):
    """A few rows with loops, repeats, gaps, constant columns, and times and values of any size."""
    draw = random.Random(seed)
    nodes, count = draw.choice([1, 2, 5, 40]), draw.choice([0, 1, 8, 9, 30, 150])

    def column(*choices):
        values = draw.sample(choices, draw.randint(1, len(choices)))
        return torch.tensor([draw.choice(values) for _ in range(count)], dtype=torch.float64)

    times = [1.7e9 + draw.random() * 1e7 for _ in range(9)] + [math.nan, 0]
    return Data(
        edge_index=torch.tensor([draw.randrange(nodes) for _ in range(2 * count)]).long().view(2, count),
        num_nodes=nodes,
        time=column(*times) * draw.choice([1, 1e9, -1, 1e-12]),
        edge_type=column(-1, 0, 1, 7).long(),
        node_type=torch.tensor([draw.randrange(-1, 2) for _ in range(nodes)]),
        edge_weight=column(0, 0.1, 0.5, 0.9, 1),
        edge_attr=torch.stack(
            [column(math.nan, 0, 1, -3, 1e-9, 1e300) for _ in range(draw.choice([1, 5]))], 1
        ),
    )


@pytest.mark.parametrize("seed", range(24))
def test_any_rows_get_finite_scores_that_their_reasons_sum_to(seed):
    data = awkward(seed)
    result = detect(data, "jaccard", use="all", history=awkward(seed) if seed % 4 == 0 else None)
    assert result.score.shape == (data.num_edges,)
    assert all(values.isfinite().all() for values in (result.score, *result.row_scores.evidence.values()))
    assert torch.allclose(sum(result.reasons.values()), result.score)
    probability = result.probability[result.score.argsort(stable=True)]
    assert ((probability >= 0) & (probability <= 1)).all()
    assert result.row_scores.idle == result.use or (probability.diff() >= 0).all()
    told = explain_rows(result.rows, result.row_scores, torch.arange(data.num_edges))
    assert not any(" nan" in sentence for words in told for sentence in words.values())


def test_the_order_of_the_rows_does_not_matter():
    rows = checked("payments").rows
    order = torch.randperm(len(rows), generator=torch.Generator().manual_seed(0))
    values = tuple(replace(column, values=column.values[order]) for column in rows.values)
    shuffled = surprises(replace(rows, index=rows.index[:, order], time=rows.time[order], values=values))
    for name, expected in surprises(rows).items():
        assert torch.allclose(shuffled[name], expected[order], atol=1e-3), name


def test_units_of_time_and_money_do_not_matter():
    rows = checked("payments").rows
    cents = tuple(replace(column, values=100 * column.values) for column in rows.values)
    changed = surprises(replace(rows, time=1000 * (rows.time + 7 * row_makers.DAY), values=cents))
    for name, expected in surprises(rows).items():
        assert torch.allclose(changed[name], expected, atol=1e-3), name


@cache
def planted():
    return fit(sbm(nodes=400, degree=8, anomalies=0.05), use=())


@pytest.mark.parametrize("listing", ["both ways", "any way", "sorted"])
def test_checks_with_nothing_to_say_change_next_to_nothing(listing):
    links, generator = planted().result, torch.Generator().manual_seed(0)
    index, count, nodes = links.graph.edges, links.graph.num_edges, links.graph.num_nodes
    noise, edge = torch.rand(5, count, generator=generator, dtype=torch.float64), torch.arange(count)
    if listing == "both ways":
        index, edge = torch.cat([index, index.flip(0)], dim=1), edge.repeat(2)
    elif listing == "any way":
        index = torch.where(noise[0] < 0.5, index, index.flip(0))
    time, kind, share, size = noise[1:, edge]
    values = Column("share", share), Column("size", torch.special.ndtri(size).exp())
    kinds = Column("type", (3 * kind).long(), ("a", "b", "c"))
    rows = Rows(index, nodes, ASPECTS, time=1.7e9 + 1e7 * time, edge_type=kinds, values=values)
    graph = as_graph(Data(edge_index=index, num_nodes=nodes))
    link, random = by_row(replace(links, graph=graph)), Runtime().random("decoys", "cpu")
    found = Checks.fit(rows, link, planted().link.curve, graph, planted().score_pairs, random)[1]
    assert links.edge_flagged.any()
    assert (found.probability - links.edge_probability[edge]).abs().mean() < 0.005
    assert len(edge[(found.probability > 0.5) != links.edge_flagged[edge]].unique()) <= 2


@pytest.mark.parametrize("name", ["payments", "triples"])
def test_sentences_are_the_same_when_measured_again(name):
    result = checked(name)
    worst, reopened = result.score.topk(30).indices, pickle.loads(pickle.dumps(result.row_scores))
    assert result.row_scores.measured
    assert not reopened.measured
    assert explain_rows(result.rows, reopened, worst) == explain_rows(result.rows, result.row_scores, worst)


@pytest.mark.parametrize("name", ["payments", "triples", "grants"])
def test_the_checks_stay_on_the_device_of_the_rows(name):
    data = getattr(row_makers, name)()
    if name == "grants":
        data.edge_weight, data.edge_weight_name = torch.linspace(0, 1, data.num_edges), "confidence"
    with pretend_cuda():
        result = detect(data.to("cuda"), "jaccard", use="all")
        assert result.score.is_cuda
        assert all(values.is_cuda for values in result.row_scores.evidence.values())
        assert any(explain_rows(result.rows, result.row_scores, result.score.topk(30).indices))


def test_the_host_waits_no_more_often_for_more_rows():
    counts = []
    for days in (range(35), range(210)):
        rows = detect(row_makers.payments(days=days), "jaccard", use="all").rows
        with host_waits() as waits:
            surprises(rows)
        counts.append(len(waits))
    assert counts[1] < 1.1 * counts[0]


@pytest.mark.cuda
@pytest.mark.parametrize("name", ["payments", "triples"])
def test_a_gpu_measures_what_the_cpu_does(name):
    found = surprises(detect(getattr(row_makers, name)().to("cuda"), "jaccard", use="all").rows)
    for piece, expected in surprises(checked(name).rows).items():
        assert torch.allclose(found[piece].cpu(), expected, atol=0.05), piece
