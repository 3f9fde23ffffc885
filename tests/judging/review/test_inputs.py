import warnings
from pathlib import Path

import pytest
import torch
from support.graph_makers import from_pairs
from support.reviews import answer, blocks, ledger
from torch_geometric.data import Data, HeteroData

from torch_anomedge import detect, load_result
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError
from torch_anomedge.metrics import average_precision
from torch_anomedge.solvers.registry import SOLVERS

RELEASED = Path(__file__).parents[2] / "released"
pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solvers_result_learns(solver):
    data = sbm(2, 4, nodes=24, anomalies=3)
    with warnings.catch_warnings(action="ignore"):
        result = detect(data, solver)
    learnt = answer(result, data.edge_anomalous, 2)
    ordered = learnt.probability[learnt.score.argsort()]
    assert learnt.score.isfinite().all()
    assert (ordered.diff() >= -1e-4).all()
    assert average_precision(learnt.score, data.edge_anomalous) >= average_precision(
        result.score, data.edge_anomalous
    )


@pytest.mark.parametrize("make", [blocks, ledger])
def test_a_loaded_result_goes_on_as_the_saved_one_would(make, tmp_path):
    data, result = make()
    truth = data.edge_index.sum(0) % 3 == 0
    for name in ("before.npz", "after.npz"):
        result.save(tmp_path / name)
        result, loaded = (answer(each, truth, 1) for each in (result, load_result(tmp_path / name)))
        torch.testing.assert_close(loaded.probability, result.probability)
        assert (loaded.verdicts.drawn, loaded.verdicts.share) == (
            result.verdicts.drawn,
            result.verdicts.share,
        )


@pytest.mark.parametrize("use", [None, "direction"])
@pytest.mark.parametrize("pairs", [[(0, 1)], [(0, 1), (1, 2), (0, 2)], [(0, 1), (1, 1), (2, 3)]])
def test_tiny_graphs_take_verdicts(pairs, use):
    learnt = detect(from_pairs(pairs, 4), use=use).review(bad=[0])
    assert learnt.flagged[0]
    assert learnt.score.isfinite().all()
    assert learnt.score[0] == learnt.score.max()


@pytest.mark.parametrize(
    ("verdicts", "cause"),
    [
        ({"bad": [10**6]}, "has column 1000000"),
        ({"fine": [-1]}, "has column -1"),
        ({"bad": [0.5]}, "float64"),
        ({"bad": "yes"}, "does not hold column numbers"),
        ({"bad": [True, False]}, "mask of shape"),
        ({"bad": [3], "fine": [3]}, "both bad and fine"),
        ({"bad": [3], "drawn": {3: "luck"}}, "drawn must map"),
    ],
)
def test_verdicts_that_cannot_be_right_are_refused(verdicts, cause):
    with pytest.raises(InputError, match=cause):
        blocks()[1].review(**verdicts)


def other_inputs():
    data, _ = ledger(600)
    index, time = data.edge_index, torch.arange(600.0)
    typed = HeteroData(user={"num_nodes": 150}, item={"num_nodes": 150})
    typed["user", "buys", "item"].edge_index = index[:, :300] % 150
    typed["user", "knows", "user"].edge_index = index[:, 300:] % 150
    earlier = Data(edge_index=index[:, :400], time=time[:400], num_nodes=300)
    later = Data(edge_index=index[:, 400:], time=time[400:], num_nodes=300)
    bare = Data(edge_index=index, edge_type=7 * data.edge_type, node_type=torch.arange(300) % 3)
    bare.edge_attr = torch.where(time % 5 == 0, torch.nan, time).double()[:, None]
    return {
        "two kinds of node": (typed, {}),
        "history": (later, {"history": earlier, "use": "all"}),
        "history without checks": (later, {"history": earlier}),
        "unnamed types and gaps": (bare, {"use": "all", "dtype": torch.float64}),
    }


@pytest.mark.parametrize(
    "name", ["two kinds of node", "history", "history without checks", "unnamed types and gaps"]
)
def test_every_kind_of_input_takes_verdicts(name):
    data, options = other_inputs()[name]
    result = detect(data, "adamic_adar", **options)
    truth = torch.arange(len(result.score)) >= 0.7 * len(result.score)
    learnt = answer(result, truth, 2)
    assert (learnt.verdicts.count, learnt.score.dtype) == (20, result.score.dtype)
    assert learnt.score.isfinite().all()
    assert learnt.flagged[learnt.verdicts.bad].all()
    assert not learnt.flagged[learnt.verdicts.fine].any()


@pytest.mark.parametrize("solver", ["auto", "admm"])
def test_a_result_saved_by_an_earlier_release_takes_verdicts(solver):
    result = load_result(RELEASED / "saved" / f"{solver}.npz")
    worst, best = result.ranking().column[[0, -1]].tolist()
    assert result.review(bad=best, fine=worst).flagged[[best, worst]].tolist() == [True, False]
