import warnings
from unittest.mock import Mock

import polars as pl
import pytest
import torch
from torch_geometric.data import Data

from torch_anomedge import detect, read_graph
from torch_anomedge.errors import AnomedgeError, InputError, InputWarning
from torch_anomedge.readers import read_verdicts
from torch_anomedge.readers.verdicts.lines import Mark
from torch_anomedge.storage import append_verdict, write_outputs
from torch_anomedge.storage.verdicts.content import content_of
from torch_anomedge.storage.verdicts.journal import Journal

PAYMENTS = """payer,payee,when,amount,score
007,=Bo,2024-01-05 10:23:45,1234.50,a
007,=Bo,2024-05-01 10:23:45,1234.50,a
=Bo,007,2024-01-06 09:00:10,20,+b
=Bo,"Cy, Ltd",2024-01-07 11:00:00,0.123456789,
"Cy, Ltd",Zoë,2024-02-03 12:30:01,7,c
"Cy, Ltd",Zoë,2024-02-03 12:30:02,7,c
Zoë,007,2024-02-04 08:00:00,5,d
"""


def run(folder, text=PAYMENTS, use=("direction",)):
    (folder / "payments.csv").write_text(text, encoding="utf-8")
    data = read_graph(folder / "payments.csv")
    with warnings.catch_warnings(action="ignore"):
        return data, detect(data, "adamic_adar", use=use)


@pytest.fixture
def read(tmp_path):
    def read(text, use=("direction",), encoding="utf-8"):
        (tmp_path / "mine.csv").write_text(text, encoding=encoding)
        return read_verdicts(tmp_path / "mine.csv", *run(tmp_path, use=use))

    return read


def marks(found):
    return found.bad.tolist(), found.fine.tolist()


def test_appended_verdicts_name_the_same_rows_in_a_longer_export(tmp_path):
    path, (data, result) = tmp_path / "out" / "verdicts.csv", run(tmp_path)
    for column in range(7):
        append_verdict(
            path, data, result, column, column % 2 == 0, {1: "random", 4: "flagged"}.get(column, "")
        )
    assert "'=Bo" in path.read_text(encoding="utf-8")
    header, *rows = PAYMENTS.splitlines()
    longer = "\n".join([header, "007,=Bo,2024-06-01 10:00:00,3,a", "Al,007,2024-06-02 10:00:00,3,a", *rows])
    found = read_verdicts(path, *run(tmp_path, longer))
    assert marks(found) == ([2, 4, 6, 8], [3, 5, 7])
    assert (found.drawn, found.problems) == ({3: "random", 6: "flagged"}, ())


def test_appending_keeps_every_byte_and_refuses_another_table(tmp_path):
    path, (data, result) = tmp_path / "verdicts.csv", run(tmp_path, use=())
    path.write_bytes(earlier := b'\xef\xbb\xbf"source","target",verdict,drawn\r\n007,Zo\xc3\xab,bad,')
    append_verdict(path, data, result, 3, False)
    assert path.read_bytes().startswith(earlier)
    assert marks(read_verdicts(path, data, result)) == ([6], [3])
    with pytest.raises(InputError, match="other columns"):
        append_verdict(tmp_path / "payments.csv", data, result, 3, False)
    assert (tmp_path / "payments.csv").read_text(encoding="utf-8") == PAYMENTS


@pytest.mark.parametrize(
    ("separator", "lines"),
    [
        (";", ["7;'=Bo;05.01.2024 10:23;1.234,50;A", "=Bo;Cy, Ltd;07.01.2024 11:00;0,1234568;"]),
        (",", ['7,=Bo,1/5/24 10:23 AM,"1,234.50",a', '=Bo,"Cy, Ltd",1/7/24 11:00 AM,1.23E-01,']),
        ("\t", ["7.0\t=Bo\t45296.4331597222\t1234.5\ta", "=Bo\tCy, Ltd\t45298.4583333333\t0.123456789\t"]),
    ],
)
def test_cells_that_a_spreadsheet_spelled_anew_still_match(read, separator, lines):
    header = separator.join(["source", "target", "when", "amount", "input_score", "verdict"])
    found = read(f"{header}\n{lines[0]}{separator}Bad\n{lines[1]}{separator}FINE\n", encoding="utf-16")
    assert (marks(found), found.problems) == (([0], [3]), ())


