"""Input that is too large, or that holds code, is refused."""

import gzip
import io
import pickle
import sys
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import psutil
import pytest
import scipy.io
import torch
import xlsxwriter
from support.read_graphs import pairs
from torch_geometric.data import Data

from torch_anomedge import read_graph
from torch_anomedge.errors import InputError, TooLargeError
from torch_anomedge.readers import limits


class Touch:
    """Makes a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


class Open(Touch):
    def __reduce__(self):
        return open, (str(self.path), "w")


INDEX = [[0, 1, 2], [1, 2, 0]]
PICKLES = {
    "beside.npz": (lambda p, code: np.savez(p, edge_index=INDEX, names=np.array([code])), True),
    "only.npz": (lambda p, code: np.savez(p, adj=np.array([code])), False),
    "only.npy": (lambda p, code: np.save(p, np.array([code])), False),
    "beside.pt": (lambda p, code: torch.save(Data(edge_index=torch.tensor(INDEX), note=code), p), True),
    "only.pt": (lambda p, code: torch.save(code, p), False),
    "old.pt": (lambda p, code: torch.save(code, p, _use_new_zipfile_serialization=False), False),
    "plain.npz": (lambda p, code: p.write_bytes(pickle.dumps(code)), False),
    "text.pt": (lambda p, code: p.write_bytes(pickle.dumps(code, protocol=0)), False),
}


@pytest.mark.parametrize("code", [Touch, Open])
@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_is_never_executed(tmp_path, name, code):
    write, holds_a_graph = PICKLES[name]
    write(tmp_path / name, code(tmp_path / "ran"))
    if holds_a_graph:
        assert read_graph(tmp_path / name).edge_index.tolist() == INDEX
    else:
        with pytest.raises(InputError, match=name):
            read_graph(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_those_pickles_would_have_run(tmp_path):
    pickle.loads(pickle.dumps(Touch(tmp_path / "touched")))
    pickle.loads(pickle.dumps(Open(tmp_path / "opened"))).close()
    assert {path.name for path in tmp_path.iterdir()} == {"touched", "opened"}


def test_a_file_past_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100)
    monkeypatch.setattr(limits, "MAX_MARKUP_BYTES", 10)
    with pytest.raises(TooLargeError, match="limit of 100 bytes"):
        read("1,2\n" * 26)
    with pytest.raises(TooLargeError, match="limit of 10 bytes of markup"):
        read("<graphml></graphml>")


def zipped(path, member):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, bytes(2**22))


PACKED = {
    "a.csv.gz": lambda p: p.write_bytes(gzip.compress(b"1,2\n" * 2**20)),
    "a.zip": lambda p: zipped(p, "edges.csv"),
    "a.xlsx": lambda p: zipped(p, "xl/workbook.xml"),
    "a.pt": lambda p: zipped(p, "a/data.pkl"),
    "a.npz": lambda p: np.savez_compressed(p, adj=np.zeros((800, 800))),
    "a.mat": lambda p: scipy.io.savemat(p, {"A": np.zeros((800, 800))}, do_compression=True),
    "a.parquet": lambda p: pl.select(u=pl.repeat(1, 10**6), v=2).write_parquet(p),
}


@pytest.mark.parametrize("name", PACKED)
def test_input_that_unpacks_to_far_more_than_its_size(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "FREE_BYTES", 2**20)
    PACKED[name](tmp_path / name)
    with pytest.raises(TooLargeError, match="once unpacked"):
        read_graph(tmp_path / name)


@pytest.mark.parametrize(
    "form", [pl.first(), pl.first().cast(pl.Categorical), pl.struct(pl.concat_list(pl.first()))]
)
def test_rows_that_all_share_one_long_text(tmp_path, monkeypatch, form):
    monkeypatch.setattr(limits, "FREE_BYTES", 2**20)
    notes = pl.DataFrame({"note": ["x" * 1000] * 20_000}).select(form)
    notes.with_columns(source=1, target=2).write_parquet(tmp_path / "a.parquet", use_pyarrow=True)
    with pytest.raises(TooLargeError, match="once unpacked"):
        read_graph(tmp_path / "a.parquet")


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux tells a process of its limits.")
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_table_too_large_for_the_memory_that_the_process_may_use(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "FREE_BYTES", 2**20)
    path, cells = tmp_path / f"a.{suffix}", np.random.default_rng(0).integers(50, size=(4000, 50))
    getattr(pl.DataFrame(cells).rename({"column_0": "from", "column_1": "to"}), f"write_{suffix}")(path)
    assert read_graph(path, values=False).num_edges == 4000
    monkeypatch.setattr(psutil.Process, "rlimit", lambda self, _: (self.memory_info().vms + 2**20, -1))
    with pytest.raises(TooLargeError, match=r"needs about 0\.0 GiB of memory"):
        read_graph(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a," * 100_000 + "a\n", "100,000 columns"),
        ("a" * (2**24 + 1), "bytes in a line"),
        ("a,b\n" * 70_000 + "a" * (17 * 2**20) + ",b\nb,c\n", "bytes in a line"),
        ("a,b\n" * 3000 + "a," * 90_000, "empty cells"),
        ("<graphml>" + "<a>" * 100_000, "100 levels of nesting"),
        ("graph [ " + "a [ " * 100_000, "100 levels of nesting"),
    ],
    ids=["columns", "line", "late line", "ragged", "xml", "gml"],
)
def test_shapes_past_the_limits(read, text, message):
    with pytest.raises(TooLargeError, match=message):
        read(text)


@pytest.mark.parametrize("compressed", [False, True])
def test_deep_cells_in_a_matlab_file(tmp_path, compressed):
    def save(depth):
        nested = np.ones(1)
        for _ in range(depth):
            cell = np.empty(2, object)
            cell[0], cell[1] = "name", nested
            nested = cell
        wide = np.array(["name"] * 200, object)
        scipy.io.savemat(
            tmp_path / "a.mat", {"A": 1 - np.eye(3), "c": nested, "d": wide}, do_compression=compressed
        )
        return tmp_path / "a.mat"

    assert read_graph(save(90)).num_nodes == 3
    with pytest.raises(TooLargeError, match="100 levels of nesting"):
        read_graph(save(110))


def test_one_stray_cell_far_down_a_sheet(read):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["a", "b"])
        sheet.write(20_000, 16_000, "x")
    with pytest.raises(TooLargeError, match="cells in a sheet"):
        read(content.getvalue(), name="a.xlsx")


def test_xml_entities_are_never_expanded(read, tmp_path):
    (tmp_path / "other.txt").write_text("other")
    for entity in ('"many"', f'SYSTEM "{(tmp_path / "other.txt").as_uri()}"'):
        with pytest.raises(InputError, match="declares XML entities"):
            read(f"<!DOCTYPE graphml [<!ENTITY e {entity}>]><graphml>&e;</graphml>")


def test_a_matrix_is_not_sized_by_its_header(read):
    banner = "%%MatrixMarket matrix coordinate pattern general\n"
    assert pairs(read(banner + "999999999999 999999999999 1\n1 999999999999\n")) == [("1", "999999999999")]
    with pytest.raises(InputError, match="promises 999,999,999,999 entries"):
        read(banner + "9 9 999999999999\n1 2\n")


def test_a_sparse_matrix_with_an_index_out_of_range(tmp_path):
    np.savez(tmp_path / "a.npz", adj_data=[1], adj_indices=[10**8], adj_indptr=[0, 1, 1], adj_shape=[2, 2])
    with pytest.raises(InputError, match="cannot be read as a NumPy archive"):
        read_graph(tmp_path / "a.npz")


def test_a_path_that_is_no_file(tmp_path):
    (tmp_path / "edges.csv").touch()
    with pytest.raises(InputError, match=r"does not exist\. Did you mean 'edges.csv'"):
        read_graph(tmp_path / "edge.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_graph(tmp_path)
