import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def chromium():
    with sync_playwright() as playwright:
        found = [*map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))]
        paths = [
            path for path in (*found, playwright.chromium.executable_path) if path and Path(path).exists()
        ]
        if not paths:
            give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
            give_up("no browser was found: install chromium, or run `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=paths[0])
        yield browser.new_context(offline=True).new_page()
        browser.close()


@pytest.fixture
def show(chromium, tmp_path):
    """Open a page from a file. A script error, a dialog or a request for anything else fails the test."""
    path, troubles = tmp_path / "report.html", []
    listeners = {
        "pageerror": lambda error: troubles.append(error),
        "console": lambda message: troubles.append(message.text),
        "dialog": lambda dialog: (troubles.append(dialog.message), dialog.dismiss()),
        "request": lambda request: request.url == path.as_uri() or troubles.append(request.url),
    }
    for event, listener in listeners.items():
        chromium.on(event, listener)

    def open_page(html, width=1300):
        path.write_text(html, encoding="utf-8")
        chromium.set_viewport_size({"width": width, "height": 900})
        chromium.goto(path.as_uri())
        return chromium

    yield open_page
    if chromium.url == path.as_uri():
        chromium.evaluate("localStorage.clear()")
    for event, listener in listeners.items():
        chromium.remove_listener(event, listener)
    assert troubles == []
