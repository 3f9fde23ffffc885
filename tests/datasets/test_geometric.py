import random
from pathlib import Path

import pytest
import torch
from torch_geometric.data import Data, InMemoryDataset, download_url

from torch_anomedge.datasets import pyg
from torch_anomedge.datasets.downloads import CHECKSUMS
from torch_anomedge.datasets.geometric import load_class
from torch_anomedge.errors import InputError


class Line(InMemoryDataset):
    """A data set with no pinned address, which downloads its number of nodes."""

    raw_file_names = "size.txt"
    processed_file_names = "data.pt"

    def __init__(self, root, url):
        self.url = url
        super().__init__(root)
        self.load(self.processed_paths[0])

    def download(self):
        download_url(f"{self.url}/size.txt", self.raw_dir)

    def process(self):
        nodes = torch.arange(int(Path(self.raw_paths[0]).read_text()))
        line = Data(edge_index=torch.stack([nodes[:-1], nodes[1:]]), num_nodes=len(nodes))
        self.save([line], self.processed_paths[0])


@pytest.mark.parametrize(("name", "nodes"), [("cora", 2708), ("Planetoid/cora", 2708), ("Wisconsin", 251)])
def test_raw_files_are_copied_from_the_data_folder(public_data, publisher, capsys, name, nodes):
    before = set(public_data.rglob("*"))
    assert pyg(name).num_nodes == nodes
    assert publisher.requests == []
    assert set(public_data.rglob("*")) == before
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("file", ["raw/out1_graph_edges.txt", "processed/data.pt"])
def test_a_cut_file_in_the_cache_is_noticed(public_data, tmp_path, file):
    pyg("Wisconsin", root=str(tmp_path))
    path = tmp_path / "wisconsin" / file
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="cut short"):
        pyg("Wisconsin", root=str(tmp_path))


def test_pinned_files_are_downloaded_and_checked(public_data, publisher, monkeypatch):
    names = [name for name in CHECKSUMS if name.startswith("pyg/wisconsin/")]
    for name in names:
        publisher.publish(name, (public_data / name).read_bytes())
    publisher.publish(names[-1], b"something else")
    monkeypatch.delenv("ANOMEDGE_DATA")
    with pytest.raises(InputError, match=f"wrong checksum.*FOLDER/{names[-1]}"):
        pyg("Wisconsin")
    publisher.publish(names[-1], (public_data / names[-1]).read_bytes())
    assert pyg("Wisconsin").num_nodes == 251


def test_another_class_downloads_for_itself(publisher):
    publisher.files["/size.txt"] = b"5"
    assert load_class(Line, {"url": publisher.url}, seed=0)[0].num_nodes == 5


def test_following_the_error_of_a_failed_download_works(publisher, tmp_path, monkeypatch):
    monkeypatch.setenv("ANOMEDGE_DATA", str(tmp_path))
    raw = tmp_path / "pyg/Line/raw"
    with pytest.raises(InputError, match=r"raw files \(size\.txt\)") as error:
        load_class(Line, {"url": publisher.url}, seed=0)
    assert f"put it at {raw}" in str(error.value)
    raw.mkdir(parents=True)
    (raw / "size.txt").write_text("7")
    assert load_class(Line, {"url": publisher.url}, seed=0)[0].num_nodes == 7
    assert len(publisher.requests) == 1


def test_a_random_class_follows_the_seed_and_leaves_the_global_state():
    python, state = random.getstate(), torch.get_rng_state()
    first, again, other = (pyg("FakeDataset", avg_num_nodes=30, seed=seed).x.sum() for seed in (1, 1, 2))
    assert first == again != other
    assert random.getstate() == python
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "KarateKlub"}, "Did you mean 'KarateClub'"),
        ({"name": "Planetoid"}, "missing a required argument: 'name'"),
        ({"name": "WebKB/Harvard"}, r"Cannot make WebKB\(name='Harvard'\)"),
        ({"colour": 1}, "colour"),
        ({"index": 1}, "from 0 to 0"),
        ({"index": 0.0}, "index is 0.0"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        pyg(**arguments)


def test_a_cache_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ANOMEDGE_CACHE", str(tmp_path / "file"))
    with pytest.raises(InputError, match="Set ANOMEDGE_CACHE"):
        pyg("Wisconsin")


def test_a_download_that_was_cut_is_fetched_again(publisher):
    publisher.files["/size.txt"], publisher.cut_at = b"25", 1
    with pytest.raises(InputError, match="broke off 1 byte before its end"):
        load_class(Line, {"url": publisher.url}, seed=0)
    publisher.cut_at = None
    assert load_class(Line, {"url": publisher.url}, seed=0)[0].num_nodes == 25


def test_a_download_takes_its_place_only_when_it_has_ended(publisher, tmp_path):
    seen = []

    class Stopped(Line):
        def download(self):
            Path(self.raw_paths[0]).write_text("2")
            seen.extend(tmp_path.glob("raw/*"))
            raise KeyboardInterrupt

    publisher.files["/size.txt"] = b"25"
    with pytest.raises(KeyboardInterrupt):
        load_class(Stopped, {"root": str(tmp_path), "url": publisher.url}, seed=0)
    assert seen == []
    assert load_class(Line, {"root": str(tmp_path), "url": publisher.url}, seed=0)[0].num_nodes == 25
