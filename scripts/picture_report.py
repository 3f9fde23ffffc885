"""Remake docs/images/report.png: the live page on the tutorial's payments. It needs Chromium."""

import io
import runpy
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from torch_anomedge import detect, read_graph
from torch_anomedge.report.live.server import Server
from torch_anomedge.report.live.session import Session
from torch_anomedge.storage.origin import origin_of
from torch_anomedge.storage.verdicts.content import content_of
from torch_anomedge.storage.verdicts.journal import Journal

ROOT = Path(__file__).resolve().parents[1]
PICTURE = ROOT / "docs" / "images" / "report.png"
MARKS = 2


def start_review() -> Session:
    runpy.run_path(str(ROOT / "examples" / "make_payments.py"))["main"](Path())
    data = read_graph("payments.csv", "accounts.csv")
    result = detect(data, use="all")
    journal = Journal("results/verdicts.csv", content_of(data, result))
    return Session(result, origin_of(result, data), journal, "payments.csv")


def main() -> None:
    with (
        TemporaryDirectory() as folder,
        chdir(folder),
        Server(start_review()) as server,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        expect.set_options(timeout=120_000)
        page.goto(server.address)
        expect(page.locator("#neighbourhood")).to_be_visible()
        for count in range(1, MARKS + 1):
            is_wrong = page.inner_text("#own bdi >> nth=1") in Path("wrong.csv").read_text(encoding="utf-8")
            page.keyboard.press("b" if is_wrong else "f")
            expect(page.locator("h1")).to_contain_text(f"after {count} verdict")
        expect(page.locator("#neighbourhood")).to_be_visible()
        expect(page.locator("[aria-busy]")).to_have_count(0)
        shot = page.screenshot()
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        PICTURE, optimize=True
    )


if __name__ == "__main__":
    main()
