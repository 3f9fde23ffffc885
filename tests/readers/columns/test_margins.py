"""Lines and cells that are no part of the table's rows, and rows that are not one edge."""

import pytest
from support.read_graphs import pairs, summary

from torch_anomedge import read_graph
from torch_anomedge.errors import InputError, InputWarning

EDGES = [(f"u{i % 5}", f"u{(i + 1 + i % 3) % 5}") for i in range(12)]
ROWS = [f"{u},{v},2025-03-{13 + i},{i}.25\n" for i, (u, v) in enumerate(EDGES)]
BODY = "".join(ROWS)
HEADERS = ["payer,payee,date,amount\n", "Zahler,Empfänger,Datum,Betrag\n"]


@pytest.mark.parametrize("header", [*HEADERS, ""])
@pytest.mark.parametrize(
    "notes",
    [
        '\n\n"This list is for your own use, and is no statement."\n"Example Bank, 1 High Street."\n',
        "\nExample Bank, 1 High Street, Ely, CB7 4AA, England\nPage 1 of 1\n",
        "Opening balance:,12.00\nClosing balance:,81.00\n",
        ",,,\nTotal,12 payments,,69.00\nu0,,,20.75\n",
        "All amounts are given in euros, and include tax\n",
    ],
    ids=range(5),
)
def test_notes_below_the_table_are_skipped_and_counted(read, header, notes):
    data = read(header + BODY + notes)
    assert (pairs(data), len(data.time.unique())) == (EDGES, 12)
    assert "Skipped the last" in summary(data)


@pytest.mark.parametrize("last", ["Ann van der Berg,Bo,,\n", "\nAnn,Bo,2025-04-01,\n", "\nu1,u2,,\n"])
def test_a_last_edge_with_gaps_is_no_note(read, last):
    assert read(HEADERS[0] + BODY + last).num_edges == 13


def test_notes_below_a_node_table(read):
    nodes = (
        "id,age\n" + "".join(f"u{i},{30 + i * i}\n" for i in range(5)) + "\nAges as of May, by the register\n"
    )
    assert read(HEADERS[0] + BODY, nodes).num_nodes == 5


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("again", [str, str.upper, "\ufeff{}".format, "\n{}".format])
def test_a_header_that_comes_again_is_skipped(read, header, again):
    data = read(header + "".join([*ROWS[:4], again(header), *ROWS[4:9], again(header), *ROWS[9:]]))
    assert (pairs(data), data.tables.ends) == (EDGES, tuple(header.split(",")[:2]))
    assert "Skipped 2 repeats of the header" in summary(data)


def test_pages_repeat_their_title_too(read):
    page = "Account:,4711,,\n" + HEADERS[0]
    assert pairs(read(page + "".join([*ROWS[:6], page, *ROWS[6:]]))) == EDGES


def test_a_header_that_comes_again_in_another_order_is_refused(read):
    with pytest.raises(InputError, match="line 14: the header comes again, in another order"):
        read(HEADERS[0] + BODY + "payee,payer,date,amount\n" + BODY)


def test_a_first_edge_that_comes_again_is_no_header(read):
    assert read("Ann,Bo\nCy,Di\nAnn,Bo\nDi,Ed\n").num_edges == 4


@pytest.mark.parametrize(
    "above",
    [
        "#separator \\x09\n#path\tconn\n#fields\ta\tb\twhen\tsize\n#types\taddr\taddr\ttime\tcount\n",
        "#Version: 1.0\n#Fields: a b when size\n",
        "# a\tb\twhen\tsize\n",
    ],
    ids=["Zeek", "W3C", "bare"],
)
def test_a_comment_may_name_the_columns(read, above):
    data = read(above + BODY.replace(",", "\t") + "# the end\n")
    assert (pairs(data), data.tables.ends, data.edge_attr_names) == (EDGES, ("a", "b"), ("size",))


def test_a_comment_of_as_many_words_names_nothing(read):
    assert read("# my small graph\n1 2 0.5\n2 3 1.5\n").edge_weight.tolist() == [0.5, 1.5]