@pytest.mark.parametrize(
    "text",
    [
        "payee,payer,fraud\n007,=Bo,yes\n007,Zoë,no\n",
        "a,b,is ok\n=Bo,007,no\nZoë,007,yes\n",
        "from,to,note,my check\n=Bo,007,odd,TRUE\nZoë,007,,FALSE\n",
        "=Bo,007,1\nZoë,007,0\n",
        "source,target,verdict\n=Bo,007,\uff42\uff41\uff44\nZoë,007,Fine.\n",
    ],
)
def test_any_table_of_ends_and_answers(read, text):
    assert marks(read(text)) == ([2], [6])
    assert marks(read(text, use=())) == ([0, 1, 2], [6])


def test_each_verdict_that_cannot_be_used_is_reported_with_its_line(read):
    lines = [
        "source,target,when,verdict",
        "Al,007,2024-01-01,bad",
        '007,"Cy, Ltd",2024-01-01,bad',
        "007,Zoë,2024-02-04 08:00,bad",
        "Zoë,007,2023-02-04 08:00,bad",
        '"Cy, Ltd",Zoë,2024-02-03 12:30,bad',
        "Zoë,007,2024-02-04 08:00,maybe",
        "Zoë,007,2024-02-04 08:00,bad",
        "Zoë,007,2024-02-04 08:00,fine",
        "=Bo,007,2024-01-06 09:00:10,",
    ]
    with pytest.warns(InputWarning, match="2 more such"):
        found = read("\n".join(lines))
    assert marks(found) == ([], [6])
    causes = {2: "no such node", 3: "no row joins", 4: "other direction", 5: "these values", 6: "too rounded"}
    for line, cause in (causes | {7: "neither bad nor fine", 9: "contradicts line 8"}).items():
        assert any(f", line {line}:" in problem and cause in problem for problem in found.problems)


def test_an_edited_table_of_a_run_is_read_by_the_added_column_and_not_by_its_flags(tmp_path):
    data, result = run(tmp_path, use=())
    write_outputs(tmp_path / "out", result.flag(count=2), data)
    with pytest.raises(InputError, match="Add a column named verdict"):
        read_verdicts(tmp_path / "out" / "edges.csv", data, result)
    table = pl.read_csv(tmp_path / "out" / "edges.csv", infer_schema=False)
    table.with_columns(mine=pl.when(source="Zoë").then(pl.lit("y"))).write_csv(tmp_path / "edited.csv")
    assert marks(read_verdicts(tmp_path / "edited.csv", data, result)) == ([6], [])


def test_the_rows_of_a_graph_without_tables_are_named_by_what_the_checks_read(tmp_path):
    index, time = torch.tensor([[0, 0, 1, 2], [1, 1, 2, 0]]), torch.tensor([1.5, 2.5, 3.0, 4.0])
    data = Data(edge_index=index, time=time, num_nodes=3)
    with warnings.catch_warnings(action="ignore"):
        result = detect(data, "adamic_adar", use="time")
    append_verdict(tmp_path / "v.csv", data, result, 1, True)
    assert marks(read_verdicts(tmp_path / "v.csv", data, result)) == ([1], [])
    with pytest.raises(InputError, match="other edges"):
        read_verdicts(tmp_path / "v.csv", Data(edge_index=index[:, 1:], num_nodes=3), result)


def test_a_file_without_verdicts_marks_nothing(read):
    assert marks(read("source,target,verdict,drawn\n")) == ([], [])
    assert marks(read("source,target,when,verdict,drawn\nZoë,007,2024-02-04,,\n")) == ([], [])


def journal_of(tmp_path, text=PAYMENTS, use=("direction",), earlier=None):
    data, result = run(tmp_path, text, use)
    journal = Journal(tmp_path / "verdicts.csv", content_of(data, result), earlier)
    return journal, lambda: marks(read_verdicts(journal.path, data, result))


