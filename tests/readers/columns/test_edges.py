"""Which columns are the ends, the weight and the truth."""

import pytest
from support.read_graphs import pairs, summary, weights

from torch_anomedge.errors import InputError, InputWarning

PATH = [("1", "2"), ("2", "3")]
EXPORTS = {
    "snap": ("# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", None),
    "snap with times": ("1 2 1082040961\n2 3 1082155839\n", None),
    "konect": ("% sym posweighted\n% 2 3 3\n1 2  5 1200000000\n2 3 2 1200000001 \n", [5, 2]),
    "gephi": ("Source,Target,Type,Id,Label,Weight\n1,2,Undirected,0,,1\n2,3,Undirected,1,,4\n", [1, 4]),
    "cytoscape": ('"SUID","interaction","name"\n"80","pp","1 (pp) 2"\n"81","pd","2 (pd) 3"\n', None),
    "neo4j": (":START_ID(P),since:int,:END_ID(P),weight:float\n1,2001,2,2\n2,2003,3,3\n", [2, 3]),
    "cypher": ("a.name,b.name,r.weight\n1,2,2\n2,3,3\n", [2, 3]),
    "apoc": ("_id,age,_start,_end,_type\n1,30,,,\n2,33,,,\n3,53,,,\n,,1,2,KNOWS\n,,2,3,KNOWS\n", None),
    "pandas index": (",u1,u2\n0,1,2\n1,2,3\n", None),
    "pandas without names": (",0,1\n0,1,2\n1,2,3\n", None),
    "pandas floats": ("source,target\n1,2.0\n2,3.0\n", None),
    "r write.csv": ('"","from","to","weight"\n"1",1,2,1.5\n"2",2,3,4\n', [1.5, 4]),
    "r write.table": ('"from" "to"\n"1" 1 2\n"2" 2 3\n', None),
    "networkx": ("1 2 {'weight': 2.5, 'note': 'x y'}\n2 3 {}\n", [2.5, 1]),
    "savetxt": (f"{1:.18e} {2:.18e}\n{2:.18e} {3:.18e}\n", None),
    "target first": ("when,to,from\n2024-01-01,2,1\n2024-01-02,3,2\n", None),
    "date first": ("2024-01-01,1,2\n2024-01-02,2,3\n", None),
    "a column called source": ("from,to,source\n1,2,web\n2,3,app\n", None),
    "from and to in longer names": ("amount,to_date,from_date,from_city,to_city\n5,,,1,2\n7,,,2,3\n", None),
    "one name twice": ("node_id\tnode_id\n1\t2\n2\t3\n", None),
}


@pytest.mark.parametrize("program", EXPORTS)
def test_the_exports_of_other_programs(read, program):
    text, expected = EXPORTS[program]
    data = read(text)
    assert (pairs(data), weights(data)) == (PATH, expected)


def test_the_nodes_in_a_neo4j_export_are_attributes(read):
    assert read(EXPORTS["apoc"][0]).tables.nodes["age"].to_list() == ["30", "33", "53"]


@pytest.mark.parametrize("text", ["a pp b\nb pd c\n", "a -> b\nb -> c\n", "0,1\na,b\nb,c\n"])
def test_names_are_found_in_triples_and_below_numbered_columns(read, text):
    assert pairs(read(text)) == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize("key", ["{}", "txn{}"])
@pytest.mark.parametrize("node", ["{}", "u{}"])
def test_a_leading_column_of_keys_is_no_end(read, key, node):
    edges = [(node.format(i % 5), node.format((i + 2) % 5)) for i in range(12)]
    data = read("".join(f"{key.format(i)},{u},{v},0.5\n" for i, (u, v) in enumerate(edges)))
    assert (pairs(data), weights(data)) == (edges, [0.5] * 12)


def test_a_first_edge_that_counts_from_zero_is_no_header(read):
    assert pairs(read("0 1 2\n1 2 5\n")) == [("0", "1"), ("1", "2")]


def test_ids_are_text(read):
    data = read("007,7\nNA,1e3\n7,NA\n=1+1,<b>x</b>\n")
    assert pairs(data) == [("007", "7"), ("NA", "1e3"), ("7", "NA"), ("=1+1", "<b>x</b>")]
    assert data.num_nodes == 6


def test_nothing_is_sized_by_the_largest_id(read):
    data = read("0,999999999")
    assert (data.num_nodes, pairs(data)) == (2, [("0", "999999999")])


def test_ids_that_a_spreadsheet_rounded_are_pointed_out(read):
    with pytest.warns(InputWarning, match=r"'1.23457E\+11'"):
        read("source,target\n5,1.23457E+11\n")


