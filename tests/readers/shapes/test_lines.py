"""Neighbour lists and counts, and lines that fit no one table."""

import networkx as nx
import pytest
from support.read_graphs import pairs, summary, undirected, weights

from torch_anomedge import read_graph
from torch_anomedge.errors import InputError, InputWarning

GRAPH = nx.gnm_random_graph(12, 24, seed=3)
GRAPH.remove_edges_from(list(GRAPH.edges(5)))


def edge_set(edges):
    return {frozenset(map(str, edge)) for edge in edges}


def lists(graph, form, joint):
    return "".join(form.format(node, joint.join(map(str, graph[node]))) + "\n" for node in graph)


LISTS = {
    "adjlist": lambda g: "# made by NetworkX\n" + "\n".join(nx.generate_adjlist(g)),
    "adjlist with commas": lambda g: "\n".join(nx.generate_adjlist(g, ",")),
    "multiline": lambda g: "\n".join(nx.generate_multiline_adjlist(g)),
    "both ways": lambda g: lists(g, "{} {}", " "),
    "tabs": lambda g: lists(g, "{}\t{}", "\t"),
    "colons": lambda g: lists(g, "{}: {}", " "),
    "colons and commas": lambda g: lists(g, "{}: {}", ", "),
    "arrows": lambda g: lists(g, "{} -> {}", ", "),
    "brackets": lambda g: lists(g, "{}: [{}]", ", "),
    "a tab and commas": lambda g: lists(g, "{}\t{}", ","),
    "a column of lists": lambda g: "node,neighbors\n" + lists(g, '{},"[{}]"', ", "),
    "a column of names": lambda g: "person,friends\n" + lists(g, "{},{}", ";"),
    "a header": lambda g: "node neighbours\n" + lists(g, "{} {}", " "),
}


@pytest.mark.parametrize("name", ["{}", "user{}"])
@pytest.mark.parametrize("form", LISTS)
def test_each_way_to_list_neighbours(read, form, name):
    graph = nx.relabel_nodes(GRAPH, name.format)
    data = read(LISTS[form](graph))
    assert (set(data.node_names), edge_set(pairs(data))) == (set(graph), edge_set(graph.edges))


def test_lists_in_a_data_frame():
    assert pairs(read_graph({"node": ["a", "b"], "to": [["b", "c"], []]})) == [("a", "b"), ("a", "c")]


def test_as_many_neighbours_on_every_line(read):
    arcs = [(i, (i + step) % 20) for i in range(20) for step in (1, 3, 7)]
    data = read(lists(nx.DiGraph(arcs), "{} {}", " "))
    assert sorted(pairs(data)) == sorted((str(u), str(v)) for u, v in arcs)


def test_nodes_that_list_nobody_may_lack_a_line(read):
    assert read("0 1 2 3\n1 2 0\n2 3\n3 0 1 2 5\n").num_edges == 10


@pytest.mark.parametrize("form", [0, 1, 11])
def test_metis(read, form):
    def line(node):
        cells = [f"{other + 1} {node + other}" if form else str(other + 1) for other in GRAPH[node]]
        return " ".join(["7"] * (form == 11) + cells) + "\n"

    text = f"% a mesh\n12 {GRAPH.size()} {form or ''}\n" + "".join(map(line, GRAPH))
    data = read(text)
    expected = {tuple(sorted((str(u + 1), str(v + 1)))): u + v if form else 1 for u, v in GRAPH.edges}
    assert (data.num_nodes, undirected(data)) == (12, expected)
    with pytest.raises(InputError, match="line 2: this line promises 99 edges"):
        read(text.replace(f"12 {GRAPH.size()}", "12 99", 1), name="g.metis")


@pytest.mark.parametrize("name", ["g.sif", "g.txt"])
@pytest.mark.parametrize("separator", " \t")
@pytest.mark.parametrize(
    ("lines", "edges", "nodes"),
    [
        (["p binds q r", "q binds r", "r cuts s", "s binds p"], "pq pr qr rs sp", 4),
        (["p binds q", "q binds r s t", "s binds p", "t cuts q"], "pq qr qs qt sp tq", 5),
        (["p binds q", "q binds r", "r binds p", "s"], "pq qr rp", 4),
    ],
)
def test_sif(read, name, separator, lines, edges, nodes):
    data = read("\n".join(lines).replace(" ", separator), name=name)
    assert (pairs(data), data.num_nodes) == (list(map(tuple, edges.split())), nodes)
    assert set(data.tables.edges["interaction"]) <= {"binds", "cuts"}


