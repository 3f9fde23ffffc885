"""A result goes back into the caller's own frame."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from polars.testing import assert_frame_equal
from torch_geometric.data import Data

from torch_anomedge import detect, read_graph
from torch_anomedge.storage.frames import to_frame

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
OURS = ["score", "probability", "flagged", "reason"]


@pytest.fixture(scope="module")
def ledger():
    random = np.random.default_rng(0)
    payer = random.integers(30, size=300)
    frame = pd.DataFrame(
        {
            "payer": pd.array(payer, "Int16"),
            "payee": (payer + random.integers(1, 4, 300)) % 30,
            "amount": random.normal(100, 5, 300).astype("float32"),
            "paid": pd.date_range("2024-01-01", periods=300, freq="h", tz="Europe/Paris"),
            "channel": pd.Categorical(random.choice(["card", "wire"], 300)),
        },
        index=random.integers(100, size=300),
    )
    frame.iloc[17, 2] = 1e7
    return frame


def scored(frame, **keys):
    data = read_graph(frame, **keys)
    return detect(data, "jaccard", use=data.tables.use, count=3), data


def test_pandas_keeps_its_order_index_and_types_and_is_left_alone(ledger):
    frame = ledger.copy()
    result, data = scored(frame)
    frame["amount"] = 0
    found = to_frame(result, data)
    pd.testing.assert_frame_equal(found.drop(columns=OURS), ledger)
    assert list(frame.columns) == list(ledger.columns)
    for name in OURS[:3]:
        np.testing.assert_array_equal(found[name].to_numpy(), getattr(result, name).numpy(), strict=True)
    assert found["flagged"].iloc[17]
    assert found["reason"].iloc[17] == result.explain([17], data)[0]


def test_polars_and_a_file_give_polars_and_the_same_scores(ledger, tmp_path):
    frame = pl.from_pandas(ledger)
    frame.write_parquet(tmp_path / "ledger.parquet")
    found, from_file = to_frame(*scored(frame)), to_frame(*scored(tmp_path / "ledger.parquet"))
    assert_frame_equal(found.drop(OURS), frame)
    assert_frame_equal(from_file, found.cast({"payer": pl.String, "payee": pl.String}))
    assert_frame_equal(to_frame(*scored(frame.lazy())).collect(), found)
    np.testing.assert_allclose(found["score"], to_frame(*scored(ledger))["score"])


def test_rows_follow_a_graph_that_was_sorted_and_cut(ledger):
    data = read_graph(ledger)
    kept = torch.arange(299, 9, -1)
    data = data.edge_subgraph(kept)
    result = detect(data, "jaccard", use=data.tables.use)
    found = to_frame(result, data)
    np.testing.assert_array_equal(found["score"].to_numpy()[kept], result.score)
    assert found["score"].iloc[:10].isna().all()


def test_a_skipped_row_has_no_score_and_a_column_of_ours_is_kept():
    frame = pl.DataFrame({"id": [*"abcd"], "manager": [None, *"aab"], "Score": [1, 2, 3, 4]})
    result, data = scored(frame)
    found = to_frame(result, data)
    assert found.columns == ["id", "manager", "input_Score", *OURS]
    assert found["score"].to_list() == [None, *result.score.tolist()]
    assert found.row(0)[-2:] == (False, "Not scored: this row gives no edge.")


def test_other_graphs_get_a_row_for_each_column():
    data = Data(edge_index=torch.tensor([[2, 1, 1, 0], [0, 1, 0, 2]]), num_nodes=3)
    result = detect(data, "jaccard")
    assert to_frame(result, data).select("source", "target").rows() == [(2, 0), (1, 1), (1, 0), (0, 2)]
    alone = to_frame(result)
    assert alone.select("source", "target").rows() == [(0, 2), (None, None), (0, 1), (0, 2)]
    assert alone["score"].to_list() == result.score.tolist()
    matrix = pd.DataFrame(1 - np.eye(4), index=[*"abcd"], columns=[*"abcd"])
    assert len(to_frame(*scored(matrix))) == read_graph(matrix).num_edges


def test_objects_and_fixed_offsets_are_read_and_come_back_as_they_were():
    ends = {"from": [*"abc"], "to": [*"bca"]}
    frame = pl.DataFrame(ends).with_columns(thing=pl.Series([object()] * 3))
    assert to_frame(*scored(frame))["thing"].dtype == pl.Object
    times = pd.to_datetime([f"2024-01-0{day} 03:05+11:00" for day in (1, 2, 3)])
    data = read_graph(pd.DataFrame(ends | {"time": times}))
    assert data.tables.edges["time"][0] == "2024-01-01 03:05:00+11:00"
    assert data.time.tolist() == [time.timestamp() for time in times]


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.InputWarning")
def test_a_row_of_several_edges_has_the_values_of_the_worst():
    to = ["b@x.org; c@x.org", None, "c@x.org", "a@x.org; d@x.org; b@x.org"]
    frame = pd.DataFrame({"from": [f"{name}@x.org" for name in "adbc"], "to": to}, index=[9, 3, 3, 1])
    result, data = scored(frame)
    found, score = to_frame(result, data), result.score.numpy()
    np.testing.assert_array_equal(found["score"], [score[:2].max(), np.nan, score[2], score[3:].max()])
    assert score[3:].min() < score[3:].max()
    assert read_graph(frame[:1], like=data.tables.recipe).num_edges == 2
