"""Two kinds of node, and the names that stand beside the ids."""

import networkx as nx
import pytest
from support.read_graphs import pairs, summary

from torch_anomedge import read_graph
from torch_anomedge.errors import InputError, InputWarning

FILES = {
    "loans": "member_id,book_id\n1,2\n2,1\n3,2\n4,3\n1,1\n",
    "members": "member_id,name,town\n1,Ann,Ely\n2,Bo,Ely\n3,Cy,Rye\n4,Di,Rye\n",
    "anyone": "id,town\n1,Ely\n2,Ely\n3,Rye\n4,Rye\n",
    "books": "book_id,title,pages\n1,Emma,474\n2,Kim,368\n3,Ulysses,730\n",
}


@pytest.fixture
def read_files(tmp_path):
    def read_files(names, files=FILES, **keys):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return read_graph(*(tmp_path / f"{name}.csv" for name in names.split()), **keys)

    return read_files


@pytest.mark.parametrize("order", ["members books", "books members"])
def test_each_kind_has_its_own_ids_and_attributes(read_files, order):
    data = read_files(f"loans {order}")
    loans = [tuple(data.node_labels[end] for end in row) for row in data.edge_index.T]
    assert loans == [("Ann", "Kim"), ("Bo", "Emma"), ("Cy", "Kim"), ("Di", "Ulysses"), ("Ann", "Emma")]
    assert (data.node_type_names, data.node_type.tolist()) == (("member", "book"), [0] * 4 + [1] * 3)
    assert data.tables.nodes["pages"].to_list() == [None] * 4 + ["474", "368", "730"]
    assert not (data.x[:4].any(0) & data.x[4:].any(0)).any()


@pytest.mark.parametrize(("names", "nodes"), [("loans", 7), ("loans members", 7), ("loans anyone", 4)])
def test_without_a_second_table_a_warning_names_the_remedy(read_files, names, nodes):
    with pytest.warns(InputWarning, match="share 3 ids.* a node table for each kind, or say bipartite=true"):
        assert read_files(names).num_nodes == nodes
    assert read_files(names, bipartite=True).num_nodes == 7
    assert read_files(names, bipartite=False).num_nodes == 4


def test_tables_with_no_id_in_common_tell_the_kind_at_either_end(read_files):
    files = {
        "paid": "from,to\na,x\nx,b\na,b\n",
        "people": "id,age\na,3\nb,5\n",
        "firms": "id,size\nx,9\ny,7\n",
    }
    data = read_files("paid people firms", files)
    assert pairs(data) == [("a", "x"), ("x", "b"), ("a", "b")]
    assert (data.node_type_names, data.node_type.tolist()) == (("people", "firms"), [0, 0, 1, 1])


def test_a_key_goes_to_the_table_that_has_its_column(read_files):
    assert read_files("loans members books", ignore="pages").tables.attributes == ("town",)
    with pytest.raises(InputError, match="ignore=colour"):
        read_files("loans members books", ignore="colour")
    with pytest.raises(InputError, match="Drop bipartite=false"):
        read_files("loans members books", bipartite=False)


def test_a_node_that_its_own_table_lacks_is_named(read_files):
    with pytest.warns(InputWarning, match="books.csv has no row for 1 node of the edges: '4'"):
        assert read_files("loans members books", FILES | {"loans": FILES["loans"] + "2,4\n"}).num_nodes == 8


def test_the_column_of_labels_can_be_named_or_dropped(read):
    edges, nodes = "1 2\n2 3\n", "id,name,nick\n1,Ann,A\n2,Bo,B\n3,Cy,C\n"
    assert read(edges, nodes).node_labels == ["Ann", "Bo", "Cy"]
    assert read(edges, nodes, label="nick").node_labels == ["A", "B", "C"]
    assert "node_labels" not in read(edges, nodes, label=False)


