"""A model of each format version opens, scores and learns. Never rewrite a file here: add another."""

from pathlib import Path

import pytest

from torch_anomedge import load_model, read_graph

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")


def payment(payer, payee, amount):
    return {
        "payer": [payer],
        "payee": [payee],
        "type": ["a"],
        "amount": [amount],
        "time": ["2025-04-07 10:30"],
    }


def test_version_1():
    """It has all four checks and a node table. 5,000 from C1 to S1, who deal in 100s, was judged fine."""
    model = load_model(Path(__file__).parent / "saved" / "model_version_1.npz")
    assert model.use == ("direction", "time", "type", "values")
    assert len(model.result.score) == 240
    rows = ("C2", "S2", 101.0), ("C2", "S2", 5100.0), ("C1", "S1", 5100.0)
    results = [model.score(read_graph(payment(*row), like=model.recipe)) for row in rows]
    assert [bool(result.flagged) for result in results] == [False, True, False]
    assert "times" in results[1].explain([0])[0]
    assert "verdicts=2" in repr(model.update(results[1].review(bad=0)))
