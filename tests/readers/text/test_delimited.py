"""Text files as people and programs save them."""

import bz2
import csv
import gzip
import io
import lzma
import os
import random
import sys
import zipfile

import pytest
from support.read_graphs import pairs, summary, weights

from torch_anomedge.errors import InputError, InputWarning

ROWS = "Ann,José,1.5\nJosé,Zoë,2.25\nZoë,Ann,0.5\n"
CLEAN = "source,target,weight\n" + ROWS
PAIRS, WEIGHTS = [("Ann", "José"), ("José", "Zoë"), ("Zoë", "Ann")], [1.5, 2.25, 0.5]


def zipped(text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("edges.csv", text)
        archive.writestr("__MACOSX/._edges.csv", "")
    return content.getvalue()


SAME = {
    "clean": CLEAN,
    "no header": ROWS,
    "no last line feed": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": ROWS.replace(",", " "),
    "runs of spaces": ROWS.replace(",", "  \t").replace("\n", " \n"),
    "padding": CLEAN.replace(",", " , "),
    "zero bytes as padding": CLEAN.replace(",", "\0\0,"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "title": "Friends, as of May\n\n" + CLEAN,
    "title from a spreadsheet": "Friends,,\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "total": CLEAN + "Total,,4.25\n",
    "capitals": "Source,TARGET,Weight (kg)\n" + ROWS,
    "comments": "# made by hand\n% twice\n" + CLEAN.replace("Zoë,Ann", "# more\nZoë,Ann"),
    "comment at a line's end": ROWS.replace(",", " ").replace("1.5", "1.5 # a guess"),
    "header in a comment": "# source,target,weight\n" + ROWS,
    "header repeated": CLEAN.replace("Zoë,Ann", "source,target,weight\nZoë,Ann"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()),
    "fenced": f"```csv\n{CLEAN}```\n",
    "psql": "source | target | weight\n---+---+---\n" + ROWS.replace(",", " | ") + "(3 rows)\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_what_the_clean_file_does(read, form):
    data = read(SAME[form])
    assert (pairs(data), weights(data), data.num_nodes) == (PAIRS, WEIGHTS, 3)


def test_a_zip_of_one_file_is_that_file(read):
    assert pairs(read(zipped(CLEAN), name="edges.zip")) == PAIRS


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "read as cp1252: line 2 has 'José'"),
        (CLEAN.encode().replace("ë".encode(), b"\xeb", 1), "UTF-8 but for some bytes from line 3"),
    ],
)
def test_a_guessed_code_page_is_named(read, content, warning):
    with pytest.warns(InputWarning, match=warning):
        assert pairs(read(content)) == PAIRS


def test_a_given_code_page_is_used(read):
    assert pairs(read("from,to\nЯна,Лев\n".encode("cp1251"), encoding="cp1251")) == [("Яна", "Лев")]


@pytest.mark.parametrize("name", ["my edges.csv", "a,b [1].csv", "x=1 (copy)*.csv", "edges"])
def test_a_path_works_as_typed(read, name):
    assert pairs(read(CLEAN, name=name)) == PAIRS


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_unicode(read):
    assert pairs(read(CLEAN, name=os.fsdecode(b"caf\xe9.csv"))) == PAIRS


def test_hashtags_are_ids_and_not_comments(read):
    assert pairs(read("source,target\n#a,#b\n#b,c\n")) == [("#a", "#b"), ("#b", "c")]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_whatever_the_csv_module_writes_is_read_back(read, separator, encoding):
    draw = random.Random(0)
    ids = ["a" + "".join(draw.choices('ab,;"\n\t #', k=4)) + "z" for _ in range(30)]
    edges = [tuple(draw.sample(ids, 2)) for _ in range(60)]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("source", "target"), *edges])
    assert pairs(read(text.getvalue().encode(encoding))) == edges


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source,target\n\nc,\n", r"edges.csv, line 3: no row has both its ends"),
        ("# note\nsource,target\na,b\nc,d,e\n", r"line 4: 'e' is past the header's 2 columns\. Put"),
        ('source,target,weight\n"a\nb",c,1\nd,e,-1\n', "line 4: the weight"),
        ('source,target\n"a,b\nb,c\n', "line 2: a quote .* is never closed"),
        ("source,target\n", "no edges below its header"),
        ("ref,date,account,supplier\n", "no edges below its header"),
        ("", "is empty"),
        ("# nothing\n", "holds no rows"),
        (",,\n,,\n", "holds no rows"),
        ("a\nb\n", "has 1 column"),
        (b"\x89PNG\0\0\x01\x02\x03" + bytes(range(256)), "is not text"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be read as a compressed file"),
        ('{"nodes": []}', "is JSON"),
    ],
)
def test_an_error_gives_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_first_row_that_could_be_an_edge_is_named_and_can_be_settled(read):
    text = "person,friend\nAnn,Bo\nBo,Cy\n"
    with pytest.warns(InputWarning, match="line 1: 'person', 'friend' could be a header or an edge"):
        assert read(text).num_edges == 2
    assert (read(text, header=True).num_edges, read(text, header=False).num_edges) == (2, 3)


def test_skipped_rows_are_in_the_summary(read):
    assert "Skipped 1 title row, from 'Friends'" in summary(read(SAME["title"]))
    assert "Skipped the last row, 'Total'" in summary(read(SAME["total"]))
