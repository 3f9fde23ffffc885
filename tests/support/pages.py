"""Reading a report: its data as text, and its tables in a browser."""

import base64
import json
import re
import zlib

import pytest

MARKUP = [
    "<b>x</b>",
    "</script><script>alert(1)</script>",
    '"><img src=x onerror=alert(2)>',
    "<!--<script>",
    "{{ 7 * 7 }} &amp; ${a}",
    "__proto__",
]


def content(page):
    """The page's data, and under "edges" the column and the reason of each entry."""
    text = re.search(r'<script id="data"[^>]*>(.*?)</script>', page, re.S)[1]
    if text.startswith('"'):
        text = zlib.decompress(base64.b64decode(text))
    data = json.loads(text, parse_constant=pytest.fail)
    rows = data["batch"]["rows"]
    listed = zip(rows["column"], rows["reason"], strict=True)
    return data | {"edges": [{"column": column, "reason": rows["reasons"][why]} for column, why in listed]}


def surroundings(page):
    """What the page draws around each entry that has drawings, worst first."""
    evidence = content(page)["batch"]["evidence"]
    return [evidence["pairs"][pair] for pair in evidence["pair"]]


def marks(page):
    """The verdict of each listed entry that has one, by rank."""
    pressed = "all => all.map(one => [one.closest('tr').cells[0].textContent, one.className])"
    found = page.locator("#edges [aria-pressed=true]").evaluate_all(pressed)
    return {int(rank.replace(",", "")): word for rank, word in found}


def table(page, selector):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.locator(f"{selector} tbody tr").evaluate_all(cells)
