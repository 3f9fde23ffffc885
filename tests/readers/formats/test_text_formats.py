"""JSON, Pajek, UCINET, DIMACS and Matrix Market, which say in their own text what they hold."""

import json

import networkx as nx
import pytest
from support.read_graphs import pairs, summary, undirected

from torch_anomedge.errors import InputError

EDGES = {("Ann Lee", "Bo"): 2.5, ("Bo", "Cy"): 1, ("Ann Lee", "Cy"): 4}
NAMES = ["Ann Lee", "Bo", "Cy", "Di"]
GRAPH = nx.Graph()
GRAPH.add_nodes_from((name, {"age": str(20 + 7 * place)}) for place, name in enumerate(NAMES))
GRAPH.add_weighted_edges_from((*edge, weight) for edge, weight in EDGES.items())
LINKS = [{"source": u, "target": v, "weight": weight} for (u, v), weight in EDGES.items()]
BY_PLACE = [{"source": NAMES.index(u), "target": NAMES.index(v), "value": w} for (u, v), w in EDGES.items()]
VERTICES = '*Vertices 4\n1 "Ann Lee" 0.1 0.2 0.5 ic Red\n2 "Bo"\n3 Cy\n4 "Di"\n'
MATRIX = "0 2.5 4 0\n2.5 0 1 0\n4 1 0 0\n0 0 0 0\n"
LABELS = 'labels:\n"Ann Lee",Bo,Cy\nDi\n'

TEXTS = {
    "node-link": json.dumps(nx.node_link_data(GRAPH, edges="edges")),
    "node-link, older": json.dumps(nx.node_link_data(GRAPH, edges="links"), indent=2),
    "adjacency": json.dumps(nx.adjacency_data(GRAPH)),
    "cytoscape": json.dumps(nx.cytoscape_data(GRAPH)),
    "cytoscape.js": json.dumps([{"data": item} for item in [*({"id": name} for name in NAMES), *LINKS]]),
    "d3": json.dumps({"nodes": [{"name": name} for name in NAMES], "links": BY_PLACE}),
    "d3, after a layout": json.dumps(
        {
            "nodes": [{"id": name, "x": 1, "y": 2} for name in NAMES],
            "links": [link | {end: {"id": link[end]} for end in ("source", "target")} for link in LINKS],
        }
    ),
    "vis.js": json.dumps(
        {"nodes": NAMES, "edges": [{"from": u, "to": v, "value": w} for (u, v), w in EDGES.items()]}
    ),
    "json graph format": json.dumps({"graph": {"nodes": {name: {} for name in NAMES}, "edges": LINKS}}),
    "mapping": json.dumps(nx.to_dict_of_dicts(GRAPH)),
    "pajek by networkx": "\n".join(nx.generate_pajek(GRAPH)),
    "pajek": f"% by hand\n\n*Network friends\n{VERTICES}*Arcs\n*Edges\n1 2 2.5 c Blue\n2 3\n1 3 4\n",
    "pajek matrix": f"{VERTICES}*Matrix\n{MATRIX}",
    "pajek project": f'{VERTICES}*arcs :1 "a"\n1 2 2.5\n*arcs :2 "b"\n2 3 1\n1 3 4\n*Partition p\n1\n',
    "dl matrix": f"DL N = 4\n{LABELS}Data:\n{MATRIX}",
    "dl lower half": f"dl n=4 format=lowerhalf diagonal absent\n{LABELS}data:\n2.5\n4 1\n0 0 0\n",
    "dl pairs": f"dl\nformat = edgelist1\nn=4\n{LABELS}data:\n1 2 2.5\n2 3\n1 3 4\n",
    "dl embedded": 'dl n=4 format=el1\nlabels embedded:\ndata:\n"Ann Lee" Bo 2.5\nBo Cy\n'
    '"Ann Lee" Cy 4\nDi\n',
    "dl embedded matrix": 'dl n=4\nlabels embedded\ndata:\n"Ann Lee" Bo Cy Di\n'
    + "".join(f'"{name}" {row}\n' for name, row in zip(NAMES, MATRIX.splitlines(), strict=True)),
}


@pytest.mark.parametrize("form", TEXTS)
def test_each_gives_the_same_graph(read, form):
    data = read(TEXTS[form], name="graph")
    assert (data.node_names, undirected(data)) == (NAMES, EDGES)


@pytest.mark.parametrize("form", ["node-link", "cytoscape", "pajek by networkx"])
def test_node_attributes_come_along_and_the_direction_is_as_declared(read, form):
    data = read(TEXTS[form])
    assert (data.tables.attributes, data.tables.use) == (("age",), ("values",))


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(LINKS),
        "\n".join(map(json.dumps, LINKS)),
        json.dumps([[*edge, weight] for edge, weight in EDGES.items()]),
        json.dumps(list(GRAPH.edges(data=True))),
        json.dumps({key: [link[key] for link in LINKS] for key in LINKS[0]}),
    ],
    ids=["records", "lines", "triples", "pairs with attributes", "columns"],
)
def test_json_that_holds_only_edges(read, text):
    assert undirected(read(text)) == EDGES


