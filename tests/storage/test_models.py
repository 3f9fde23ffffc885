"""A saved model scores as it did, and a file that is not one is refused."""

import json

import numpy as np
import pytest
import torch
from support import row_makers

from torch_anomedge import detect, fit, load_model
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError
from torch_anomedge.solvers import Jaccard

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.npz"
    fit(sbm(4, 4)).save(path)
    return path


def rewritten(source, target, change):
    with np.load(source) as archive:
        arrays = dict(archive)
    header = change(arrays["header"].tobytes().decode())
    np.savez(target, **arrays | {"header": np.frombuffer(header.encode(), np.uint8)})
    return target


@pytest.mark.parametrize(
    ("name", "solver"),
    [("payments", "auto"), ("triples", "auto"), ("ratings", "auto"), ("grants", "jaccard")],
)
def test_a_model_comes_back_whole_with_its_verdicts(name, solver, tmp_path):
    data, other = (getattr(row_makers, name)(seed) for seed in (0, 1))
    model = fit(data, solver)
    model = model.update(model.result.review(bad=[0], fine=[1, 2]))
    model.save(tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    assert loaded.weights == model.weights
    assert loaded.result.score.equal(model.result.score)
    results = [each.score(other) for each in (model, loaded)]
    assert results[0].score.equal(results[1].score)
    worst = results[0].score.topk(5).indices
    assert results[0].explain(worst) == results[1].explain(worst)
    later = [each.update(results[0].review(fine=worst)).score(data).score for each in (model, loaded)]
    torch.testing.assert_close(*later)


def test_the_file_holds_plain_arrays_alone(saved):
    with np.load(saved, allow_pickle=False) as archive:
        assert all(archive[name].dtype.kind in "biuf" for name in archive.files)
        assert json.loads(archive["header"].tobytes())["format_version"] == 1


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.999])
def test_a_cut_file_is_refused(saved, tmp_path, kept):
    content = saved.read_bytes()
    (tmp_path / "cut.npz").write_bytes(content[: int(kept * len(content))])
    with pytest.raises(InputError, match="not a saved model, or it is damaged"):
        load_model(tmp_path / "cut.npz")


def test_a_newer_file_asks_for_an_upgrade(saved, tmp_path):
    newer = rewritten(saved, tmp_path / "new.npz", lambda text: text.replace('version": 1', 'version": 2', 1))
    with pytest.raises(InputError, match=r"version 2.*Upgrade"):
        load_model(newer)


@pytest.mark.parametrize("record", ["pathlib.Path", "runtime.context.Runtime", "model.links.check_links"])
def test_a_file_can_name_only_the_records_of_a_model(saved, tmp_path, record):
    other = rewritten(
        saved, tmp_path / "other.npz", lambda text: text.replace("model.links.LinkCheck", record)
    )
    with pytest.raises(InputError, match="damaged"):
        load_model(other)


def test_only_a_model_is_replaced_and_a_failed_write_leaves_it(saved, tmp_path, monkeypatch):
    model, path = load_model(saved), tmp_path / "result.npz"
    detect(sbm(4, 4), "jaccard").save(path)
    with pytest.raises(InputError, match="is not a saved model"):
        model.save(path)
    model.save(path := tmp_path / "model.npz")
    before = path.read_bytes()

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", full)
    with pytest.raises(Exception, match="space"):
        model.save(path)
    assert path.read_bytes() == before


def test_a_solver_of_the_user_s_own_is_not_saved(tmp_path):
    class Mine(Jaccard):
        pass

    with pytest.raises(InputError, match="Mine cannot be saved"):
        fit(sbm(4, 4), Mine()).save(tmp_path / "model.npz")
