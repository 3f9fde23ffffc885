"""RDF in each of its syntaxes gives the statements that its own library finds."""

import sys

import pyoxigraph
import pytest
from support.read_graphs import pairs

from torch_anomedge.errors import InputError, TooLargeError
from torch_anomedge.readers import limits

TURTLE = '''# People
@prefix ex: <http://example.org/> .
ex:ann a ex:Person ; ex:knows ex:bo, _:someone ;
    ex:name "Ann \\"of the\\" Mill, Zoë. # 1"@en ; ex:age 42 .
ex:bo ex:says """two
lines""" .
_:someone ex:knows ex:ann .
'''
QUADS = list(pyoxigraph.parse(TURTLE, pyoxigraph.RdfFormat.TURTLE))
EXPECTED = [(str(one.subject), str(one.predicate), str(one.object)) for one in QUADS]


def statements(data):
    types = (data.edge_type_names[code] for code in data.edge_type)
    return [(source, kind, target) for (source, target), kind in zip(pairs(data), types, strict=True)]


def written(name, **keys):
    return pyoxigraph.serialize(QUADS, format=getattr(pyoxigraph.RdfFormat, name), **keys)


@pytest.mark.parametrize(
    "content",
    [
        TURTLE,
        TURTLE.replace("@prefix ex: <http://example.org/> .", "PREFIX ex: <http://example.org/>"),
        TURTLE.encode("utf-16"),
        written("TURTLE"),
        written("N_TRIPLES"),
        b"# A dump\r\n\r\n" + written("N_TRIPLES").replace(b" .\n", b" <http://example.org/graph>.\r\n"),
    ],
    ids=["turtle", "sparql prefix", "utf-16", "no prefixes", "triples", "quads"],
)
def test_each_syntax_is_known_by_its_text(read, content):
    data = read(content, name="dump.txt")
    assert statements(data) == EXPECTED
    assert data.tables.use == ("direction", "type")
    assert {"ann", "Person", "42"} <= set(data.node_labels)


def test_only_turtle_needs_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyoxigraph", None)
    assert read(b"# One\n" + written("N_TRIPLES")).tables.lines.to_list() == list(range(2, 9))
    with pytest.raises(InputError, match=r"torch_anomedge\[rdf\]"):
        read(TURTLE)


def test_unnamed_nodes_and_relative_names_read_alike_each_time(read):
    text = "<a> <lives> [ <in> <b> ], [ <in> <c> ] ."
    assert statements(read(text, name="a.ttl")) == statements(read(text, name="a.ttl"))
    assert read(text, name="a.ttl").node_names == ["<a>", "<b>", "<c>", "[1]", "[2]"]


def test_names_in_brackets_without_the_closing_point_are_still_a_table(read):
    assert pairs(read("<a>\t<b>\n<b>\t<c>\n")) == [("<a>", "<b>"), ("<b>", "<c>")]


def test_broken_and_swelling_files_are_refused(read, monkeypatch):
    with pytest.raises(InputError, match="line 4: the RDF is broken"):
        read(TURTLE.replace("ex:age", "other:age"))
    with pytest.raises(InputError, match="line 7: the RDF is broken"):
        read(written("N_TRIPLES")[:-12])
    monkeypatch.setattr(limits, "FREE_BYTES", 2**20)
    with pytest.raises(TooLargeError, match="once unpacked"):
        read(f"@prefix : <http://example.org/{'x' * 20_000}> . :a :b :c{',:c' * 5000} .")