def test_numbers_past_the_header_are_more_of_its_last_column(read):
    rows = "".join(f"{u},{v},{i}.5,{-i % 5}.25,{i * i}.75\n" for i, (u, v) in enumerate(EDGES))
    data = read("from,to,features\n" + rows)
    assert (data.edge_attr_names[2], data.edge_attr[3].tolist()) == ("features_3", [3.5, 2.25, 9.75])


def test_words_past_the_header_are_the_rest_of_its_last_cell(read):
    data = read("from,to,amount,memo\na,b,3,rent\nb,c,4,tea, cake, and jam\nc,a,5,\n")
    assert data.tables.edges["memo"].to_list() == ["rent", "tea, cake, and jam", None]


@pytest.mark.parametrize(
    "rows",
    ["a,b,1,50\na,c,2,25\n", "a,b,1,250.75\na,c,2,125.00\n", "Lee, Ann,Bo,3.5\nLee, Ann,Cy,4.5\n"],
    ids=["cents", "thousands", "a name"],
)
def test_cells_that_a_separator_has_shifted_are_refused(read, rows):
    with pytest.raises(InputError, match=r"line 2: .* is past the header's 3 columns"):
        read("from,to,amount\n" + rows)


@pytest.mark.parametrize("gap", ["", " ", "NULL", "\\N"])
def test_rows_without_an_end_are_skipped_and_listed(read, gap):
    with pytest.warns(InputWarning, match="Skipped 2 rows with no 'from' or 'to': line 3, 5"):
        data = read(f"from,to,amount\na,b,1\nd,{gap},2\nb,c,3\n{gap},a,4\nc,a,5\n")
    assert (data.node_names, data.edge_attr.flatten().tolist()) == (["a", "b", "c"], [1, 3, 5])
    assert data.tables.lines.to_list() == [2, 4, 6]


@pytest.mark.parametrize(
    ("name", "joint"),
    [
        ("{}@x.org", ", ".join),
        ("{}@x.org", " ".join),
        ("Lee, {0} <{0}@x.org>", ", ".join),
        ("Lee, {}", "; ".join),
        ("{}", "|".join),
        ("{}", ",".join),
        ("{}", str),
    ],
    ids=range(7),
)
def test_each_node_of_a_list_gets_a_row(read, name, joint):
    mails = [("a", "bc"), ("b", "c"), ("c", "abd"), ("a", "d"), ("d", "ca")]
    mails = [(name.format(u), [*map(name.format, others)]) for u, others in mails]
    text = "from,to,size\n" + "".join(f'"{u}","{joint(vs)}",{i}.5\n' for i, (u, vs) in enumerate(mails))
    data = read(text)
    assert pairs(data) == [(u, v) for u, others in mails for v in others]
    assert data.tables.lines.to_list() == [2, 2, 3, 4, 4, 4, 5, 6, 6]
    assert read(text, shape="edges").num_edges == 5


def test_lists_in_a_data_frame_with_more_columns():
    assert pairs(read_graph({"from": [1, 2], "to": [[2, 3], [3]], "n": [4, 5]}))[1:] == [
        ("1", "3"),
        ("2", "3"),
    ]


@pytest.mark.parametrize(
    "nodes", [["Lee, Ann", "Oak, Bo", "Lee, Cy"], ["Ely", "Acme, Inc.", "Elm, Inc."], ["0,1", "1,0", "1,1"]]
)
def test_a_comma_in_a_name_makes_no_list(read, nodes):
    edges = [(nodes[i % 3], nodes[(i + 1) % 3]) for i in range(6)]
    assert pairs(read("from,to\n" + "".join(f'"{u}","{v}"\n' for u, v in edges))) == edges


def test_a_later_file_has_lists_as_the_earlier_one_had(read):
    past = read("from,to,n\na,b;c,1\nb,c,2\nc,a;b,3\n")
    assert pairs(read("from,to,n\na,x;y,1\n", like=past)) == [("a", "x"), ("a", "y")]
    assert read("from,to,n\n", like=past).num_edges == 0
