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


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Las Vegas San Jose\nSan Jose El Paso\nEl Paso Las Vegas\n",
            "line 1: 'Las Vegas' looks like one name",
        ),
        ("Ann Lee E1\nAnn Lee E2\nBo Ray E1\nBo Ray E3\n", "line 1: 'Ann Lee' looks like one name"),
        ("Oslo Las Vegas\nRome Las Vegas\nOslo El Paso\nLima El Paso\n", "'Las Vegas' looks like one name"),
        (
            "\n".join(nx.generate_edgelist(nx.grid_2d_graph(2, 3))),
            "line 1: .* falls apart inside its brackets",
        ),
        ("1 2\n2 3\n3 4 5 6\n4 1\n1 3\n", "line 3: '3 4 5 6' has 4 cells"),
        ("p binds x y z\nq binds r\nr binds p\ns binds p\n", "line 1: .*shape=sif"),
    ],
    ids=range(6),
)
def test_cells_that_are_not_whole_nodes_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_title_among_names_is_pointed_out(read):
    with pytest.warns(InputWarning, match="line 1: 'Rio de Janeiro Quito' .* was skipped as a title"):
        assert read("Rio de Janeiro Quito\nOslo Rome\nRome Lima\nLima Oslo\n").num_edges == 3


@pytest.mark.parametrize(
    ("text", "nodes", "edges"),
    [
        ("7 5\n" + EDGES, 5, 7),
        ("10 3\n0 1\n1 2\n2 5\n", 10, 3),
        ("3 3\n10 20\n20 30\n30 10\n", 3, 3),
        ("3 5 4\n1 2 5\n2 3 1\n3 4 2\n3 5 1\n", 7, 4),
        ("9 3\n0 1\n2 4\n5 6\n", 8, 4),
    ],
    ids=["edges first", "lone nodes", "sparse ids", "two kinds", "a matching has no counts"],
)
def test_other_counts(read, text, nodes, edges):
    data = read(text)
    assert (data.num_nodes, data.num_edges) == (nodes, edges)


@pytest.mark.parametrize(
    "text",
    [
        "1,Ann,likes,Bo\n2,Ann,knows,Cy\n3,Ann,hates,Di\n",
        "t1,Ann,likes,Bo\nt2,Ann,knows,Cy\nt3,Ann,likes,Di\n",
        "1,Ann,Bo\n2,Ann,Cy\n3,Ann,Di\n",
        " source target\n0 Ann Bo\n1 Ann Cy\n2 Ann Di\n",
    ],
    ids=range(4),
)
def test_a_serial_number_is_no_end(read, text):
    assert pairs(read(text)) == [("Ann", "Bo"), ("Ann", "Cy"), ("Ann", "Di")]


def test_numbered_nodes_around_a_relation_but_not_a_rating(read):
    assert pairs(read("0 knows 3\n0 likes 4\n1 knows 3\n3 knows 4\n"))[:2] == [("0", "3"), ("0", "4")]
    ratings = "".join(f"{user} {('tea', 'jam')[user % 2]} {1 + user % 3}\n" for user in range(12))
    assert pairs(read(ratings))[:2] == [("0", "tea"), ("1", "jam")]


def test_neighbours_that_begin_like_the_header_of_a_matrix(read):
    assert read("a,c,b,d,e\nb,d,c,e\nc,e,d\nd\ne\n").num_edges == 9


@pytest.mark.parametrize("form", ['{{"weight":{},"note":"x"}}', "{{'old': {{'weight': 9}}, 'weight': {}}}"])
def test_dictionaries_in_json_or_with_others_inside(read, form):
    assert weights(read(f"a,b,{form.format(2)}\nb,c,{form.format(3)}\n")) == [2, 3]


def test_pairs_that_recur_are_no_names_of_two_words(read):
    assert read("a b 1\nb c 2\nc a 3\na b 4\nb c 5\nc a 1\n").num_edges == 6
