"""Verdicts in the page, in headless Chromium: mark, reload, save, and run again."""

import csv
import json

import polars as pl
import pytest
from playwright.sync_api import expect
from support.pages import content, marks, table
from support.scripted import named_path, scripted_result, small_payments

from torch_anomedge import detect
from torch_anomedge.readers import read_graph, read_verdicts
from torch_anomedge.report import marking, render_report
from torch_anomedge.storage import append_verdict, write_outputs

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")

PATH = named_path([f"n{node}" for node in range(41)])
RESULT = scripted_result(PATH)


def row(page, place):
    return page.locator("#edges tbody tr").nth(place)


def save(page, path):
    with page.expect_download() as download:
        page.click("#save")
    assert download.value.suggested_filename == "verdicts.csv"
    download.value.save_as(path)
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def test_marks_are_made_by_click_or_key_and_survive_a_reload(show):
    page = show(render_report(RESULT, PATH))
    expect(page.locator("#save")).to_be_disabled()
    for key in "bfjbku":
        page.keyboard.press(key)
    row(page, 6).get_by_text("Fine").click()
    page.click("#chosen-marks .bad")
    for _ in range(2):
        row(page, 7).get_by_text("Bad", exact=True).click()
    page.locator("#search").press_sequentially("bf")
    page.reload()
    assert marks(page) == {1: "bad", 2: "fine", 7: "bad"}
    page.get_by_role("button", name="Marked (3)").click()
    assert [cells[0] for cells in table(page, "#edges")] == ["1", "2", "7"]


def test_marks_stay_with_their_own_rows(show):
    page = show(render_report(RESULT, PATH))
    page.keyboard.press("b")
    renamed = named_path([f"m{node}" for node in range(41)])
    assert marks(show(render_report(scripted_result(renamed), renamed))) == {}
    assert marks(show(render_report(RESULT.flag(count=1), PATH))) == {1: "bad"}


def test_the_same_pairs_with_other_values_are_another_graph(tmp_path):
    rows = pl.read_csv(small_payments(tmp_path)[0])
    graphs = [read_graph(frame) for frame in (rows, rows, rows.with_columns(pl.col("amount") + 1))]
    keys = [content(render_report(detect(g, "jaccard", use="all"), g))["marking"]["key"] for g in graphs]
    assert keys[0] == keys[1] != keys[2]


