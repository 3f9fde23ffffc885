import pytest
import torch

from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError
from torch_anomedge.metrics import auc
from torch_anomedge.transforms import WeighByLabels

weigh = WeighByLabels("train_mask")


@pytest.fixture
def data():
    data = sbm(4, 16, nodes=200, degree=8, anomalies=60, feature_kind="centres")
    data.train_mask = torch.arange(200) % 5 == 0
    return data


def test_edges_across_classes_lose_most_weight(data):
    across = torch.ne(*data.y[data.edge_index])
    assert auc(-weigh(data).edge_weight, across) > 0.95
    assert data.edge_weight is None


def test_labels_outside_the_mask_are_never_read(data):
    expected = weigh(data).edge_weight
    data.y = torch.where(data.train_mask, data.y, torch.nan)
    assert weigh(data).edge_weight.equal(expected)


def test_known_classes_decide_and_a_self_loop_keeps_its_weight(data):
    data.train_mask[:] = True
    data.edge_index = torch.cat([data.edge_index, torch.tensor([[3], [3]])], dim=1)
    data.edge_weight = torch.full((data.num_edges,), 2.5)
    assert weigh(data).edge_weight.equal(2.5 * torch.eq(*data.y[data.edge_index]))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("train_mask", None, "boolean mask"),
        ("train_mask", torch.ones(200, 10, dtype=torch.bool), "each split"),
        ("y", torch.zeros(1), "one class for each"),
        ("y", torch.full((200,), -1), "out of the mask"),
        ("x", torch.ones(200, 2), "none that varies"),
    ],
)
def test_what_is_missing_is_named(data, key, value, words):
    setattr(data, key, value)
    with pytest.raises(InputError, match=words):
        weigh(data)
