"""Each format, as its own library writes it."""

import datetime as dt
import gzip
import tarfile

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.io
import scipy.sparse
import torch
import xlsxwriter
from support.read_graphs import pairs, summary, undirected, weights
from torch_geometric import EdgeIndex
from torch_geometric.data import Data, HeteroData, InMemoryDataset

from torch_anomedge import detect, read_graph, recover
from torch_anomedge.errors import InputError, InputWarning
from torch_anomedge.storage import write_outputs

EDGES = {"source": ["Ann", "Bo", "Ann"], "target": ["Bo", "Zoë", "Zoë"], "weight": [1.5, 2.0, 0.25]}
NODES = {"id": ["Zoë", "Bo", "Ann"], "age": [61, 35, 20], "state": ["NV", "CA", "CA"]}
ADJACENCY = np.array([[0, 1.5, 0, 0], [1.5, 0, 2, 0], [0, 2, 0, 0], [0, 0, 0, 0]])
INDEX = torch.tensor([[0, 1, 1, 2], [1, 0, 2, 1]])
X = np.arange(8, dtype=np.float32).reshape(4, 2)


def assert_is_the_example(data):
    assert undirected(data) == {("Ann", "Bo"): 1.5, ("Bo", "Zoë"): 2, ("Ann", "Zoë"): 0.25}
    torch.testing.assert_close(data.x, read_graph(EDGES, NODES).x)


@pytest.mark.parametrize("frame", [pl.DataFrame, pl.LazyFrame, pd.DataFrame])
def test_data_frames(frame):
    assert_is_the_example(read_graph(frame(EDGES), frame(NODES)))


def test_pandas_indexes_categories_and_gaps():
    nodes = pd.DataFrame(NODES).astype({"state": "category", "age": "Int64"}).set_index("id")
    assert_is_the_example(read_graph(pd.DataFrame(EDGES, index=[7, 3, 5]), nodes))
    assert_is_the_example(read_graph(pd.DataFrame(EDGES), nodes.rename_axis(None)))
    assert pairs(read_graph(pd.DataFrame({"u": [1.0, 2.0], "v": [2, "x"]}))) == [("1", "2"), ("2", "x")]
    with pytest.warns(InputWarning, match="edge data frame: Skipped 1 row with no 'v': row 1"):
        read_graph(pd.DataFrame({"u": [1, 2], "v": [2, None]}))


@pytest.mark.parametrize("write", ["write_parquet", "write_ipc", "write_excel"])
def test_tables_are_known_by_their_content(tmp_path, write):
    for name, columns in (("edges [1].dat", EDGES), ("nodes.dat", NODES)):
        getattr(pl.DataFrame(columns), write)(tmp_path / name)
    assert_is_the_example(read_graph(tmp_path / "edges [1].dat", tmp_path / "nodes.dat"))