def test_names_in_a_sif_with_tabs_may_hold_spaces_and_commas(read):
    assert pairs(read("a, b\tpp\tc d\te\n", name="g.sif")) == [("a, b", "c d"), ("a, b", "e")]


EDGES = "0 1\n0 2\n1 2\n2 3\n3 4\n1 4\n0 4\n"


@pytest.mark.parametrize("counts", ["5 7", "5 5 7", "5\n7", "7", "5", "# a graph\n5 7"])
@pytest.mark.parametrize("weight", ["", " 2.5"])
def test_counts_are_no_edge(read, counts, weight):
    data = read(f"{counts}\n" + EDGES.replace("\n", weight + "\n"))
    assert (data.num_nodes, pairs(data)) == (5, [tuple(line.split()) for line in EDGES.splitlines()])
    assert "counts what follows" in summary(data)


def test_counts_that_do_not_hold_are_pointed_out_and_can_be_an_edge(read):
    with pytest.warns(InputWarning, match="line 1: '5 9' was taken to count .* 7 rows follow"):
        assert read("5 9\n" + EDGES.replace("3", "5").replace("0", "3")).num_edges == 7
    assert read("5 7\n" + EDGES, header=False).num_edges == 8


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("Oslo Rome\nLas Vegas Oslo\nRome Lima\nLima Las Vegas\n", 2),
        ("Las Vegas Oslo\nOslo Rome\nRome Lima\nLima Oslo\n", 1),
        ("Oslo Rome 5\nRome Lima 2\nLas Vegas Oslo 3\nLima Oslo 1\n", 3),
        ("Ann likes Bo\nBo likes Las Vegas\nCy likes Ann\nAnn knows Cy\n", 2),
        ("Ann,Bo\nBo,Cy\nLee, Di,Ann\nCy,Ann\nAnn,Di\n", 3),
        ("a b\n" * 500 + "Las Vegas b\n", 501),
    ],
    ids=range(6),
)
def test_lines_that_fit_no_one_table_are_refused(read, text, line):
    with pytest.raises(InputError, match=f"line {line}: .* cells, but .*Put quotes around a name"):
        read(text)


def test_a_weight_on_some_lines_is_a_weight(read):
    with pytest.warns(InputWarning, match="weight 1 was given to 2 edges"):
        assert weights(read("0 1\n1 2 3\n2 3\n3 0 2\n")) == [1, 3, 1, 2]


@pytest.mark.parametrize("title", ["Friends", "Friends in the autumn term", "Class of 2024 (12 pupils)"])
def test_a_title_above_edges_without_a_header(read, title):
    assert read(f"{title}\n{EDGES}").num_edges == 7


@pytest.mark.parametrize("serial", ["", "{}\t"])
@pytest.mark.parametrize("objects", ["e{}", "place{}"])
def test_the_subject_and_the_object_are_the_ends(read, serial, objects):
    rows = [(f"e{i % 7}", "rs"[i % 2], objects.format((i + 3) % 5)) for i in range(14)]
    data = read("".join(serial.format(i) + "\t".join(row) + "\n" for i, row in enumerate(rows)))
    assert (pairs(data), data.edge_type_names) == ([(s, o) for s, _, o in rows], ("r", "s"))


@pytest.mark.parametrize("separator", " ,\t;")
def test_networkx_dictionaries_give_weights_and_values(read, separator):
    graph = nx.path_graph("abcde")
    for place, values in enumerate(graph.edges.values()):
        values.update(weight=place + 2, note="x, y", cost=7.5 * place)
    data = read("\n".join(nx.generate_edgelist(graph, separator)))
    assert (pairs(data), weights(data)) == (list(graph.edges), [2, 3, 4, 5])
    assert (data.edge_attr_names, data.edge_attr.flatten().tolist()) == (("cost",), [0, 7.5, 15, 22.5])


def test_konect_numbers_the_two_sides_apart(read):
    data = read("% bip unweighted\n% 3 2 2\n1 1\n1 2\n2 1\n")
    assert (data.node_names, data.edge_index.tolist()) == (["1", "2", "1", "2"], [[0, 0, 1], [2, 3, 2]])
