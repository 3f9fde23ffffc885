import json
import pickle
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pytest
import torch
from support.scripted import named_path, scripted_result
from torch_geometric.data import Data

from torch_anomedge import detect, load_result
from torch_anomedge.datasets import voters
from torch_anomedge.errors import InputError
from torch_anomedge.solvers.registry import SOLVERS
from torch_anomedge.storage import FORMAT_VERSION, write_outputs

# Each file here was written by a release. Never rewrite one: add another.
SAVED = Path(__file__).parent / "saved"


def assert_same(saved, loaded, where="result"):
    """Every field is compared, so one that is added to a result fails here until it is saved too."""
    if is_dataclass(saved):
        for name in (
            field.name for field in fields(saved) if field.name not in ("state", "source", "scorer")
        ):
            assert_same(getattr(saved, name), getattr(loaded, name), f"{where}.{name}")
    elif isinstance(saved, dict):
        assert list(saved) == list(loaded), where
        for key, value in saved.items():
            assert_same(value, loaded[key], f"{where}[{key}]")
    elif isinstance(saved, torch.Tensor):
        torch.testing.assert_close(loaded, saved, rtol=0, atol=0, msg=where)
    else:
        assert loaded == saved, where


def rewritten(source, target, change, **more):
    with np.load(source) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    change(header)
    np.savez(target, **arrays | more | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    return target


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_result_of_every_solver_comes_back_whole(solver, tmp_path):
    result = detect(voters(), solver)
    result.save(tmp_path / "saved")
    assert_same(result, load_result(tmp_path / "saved"))


@pytest.mark.parametrize(
    "data",
    [
        named_path(["007", 7, 7.5, (1, ("a", 2)), "\udc80", "名"]),
        Data(edge_index=torch.zeros(2, 0, dtype=torch.long), num_nodes=3),
        Data(edge_index=torch.tensor([[0, 1, 2], [1, 0, 2]]), x=torch.eye(3, dtype=torch.float64)),
    ],
    ids=["names", "no edges", "float64 with a loop"],
)
def test_awkward_graphs_come_back_whole(data, tmp_path):
    result = scripted_result(data)
    result.save(tmp_path / "result.npz")
    assert_same(result, load_result(tmp_path / "result.npz"))


def test_sparse_features_stay_sparse(tmp_path):
    x = torch.sparse_coo_tensor([[0, 2], [5, 10**10]], [1.0, 2.0], (3, 10**11), check_invariants=True)
    result = scripted_result(Data(edge_index=torch.tensor([[0, 1], [1, 2]]), x=x, num_nodes=3))
    result.save(tmp_path / "result.npz")
    assert_same(result, load_result(tmp_path / "result.npz"))


def test_the_folder_of_a_run_opens(tmp_path):
    result = scripted_result(voters())
    write_outputs(tmp_path, result)
    assert_same(result, load_result(tmp_path))


def test_version_1_opens():
    result = load_result(SAVED / "version_1.npz")
    assert [tuple(row) for row in result.ranking()] == [
        ("007", "NA", 0.875, 0.875, True),
        ("NA", "=1+1", 0.25, 0.25, False),
        ("=1+1", ("a", 2), 0.125, 0.125, False),
    ]
    assert result.flagged.tolist() == [True, True, False, False, False]
    assert result.reasons["communities"].tolist() == [0.21875, 0.21875, 0.0625, 0.03125, 0.03125]
    assert result.graph.x.to_dense().tolist() == [[1, 0], [0, 2], [0, 0], [3, 0]]
    assert result.graph.weight.tolist() == [2, 1, 1]
    assert (result.solver, result.seed, result.share, result.separation) == ("scripted", 7, 0.25, 0.9)
    assert (result.parameters["sparsity"], result.chosen) == (0.3, ("sparsity",))
    assert result.convergence.history["objective"] == [9, 4, 3.5]
    assert result.solution.laplacian.shape == (4, 4)
    assert result.flag(count=2).edge_flagged.tolist() == [True, True, False]
    assert "1 of 3 edges looks out of place" in result._repr_html_()


def test_every_format_version_has_a_saved_file():
    for version in range(1, FORMAT_VERSION + 1):
        with np.load(SAVED / f"version_{version}.npz") as archive:
            assert json.loads(archive["header"].tobytes())["format_version"] == version


def test_entries_of_a_later_release_are_passed_over(tmp_path):
    def add(header):
        header["invented"] = {"later": 1}
        header["convergence"]["invented"] = 2

    later = rewritten(SAVED / "version_1.npz", tmp_path / "later.npz", add, words=np.array(["a", "b"]))
    assert_same(load_result(SAVED / "version_1.npz"), load_result(later))


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    later = rewritten(SAVED / "version_1.npz", tmp_path / "later.npz", lambda h: h.update(format_version=99))
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        load_result(later)


def test_what_is_no_result_is_refused(tmp_path):
    whole = (SAVED / "version_1.npz").read_bytes()
    np.savez(tmp_path / "other.npz", data=np.arange(3))
    flipped = whole[:300] + bytes([whole[300] ^ 1]) + whole[301:]
    for content in (b"", b"a,b\n", whole[: len(whole) // 2], flipped, (tmp_path / "other.npz").read_bytes()):
        (tmp_path / "file").write_bytes(content)
        with pytest.raises(InputError, match="not a saved result, or it is damaged"):
            load_result(tmp_path / "file")
    with pytest.raises(InputError, match="There is no"):
        load_result(tmp_path)


def test_a_pickle_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    rewritten(SAVED / "version_1.npz", tmp_path / "inner.npz", dict, score=np.array([Trap()]))
    (tmp_path / "bare.npz").write_bytes(pickle.dumps(Trap()))
    for name in ("inner.npz", "bare.npz"):
        with pytest.raises(InputError):
            load_result(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_save_replaces_a_saved_result_and_nothing_else(tmp_path):
    data = voters()
    for seed in (1, 2):
        scripted_result(data, seed=seed).save(tmp_path / "result.npz")
    assert load_result(tmp_path / "result.npz").seed == 2
    np.savez(tmp_path / "graph.npz", edges=data.edge_index)
    before = (tmp_path / "graph.npz").read_bytes()
    with pytest.raises(InputError, match="is not a saved result"):
        scripted_result(data).save(tmp_path / "graph.npz")
    assert (tmp_path / "graph.npz").read_bytes() == before
    with pytest.raises(InputError, match="is a folder"):
        scripted_result(data).save(tmp_path)


def test_a_flipped_bit_is_refused_or_changes_nothing(tmp_path):
    # The arrays are longer than one read of a zip file, so a shortened shape stops before the checksum.
    data = named_path([str(node) for node in range(1900)])
    result, path = scripted_result(data, solution={"embedding": torch.ones(1900, 3)}), tmp_path / "result.npz"
    result.save(path)
    whole = path.read_bytes()
    shape = whole.index(b"(1900, 3)")
    listing = whole.rindex(b"PK\x01\x02", 0, whole.rindex(b"embedding.npy"))
    for place in [*range(shape - 60, shape + 12), *range(listing - 70, listing + 60)]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with suppress(InputError):
            assert_same(result, load_result(path))


@pytest.mark.parametrize(
    ("header", "arrays"),
    [
        ({}, {"probability": np.zeros(2, np.float32)}),
        ({}, {"edges": np.array([[0, 1, 2], [1, 2, 4]])}),
        ({}, {"column_edge": np.array([0, 0, 1, 2, 3])}),
        ({}, {"sparse_x_indices": np.array([[0, 1, 9], [0, 1, 0]])}),
        ({"node_names": ["a", "b"]}, {}),
        ({"convergence": []}, {}),
        ({"arrays": ["score", "embedding_of_old"]}, {}),
    ],
)
def test_parts_that_disagree_are_refused(header, arrays, tmp_path):
    path = rewritten(SAVED / "version_1.npz", tmp_path / "edited.npz", lambda h: h.update(header), **arrays)
    with pytest.raises(InputError, match="it is damaged"):
        load_result(path)