def workbook(path, corner=(0, 0), **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy"}) as book:
        for name, columns in sheets.items():
            sheet = book.add_worksheet(name)
            for place, (title, cells) in enumerate(columns.items()):
                sheet.write_column(corner[0], corner[1] + place, [title, *cells])
    return path


def test_a_workbook_holds_both_tables(tmp_path):
    assert_is_the_example(read_graph(workbook(tmp_path / "a.xlsx", (2, 1), Nodes=NODES, Links=EDGES)))


def test_numeric_ids_and_dates_in_a_workbook(tmp_path):
    edges = {"from": [1, "007"], "to": [123456789012345, 1]}
    nodes = {"id": ["1", 123456789012345, "007"], "joined": [dt.date(2020, 1, day) for day in (1, 2, 3)]}
    data = read_graph(workbook(tmp_path / "a.xlsx", edges=edges, nodes=nodes))
    assert pairs(data) == [("1", "123456789012345"), ("007", "1")]
    assert "'joined' (date)" in summary(data)


def test_errors_in_a_workbook_give_sheet_and_row(tmp_path):
    path = workbook(tmp_path / "a.xlsx", (2, 0), May=EDGES, June=EDGES | {"weight": [1, -1, 1]})
    with pytest.raises(InputError, match=r"'May', 'June' could hold the edges\. Name it with sheet="):
        read_graph(path)
    with pytest.raises(InputError, match="sheet 'June', row 5: the weight"):
        read_graph(path, sheet="june")


@pytest.mark.parametrize("name", ["g.graphml", "g.gexf", "g.gml", "g.graphml.gz", "g.gml.gz"])
def test_what_networkx_writes(tmp_path, name):
    graph = nx.Graph()
    graph.add_nodes_from((row.pop("id"), row) for row in pl.DataFrame(NODES).to_dicts())
    graph.add_weighted_edges_from(zip(*EDGES.values(), strict=True))
    getattr(nx, f"write_{name.split('.')[1]}")(graph, tmp_path / name)
    assert_is_the_example(read_graph(tmp_path / name))


IGRAPH_GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<!-- Created by igraph -->
<key id="v_name" for="node" attr.name="name" attr.type="string"/>
<key id="v_age" for="node" attr.name="age" attr.type="double"/>
<key id="e_weight" for="edge" attr.name="weight" attr.type="double"><default>1</default></key>
<graph id="G" edgedefault="undirected">
<node id="n0"><data key="v_name">Ann</data><data key="v_age">20</data></node>
<node id="n1"><data key="v_name">Bo</data><data key="v_age">NaN</data></node>
<node id="n2"><data key="v_name">Cy</data><data key="v_age">61</data></node>
<edge source="n0" target="n1"><data key="e_weight">3</data></edge>
<edge source="n1" target="n2"/>
</graph></graphml>"""
IGRAPH_GML = """Creator "igraph version 0.10"
Version 1
graph
[
  directed 0
  node [ id 0 name "Ann" age 20 ]
  node [ id 1 name "Bo" age NaN ]
  node [ id 2 name "Cy" age 61 ]
  edge [ source 0 target 1 weight 300e-02 ]
  edge [ source 1 target 2 weight 1 ]
]"""


@pytest.mark.parametrize("text", [IGRAPH_GRAPHML, IGRAPH_GML])
def test_igraph_numbers_its_nodes_and_keeps_their_names_apart(read, text):
    data = read(text, name="graph")
    assert (pairs(data), weights(data)) == ([("Ann", "Bo"), ("Bo", "Cy")], [3, 1])
    assert "'age' (number, 1 empty)" in summary(data)


def test_gml_may_repeat_edges_and_hold_accents(read):
    text = 'graph [ node [ id 1 label "Zoë" ] node [ id 2 label "Bo" ]' + " edge [ source 1 target 2 ]" * 2
    assert pairs(read(text + " ]", name="g.gml")) == [("Zoë", "Bo")] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (IGRAPH_GRAPHML.replace(">3<", ">-3<"), "line 11: the weight"),
        (IGRAPH_GRAPHML[:-20], "line 12: the XML is broken"),
        ("<html><body>Sign in</body></html>", "not GraphML or GEXF"),
        (IGRAPH_GML.replace("weight 1", "weight -1"), "line 10: the weight"),
        (IGRAPH_GML.replace("age 61", "age ?"), "cannot be read as GML.*line 8"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 x 1\n", "Matrix Market: Line 3"),
    ],
)
def test_broken_files(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name="graph")


def csr_parts(prefix, matrix):
    matrix = scipy.sparse.csr_array(matrix)
    return {f"{prefix}_{part}": getattr(matrix, part) for part in ("data", "indices", "indptr", "shape")}


def example_data(**more):
    values = {"x": torch.tensor(X), "edge_index": INDEX, "edge_weight": torch.tensor([1.5, 1.5, 2, 2])}
    return Data(**values | more)


SPARSE = scipy.sparse.csr_array(ADJACENCY)
#: How to write each file, the number of its first node, and whether it holds features.
MATRICES = {
    "a.mtx": (lambda p: scipy.io.mmwrite(p, SPARSE, symmetry="symmetric"), 1, False),
    "dense.mtx": (lambda p: scipy.io.mmwrite(p, ADJACENCY), 1, False),
    "a.npy": (lambda p: np.save(p, ADJACENCY), 0, False),
    "scipy.npz": (lambda p: scipy.sparse.save_npz(p, SPARSE), 0, False),
    "coo.npz": (lambda p: scipy.sparse.save_npz(p, SPARSE.tocoo()), 0, False),
    "deeprobust.npz": (lambda p: np.savez(p, **csr_parts("adj", SPARSE), **csr_parts("attr", X)), 0, True),
    "a.mat": (lambda p: scipy.io.savemat(p, {"Network": SPARSE, "X": X}, do_compression=True), 1, True),
    "struct.mat": (lambda p: scipy.io.savemat(p, {"Problem": {"A": ADJACENCY, "signal": X.T}}), 1, True),
    "data.pt": (lambda p: torch.save(example_data(y=np.arange(4), day=dt.date.min), p), 0, True),
    "old.pt": (lambda p: torch.save(example_data(), p, _use_new_zipfile_serialization=False), 0, True),
    "dict.pt": (lambda p: torch.save(example_data().to_dict(), p), 0, True),
    "typed.pt": (lambda p: torch.save(example_data(edge_index=EdgeIndex(INDEX)), p), 0, True),
    "sparse.pt": (lambda p: torch.save(example_data(x=torch.tensor(X).to_sparse()), p), 0, True),
    "dataset.pt": (lambda p: InMemoryDataset.save([example_data()], str(p)), 0, True),
}  # fmt: skip


@pytest.mark.parametrize("name", MATRICES)
def test_matrices(tmp_path, name):
    write, first, has_features = MATRICES[name]
    write(tmp_path / name)
    data = read_graph(tmp_path / name)
    a, b, c, _ = names = [str(first + i) for i in range(4)]
    assert (data.node_names, undirected(data)) == (names, {(a, b): 1.5, (b, c): 2})
    assert np.array_equal(data.x.to_dense(), X) if has_features else data.x is None


def test_a_graph_that_was_read_can_be_saved_and_read_again(tmp_path):
    torch.save(read_graph(EDGES, NODES), tmp_path / "a.pt")
    assert_is_the_example(read_graph(tmp_path / "a.pt"))


def test_features_in_a_file_of_their_own(tmp_path):
    np.save(tmp_path / "x.npy", X)
    (tmp_path / "e.txt.gz").write_bytes(gzip.compress(b"3 0\n0 1\n"))
    data = read_graph(tmp_path / "e.txt.gz", tmp_path / "x.npy")
    assert data.edge_index.tolist() == [[3, 0], [0, 1]]
    assert np.array_equal(data.x, X)


def test_files_of_several_graphs_say_what_to_do(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"work": ADJACENCY, "lunch": 2 * ADJACENCY})
    assert max(weights(read_graph(tmp_path / "a.mat", sheet="lunch"))) == 4
    InMemoryDataset.save([example_data()] * 2, str(tmp_path / "two.pt"))
    torch.save(HeteroData(user={"x": torch.ones(2, 1)}), tmp_path / "hetero.pt")
    for name, remedy in (
        ("a.mat", "sheet=NAME"),
        ("two.pt", r"dataset\[0\]"),
        ("hetero.pt", "to_homogeneous"),
    ):
        with pytest.raises(InputError, match=remedy):
            read_graph(tmp_path / name)


def test_cora_as_deeprobust_publishes_it(public_data):
    data = read_graph(public_data / "citation" / "cora.npz")
    assert data.x.shape == (2708, 1433)
    assert "2,708 nodes and 5,278 edges" in summary(data)


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_our_own_outputs_are_read_back(tmp_path, table_format):
    ids = ["007", "7", "NA", "1e3", "=1+1", "<b>x</b>", "-3", "a,b", "#tag"]
    data = read_graph({"source": ids[:-1], "target": ids[1:]})
    result = detect(data, "jaccard", count=0)
    recovered = recover(data, result=result, add_edges=False)
    paths = write_outputs(tmp_path, result, data, recovered=recovered, table_format=table_format)
    graphs = [path for path in paths if path.stem in ("edges", "recovered")]
    assert len(graphs) >= 4
    for path in graphs:
        assert undirected(read_graph(path)).keys() == undirected(data).keys(), path.name


PATH = np.array([[0, 1, 2], [1, 2, 3]])


@pytest.mark.parametrize("name", ["edges", "edge_index"])
@pytest.mark.parametrize("edges", [PATH, PATH.T.copy()])
def test_an_array_of_edges_may_lie_either_way(tmp_path, name, edges):
    np.savez(tmp_path / "a.npz", **{name: edges})
    index = read_graph(tmp_path / "a.npz").edge_index
    assert index.tolist() == PATH.tolist()
    assert index.is_contiguous()


@pytest.mark.parametrize(
    ("beside", "names"),
    [
        ({"num_nodes": 5}, "01234"),
        ({"node_names": list("abcde")}, "abcde"),
        ({"node_names": np.array(list("abcd"), "S")}, "abcd"),
        ({"x": X.T}, "0123"),
    ],
)
def test_the_arrays_beside_an_edge_list_tell_its_nodes(tmp_path, beside, names):
    np.savez(tmp_path / "a.npz", edge_index=PATH, **beside)
    assert read_graph(tmp_path / "a.npz").node_names == list(names)


def test_arrays_that_are_not_used_are_named(tmp_path):
    np.savez(tmp_path / "a.npz", edge_index=PATH, strength=[1, 2, 3], edge_anomalous=[0, 0, 1])
    assert "without weights; 'strength' not used." in summary(read_graph(tmp_path / "a.npz"))
    with pytest.raises(InputError, match="no columns to name"):
        read_graph(tmp_path / "a.npz", truth="strength")


def test_a_vector_is_one_feature(tmp_path):
    np.save(tmp_path / "x.npy", X[:, 0])
    assert np.array_equal(read_graph({"u": PATH[0], "v": PATH[1]}, tmp_path / "x.npy").x, X[:, :1])


def test_gml_keeps_the_order_and_the_direction_of_its_edges(read):
    edges = [("3", "2"), ("1", "3"), ("2", "1")]
    text = "".join(f"node [ id {i} ] " for i in "123")
    text += "".join(f"edge [ source {u} target {v} ] " for u, v in edges)
    data = read(f"graph [ directed 0 {text}]", name="g.gml")
    assert (pairs(data), data.tables.edges.columns, data.tables.nodes) == (edges, [], None)


@pytest.mark.parametrize(("cell", "name"), [("Zoë".encode(), "Zoë"), (b"\xff", r"b'\xff'")])
def test_bytes_are_text_if_they_can_be(cell, name):
    assert pairs(read_graph({"source": [cell], "target": [b"Bo"]})) == [(name, "Bo")]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.txt", "digraph G {\n a -> b;\n}\n", "DOT language"),
        ("g.txt", "nodedef>name,label\na,Ann\nb,Bo\nedgedef>node1,node2\na,b\n", "GDF"),
        ("g.txt", "// drawn by hand\ngraph {\n a -- b;\n}\n", "DOT language"),
        ("g.txt", "1 Ann\n2 Bo\n#\n1 2\n", "Trivial Graph Format"),
        ("g.txt", "*node data\nid age\na 1\n*tie data\nfrom to\na b\n", "VNA"),
        ("g.txt", "#header\nLEDA.GRAPH\nstring\nint\n-1\n", "LEDA"),
        ("g.tgf", "1 Ann\n2 Bo\n#\n1 2\n", "Trivial Graph Format"),
        ("g.csv", "{\\rtf1\\ansi\na,b\\\nb,c}", "rich text"),
    ],
)
def test_other_formats_are_not_taken_for_edge_lists(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name=name)


@pytest.mark.parametrize("values", ["{}", "{'weight': 2}"])
def test_a_node_may_be_called_graph(read, values):
    assert pairs(read(f"graph tree {values}\ntree leaf {values}\n")) == [("graph", "tree"), ("tree", "leaf")]


@pytest.mark.parametrize("form", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_tar_archive_is_to_be_unpacked(tmp_path, form):
    (tmp_path / "out.path").write_text("1 2\n2 3\n")
    with tarfile.open(tmp_path / "path.tar.bz2", "w:bz2", format=form) as archive:
        archive.add(tmp_path / "out.path", "out.path")
    with pytest.raises(InputError, match=r"is a tar archive\. Unpack it"):
        read_graph(tmp_path / "path.tar.bz2")
