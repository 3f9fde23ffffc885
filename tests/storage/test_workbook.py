import zipfile
from xml.etree import ElementTree

import fastexcel
import pytest
from support.scripted import named_path, scripted_result

from torch_anomedge.errors import InputWarning
from torch_anomedge.storage import outputs, write_outputs

NAMES = [
    "007",
    "7",
    "NA",
    "1e3",
    "=1+1",
    "{=1+1}",
    "@me",
    "1-2",
    "TRUE",
    "http://a.b",
    "<r><t>x</r>",
    "Zoë",
    "a_x0041_b",
    "bell\x07 & <\n",
    "9" * 20,
]


def workbook(folder, data):
    write_outputs(folder, scripted_result(data), data)
    return fastexcel.read_excel(folder / "edges.xlsx")


def test_every_id_is_a_text_cell_as_typed(tmp_path):
    sheet = workbook(tmp_path, named_path(NAMES)).load_sheet("Edges", dtype_coercion="strict").to_polars()
    assert (sheet["source"].to_list(), sheet["target"].to_list()) == (NAMES[1:], NAMES[:-1])
    with zipfile.ZipFile(tmp_path / "edges.xlsx") as archive:
        cells = ElementTree.fromstring(archive.read("xl/worksheets/sheet1.xml"))
    assert {cell.get("t") for cell in cells.iterfind(".//{*}c") if cell.get("r")[0] in "AB"} == {"s"}
    assert cells.find(".//{*}f") is None


def test_numbers_can_be_sorted_but_codes_stay_text(tmp_path):
    columns = {
        "amount": ["10", "2.5"],
        "zip": ["02134", "10001"],
        "account": [10**17 + 1, 10**17 + 2],
        "gaps": [float("nan"), 1.0],
        "=1+1": ["=2+2", None],
    }
    sheet = workbook(tmp_path, named_path("123", edges=columns)).load_sheet(0).to_polars()
    assert sheet.select("target", "score", "flagged", *columns).rows() == [
        ("1", 0.99, True, 10, "02134", "100000000000000001", None, "=2+2"),
        ("2", 0.01, False, 2.5, "10001", "100000000000000002", 1, None),
    ]


def test_a_workbook_that_is_cut_short_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "MAX_ROWS", 2)
    book = workbook(tmp_path, named_path("abcdef"))
    assert book.sheet_names == ["Worst 2 of 5"]
    assert book.load_sheet(0).to_polars()["target"].to_list() == ["a", "b"]


def test_a_column_name_is_never_taken_for_markup(tmp_path):
    name = "<r><t>x</r>"
    sheet = workbook(tmp_path, named_path("ab", edges={name: ["kept"]})).load_sheet(0).to_polars()
    assert sheet[name].to_list() == ["kept"]


@pytest.mark.parametrize("text", ["x" * 32_768, "😀" * 20_000], ids=["letters", "pairs"])
def test_a_cell_that_is_too_long_is_cut_with_a_warning(text, tmp_path):
    with pytest.warns(InputWarning, match="1 cell of 'note' cut short"):
        book = workbook(tmp_path, named_path("abc", edges={"note": [text, "y" * 32_767]}))
    cut, whole = book.load_sheet(0).to_polars()["note"]
    assert (cut[-1], text.startswith(cut[:-1]), whole) == ("…", True, "y" * 32_767)
    assert len(cut.encode("utf-16-le")) // 2 == 32_767
    assert text in (tmp_path / "edges.csv").read_text(encoding="utf-8")
