"""A saved model finds a new row's rivals among the fitted ones, whatever else is in the batch."""

import pytest
import torch
from support import rival_makers as makers
from support.device_probes import pretend_cuda

from torch_anomedge import detect, fit, load_model
from torch_anomedge.checks import explain_rows

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def confident():
    index, wrong, sure = makers.clusters()
    return makers.with_columns(index, p=sure), wrong


def voted():
    votes, wrong = makers.crowd()
    return makers.table(votes), wrong


def overfilled():
    data = makers.facts(lambda person: 1 if person % 10 else 7)
    return data, (data.edge_type == 0) & (data.edge_index[0] % 10 == 0)


def placed():
    data = makers.twins(coordinates=makers.places(), node_texts={"name": makers.names()})
    return data, makers.WRONG


each_kind = pytest.mark.parametrize("make", [makers.candidates, confident, voted, overfilled, placed])


@each_kind
def test_new_rows_are_judged_alike_alone_in_a_batch_and_after_saving(make, tmp_path):
    data, wrong = make()
    new = torch.cat([(wrong == side).nonzero()[5::9, 0][:3] for side in (True, False)])
    model = fit(data.edge_subgraph(~torch.isin(torch.arange(len(wrong)), new)), "jaccard")
    model.save(tmp_path / "model.npz")
    chance = model.score(data.edge_subgraph(new)).probability
    assert (chance > 0.5).tolist() == wrong[new].tolist()
    alone = load_model(tmp_path / "model.npz").score(data.edge_subgraph(new[:1]))
    assert float(alone.probability) == pytest.approx(float(chance[0]), abs=0.01)


@each_kind
def test_the_measures_stay_on_the_device_of_the_rows(make):
    data, _ = make()
    with pretend_cuda():
        result = detect(data.to("cuda"), "jaccard", use="all")
        assert result.score.is_cuda
        assert all(explain_rows(result.rows, result.row_scores, result.score.topk(5).indices))