def test_a_row_and_its_exact_copies_each_keep_their_own_verdict(tmp_path):
    journal, reread = journal_of(tmp_path, PAYMENTS + "Zoë,007,2024-02-04 08:00:00,5,d\n" * 2)
    journal.put(0, Mark("bad"))
    assert "which_copy" not in journal.path.read_text(encoding="utf-8")
    journal.put(7, Mark("bad"))
    journal.put(6, Mark("fine"))
    assert reread() == ([0, 7], [6])
    # Once the duplicates are deleted from the export, the row that stays is not blamed for them.
    with pytest.warns(InputWarning, match="no copy number 2"):
        assert journal_of(tmp_path)[1]() == ([0], [6])


def test_cells_and_ids_with_an_apostrophe_of_their_own_match(tmp_path):
    text = "payer,payee,memo\n''=a,b,'=q\n''=a,b,=q\n=a,b,'=q\nb,c,*\nb,c,x\n"
    journal, reread = journal_of(tmp_path, text)
    for column in (0, 1, 2, 3):
        journal.put(column, Mark("fine" if column else "bad"))
    assert reread() == ([0], [1, 2, 3])


def test_amounts_rounded_to_whole_units_match(read):
    found = read('source,target,when,amount,verdict\n007,=Bo,2024-05-01,1235,bad\n=Bo,"Cy, Ltd",*,0,fine\n')
    assert (marks(found), found.problems) == (([1], [3]), ())
    with pytest.warns(InputWarning, match="these values"):
        assert marks(read("source,target,amount,verdict\n007,=Bo,1236,bad\n")) == ([], [])


def test_a_row_has_one_line_with_its_note_and_excel_can_read_the_letters(tmp_path):
    journal, reread = journal_of(tmp_path)
    journal.put(0, Mark("bad", "random"))
    journal.put(1, Mark("bad"))
    assert journal.path.read_bytes().startswith(b"source,")
    journal.put(0, Mark("fine", "random", note := '=asked "Zoë",\ntwice'))
    journal.put(1, None)
    assert journal.path.read_bytes().startswith(b"\xef\xbb\xbfsource,")
    assert pl.read_csv(journal.path)["verdict_note"].to_list() == [f"'{note}"]
    assert journal_of(tmp_path)[0].marks == journal.marks == {0: Mark("fine", "random", note)}
    assert reread() == ([], [0])


def test_a_journal_keeps_other_days_and_edits_and_can_withdraw_another_files_verdict(tmp_path):
    journal, reread = journal_of(tmp_path, earlier={2: Mark("bad")})
    journal.put(0, Mark("bad"))
    old = "Al,Ed,2023-01-01,3,a,bad,\n"
    journal.path.write_text(journal.path.read_text().replace(",bad,", ",fine,") + old)
    journal.put(2, None)
    journal.put(3, Mark("bad", note="x"))
    assert {column: mark.verdict for column, mark in journal.marks.items()} == {0: "fine", 3: "bad"}
    assert journal_of(tmp_path, earlier={2: Mark("bad")})[0].marks == journal.marks
    with pytest.warns(InputWarning, match="'Al' and 'Ed' matches nothing"):
        assert reread() == ([3], [0])


def test_a_write_that_fails_leaves_the_file_and_the_marks_as_they_were(tmp_path, monkeypatch):
    journal, _ = journal_of(tmp_path)
    journal.put(0, Mark("bad"))
    before = journal.path.read_bytes()
    monkeypatch.setattr("os.fsync", Mock(side_effect=OSError(28, "No space left on device")))
    for column in (0, 1):
        with pytest.raises(AnomedgeError, match="No space"):
            journal.put(column, Mark("fine"))
    assert (journal.path.read_bytes(), journal.marks) == (before, {0: Mark("bad")})


def test_verdicts_typed_into_the_workbook_are_read(tmp_path):
    data, result = run(tmp_path)
    write_outputs(tmp_path / "out", result, data)
    table = pl.read_excel(tmp_path / "out" / "edges.xlsx")
    table.with_columns(verdict=pl.when(source="Zoë").then(pl.lit("bad"))).write_excel(tmp_path / "e.xlsx")
    assert marks(read_verdicts(tmp_path / "e.xlsx", data, result)) == ([6], [])