@pytest.mark.parametrize("header", ["", "source,target,value\n"])
@pytest.mark.parametrize(
    ("values", "likeness"),
    [
        (range(12), "row numbers"),
        (range(501, 513), "row numbers"),
        ([5, 1, 3, 2, 4, 6], "row numbers"),
        ([1700000500, 1700000000, 1700000900], "times"),
        ([1700000500.25, 1700000000.5], "times"),
        ([20240301, 20230101], "times"),
        ([2019, 1998, 2004], "times"),
        ([31260, 31220, 40000], "times"),
        ([0, 0, 20, 40, 40, 100, 160, 180, 400, 420], "times"),
        ([0, 1, 0, 0], "labels"),
    ],
)
def test_times_and_row_numbers_are_never_weights(read, header, values, likeness):
    text = header + "".join(f"n{i},n{i + 1},{value}\n" for i, value in enumerate(values))
    data = read(text)
    assert weights(data) is None
    assert f"looks like {likeness}" in summary(data)
    assert weights(read(text, weight=3)) == pytest.approx(list(values))


def test_the_user_names_columns_by_name_or_position(read):
    text = "Source,Target,buyer,seller,Amount,weight,fraud\nx,y,a,b,3,9,yes\nx,z,b,c,5,9,no\n"
    data = read(text, source="BUYER", target=4, weight="amount", truth="fraud")
    assert (pairs(data), weights(data)) == ([("a", "b"), ("b", "c")], [3, 5])
    assert data.edge_anomalous.tolist() == [True, False]
    assert data.tables.edges.columns == ["Source", "Target", "Amount", "weight", "fraud"]
    assert weights(read(text, weight=False)) is None
    with pytest.raises(InputError, match="Did you mean 'buyer'"):
        read(text, source="byer")


@pytest.mark.parametrize(
    ("choice", "expected"),
    [({"source": "q"}, "yx"), ({"target": "p"}, "yx"), ({"source": "p"}, "xy"), ({"target": "r"}, "xz")],
)
def test_one_end_may_be_named_alone(read, choice, expected):
    assert pairs(read("p,q,r\nx,y,z\n", **choice)) == [tuple(expected)]


@pytest.mark.parametrize("cell", ["-1", "inf", "heavy"])
def test_a_bad_weight_is_an_error_at_its_line(read, cell):
    with pytest.raises(InputError, match=f"line 3: the weight in column 'weight' is '{cell}'.*weight=false"):
        read(f"source,target,weight\na,b,1\nb,c,{cell}\n")


def test_an_edge_is_anomalous_if_any_copy_is_marked(read):
    data = read("source,target,anomalous\nc,d,0\nd,c,1\nd,e,0\n")
    assert data.edge_anomalous.tolist() == [True, True, False]


def test_a_missing_weight_is_one_with_a_warning(read):
    with pytest.warns(InputWarning, match="1 edge with none, from line 3"):
        assert weights(read("source,target,weight\na,b,2\nb,c,NA\n")) == [2, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2,3,4,5,6,7\n1,2,3,4,5,6,7,0\n", "a row of sources"),
        ("id,age,state\na,3,x\nb,4,y\nc,5,x\n", "a table of nodes"),
        ("".join(f"{9000 + 20 * (i // 2)} {i} {(i + 5) % 30}\n" for i in range(30)), "unclear which"),
    ],
)
def test_a_table_that_is_no_list_of_edges_is_not_read_as_one(read, text, message):
    with pytest.raises(InputError, match=f"{message}.*source= and target="):
        read(text)


def test_the_summary_counts_what_was_merged_and_says_how_columns_were_used(read):
    data = read("source,target,weight,note\na,b,1,\nb,a,2,x\na,b,1,\nc,c,1,\nb,c,1,\n")
    lines = data.tables.summary
    assert lines[0].startswith("Read 3 nodes and 2 edges from ")
    assert lines[1] == (
        "An edge is a pair of nodes, and all 5 rows are kept: 1 row with the ends of an earlier one, 1 edge "
        "listed both ways, 1 self-loop left unscored. An edge has the largest weight of its rows."
    )
    assert lines[2].endswith("'weight' is the weight.")
    assert lines[3] == "Can be checked: values ('weight')."
    assert lines[4].startswith("Not checked: 'note' (the same throughout); direction (")


@pytest.mark.parametrize("ends", ["nameOrig,nameDest", "Zahler,Empfänger"])
def test_ends_are_found_far_behind_a_key(read, ends):
    edges = [(f"u{i % 13}", f"u{(i + 2) % 13}") for i in range(30)]
    rows = "".join(f"tx{i},{'AB'[i % 2]},{i}.5,{u},{v}\n" for i, (u, v) in enumerate(edges))
    assert pairs(read(f"ref,type,amount,{ends}\n{rows}")) == edges


