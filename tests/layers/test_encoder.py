import pytest
import torch
from sklearn.linear_model import Ridge
from support.device_probes import pretend_cuda
from support.graph_makers import generator
from torch.func import functional_call
from torch.nn.functional import one_hot

from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError
from torch_anomedge.layers import EncoderLayer
from torch_anomedge.layers.encoder import leave_one_out
from torch_anomedge.metrics import auc

MASK = torch.arange(240) % 4 == 0


def blocks():
    """Four of the features tell the class. Twelve louder ones are noise."""
    data = sbm(4, 4, nodes=240, degree=8, q=0, anomalies=0.4)
    noise = torch.randn(240, 16, generator=generator(0))
    data.x = torch.cat([one_hot(data.y) + 0.3 * noise[:, :4], 0.7 * noise[:, 4:]], dim=1)
    return data


def test_training_finds_the_features_that_matter():
    data = blocks()

    def merits(layer):
        index, weight = layer(data.edge_index, data.x)
        source, target = data.y[index[:, data.num_edges :]]
        return auc(-weight[: data.num_edges].detach(), data.edge_anomalous), (source == target).float().mean()

    frozen, trained = (
        merits(EncoderLayer(16)),
        merits(EncoderLayer(16).fit(data.edge_index, data.x, data.y, MASK)),
    )
    assert trained[0] > max(0.98, frozen[0] + 0.04)
    assert trained[1] > 0.95


def test_it_learns_to_drop_edges_that_say_nothing_of_the_classes():
    data, random = blocks(), torch.randint(240, (2, 1000), generator=generator(1))
    useful, useless = (
        EncoderLayer(16).fit(index, data.x, data.y, MASK)(index, data.x)[1][: index.shape[1]].mean()
        for index in (data.edge_index[:, ~data.edge_anomalous], random)
    )
    assert useless < useful / 2


def test_only_the_marked_labels_are_read_and_nothing_is_random():
    data, state = blocks(), torch.get_rng_state()
    first, second = (
        EncoderLayer(16).fit(data.edge_index, data.x, y, MASK, steps=2).state_dict()
        for y in (data.y, torch.where(MASK, data.y, -1))
    )
    assert all(first[name].equal(second[name]) and first[name].any() for name in first)
    assert torch.get_rng_state().equal(state)


def test_a_frozen_part_stays():
    data, layer = blocks(), EncoderLayer(16)
    layer.encoder.requires_grad_(False)
    before = layer.loss(data.edge_index, data.x, data.y, MASK)
    assert (
        layer.fit(data.edge_index, data.x, data.y, MASK, steps=3).loss(data.edge_index, data.x, data.y, MASK)
        < before
    )
    assert not layer.encoder.any()


def test_the_given_columns_come_first_and_the_pairs_are_new_and_symmetric():
    given = torch.tensor([[0, 1, 0, 2, 3], [1, 0, 1, 2, 4]])
    x, weights = torch.randn(12, 3, generator=generator(0)), torch.tensor([2.0, 2, 2, 7, 1])
    index, weight = EncoderLayer(3, neighbours=2)(given, x, weights)
    assert index[:, :5].equal(given)
    assert weight[0] == weight[1] == weight[2] < 2
    assert weight[3] == 7
    added = dict(zip(map(tuple, index[:, 5:].T.tolist()), weight[5:].tolist(), strict=True))
    assert len(added) == len(weight) - 5 > 0
    assert all(added[j, i] == value > 0 and i != j for (i, j), value in added.items())
    assert not {(0, 1), (3, 4)} & set(added)
    assert EncoderLayer(3, neighbours=0)(given, x)[0].equal(given)


def test_a_graph_without_edges_gets_some():
    data, none = blocks(), torch.zeros(2, 0, dtype=torch.long)
    index, weight = EncoderLayer(16).fit(none, data.x, data.y, MASK, steps=2)(none, data.x)
    assert index.shape[1] == len(weight) > 240
    assert weight.isfinite().all()


def test_gradients_equal_finite_differences():
    index, layer = torch.tensor([[0, 1, 2, 3, 0], [1, 2, 3, 4, 2]]), EncoderLayer(3, neighbours=2).double()
    x = torch.randn(7, 3, dtype=torch.float64, generator=generator(0), requires_grad=True)
    weight = torch.linspace(0.5, 1.5, 5, dtype=torch.float64, requires_grad=True)
    names, parameters = zip(*layer.named_parameters(), strict=True)

    def weights(x, weight, *values):
        return functional_call(layer, dict(zip(names, values, strict=True)), (index, x, weight))[1]

    assert torch.autograd.gradcheck(weights, (x, weight, *parameters), fast_mode=True)


def test_the_left_out_errors_are_those_of_refitting():
    x, known = torch.randn(20, 4, dtype=torch.float64, generator=generator(0)), torch.arange(12)
    classes = one_hot(known % 3).double()
    centred, (_, error) = classes - classes.mean(0), leave_one_out(x, known, classes)
    for node in known:
        ridge = Ridge(1.0, fit_intercept=False).fit(x[:12][known != node], centred[known != node])
        assert error[node].numpy() == pytest.approx(centred[node].numpy() - ridge.predict(x[node, None])[0])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: EncoderLayer(0), "in_channels is 0"),
        (lambda d: EncoderLayer(16, neighbours=1.5), "neighbours is"),
        (lambda d: EncoderLayer(5)(d.edge_index, d.x), "needs 5 features"),
        (lambda d: EncoderLayer(16)(d.edge_index, None), "x is missing"),
        (lambda d: EncoderLayer(16).fit(d.edge_index, d.x, d.y, MASK.nonzero()), "boolean mask"),
        (lambda d: EncoderLayer(16).fit(d.edge_index, d.x, d.y, d.y == 0), "one class"),
        (lambda d: EncoderLayer(16).requires_grad_(False).fit(d.edge_index, d.x, d.y, MASK), "frozen"),
    ],
)
def test_a_wrong_argument_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call(blocks())


def test_the_work_stays_on_the_device_of_the_input():
    data, layer = blocks(), EncoderLayer(16)
    with pretend_cuda() as move, torch.no_grad():
        moved = {name: move(value.detach()) for name, value in layer.named_parameters()}
        index, x, y, mask = move((data.edge_index, data.x, data.y, MASK))
        assert all(part.is_cuda for part in functional_call(layer, moved, (index, x)))
        assert layer.loss(index, x, y, mask).is_cuda


@pytest.mark.cuda
def test_a_gpu_learns_what_the_cpu_does():
    data, found = blocks(), []
    for device in ("cpu", "cuda"):
        index, x, y, mask = (part.to(device) for part in (data.edge_index, data.x, data.y, MASK))
        layer = EncoderLayer(16).to(device).fit(index, x, y, mask, steps=5)
        found.append(layer(index, x)[1][: data.num_edges].detach().cpu())
    assert torch.allclose(*found, atol=0.02)