def test_the_saved_file_has_earlier_verdicts_and_keeps_text_as_text(show, tmp_path):
    data = named_path(["=1+1", 'a,"b"', "two\nlines", "007", "Zoë", "7"])
    result = scripted_result(data)
    reviewed = result.review(bad=[0], fine=[3, 4], drawn={4: "random"})
    page = show(render_report(reviewed, data))
    ranks = {column: place for place, column in enumerate(reviewed.ranking().column.tolist())}
    for column, verdict in ((1, "Fine"), (2, "Bad"), (3, "Fine")):
        row(page, ranks[column]).get_by_text(verdict, exact=True).click()
    assert sorted(save(page, tmp_path / "verdicts.csv")) == [
        ["007", "two\nlines", "bad", ""],
        ["7", "Zoë", "fine", "random"],
        ['a,"b"', "'=1+1", "bad", ""],
        ["source", "target", "verdict", "drawn"],
        ["two\nlines", 'a,"b"', "fine", ""],
    ]
    assert (tmp_path / "verdicts.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    append_verdict(tmp_path / "verdicts.csv", data, result, 3, True)
    read = read_verdicts(tmp_path / "verdicts.csv", data, result)
    assert (sorted(map(int, read.bad)), sorted(map(int, read.fine))) == ([0, 2, 3], [1, 4])


def test_a_later_verdict_from_elsewhere_overrules_a_mark(show):
    show(render_report(RESULT, PATH)).keyboard.press("b")
    assert marks(show(render_report(RESULT.review(fine=[0]), PATH))) == {40: "fine"}


def test_a_row_counts_as_random_only_once_the_review_has_reached_it(show, tmp_path):
    proposed = RESULT.propose(100)
    last = [column for column, how in proposed.items() if how][-1]
    page = show(render_report(RESULT, PATH))
    row(page, last).get_by_text("Fine").click()
    page.get_by_role("button", name="To review").click()
    assert [int(cells[0]) - 1 for cells in table(page, "#edges")] == list(proposed)
    for _ in range(10):
        page.keyboard.press("f")
    save(page, tmp_path / "verdicts.csv")
    read = read_verdicts(tmp_path / "verdicts.csv", PATH, RESULT)
    assert read.drawn == {column: how for column, how in list(proposed.items())[:10] if how} != {}
    assert len(read.fine) == 11


def test_a_browser_without_a_store_still_saves(show, tmp_path):
    refusing = "<script>Storage.prototype.setItem = () => { throw new Error('full') }</script></head>"
    page = show(render_report(RESULT, PATH).replace("</head>", refusing))
    page.keyboard.type("bf")
    expect(page.locator("#saving")).to_contain_text("does not keep marks")
    assert [line[2] for line in save(page, tmp_path / "verdicts.csv")[1:]] == ["bad", "fine"]


def test_too_many_earlier_verdicts_are_left_in_their_file_and_the_page_says_so(show, monkeypatch):
    monkeypatch.setattr(marking, "_MOST_KEPT", 10)
    page = show(
        render_report(RESULT, PATH, verdicts=[{"source": ["x"], "target": ["y"], "verdict": ["bad"]}])
    )
    expect(page.locator("#saving")).to_contain_text("keep their file too")
    expect(page.locator("#save")).to_have_text("Save more-verdicts.csv")


def test_a_row_is_shown_among_its_pairs_other_rows_with_the_tables_values(show, payments, tmp_path):
    write_outputs(tmp_path, *payments)
    rows = pl.read_csv(tmp_path / "rows.csv")
    pair, wanted = (
        rows.filter(source="C00", target="C10"),
        rows.row(by_predicate=pl.col("txn") == "T0361", named=True),
    )
    page = show(render_report(*payments))
    page.fill("#search", "t0361")
    row(page, 0).click()
    expect(page.locator("#chosen-title")).to_contain_text("Cloth firm 0 → Cloth firm 10")
    expect(page.locator("#finding")).to_have_text(wanted["reason"])
    expect(page.locator("#standing")).to_contain_text("Line 363")
    page.locator("#measures").get_by_text("amount").click()
    tips = [
        f"{when}, amount {amount:g}" for when, amount in pair.sort("when").select("when", "amount").rows()
    ]
    assert page.locator("#timeline title").all_text_contents() == tips
    heights = page.locator("#timeline circle").evaluate_all("all => all.map(one => one.cy.baseVal.value)")
    assert heights[-1] == heights[-2] < min(heights[:-2])
    shown = {name.lower(): float(value.replace("−", "-")) for name, _, value, _ in table(page, "#reasons")}
    stored = {
        name.removeprefix("reason_"): v for name, v in wanted.items() if name.startswith(("reason_", "score"))
    }
    assert shown == pytest.approx(stored, rel=0.01, abs=0.06)
    page.locator("#timeline .point").first.click()
    expect(page.locator("#own")).to_contain_text(pair.sort("when")["txn"][0])


def test_the_command_learns_from_the_saved_marks(show, tmp_path):
    from torch_anomedge.cli import main

    files, out = [str(path) for path in small_payments(tmp_path)], tmp_path / "out"
    assert not main([*files, f"out={out}"])
    page = show((out / "report.html").read_text(encoding="utf-8"))
    first = table(page, "#edges")[0]
    page.get_by_role("button", name="To review").click()
    # The reader knows that the worst row is fine, and that the second is bad.
    page.keyboard.type("fb" + "f" * 8)
    saved = save(page, out / "verdicts.csv")
    assert (saved[0], len(saved)) == (["source", "target", "txn", "amount", "when", "verdict", "drawn"], 11)

    assert not main([*files, f"out={out}", f"verdicts={out / 'verdicts.csv'}"])
    page = show((out / "report.html").read_text(encoding="utf-8"))
    expect(page.locator("h1")).to_contain_text("after 10 verdicts")
    expect(page.locator("#limits")).to_contain_text("95% interval")
    expect(page.locator("#saving")).not_to_contain_text("new mark")
    assert marks(page)[1] == "bad"
    page.get_by_role("button", name="Marked (10)").click()
    (moved,) = (
        cells
        for cells in table(page, "#edges")
        if cells[1:3] == first[1:3] and cells[6][-19:] == first[6][-19:]
    )
    assert int(moved[0]) > 350
    assert json.loads((out / "run.json").read_text())["verdicts"]["drawn"] >= 2
    assert sorted(save(page, tmp_path / "again.csv")) == sorted(saved)


def learnt_page(path, result=RESULT, data=PATH):
    read = read_verdicts(path, data, result)
    return render_report(result.review(bad=read.bad, fine=read.fine, drawn=read.drawn), data, verdicts=path)


def test_verdicts_on_other_days_and_on_whole_pairs_are_kept_in_the_saved_file(show, payments, tmp_path):
    result, data = payments
    (old := tmp_path / "old.csv").write_text(
        "payer;payee;txn;amount;when;verdict;note\nF01;S12;T9999;5,50;2020-01-01;bad;last year\n"
    )
    (pairs := tmp_path / "pairs.csv").write_text("payer,payee,ok\nC00,C10,yes\n")
    pair = read_verdicts(pairs, data, result).fine.tolist()
    page = show(render_report(result.review(fine=pair), data, verdicts=[old, pairs]))
    page.fill("#search", "t0361")
    page.click("#chosen-marks .bad")
    page.fill("#search", "t0360")
    page.click("#chosen-marks .bad")
    assert save(page, tmp_path / "new.csv")[1:3] == [
        ["F01", "S12", "T9999", "5,50", "2020-01-01", "bad", "", "last year"],
        ["C00", "C10", "*", "*", "*", "fine", "", ""],
    ]
    read = read_verdicts(tmp_path / "new.csv", data, result)
    assert (read.bad.tolist(), read.fine.tolist(), len(read.problems)) == ([360, 361], pair[:-1], 1)


@pytest.mark.parametrize("before", ["", "n1,n0,fine,\n"])
def test_a_correction_in_the_file_is_not_undone_by_the_browsers_older_mark(show, tmp_path, before):
    path, text = tmp_path / "verdicts.csv", f"source,target,verdict,drawn\nn9,n8,bad,\n{before}"
    path.write_text(text)
    page = show(learnt_page(path))
    page.fill("#search", "n0")
    page.click("#chosen-marks .bad")
    save(page, path)
    page.fill("#search", "n40")
    page.click("#chosen-marks .bad")
    path.write_text(text)
    saved = save(show(learnt_page(path)), tmp_path / "again.csv")
    # The mark that was never saved is not lost.
    assert sorted(",".join(line) + "\n" for line in saved) == sorted(f"{text}n40,n39,bad,\n".splitlines(True))


def test_a_row_and_its_copy_keep_their_own_marks_and_notes(show, tmp_path):
    data = read_graph({"payer": list("aaab"), "payee": list("bbbc"), "amount": [5, 6, 5, 5]})
    result = detect(data, "jaccard", use="values")
    page = show(render_report(result, data))
    page.fill("#search", "payer=a amount=5")
    page.select_option("#sort", label="By amount")
    page.press("#search", "Enter")
    page.keyboard.type("fn=twice\nb")
    assert [line[3:] for line in save(page, tmp_path / "v.csv")[1:]] == [
        ["fine", "", "1", ""],
        ["bad", "", "2", "'=twice"],
    ]
    read = read_verdicts(tmp_path / "v.csv", data, result)
    assert (read.bad.tolist(), read.fine.tolist()) == ([2], [0])


def test_only_the_row_in_view_is_marked_and_a_double_click_marks_it(show):
    page = show(render_report(RESULT, PATH))
    for query in ("nothing like it", "n20"):
        page.fill("#search", query)
        page.keyboard.press("Tab")
        page.keyboard.press("f")
    page.fill("#search", "")
    row(page, 2).get_by_text("Bad", exact=True).dblclick()
    assert marks(page) == {3: "bad", 20: "fine"}
    page.keyboard.press("z")
    assert marks(page) == {20: "fine"}
