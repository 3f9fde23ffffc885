"""A program in the style of commit f53b64f. Never edit it to suit a change: mend the change."""

import networkx
import polars as pl
import pytest
import torch
from support.released_results import SAVED, graph_of
from torch_geometric.data import HeteroData, TemporalData
from torch_geometric.transforms import Compose

from torch_anomedge import detect, load_result, missing_pairs, read_graph, recover
from torch_anomedge.datasets import sbm
from torch_anomedge.features import scale_features
from torch_anomedge.layers import ADMMLayer, ALSLayer
from torch_anomedge.metrics import auc
from torch_anomedge.readers import read_verdicts
from torch_anomedge.storage import append_verdict, write_outputs
from torch_anomedge.transforms import Purify, WeighByLabels

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@pytest.fixture(scope="module")
def payments():
    earlier = read_graph(SAVED / "earlier.csv", SAVED / "accounts.csv")
    today = read_graph(SAVED / "today.csv", SAVED / "accounts.csv", like=earlier)
    return today, detect(today, use="all", history=earlier)


def test_new_rows_are_checked_against_a_history(payments):
    today, result = payments
    assert result.use == ("direction", "time", "type", "values")
    assert result.score.shape == result.probability.shape == result.flagged.shape == (today.num_edges,)
    assert {"link", *result.use} <= set(result.reasons)
    assert torch.allclose(sum(result.reasons.values()), result.score, atol=1e-3)
    assert result.row_scores.score.equal(result.score)
    assert all(values.shape == result.score.shape for values in result.row_scores.evidence.values())
    assert set(result.row_scores.idle) <= set(result.use)
    assert len(result.rows) - result.rows.past == today.num_edges
    assert [doubt.message for doubt in result.doubts] == list(result.warnings)

    amount = pl.read_csv(SAVED / "today.csv")["amount"]
    assert result.flagged[amount.arg_max()]
    assert f"{amount.max():,.0f}" in result.explain([amount.arg_max()], today)[0]
    assert result.score[result.ranking().column].equal(result.ranking().score)
    assert recover(today, result=result.flag(count=4)).num_edges == today.num_edges - 4


def test_a_review_is_kept_in_files(payments, tmp_path):
    today, result = payments
    proposed = result.propose(10)
    assert list(proposed) == result.to_review(10).tolist()
    for place, (column, drawn) in enumerate(proposed.items()):
        append_verdict(tmp_path / "verdicts.csv", today, result, column, place < 3, drawn)
    read = read_verdicts(tmp_path / "verdicts.csv", today, result)
    reviewed = result.review(bad=read.bad, fine=read.fine, drawn=read.drawn)
    assert reviewed.probability[list(proposed)].tolist() == [1] * 3 + [0] * 7
    assert reviewed.verdicts.share.low <= reviewed.verdicts.share.value <= reviewed.verdicts.share.high
    assert reviewed.verdicts.summary()[0].startswith("10 verdicts")
    assert reviewed.without_verdicts().flagged.equal(result.flagged)

    write_outputs(tmp_path / "out", reviewed, today)
    assert pl.read_csv(tmp_path / "out" / "rows.csv")["verdict"].count() == 10
    assert load_result(tmp_path / "out").verdicts.count == 10


def test_only_the_named_checks_are_made(payments):
    today, _ = payments
    assert detect(today, "jaccard", use=["time", "values"]).use == ("time", "values")
    assert detect(today, "jaccard").row_scores is None


def test_graphs_of_relations_and_of_events(payments):
    relations = graph_of("relations")
    result = detect(relations, count=2)
    assert {name: len(part) for name, part in result.by_relation().items()} == {
        name: relations[name].num_edges for name in relations.edge_types
    }
    nominal = recover(relations, result=result)
    assert (type(nominal), nominal.num_edges) == (HeteroData, relations.num_edges - 2)

    today, _ = payments
    events = TemporalData(src=today.edge_index[0], dst=today.edge_index[1], t=today.time)
    result = detect(events, "jaccard", count=2)
    assert "time" in result.use
    assert recover(events, result=result).num_events == events.num_events - 2


def test_missing_pairs():
    cliques = networkx.ring_of_cliques(8, 6)
    cliques.remove_edge(2, 4)
    pairs = missing_pairs(cliques, 2, missing_share=0.1)
    source, target, probability = next(iter(pairs))
    assert (source, target, probability) == (2, 4, pairs.probability[0])
    assert pairs.edge_index.shape == (2, len(pairs))


def test_transforms_and_layers():
    data = sbm(4, 4)
    data.train_mask = torch.arange(data.num_nodes) % 2 == 0
    pure = Compose([Purify(threshold="auto", neighbours="auto"), WeighByLabels("train_mask")])(data)
    assert pure.edge_weight.shape == pure.edge_added.shape == (pure.num_edges,)
    x = scale_features(data.x)
    for layer in (ALSLayer(step="linear"), ADMMLayer(step="linear", hops=1)):
        score, weight = layer(data.edge_index, x)
        assert weight[data.edge_anomalous].mean() < weight[~data.edge_anomalous].mean()
        assert auc(score.detach(), data.edge_anomalous) > 0.9
    result = detect(data, layer.solver(), x=layer.features(x), scale_features=False)
    assert auc(result.score, data.edge_anomalous) > 0.9
