"""The live page as a reader meets it: in a real browser, against the real server."""

import csv
import shutil
import socket
import threading

import pytest
from playwright.sync_api import expect
from support.pages import MARKUP, marks, table
from support.scripted import named_path, scripted_result

from torch_anomedge.report import render_report
from torch_anomedge.report.live.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")
# The tests share their machine, and wait for states and never for times.
expect.set_options(timeout=30_000)


@pytest.fixture
def saved(tmp_path):
    def lines():
        with (tmp_path / "verdicts.csv").open(newline="", encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    return lines


def learnt(page, count):
    expect(page.locator("h1")).to_contain_text(f"after {count} verdict")
    settled(page)


def settled(page):
    expect(page.locator("[aria-busy]")).to_have_count(0)


def test_a_review_by_keyboard_alone_is_saved_learnt_and_resumed(serve, tab, payments, saved):
    page, proposed = tab(serve(*payments)), payments[0].propose(10)
    first = page.inner_text("#own bdi >> nth=1")
    assert first == f"T{next(iter(proposed)):04}"
    page.keyboard.type("nasked the bank\nb")
    for count in range(1, 10):
        learnt(page, count)
        page.keyboard.press("f")
    learnt(page, 10)
    assert [line["verdict"] for line in saved()] == ["bad"] + ["fine"] * 9
    assert (saved()[0]["txn"], saved()[0]["verdict_note"]) == (first, "asked the bank")
    assert [line["drawn"] for line in saved()].count("random") >= 1
    expect(page.locator("#fact-left")).to_contain_text("95% interval")

    page.keyboard.press("z")
    learnt(page, 9)
    page.keyboard.type("kb")
    expect(page.locator("#edges .bad[aria-pressed=true]")).to_have_count(2)
    assert [line["verdict"] for line in saved()] == ["bad", *["fine"] * 7, "bad"]
    serve.stop()
    expect(page.locator("#trouble")).to_contain_text("finished")

    page = tab(serve(*payments))
    learnt(page, 9)
    page.keyboard.press("/")
    expect(page.locator("#search")).to_be_focused()
    page.keyboard.type(first)
    expect(page.locator("#note")).to_have_value("asked the bank")
    settled(page)
    page.keyboard.type("\nu")
    learnt(page, 8)
    assert first not in [line["txn"] for line in saved()]


def test_learning_changes_the_queue_but_not_the_row_in_hand(serve, tab, payments, monkeypatch):
    may_learn, learn = threading.Event(), Session.learn
    monkeypatch.setattr(Session, "learn", lambda self: may_learn.wait(60) and learn(self))
    page = tab(serve(*payments))
    page.keyboard.type("f" * 8)
    expect(page.locator("#saving")).to_contain_text("8 marks saved")
    expect(page.locator("#edges tbody tr").nth(8)).to_have_attribute("aria-current", "true")
    hand, before = page.locator("tr[aria-current]"), table(page, "#edges")
    top, own = hand.bounding_box()["y"], page.inner_text("#own")
    may_learn.set()
    learnt(page, 8)
    after = table(page, "#edges")
    assert (page.inner_text("#own"), hand.bounding_box()["y"]) == (own, pytest.approx(top, abs=1))
    assert [row[1:3] for row in after[:9]] == [row[1:3] for row in before[:9]]
    assert [row[1:3] for row in after[9:]] != [row[1:3] for row in before[9:]]
    assert {row[3] for row in after[:8]} == {"0%"}
    page.locator("#chosen").evaluate("card => card.scrollTop = 1e6")
    expect(page.locator("#finding")).to_be_in_viewport(ratio=1)
    expect(hand).to_be_in_viewport(ratio=0.9)


def test_two_tabs_agree_and_a_mark_that_cannot_be_saved_is_not_shown(serve, tab, payments, tmp_path):
    server = serve(*payments)
    one, other = tab(server), tab(server)
    other.get_by_role("button", name="Marked").click()
    expect(other.locator("#listed")).to_contain_text("0 rows")
    one.keyboard.press("b")
    expect(other.locator("#chosen-marks .bad")).to_have_attribute("aria-pressed", "true")
    other.click("#chosen-marks .fine")
    expect(one.locator("#edges .fine[aria-pressed=true]")).to_have_count(1)
    (tmp_path / "verdicts.csv").write_text("something,else\n")
    one.keyboard.type("bb")
    expect(one.locator("#trouble")).to_contain_text("has other columns")
    assert list(marks(one).values()) == list(marks(other).values()) == ["fine"]
    other.click("#save")
    assert server.finished.wait(30)


def test_both_pages_find_the_same_rows_as_the_table_has(serve, tab, show, payments):
    result, data = payments
    rows = [
        (txn, data.node_names[source], data.node_names[target], float(amount), when)
        for (txn, amount, when), (source, target) in zip(
            data.tables.edges.rows(), data.edge_index.T.tolist(), strict=True
        )
    ]
    searches = {
        "": lambda *_: True,
        "F10": lambda _, a, b, *__: "F10" in (a, b),
        "steel firm 1": lambda _, a, b, *__: "S01" in (a, b),
        '"firm 12" food': lambda _, a, b, *__: "12" in (a[1:], b[1:]) and "F" in (a[0], b[0]),
        "t035": lambda txn, *_: txn.startswith("T035"),
        "payee = C10 amount>=500": lambda _, a, b, amount, when: b == "C10" and amount >= 500,
        "when<=2026-01 amount<300": lambda _, a, b, amount, when: when < "2026-02" and amount < 300,
        "amount>much": lambda *_: False,
    }
    for page in (tab(serve(*payments)), show(render_report(result, data))):
        page.get_by_role("button", name="Worst first").click()
        page.select_option("#sort", label="By amount")
        page.click("#direction")
        for typed, wanted in searches.items():
            found = sorted((row for row in rows if wanted(*row)), key=lambda row: row[3])[::-1]
            page.fill("#search", typed)
            expect(page.locator("#listed")).to_contain_text(f"{len(found)} row")
            expect(page.locator("#edges .values")).to_contain_text([row[0] for row in found[:50]])
        page.fill("#search", "")
        expect(page.locator("#pages")).to_have_text("of 8")
        page.fill("#page", "8")
        page.press("#page", "Enter")
        expect(page.locator("#edges .values").last).to_contain_text(min(rows, key=lambda row: row[3])[0])


def test_a_suspect_node_leads_to_all_its_rows(serve, tab, payments):
    page = tab(serve(*payments))
    page.get_by_role("button", name="Missing links").click()
    expect(page.locator("#listed")).to_contain_text("missing")
    page.get_by_role("button", name="Suspect nodes").click()
    page.locator("#found").get_by_role("button", name="Cloth firm 0", exact=True).click()
    expect(page.locator("#node")).to_contain_text("id C00")
    expect(page.locator("#listed")).to_contain_text("13 rows of 362")
    expect(page.locator("#own")).to_contain_text("T0361")
    expect(page.locator("#timeline .point")).to_have_count(5)


def test_markup_in_names_and_notes_stays_text(serve, tab, saved):
    data = named_path(MARKUP, nodes={MARKUP[2]: MARKUP})
    page = tab(serve(scripted_result(data), data))
    for count, note in enumerate(MARKUP[:3], 1):
        page.fill("#note", note)
        page.keyboard.type("\nb")
        learnt(page, count)
    page.reload()
    page.get_by_role("button", name="Marked (3)").click()
    expect(page.locator("#edges .noted")).to_have_count(3)
    page.locator("#edges .node-name").first.click()
    expect(page.locator("#node h2")).to_have_text(MARKUP[1])
    assert (page.locator("img, b:text-is('x')").count(), page.locator("script").count()) == (0, 2)
    assert [line["verdict_note"] for line in saved()] == MARKUP[:3]


def test_firefox_marks_searches_and_follows_another_tab(serve, saved, tmp_path, monkeypatch):
    driver = pytest.importorskip("marionette_driver")
    if not (binary := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    data = named_path([*MARKUP, *(f"n{node}" for node in range(60))])
    result = scripted_result(data)
    monkeypatch.setattr("torch_anomedge.report.page._PLAIN_SHARE", 0)
    (tmp_path / "report.html").write_text(render_report(result, data), encoding="utf-8")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    firefox = driver.marionette.Marionette(
        bin=binary, port=port, headless=True, gecko_log=str(tmp_path / "gecko.log"), workspace=str(tmp_path)
    )

    def wait_for(selector, text):
        read = "return document.querySelector(arguments[0])?.textContent ?? ''"
        driver.Wait(firefox, 60).until(
            lambda _: text in firefox.execute_script(read, [selector]), message=text
        )

    def press(keys):
        firefox.actions.sequence("key", "keyboard").send_keys(keys).perform()

    try:
        firefox.start_session()
        address, first = serve(result, data).address, firefox.current_window_handle
        firefox.navigate(address)
        wait_for("#chosen-title", MARKUP[1])
        press("b")
        wait_for("h1", "after 1 verdict")
        firefox.switch_to_window(firefox.open("tab", focus=True)["handle"])
        for page in ((tmp_path / "report.html").as_uri(), address):
            firefox.navigate(page)
            wait_for("tr[aria-current]", "Bad")
            firefox.find_element("css selector", "#lists [value=worst]").click()
            wait_for("#listed", "65 edges")
            press("/n59")
            wait_for("#listed", "1 edge of 65")
            press(f"{driver.keys.Keys.ENTER}f")
            wait_for("tr[aria-current] [aria-pressed=true]", "Fine")
        firefox.switch_to_window(first)
        wait_for("h1", "after 2 verdicts")
        assert not firefox.find_elements("css selector", "img")
    finally:
        firefox.cleanup()
    assert [(line["source"], line["verdict"]) for line in saved()] == [(MARKUP[1], "bad"), ("n59", "fine")]