def yed(graph):
    drawn = '<node id="{}"><data key="d"><y:NodeLabel>{}<y:LabelModel/></y:NodeLabel></data></node>'
    nodes = "".join(drawn.format(*node) for node in graph.nodes(data="label"))
    links = "".join(f'<edge source="{u}" target="{v}"/>' for u, v in graph.edges)
    return [f'<graphml xmlns:y="y"><key for="node" id="d"/><graph>{nodes}{links}</graph></graphml>']


@pytest.mark.parametrize("write", [nx.generate_gexf, nx.generate_graphml, yed])
def test_a_graph_file_keeps_its_labels_and_they_can_be_the_ids(read, write):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, dict(enumerate(["Ann", "Bo", "Cy"])), "label")
    text = "\n".join(write(graph))
    assert (read(text).node_names, read(text).node_labels) == (["0", "1", "2"], ["Ann", "Bo", "Cy"])
    assert pairs(read(text, id="label")) == [("Ann", "Bo"), ("Bo", "Cy")]


@pytest.mark.parametrize("mark", ["\\N", "NULL", "NA", ""])
def test_node_rows_without_an_id_are_skipped_and_counted(read, mark):
    data = read("from,to\np,q\nq,r\n", f"code,height\np,5\n{mark},4\nq,7\nr,2\n{mark},9\n")
    assert (data.node_names, "Skipped 2 node rows" in summary(data)) == (["p", "q", "r"], True)


@pytest.mark.parametrize("header", [":START_ID(Cook),:END_ID(Dish)", "Cook.id,Dish.id"])
def test_ids_that_the_header_sets_apart(read, header):
    data = read(f"{header}\n1,2\n2,1\n")
    assert (data.num_nodes, data.node_type_names) == (4, ("Cook", "Dish"))
    assert read(f"{header.replace('Dish', 'Cook')}\n1,2\n2,1\n").num_nodes == 2


def test_ends_that_are_numbered_apart_are_two_kinds_of_node(read):
    rows = "".join(f"{1 + i % 4},{1 + i % 9}\n" for i in range(20))
    with pytest.warns(InputWarning, match="were kept apart"):
        assert read("PlaylistId,TrackId\n" + rows).num_nodes == 13
    for header in ("user_id,friend_id", "from_id,to_id", "record_id_l,record_id_r"):
        assert read(f"{header}\n{rows}").num_nodes == 9


@pytest.mark.parametrize("header", ["id_l,id_r,dataset_l,dataset_r", "source,target,source_type,target_type"])
def test_ids_count_within_the_data_set_beside_them(read, header):
    text = f"{header}\n1,2,shop,club\n2,1,shop,club\n1,2,club,club\n"
    data = read(text)
    assert pairs(data) == [("shop:1", "club:2"), ("shop:2", "club:1"), ("club:1", "club:2")]
    assert pairs(read(f"{header}\n5,6,shop,shop\n", like=data)) == [("shop:5", "shop:6")]
    assert read(text, bipartite=False).num_nodes == 2


def test_ids_that_keep_to_one_data_set_stay_as_they_are(read):
    assert read("id_l,id_r,dataset_l,dataset_r\n1,2,shop,club\n3,2,shop,club\n").node_names == ["1", "2", "3"]


RING = "".join(f"{i} {(i + 1) % 12}\n" for i in range(12))


@pytest.mark.parametrize(("header", "step"), [("", 1), ("id dept_no\n", 10), ("node community\n", 1)])
def test_class_codes_are_categories(read, header, step):
    data = read(RING, header + "".join(f"{i} {i % 4 * step}\n" for i in range(12)))
    assert "(4 categories)" in summary(data)


@pytest.mark.parametrize(("words", "classes"), [(4, ["AI", "ML"]), (20, ["AI", "ML"]), (20, ["2", "5"])])
def test_the_class_after_a_matrix_of_words_is_left_out(read, words, classes):
    rows = ([str(i), *(str((i >> word % 4) % 2) for word in range(words)), classes[i % 2]] for i in range(12))
    data = read(RING, "".join("\t".join(row) + "\n" for row in rows))
    assert f"Left out: 'column_{words + 2}' (a label" in summary(data)
    assert len(data.tables.attributes) == words
