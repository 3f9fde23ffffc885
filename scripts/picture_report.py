"""Remake docs/images/report.png: the top of the report on the tutorial's payments. It needs Chromium."""

import io
import runpy
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

from torch_anomedge import detect, read_graph
from torch_anomedge.report import render_report

ROOT = Path(__file__).parents[1]
PICTURE = ROOT / "docs" / "images" / "report.png"
WIDTH = 1320


def write_report(folder: Path) -> Path:
    runpy.run_path(str(ROOT / "examples" / "make_payments.py"))["main"](folder)
    data, path = read_graph(folder / "payments.csv", folder / "accounts.csv"), folder / "report.html"
    path.write_text(render_report(detect(data, use="all"), data, title="payments.csv"), encoding="utf-8")
    return path


def main() -> None:
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1400})
        page.set_default_timeout(180_000)
        # A page that is not opened from a file has no store for marks, and says so.
        page.goto(write_report(Path(folder)).as_uri())
        # An amount among its pair's other amounts shows best what the page is for.
        page.locator("#edges tbody tr").filter(has_text="amount").first.click()
        bottom = page.locator("#around").evaluate("part => part.getBoundingClientRect().bottom")
        shot = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom + 6})
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        PICTURE, optimize=True
    )


if __name__ == "__main__":
    main()