@pytest.mark.parametrize(
    "text",
    [
        "employee_id,name,manager_id,office\n1,Ann,,x\n2,Bo,1,x\n3,Cy,2,y\n",
        "name,id,Reports To\nAnn,1,\nBo,2,1.0\nCy,3,2.0\n",
        "Employee,Manager\n1,\n2,1\n3,2\n",
    ],
)
def test_an_org_chart_links_each_row_to_the_one_above(read, text):
    data = read(text)
    assert pairs(data) == [("2", "1"), ("3", "2")]
    assert "Skipped 1 row with no" in summary(data)


def test_phone_numbers_are_no_quantity(read):
    data = read("from,to\na,b\nb,c\n", "id,contact\na,+49 171 1234567\nb,+49 30 7654321\nc,+14155550100\n")
    assert data.x is None


def test_leading_categories_are_not_taken_for_ends(read):
    edges = [(f"u{i % 13}", f"u{(i + 2) % 13}") for i in range(120)]
    rows = "".join(f"{'AB'[i % 2]},{'XYZ'[i % 3]},{i}.5,{u},{v}\n" for i, (u, v) in enumerate(edges))
    assert pairs(read(f"channel,currency,amount,client,partner\n{rows}")) == edges


@pytest.mark.parametrize("footer", ["Total,,,9", "Summe,,,9", ",Gesamtergebnis,,9"])
def test_a_row_of_totals_is_skipped_wherever_its_label_stands(read, footer):
    assert pairs(read(f"date,from,to,amount\n2024-01-01,1,2,4\n2024-01-02,2,3,5\n{footer}\n")) == PATH


def test_ids_that_differ_only_in_case_are_pointed_out(read):
    with pytest.warns(InputWarning, match="differ only in case"):
        assert read("from,to\nann@x.org,Ann@x.org\n").num_nodes == 2


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"header": 0}, "header is 0. Give true or false"),
        ({"separator": 5}, "separator is 5. Give one character"),
        ({"separator": r"\s+"}, "or tab, space or comma"),
        ({"decimal": "tab"}, "Unknown decimal mark 'tab'"),
        ({"encoding": "rot13"}, "Unknown encoding 'rot13'"),
        ({"kinds": ["zip"]}, "kinds.zip=category"),
    ],
)
def test_an_argument_of_the_wrong_form_is_refused(read, choice, message):
    with pytest.raises(InputError, match=message):
        read("a,b\nb,c\n", **choice)


@pytest.mark.parametrize("text", ["target,weight\nBo,1.5\nCy,2\n", "user,year\nBo,2024\nCy,2023\n"])
def test_a_weight_or_a_time_does_not_stand_in_for_a_missing_end(read, text):
    with pytest.raises(InputError, match=r"lacks a column for one end.*source= and target="):
        read(text)
    assert read(text, source=1, target=2).num_edges == 2


def test_positions_count_from_one_and_include_empty_columns(read):
    assert pairs(read("a,,b,x\nb,,c,y\n", source=1, target=3)) == [("a", "b"), ("b", "c")]
    with pytest.raises(InputError, match=r"source=0: .*Positions count from 1"):
        read("a,b\nb,c\n", source=0, target=1)


TRIPLES = "".join(f"{i % 7} {(3 * i + 1) % 7} {i % 3}\n" for i in range(14))


def test_numbered_relations_below_a_count_are_types(read):
    data = read(f"14\n{TRIPLES}")
    assert (weights(data), data.edge_type.tolist()) == (None, [i % 3 for i in range(14)])


def test_a_weight_that_may_be_a_relation_is_pointed_out(read):
    with pytest.warns(InputWarning, match="say type=column_3"):
        read(TRIPLES)
    assert (read(TRIPLES, type=3).edge_type_names, weights(read(TRIPLES, weight=3))[1]) == (
        ("0", "1", "2"),
        1,
    )


def test_a_later_file_keeps_the_decimal_mark_of_the_weights(read):
    past = read('from,to,weight\na,b,"1,5"\nb,c,2\n')
    assert weights(read('from,to,weight\na,b,"1,250"\n', like=past)) == [1.25]
    assert weights(read("from,to,weight\na,b,1.5\n", like=past)) == [1.5]
    with pytest.warns(InputWarning, match="lacks the ends of the earlier file"):
        read("payer,payee,weight\na,b,1\n", like=past)
