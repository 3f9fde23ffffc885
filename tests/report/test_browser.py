"""The page as a reader meets it, in headless Chromium."""

import re
import warnings
from itertools import pairwise

import polars as pl
import pytest
import torch
from playwright.sync_api import expect
from support.pages import MARKUP, table
from support.scripted import named_path, scripted_recovery, scripted_result
from torch_geometric.data import Data

from torch_anomedge import detect, recover
from torch_anomedge.datasets import metattack, voters
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.readers import read_graph
from torch_anomedge.report import render_report
from torch_anomedge.report.answer import has_ground
from torch_anomedge.solvers.solution import Convergence, Trial


@pytest.fixture(scope="module")
def town(pytestconfig):
    """The page of the voters, with A – F and G – H flagged and the rest in the order of the file."""
    folder = pytestconfig.rootpath / "examples" / "voters"
    data = read_graph(folder / "edges.csv", folder / "nodes.csv")
    score = torch.linspace(0.4, 0.07, 12)
    score[2], score[11] = 0.9, 0.8
    result = scripted_result(data, score)
    return render_report(result, data, recovered=scripted_recovery(result, added=[(0, 4)]), title="Voters")


def listed(page):
    return [source + target for _, source, target, *_ in table(page, "#edges")]


def click_middle(page, selector):
    """Click where a shape's middle is, on whatever is on top there."""
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def test_the_page_opens_with_the_answer_and_the_worst_edge(show, town):
    page = show(town)
    expect(page.locator("h1")).to_have_text("2 of 12 edges look out of place")
    expect(page.locator("#limits")).to_contain_text("look like decoys")
    assert table(page, "#edges")[0][:6] == ["1", "A", "F", "90%", "BadFine", page.inner_text("#finding")]
    expect(page.locator("#chosen-title")).to_contain_text("A – F")
    expect(page.locator("#finding")).to_contain_text("None of the 2 other neighbours of A is linked to F")
    expect(page.locator("#recovery")).to_contain_text("keeps 10 edges, drops 2 and adds 1")
    expect(page.locator("#convergence")).to_contain_text("converged in 15 iterations")
    expect(page.locator("#curves polyline")).to_have_count(2)
    expect(page.locator("#scores .edge, #scores .decoy")).to_have_count(2)


def test_a_click_on_a_row_shows_that_edges_nodes_neighbours_and_reasons(show, town):
    page = show(town)
    page.locator("#edges tbody tr").nth(1).click()
    expect(page.locator("#chosen-title")).to_contain_text("G – H")
    assert table(page, "#attributes")[:3] == [
        ["age", "60", "20"],
        ["state", "UT", "ID"],
        ["Neighbours", "3", "2"],
    ]
    assert page.locator("#neighbourhood text.name").all_text_contents() == ["G", "H", "E", "F"]
    expect(page.locator("#neighbourhood")).to_contain_text("1 shared neighbour")
    reasons = {name: float(value) for name, _, value, _ in table(page, "#reasons")}
    assert reasons == {"Own features": 0.6, "Communities": 0.2, "Score": 0.8}
    page.keyboard.press("ArrowDown")
    expect(page.locator("#chosen-title")).to_have_text("A – B")
    expect(page.locator("tr[aria-current=true]")).to_have_count(1)


def test_the_table_sorts_and_searches(show, town):
    page = show(town)
    page.locator("th").get_by_role("button", name="Target").click()
    assert "".join(edge[1] for edge in listed(page)) == "BCCDDEFFGGHH"
    page.locator("th").get_by_role("button", name="Target").click()
    assert "".join(edge[1] for edge in listed(page)) == "HHGGFFEDDCCB"
    page.get_by_role("button", name="Probability").click()
    # "a" is a node, and is also within the state CA.
    for query, found in {
        "a": ["AF", "AB", "AC"],
        "nv ut": ["EF", "EG"],
        "zzz": [],
        "2 other neighbours of a": ["AF"],
        "h": ["GH", "FH"],
    }.items():
        page.fill("#search", query)
        assert listed(page) == found
    page.check("#only-flagged")
    assert listed(page) == ["GH"]
    expect(page.locator("#listed")).to_contain_text("1 edge of 12")


