"""Reading a report: its data as text, and its tables in a browser."""

import json
import re

import pytest


def content(page):
    text = re.search(r'<script id="data"[^>]*>(.*?)</script>', page, re.S)[1]
    return json.loads(text, parse_constant=pytest.fail)


def table(page, selector):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.locator(f"{selector} tbody tr").evaluate_all(cells)
