"""Draws the README's long section: python -m docs.make_picture. It needs chromium on the PATH."""

import tempfile
from pathlib import Path

import swmmopt
from benchmarks.common import SAMPLES, browser

with tempfile.TemporaryDirectory() as folder, browser() as chromium:
    swmmopt.optimize(SAMPLES / "subdivision.inp").write_report(
        report := Path(folder, "report.html")
    )
    tab = chromium.new_page(viewport={"width": 1180, "height": 900})
    tab.goto(report.as_uri())
    tab.add_style_tag(content="h2, .controls { display: none } #sections { padding: 4px 12px }")
    tab.locator("#sections").screenshot(path=Path(__file__).with_name("long-section.png"))