def test_a_click_in_a_drawing_chooses_the_edge(show, town):
    page = show(town)
    click_middle(page, "#graph [data-pair='6 7']")
    expect(page.locator("#chosen-title")).to_contain_text("G – H")
    click_middle(page, "#neighbourhood [data-pair='5 7']")
    expect(page.locator("#chosen-title")).to_have_text("F – H")
    labels = page.locator("#observed text")
    page.locator("#observed").evaluate("matrix => matrix.scrollIntoView()")
    row = labels.filter(has_text="D").first.bounding_box()
    column = labels.filter(has_text="E").last.bounding_box()
    page.mouse.click(column["x"] + column["width"] / 2, row["y"] + row["height"] / 2)
    expect(page.locator("#chosen-title")).to_have_text("D – E")


def test_the_adjacencies_hold_each_edge_twice(show, town):
    page = show(town)
    squares = """paths => Object.fromEntries(
        paths.map(path => [path.style.fill, path.getAttribute("d").split("z").length - 1]))"""
    assert page.locator("#observed path").evaluate_all(squares) == {"var(--ink)": 20, "var(--flagged)": 4}
    assert page.locator("#recovered path").evaluate_all(squares) == {"var(--ink)": 20, "var(--added)": 2}


def test_markup_from_the_user_stays_text(show):
    data = named_path(
        MARKUP, edges={MARKUP[1]: MARKUP[1:]}, nodes={MARKUP[2]: MARKUP[:1] * 3 + MARKUP[1:2] * 3}
    )
    result = scripted_result(data, warnings=(MARKUP[2],))
    report = render_report(result, data, recovered=scripted_recovery(result), title=f"</title>{MARKUP[1]}")
    page = show(report)
    assert [row[1:3] for row in table(page, "#edges")] == [[b, a] for a, b in pairwise(MARKUP)]
    for row, name in enumerate(MARKUP[1:]):
        page.locator("#edges tbody tr").nth(row).click()
        expect(page.locator("#chosen-title")).to_contain_text(name)
        expect(page.locator("#own")).to_have_text(f"{MARKUP[1]} {name}")
        assert (page.locator("img, b:text-is('x')").count(), page.locator("script").count()) == (0, 2)
    page.fill("#search", "<b>x</b>")
    assert len(listed(page)) == 1
    assert page.title().endswith(f"</title>{MARKUP[1]}")

    page = show(f"<meta charset=utf-8><link rel=icon href=data:,>{result._repr_html_()}")
    assert [row[0] for row in table(page, "table")] == MARKUP[:5]
    assert page.locator("img, script, b").count() == 0


def test_long_names_lose_what_they_all_share_but_are_found_whole(show):
    names = [f"https://example.org/{name}/profile" for name in ("ann", "bo", "cy")]
    data = named_path(names)
    page = show(render_report(scripted_result(data), data))
    assert table(page, "#edges")[0][1:3] == ["…bo…", "…ann…"]
    expect(page.locator("#chosen-title")).to_contain_text(f"{names[1]} – {names[0]}")
    page.fill("#search", names[2])
    assert listed(page) == ["…cy……bo…"]


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
def test_each_neighbour_has_its_relation_and_direction(show):
    facts = [("Ann", "born_in", "Acme"), ("Ann", "lives_in", "Leeds"), ("Bo", "knows", "Ann")]
    facts += [("Cy", "works_for", "Acme"), ("Acme", "based_in", "York")]
    data = read_graph(
        dict(zip(("head", "relation", "tail"), map(list, zip(*facts, strict=True)), strict=True)),
        type="relation",
    )
    page = show(render_report(detect(data, "jaccard", use=["direction", "type"]), data))
    page.locator("#edges tbody tr").filter(has=page.locator(".relation", has_text="born_in")).click()
    assert set(page.locator("#neighbourhood circle title").all_text_contents()) == {
        *("Ann", "Leeds\n← lives_in", "Bo\nknows →"),
        *("Acme", "Cy\n← works_for", "York\nbased_in →"),
    }