def test_a_node_table_in_json(read):
    data = read(json.dumps(LINKS), json.dumps(dict(GRAPH.nodes(data=True))))
    assert data.tables.nodes["age"].to_list() == ["20", "27", "34", "41"]


@pytest.mark.parametrize(
    "text",
    [
        "c a path\nc\np edge 4 2\ne 1 2\ne 2 3\n",
        "p sp 4 2\nn 1 s\na 1 2 1\nc between\na 2 3 1\n",
        "p tw 4 2\n1 2\n2 3\n",
        "t # 0\nv 1 5\nv 2 5\nv 3 6\nv 4 6\ne 1 2 0\ne 2 3 0\nt # -1\n",
        "*Vertices 4\n*Edgeslist\n1 2\n2 3\n",
        "dl n=4 format=nodelist1\ndata:\n1 2\n2 3\n",
        "%%MatrixMarket matrix coordinate pattern general\n% 4 4 2\n1 2\n2 3\n",
        "%%MatrixMarket matrix coordinate real general\n% a path\n% 2 4 4\n1 2 1\n2 3 1\n",
    ],
)
def test_numbered_nodes(read, text):
    data = read(text)
    assert (data.node_names, pairs(data)) == (list("1234"), [("1", "2"), ("2", "3")])


@pytest.mark.parametrize(
    "text",
    [
        "*Vertices 3 1\n1 p\n2 A\n3 B\n*Edgeslist\n1 2 3\n",
        "*Vertices 3 1\n1 p\n2 A\n3 B\n*Matrix\n1 1\n",
        "dl nr=1, nc=2\nrow labels:\np\ncolumn labels:\nA B\ndata:\n1 1\n",
    ],
)
def test_two_modes(read, text):
    data = read(text)
    assert (pairs(data), data.node_type.tolist()) == ([("p", "A"), ("p", "B")], [0, 1, 1])


def test_several_matrices_are_relations(read):
    data = read("dl n=2 nm=2\nmatrix labels:\nwork,lunch\ndata:\n0 1\n0 0\n0 0\n1 0\n")
    assert [data.edge_type_names[code] for code in data.edge_type] == ["work", "lunch"]


def test_labels_that_repeat_stand_beside_the_numbers(read):
    data = read("*Vertices 6\n1 Ann\n2 Ann\n3 Bo\n4 Cy\n5 Di\n6 Ed\n*Edges\n1 2\n")
    assert (data.node_names[:3], data.node_labels[:3]) == (["1", "2", "3"], ["Ann", "Ann", "Bo"])
    assert "each node's 'label' beside its id" in summary(data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p edge 4 5\ne 1 2\ne 2 3\n", "line 1: 5 edges are promised, but 2 follow"),
        ("p edge 4 1\ne 1 2\nx 2 3\n", "line 3: 'x 2 3' is no edge, node or comment"),
        ("t # 0\nv 0 1\nv 1 1\ne 0 1 0\nt # 1\n", "line 5: a second graph begins"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3: '3' is not among the 2 vertices"),
        ("*Vertices 2\n*Edges\n1\n", "line 3: the edge from '1' has no other end"),
        ("*Vertices\n*Edges\n1 2\n", "line 1: .* needs the number of nodes"),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "line 2: the matrix has 3 entries"),
        ("dl n=2\ndata:\n0 1\n1\n", "ends before its matrix"),
        ("dl n=2\ndata:\n0 1\n1 0\n1\n", "line 5: '1' is past the end"),
        ("dl n=2 format=el1\ndata:\na b\n", "line 3: 'a' is not a node from 1 to 2"),
        ('{"nodes": [],\n"links": [}', "line 2: the JSON is broken"),
        ('{"links": [{"source": 1, "target": null}]}', "link 1: no row has both its ends"),
        ("My network\n*Vertices 2\n*Edges\n1 2\n", "line 1: 'My network' is in no section"),
        ("%%MatrixMarket matrix coordinate real general\n2 1 4\n3 1 2\n", "promises 4 entries, but 1 follow"),
        ('{"title": "x"}', "JSON with no edges among 'title'"),
        ("[" * 100_000, "cannot be read as JSON"),
        ("%%MatrixMarket matrix coordinate pattern general\n1 2\n2 3\n", "lacks the line that counts"),
    ],
    ids=lambda text: text[:30],
)
def test_what_does_not_add_up_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
