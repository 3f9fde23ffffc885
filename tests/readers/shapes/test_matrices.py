"""Adjacency matrices in text, sheets and data frames, as programs and people write them."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from support.read_graphs import pairs, summary, undirected, weights

from torch_anomedge import read_graph
from torch_anomedge.errors import InputError, InputWarning

NAMES = ["Ann Lee", "Bo", "Cy", "Di", "Ed", "Flo"]
NUMBERS = list("012345")


def adjacency(weighted):
    matrix = nx.to_numpy_array(nx.gnm_random_graph(6, 8, seed=1))
    strength = np.add.outer(np.arange(6), np.arange(6)) / 4 + 0.5
    return matrix * strength if weighted else matrix.astype(int)


def edges_of(matrix, names):
    return {(names[i], names[j]): matrix[i, j] for i, j in zip(*np.nonzero(np.triu(matrix)), strict=True)}


def grid(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def frame(matrix, names=NAMES):
    return pd.DataFrame(matrix, index=names, columns=names)


def saved_text(matrix):
    text = io.StringIO()
    np.savetxt(text, matrix)
    return text.getvalue()


def r_table(matrix, rows, columns, separator, corner):
    header = [f'"{name}"' for name in [*corner, *columns]]
    return grid([header, *([f'"{name}"', *row] for name, row in zip(rows, matrix, strict=True))], separator)


FROM_ONE = list("123456")
WRITERS = {
    "pandas": (lambda m: frame(m).to_csv(), NAMES),
    "pandas, named index": (lambda m: frame(m).to_csv(index_label="name"), NAMES),
    "pandas, no index": (lambda m: frame(m).to_csv(index=False), NAMES),
    "pandas, no header": (lambda m: frame(m).to_csv(header=False), NAMES),
    "pandas, numbered": (lambda m: pd.DataFrame(m).to_csv(), NUMBERS),
    "pandas, numbered, no index": (lambda m: pd.DataFrame(m).to_csv(index=False), NUMBERS),
    "ids that are numbers": (
        lambda m: frame(m, [11, 25, 37, 40, 58, 63]).to_csv(),
        ["11", "25", "37", "40", "58", "63"],
    ),
    "names like those of ends": (lambda m: frame(m, list("ijuvwx")).to_csv(), list("ijuvwx")),
    "numbered names": (
        lambda m: frame(m, [f"node{i}" for i in NUMBERS]).to_csv(index=False),
        [f"node{i}" for i in NUMBERS],
    ),
    "columns in another order": (lambda m: frame(m)[NAMES[::-1]].to_csv(), NAMES),
    "names last": (lambda m: pl.DataFrame(m, NAMES).with_columns(who=pl.Series(NAMES)).write_csv(), NAMES),
    "decimal commas": (lambda m: frame(m).to_csv(sep=";", decimal=","), NAMES),
    "gaps for zeros": (lambda m: frame(m).replace(0, np.nan).to_csv(sep="\t"), NAMES),
    "NA for zeros": (lambda m: frame(m).replace(0, np.nan).to_csv(na_rep="NA"), NAMES),
    "upper half": (lambda m: frame(np.triu(m)).to_csv(), NAMES),
    "title": (lambda m: "Who knows whom\n\n" + frame(m).to_csv(), NAMES),
    "totals": (lambda m: frame(m).assign(Total=9).to_csv() + "Total" + ",9" * 7, NAMES),
    "write.csv": (lambda m: r_table(m, NAMES, ["Ann.Lee", *NAMES[1:]], ",", [""]), NAMES),
    "write.csv, numbered": (lambda m: r_table(m, FROM_ONE, [f"V{i}" for i in FROM_ONE], ",", [""]), FROM_ONE),
    "write.table": (lambda m: r_table(m, NAMES, NAMES, " ", []), NAMES),
    "write.table, tabs": (lambda m: r_table(m, FROM_ONE, [f"X{i}" for i in FROM_ONE], "\t", []), FROM_ONE),
    "savetxt": (saved_text, NUMBERS),
    "bare": (grid, NUMBERS),
    "count above": (lambda m: "6\n" + grid(m, " "), NUMBERS),
    "size above": (lambda m: "6 6\n" + grid(m, " "), NUMBERS),
    "lower triangle": (lambda m: grid([row[: i + 1] for i, row in enumerate(m)], " "), NUMBERS),
    "pandas, JSON split": (lambda m: frame(m).to_json(orient="split"), NAMES),
    "pandas, JSON": (lambda m: frame(m).to_json(), NAMES),
    "json": (lambda m: str(m.tolist()), NUMBERS),
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("writer", WRITERS)
def test_each_way_to_write_a_matrix(read, writer, weighted):
    write, names = WRITERS[writer]
    data = read(write(adjacency(weighted)))
    assert (data.node_names, undirected(data)) == (names, edges_of(adjacency(weighted), names))
    assert "direction" not in data.tables.use


@pytest.mark.parametrize("names", [NAMES, range(6)])
def test_a_matrix_in_a_data_frame(names):
    matrix = adjacency(True)
    assert undirected(read_graph(frame(matrix, names))) == edges_of(matrix, list(map(str, names)))


def test_a_matrix_of_ticks_in_a_sheet(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "Friends")
        sheet.write_row(2, 2, NAMES)
        for place, row in enumerate(adjacency(False)):
            sheet.write_row(3 + place, 1, [NAMES[place], *("x" if cell else None for cell in row)])
    assert undirected(read_graph(tmp_path / "a.xlsx")) == edges_of(adjacency(False), NAMES)


@pytest.mark.parametrize("corner", ["1", "NA"])
def test_a_full_diagonal_is_no_set_of_edges_and_a_node_without_edges_stays(read, corner):
    data = read(corner + ",0.5,0,0\n0.5,1,0.25,0\n0,0.25,1,0\n0,0,0,1\n")
    assert (data.num_nodes, undirected(data)) == (4, {("0", "1"): 0.5, ("1", "2"): 0.25})


def test_an_unsymmetric_matrix_goes_from_row_to_column_and_keeps_its_lines(read):
    data = read(",a,b,c\na,0,1,0\nb,1,0,1\nc,1,0,0\n")
    assert pairs(data) == [("a", "b"), ("b", "a"), ("b", "c"), ("c", "a")]
    assert (data.tables.lines.to_list(), data.tables.use) == ([2, 3, 3, 4], ("direction",))


@pytest.mark.parametrize("corner", ["", "person"])
@pytest.mark.parametrize("names", [("pqr", "ABCD"), ("012", "0123")])
def test_a_two_mode_matrix_has_two_kinds_of_node(read, corner, names):
    rows, columns = names
    matrix = [[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 0]]
    data = read(grid([[corner, *columns], *([name, *row] for name, row in zip(rows, matrix, strict=True))]))
    assert (data.node_names, data.node_type.tolist()) == ([*rows, *columns], [0, 0, 0, 1, 1, 1, 1])
    assert data.edge_index.tolist() == [[0, 0, 1, 1, 2], [3, 4, 4, 5, 5]]


def test_a_row_of_units_does_not_turn_a_two_mode_matrix_into_an_edge_list(read):
    with pytest.raises(InputError, match="line 2"):
        read(",A,B,C,D,E\n,-,-,-,-,-\np,1,1,0,0,0\nq,0,1,1,0,0\nr,0,0,1,1,1\n")


@pytest.mark.parametrize("ids", [["c", "a", "b"], ["1", "2", "3"]])
def test_a_matrix_without_names_takes_those_of_the_node_table(read, ids):
    data = read("0 1 0\n1 0 1\n0 1 0\n", grid([("id", "age"), *zip(ids, (30, 41, 52), strict=True)]))
    assert pairs(data) == [(ids[0], ids[1]), (ids[1], ids[2])]
    assert data.tables.nodes["age"].to_list() == ["30", "41", "52"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,c\na,0,1,0\nb,1,0,often\nc,0,1,0\n", "line 3: 'often' in the matrix is not a number"),
        (",a,b,c\na,0,1,0\nb,1,0,-2\nc,0,-2,0\n", "line 3: the weight .* is '-2.0'"),
        ("a b c\na 0 1 0\nb 1 0\nc 0 1 0\n", "line 3: this row of the matrix has 2 entries, and not 3"),
        (",A,B,C,D\np,1,1,0,0\nq,0,maybe,1,0\nr,0,0,1,1\n", "line 3: 'maybe' in the matrix"),
        ("0 1 0 1\n1 0 1\n0 1 0 1\n1 0 1 0\n", "line 2: this row of the matrix has 3 entries, and not 4"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n", "3 rows and 4 columns.*shape=matrix"),
    ],
)
def test_a_broken_matrix_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_row_that_is_missing_is_named(read):
    with pytest.warns(InputWarning, match="'d' names a row or a column of the matrix, but not both"):
        assert read(",a,b,c,d\na,0,1,0,0\nb,1,0,1,0\nc,0,1,0,1\n").num_nodes == 4


def test_the_shape_can_be_named(read):
    assert read("0 1 0 1\n1 0 1 0\n0 1 0 1\n", shape="matrix").num_nodes == 7
    data = read("0 1 1\n1 0 1\n1 1 0\n", shape="edges")
    assert pairs(data) == [("0", "1"), ("1", "0"), ("1", "1")]
    assert "matrix" not in summary(data)


@pytest.mark.parametrize(
    "text", ["0 1 2\n1 2 5\n2 0 3\n", "u,v,w\n0,1,2\n1,0,3\n2,1,0.5\n", "1,2,3\n2,3,1\n3,1,3\n"]
)
def test_three_weighted_edges_are_no_matrix(read, text):
    assert len(weights(read(text))) == 3


def test_an_edge_table_with_flags_is_no_matrix():
    table = pl.DataFrame(
        {"buyer": list("abcd"), "shop": [7, 8, 7, 9], **{key: [0, 1, 0, 0] for key in "pqrs"}}
    )
    assert pairs(read_graph(table)) == list(zip("abcd", "7879", strict=True))


@pytest.mark.parametrize("columns", [["bee", "fly", "moth"], [2019, 2021, 2022]])
def test_a_table_of_counts_as_pandas_pivots_it(read, columns):
    counts = pd.DataFrame([[3, 0, 1], [0, 5, 2], [4, 1, 0], [0, 0, 7]], index=NAMES[:4], columns=columns)
    data = read(counts.to_csv(index_label="plant"))
    assert (data.num_nodes, weights(data)) == (7, [3, 1, 5, 2, 4, 1, 7])


def test_a_full_table_of_counts_may_be_either_shape(read):
    text = "plant,bee,fly,moth\nrose,3,2,1\nlily,1,5,2\niris,4,1,6\n"
    with pytest.warns(InputWarning, match="shape=matrix or shape=edges"):
        assert read(text).num_edges == 3
    assert (read(text, shape="matrix").num_edges, read(text, shape="edges").num_edges) == (9, 3)


def test_an_infinite_distance_is_no_edge(read):
    assert undirected(read("0 3 inf\n3 0 1\ninf 1 0\n")) == {("0", "1"): 3, ("1", "2"): 1}