def test_on_a_phone_nothing_is_cut_off_or_too_small(show, town):
    page = show(town)
    page.locator("#edges tbody tr").nth(1).click()
    page.set_viewport_size({"width": 360, "height": 700})
    expect(page.locator("#graph")).to_have_attribute("viewBox", re.compile(r"0 0 [23]\d\d "))
    expect(page.locator("#chosen-title")).to_contain_text("G – H")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".scroll").evaluate("box => box.scrollWidth <= box.clientWidth")
    boxes = page.locator("svg text").evaluate_all(
        "texts => texts.map(t => t.getBoundingClientRect().toJSON())"
    )
    assert all(box["height"] >= 11 and 0 <= box["left"] <= box["right"] <= 360 for box in boxes)


def test_a_solve_that_stopped_is_said_at_the_top(show):
    stopped = Convergence("stopped", 2, history={"iteration": [2], "objective": [1.0]}, advice="Raise it.")
    result = scripted_result(voters(), solution={"convergence": stopped}, warnings=(stopped.complaint("x"),))
    page = show(render_report(result))
    expect(page.locator(".warning")).to_contain_text("did not converge in 2 iterations. Raise it.")
    expect(page.locator("#convergence")).to_contain_text("without converging")


@pytest.mark.parametrize(
    "edges", [[], [(0, 1)], [(0, 0)], [(0, 1), (2, 3)], [(0, 1), (0, 2), (1, 2)]], ids=str
)
def test_the_least_graphs_give_a_sound_page(show, edges):
    data = Data(edge_index=torch.tensor(edges).long().reshape(-1, 2).T, x=torch.zeros(5, 2))
    empty = Trial(torch.zeros(0), torch.zeros(0))
    result = scripted_result(data, torch.zeros(len(edges)), trial=empty, separation=0.5, share=0.0)
    page = show(render_report(result, data, recovered=scripted_recovery(result)))
    assert len(listed(page)) == result.graph.num_edges
    assert not {"NaN", "undefined", "null", "false"} & set(page.inner_text("body").split())


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")
@pytest.mark.parametrize("solver", ["auto", "als", "admm", "jaccard"])
def test_the_page_of_a_real_run_agrees_with_its_result(show, solver):
    data = voters()
    result = detect(data, solver)
    page = show(render_report(result, data, recovered=recover(data, result=result)))
    rows = [(row[1], row[2], "flagged" in row[6]) for row in table(page, "#edges")]
    assert rows == [(edge.source, edge.target, edge.flagged) for edge in result.ranking()]
    assert table(page, "#reasons")[-1][0] == "Score"


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")
def test_attacked_cora_lists_every_flag_and_draws_no_tangle(show, public_data):
    data = metattack("cora", 0.25)
    result = detect(data, "jaccard", count=1200)
    page = show(render_report(result, data))
    page.check("#only-flagged")
    expect(page.locator("#listed")).to_contain_text("1,200 flagged")
    page.fill("#page", "99")
    page.press("#page", "Enter")
    page.locator("#edges tbody tr").last.click()
    expect(page.locator("#standing")).to_contain_text("Rank 1,200 of 6,246")
    expect(page.locator("#overview")).to_have_count(0)


def test_a_name_that_runs_leftwards_leaves_the_arrow_pointing_at_the_target(show):
    data = read_graph({"payer": ["محمد علي", "x"], "payee": ["شركة النور", "y"]})
    with warnings.catch_warnings(action="ignore"):
        page = show(render_report(detect(data, "jaccard", use="direction"), data))
    page.fill("#search", "محمد علي")
    payer, payee = (page.locator("#chosen-title bdi").nth(end) for end in (0, 1))
    assert payer.text_content() == "محمد علي"
    assert payer.bounding_box()["x"] < payee.bounding_box()["x"]


