"""The loaders of graphs with real bad rows, on small files in the published formats."""

import json
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from torch_anomedge import datasets
from torch_anomedge.datasets import labelled


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(labelled, "fetch", lambda name: tmp_path / Path(name).name)
    return tmp_path


def rows(data, key):
    ends = ([data.node_names[node] for node in end] for end in data.edge_index)
    return sorted(zip(*ends, data[key].tolist(), data.edge_anomalous.tolist(), strict=True))


@pytest.mark.parametrize("seed", [0, 1])
def test_a_negative_rating_is_the_truth_and_no_rating_is_kept(folder, seed):
    (folder / "soc-sign-bitcoinotc.csv").write_text("6,2,4,10.5\n2,6,-1,20\n9,9,1,30\n9,2,10,40\n")
    data = datasets.bitcoin_otc(seed=seed)
    assert rows(data, "time") == [(2, 6, 20, True), (6, 2, 10.5, False), (9, 2, 40, False)]
    assert data.edge_attr is None
    assert data.edge_weight is None


def test_the_32nd_of_july_is_the_first_of_august(folder):
    with zipfile.ZipFile(folder / "darpa_original.zip", "w") as archive:
        archive.writestr("darpa_original.csv", "a,b,07/32/1998-00:05,-\nb,c,08/01/1998-00:06,smurf\n")
    start = datetime(1998, 8, 1, tzinfo=UTC).timestamp()
    assert rows(datasets.darpa(), "time") == [("a", "b", start + 300, False), ("b", "c", start + 360, True)]


def test_negatives_are_false_facts_and_types_are_features(folder):
    parts = "train", "valid", "test", "valid_negatives", "test_negatives"
    for number, part in enumerate(parts):
        (folder / f"{part}.txt").write_text(f"Q{number}\tP1\tQ8\nQ{number}\tP2\tQ9\n")
    (folder / "entity2types.json").write_text(
        json.dumps({f"Q{n}": ["a", "b"][: 1 + n // 8] for n in range(10)})
    )
    data = datasets.codex_s()
    assert rows(data, "edge_type") == [(f"Q{n}", f"Q{8 + k}", k, n > 2) for n in range(5) for k in range(2)]
    assert data.x.tolist() == [[1, name in ("Q8", "Q9")] for name in data.node_names]
