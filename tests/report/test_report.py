"""The report, in a real browser."""

import re
import shutil

import pytest

import swmmopt
from tests.support.browser import browser
from tests.support.models import CHAIN, SAMPLES, edited
from tests.support.printed import OVERLAPS, pages_of, part_filled

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH")


@pytest.fixture(scope="module")
def chromium():
    with browser() as launched:
        yield launched


@pytest.fixture
def opened(chromium, tmp_path):
    """Opens a result's report, and fails the test on any complaint or request from the page."""
    tab, complaints = chromium.new_page(), []
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", complaints.append)
    tab.on("request", lambda r: r.url.startswith(("file:", "data:")) or complaints.append(r.url))

    def open_report(result):
        result.write_report(path := tmp_path / "report.html")
        tab.goto(path.as_uri())
        return tab

    yield open_report
    tab.close()
    assert complaints == []


@pytest.fixture(scope="module")
def subdivision():
    return swmmopt.optimize(SAMPLES / "subdivision.inp", {"risk": {"damage": 20_000}})


def drawn(tab, holder):
    return tab.eval_on_selector_all(
        f"{holder} [data-link]", "(all) => all.map((g) => g.dataset.link)"
    )


def column(tab, schedule, heading):
    index = tab.locator(f"[data-schedule={schedule}] th").all_text_contents().index(heading)
    return tab.locator(
        f"[data-schedule={schedule}] tbody td:nth-child({index + 1})"
    ).all_text_contents()


def test_the_figures_are_the_results(opened, subdivision):
    tab, cost = opened(subdivision), subdivision.to_dict()["cost"]
    assert "PASSED" in tab.inner_text(".verdict") and "SWMM 5.2" in tab.inner_text(".verdict")
    assert f"{cost['total']:,.0f}" in tab.inner_text("#cost")
    assert f"{cost['construction']:,.0f}" in tab.inner_text("[data-schedule=Quantities] tfoot")
    assert column(tab, "Pipes", "Size governed by") == subdivision.conduits.governed_by.tolist()
    last = subdivision.conduits.iloc[-1]
    assert f"{last.invert_up:.2f}" in tab.locator("#section text").all_text_contents()
    peak = re.search(r"peak after ([\d.]+) CFS", tab.inner_text("#hydrographs"))
    assert float(peak[1]) == pytest.approx(last.peak_flow, abs=0.01)


def test_choosing_a_node_redraws_the_section(opened, subdivision):
    tab = opened(subdivision)
    assert drawn(tab, "#section") == ["P1", "P2", "P3", "P7", "P11", "P12"]
    tab.select_option("#node", label="MH8")
    assert drawn(tab, "#section") == ["P8", "P9", "P11", "P12"]
    tab.locator(".map text", has_text="MH7").last.click()
    assert drawn(tab, "#section") == ["P6", "P7", "P11", "P12"]


def test_sorting(opened, subdivision):
    tab = opened(subdivision)
    for descending in (False, True):
        tab.click("[data-schedule=Pipes] th:has-text('Cost')")
        costs = [int(cost.replace(",", "")) for cost in column(tab, "Pipes", "Cost")]
        assert costs == sorted(subdivision.conduits.cost.round(), reverse=descending)
    tab.click("[data-schedule=Pipes] th:has-text('Pipe')")
    assert column(tab, "Pipes", "Pipe") == [f"P{n}" for n in range(1, 13)]


def test_the_plan_recolours_pans_and_zooms(opened, subdivision):
    tab = opened(subdivision)
    pictures = set()
    for choice in ("diameter", "change", "fill", "surcharge", "risk"):
        tab.select_option("#colour", choice)
        pictures.add(tab.inner_html("#maps"))
    assert len(pictures) == 5

    world = tab.locator(".map > g").first
    whole = world.bounding_box()
    tab.click("#zoom-in")
    zoomed = world.bounding_box()
    tab.locator(".map").first.hover(position={"x": 20, "y": 20})
    start = world.bounding_box()["x"], tab.locator(".map").first.bounding_box()
    tab.mouse.down()
    tab.mouse.move(start[1]["x"] + 70, start[1]["y"] + 20)
    tab.mouse.up()
    assert zoomed["width"] > 1.4 * whole["width"]
    assert world.bounding_box()["x"] == pytest.approx(start[0] + 50, abs=2)


def test_in_print_every_conduit_is_on_a_section(opened):
    result = swmmopt.optimize(SAMPLES / "loop_and_pond.inp")
    tab = opened(result)
    assert min(map(part_filled, pages_of(tab))) > 0.25
    assert sorted(drawn(tab, "#all-sections")) == sorted(result.conduits.name)


def test_labels_stay_apart_with_long_names_and_short_pipes(opened, model):
    text = edited(CHAIN, "C    300", "C    2", "Out  300", "Out  3")
    text = re.sub(r"(?m)(?<![^ \n])(A|B|C|AB|BC|CO)(?= )", r"\1_Kingsbridge_Road_0042", text)
    tab = opened(swmmopt.optimize(model(text)))
    assert "Schematic" in tab.inner_text("#legend")
    assert tab.eval_on_selector("body", OVERLAPS) == []


@pytest.mark.parametrize("verify", [False, True])
def test_a_check_has_a_report(opened, model, verify):
    tab = opened(swmmopt.check(model(), {"engine": {"verify": verify}}))
    assert tab.locator(".map").count() == 1 and drawn(tab, "#section") == ["AB", "BC", "CO"]
    assert ("surcharge" if verify else "capacity") in column(tab, "Violations", "Rule")


def test_names_stay_text(opened, model):
    name = "</script><script>console.log(1)</script><img/src=x/onerror=console.log(2)>"
    text = f"[TITLE]\n{name}\n" + CHAIN.replace("AB ", f"{name} ")
    tab = opened(swmmopt.optimize(model(text), model(f"# {name}", "design.toml")))
    assert column(tab, "Pipes", "Pipe")[0] == name
    assert name in tab.inner_text("header") and name in tab.inner_text("pre")
    assert tab.locator("img").count() == 0


def test_a_notebook_shows_the_report(opened, subdivision):
    tab = opened(subdivision)
    tab.goto("about:blank")
    tab.set_content(subdivision._repr_html_())
    assert tab.frame_locator("iframe").locator("#section [data-link]").count() == 6