@pytest.mark.parametrize("suffix", ["parquet", "xlsx"])
def test_a_stored_number_is_shown_with_its_own_digits(show, tmp_path, suffix):
    rows = pl.DataFrame({"payer": list("aab"), "payee": list("bbc"), "amount": [14206103.55, 0.1, 7.0]})
    (rows.write_parquet if suffix == "parquet" else rows.write_excel)(tmp_path / f"rows.{suffix}")
    data = read_graph(tmp_path / f"rows.{suffix}")
    with warnings.catch_warnings(action="ignore"):
        page = show(render_report(detect(data, "jaccard", use="values"), data))
    page.fill("#search", "amount>1,000,000")
    expect(page.locator("#own")).to_have_text("amount 14206103.55")
    assert "row 1, amount 14206103.55" in page.locator("#timeline title").all_text_contents()


def test_a_page_that_is_packed_or_cut_still_works_and_says_what_it_lacks(show, monkeypatch):
    for name, value in {"_ALL_LISTED": 0, "_MOST_LISTED": 120, "_ALL_TOLD": 0, "_MOST_TOLD": 5}.items():
        monkeypatch.setattr(f"torch_anomedge.report.content.{name}", value)
    monkeypatch.setattr("torch_anomedge.report.page._PLAIN_SHARE", 0)
    data = named_path([f"n{node}" for node in range(401)])
    report = render_report(scripted_result(data), data)
    assert "n119" not in report
    page = show(report)
    expect(page.locator("#listed")).to_contain_text("only the 120 worst of 400 edges")
    page.fill("#search", "n120")
    expect(page.locator("#standing")).to_contain_text("Rank 120 of 400")
    expect(page.locator("#standing")).to_contain_text("drawings only for the worst")


def test_the_residuals_are_drawn_against_the_tolerance(show):
    history = {"iteration": [1, 2, 3], "primal_residual": [1.0, 1e-2, 0.0], "tolerance": [1e-4] * 3}
    result = scripted_result(
        voters(), solution={"convergence": Convergence("converged", 3, 1.0, {}, history)}
    )
    page = show(render_report(result))
    assert len(page.get_attribute("#curves polyline", "points").split()) == 3
    expect(page.locator("#curves")).to_contain_text("tolerance 1e-4")


def test_with_no_ground_for_a_cut_off_no_probability_is_given(show):
    data = named_path([f"n{node}" for node in range(81)])
    doubt = Doubt("no_ground", "No fault can be counted. Review the first 16 rows.")
    result = scripted_result(data, torch.linspace(0.002, 0, 80), warnings=(doubt.message,), doubts=(doubt,))
    page = show(render_report(result, data))
    expect(page.locator("h1")).to_have_text("There is no ground for a cut-off: review 16 edges")
    assert {row[3] for row in table(page, "#edges")} == {"unknown"}
    assert [has_ground(result.review(fine=list(range(count)))) for count in (1, 20)] == [False, True]
    page = show(render_report(scripted_result(data, torch.linspace(0.002, 0, 80)), data))
    expect(page.locator("#standing")).to_contain_text("<1%, which does not show that it is fine")


def test_removed_restored_and_lost_edges_are_drawn_and_counted(show):
    data = named_path("abcde")
    data.edge_anomalous = torch.tensor([True, False, False, True])
    data.missing_edge_index = torch.tensor([[2, 0, 1], [0, 3, 4]])
    result = scripted_result(data, [0.9, 0.8, 0.1, 0.1])
    page = show(
        render_report(result, data, recovered=scripted_recovery(result, added=[(0, 2), (0, 4), (0, 3)]))
    )
    expect(page.locator("#repairs")).to_contain_text("1 of 2 inserted edges were removed, and 2 of 3 deleted")
    drawn = [page.get_attribute(f"#graph > .{kind}", "d").count("M") for kind in ("flagged", "added", "lost")]
    assert drawn == [2, 3, 1]
