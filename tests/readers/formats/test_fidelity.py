"""What a format stores arrives whole: its digits, times, kinds and directions."""

import datetime as dt
import json

import networkx as nx
import pytest
import xlsxwriter
from support.read_graphs import pairs, summary, weights

from torch_anomedge import read_graph
from torch_anomedge.errors import InputError


def test_a_workbook_gives_the_stored_numbers(tmp_path):
    amounts = [3e-12, 14206103.55, 0.1234567890123, -4e-10, 0, 7]
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["source", "007", "1.50", 3, 4, 5, 6])
        sheet.write_column(0, 1, ["target", *"abcabc"])
        sheet.write_column(0, 2, ["amount", *amounts])
    data = read_graph(tmp_path / "a.xlsx")
    assert data.edge_attr[:, 0].tolist() == amounts
    assert data.tables.edges["amount"][1] == "14206103.55"
    assert [source for source, _ in pairs(data)[:3]] == ["007", "1.50", "3"]


def gexf(*edges, default="undirected"):
    return f'<gexf><graph defaultedgetype="{default}"><edges>{"".join(edges)}</edges></graph></gexf>'


def test_gexf_gives_times_kinds_and_a_row_for_each_spell(read):
    data = read(
        gexf(
            '<edge source="a" target="b" start="2024-01-01" end="2024-06-01" kind="calls"/>',
            '<edge source="b" target="c" timestamp="2024-01-02" kind="pays"/>',
            '<edge source="a" target="c" kind="pays"><spells><spell start="2024-01-03" end="2024-01-09"/>'
            '<spell timestamp="2024-01-10"/></spells></edge>',
            '<edge source="c" target="d" kind="calls" timestamps="&lt;[2024-01-04, 2024-01-05]&gt;"/>',
        )
    )
    assert ["".join(pair) for pair in pairs(data)] == ["ab", "bc", "ac", "ac", "cd", "cd"]
    assert [dt.datetime.fromtimestamp(t, dt.UTC).day for t in data.time.tolist()] == [1, 2, 3, 10, 4, 5]
    assert [data.edge_type_names[code] for code in data.edge_type] == ["calls", *["pays"] * 3, *["calls"] * 2]
    assert data.edge_attr is None


def test_gexf_as_networkx_writes_it_in_steps(tmp_path):
    graph = nx.Graph(mode="dynamic")
    graph.add_edges_from((i, i + 1, {"start": i % 5, "end": 5 + i % 3}) for i in range(12))
    nx.write_gexf(graph, tmp_path / "a.gexf")
    data = read_graph(tmp_path / "a.gexf")
    assert (data.time.tolist(), data.edge_attr) == ([i % 5 for i in range(12)], None)


def test_an_edge_may_say_that_it_is_directed(read):
    edges = ['<edge source="a" target="b" {}/>', '<edge source="b" target="c" {}/>']
    graphml = '<graphml><graph edgedefault="{}">' + "".join(edges) + "</graph></graphml>"
    assert read(graphml.format("undirected", *['directed="true"'] * 2)).tables.use == ("direction",)
    assert read(graphml.format("directed", *['directed="false"'] * 2)).tables.use == ()
    assert read(gexf(*(edge.format('type="directed"') for edge in edges))).tables.use == ("direction",)
    assert "directed and undirected edges" in summary(
        read(graphml.format("undirected", 'directed="true"', ""))
    )


def test_pajek_gives_a_row_for_each_time_that_an_edge_begins(read):
    data = read(
        '*Vertices 3\n1 "a" [1-*] age 30\n2 "b" age 41\n3 "c" [2] age 9\n'
        "*Arcs\n1 2 2 [1-3, 7] c Red\n2 3 [4-*]\n"
    )
    assert pairs(data) == [("a", "b"), ("a", "b"), ("b", "c")]
    assert (data.time.tolist(), weights(data)) == ([1, 7, 4], [2, 2, 1])
    assert data.tables.nodes["age"].to_list() == ["30", "41", "9"]


@pytest.mark.parametrize(
    ("field", "number"), [("real", "1.5D+02"), ("real", "15.d1"), ("real", "1.5+002"), ("integer", "1.5e2")]
)
def test_matrix_market_numbers_are_read_to_their_end(read, field, number):
    text = f"%%MatrixMarket matrix coordinate {field} general\n% 3d-2\n2 2 1\n1 2 {number}\n"
    assert weights(read(text)) == [150]
    with pytest.raises(InputError, match="Line 4 has '1,5', which is no number"):
        read(text.replace(number, "1,5"))


@pytest.mark.parametrize("name", ["a.json", "a.gml", "a.gexf", "a.graphml"])
def test_the_key_of_a_multigraph_is_no_value(tmp_path, name):
    graph, path = nx.MultiDiGraph([(0, 1), (0, 1), (1, 2), (2, 0), (2, 0), (2, 0)]), tmp_path / name
    if name == "a.json":
        path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))
    else:
        getattr(nx, f"write_{path.suffix[1:]}")(graph, path)
    data = read_graph(path)
    assert (data.num_edges, data.tables.use) == (6, ("direction",))
