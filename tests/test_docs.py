"""The manual's examples run, and its reference is current."""

import re
import shlex
import shutil
import textwrap
from pathlib import Path

import pytest

import swmmopt
from converters.asset_tables.records import LINK_COLUMNS, NODE_COLUMNS
from swmmopt.assets.inflow_removal import REMOVAL_COLUMNS
from swmmopt.assets.lid.tables import LID_COLUMNS
from swmmopt.assets.lift_station import LIFT_COLUMNS
from swmmopt.assets.pond.tables import OUTLET_COLUMNS, POND_COLUMNS, RATING_COLUMNS
from swmmopt.assets.relief import RELIEF_COLUMNS
from swmmopt.assets.resizing.culverts import CULVERT_COLUMNS
from swmmopt.assets.resizing.rows import StructureRow
from swmmopt.report.front.findings import POINT_COLUMNS
from swmmopt.report.front.projects import PROJECT_COLUMNS, YEAR_COLUMNS
from swmmopt.report.outfalls import OUTFALL_COLUMNS
from swmmopt.report.overflows import OVERFLOW_COLUMNS
from swmmopt.settings.template import reference
from tests.support.models import SAMPLES, is_clean
from tests.support.second_opinion import engine_report

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"))


def test_the_reference_lists_every_key():
    assert (ROOT / "docs/design-file.md").read_text("utf-8").endswith(reference())


def test_the_readmes_python_runs(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_inp")
    monkeypatch.chdir(tmp_path)
    exec(blocks("README.md", "python")[0], {})
    assert swmmopt.check("designed.inp", {"criteria": {"min_cover": 4}}).passed


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")])
def test_the_commands_shown_succeed(page, command, tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_inp")
    monkeypatch.chdir(tmp_path)
    said = ""
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line)
        run = command(*words)
        assert (program, run.exit_code) == ("swmmopt", 0), run.output
        said += run.stdout
    if Path(page).stem in (
        "resize",
        "published-data",
        "submission",
        "site",
        "green",
        "ponds",
        "advice",
        "overflows",
    ):
        assert blocks(page, "text")[0] in said


def test_the_first_steps_end_in_a_verified_model_and_its_report(command, tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_inp")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/first-steps.md").read_text("utf-8")
    assert textwrap.indent((SAMPLES / "estate.toml").read_text("utf-8"), "    ") in page
    run = command(*shlex.split(blocks("docs/first-steps.md", "sh")[0])[1:])
    assert run.stdout.startswith(blocks("docs/first-steps.md", "text")[0])
    assert is_clean(engine_report(tmp_path / "estate.inp"))
    report = (tmp_path / "estate.html").read_text("utf-8")
    assert "MH10" in report and "Time of concentration" in report


@pytest.mark.parametrize(
    ("page", "site"),
    [
        ("ponds", "oak_ridge"),
        ("submission", "cedar_court"),
        ("green", "subdivision_green"),
        ("overflows", "millbrook"),
    ],
)
def test_the_design_file_of_each_site_is_the_samples(page, site):
    shown = textwrap.indent((SAMPLES / f"{site}.toml").read_text("utf-8"), "    ")
    assert shown in (ROOT / f"docs/{page}.md").read_text("utf-8")


@pytest.mark.parametrize("country", ["uk", "germany", "australia"])
def test_the_design_file_of_each_country_is_the_samples(country):
    shown = textwrap.indent((SAMPLES / f"rain/{country}.toml").read_text("utf-8"), "    ")
    assert shown in (ROOT / "docs/countries.md").read_text("utf-8")


def test_every_column_of_a_table_is_described():
    page = (ROOT / "docs/formats.md").read_text("utf-8")
    assert [key for key in (*NODE_COLUMNS, *LINK_COLUMNS) if f"`{key}`" not in page] == []


def test_the_design_files_shown_are_accepted(model):
    for text in (text for page in PAGES for text in blocks(page, "toml")):
        assert swmmopt.check(SAMPLES / "subdivision.inp", model(text, "design.toml")).cost > 0


def test_every_column_is_described():
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    found = swmmopt.check(SAMPLES / "subdivision.inp").to_dict()
    names = [*found, *found["conduits"][0], *found["nodes"][0], *found["violations"][0]]
    names += [
        *POND_COLUMNS,
        *LID_COLUMNS,
        *OVERFLOW_COLUMNS,
        *RELIEF_COLUMNS,
        *REMOVAL_COLUMNS,
        *OUTLET_COLUMNS,
        *RATING_COLUMNS,
        *LIFT_COLUMNS,
        *CULVERT_COLUMNS,
        *OUTFALL_COLUMNS,
        *StructureRow._fields,
    ]
    assert [name for name in names if f"`{name}`" not in page] == []


def test_every_column_of_a_front_is_described():
    page = (ROOT / "docs/budget.md").read_text("utf-8")
    assert [
        name
        for name in (*POINT_COLUMNS, *PROJECT_COLUMNS, *YEAR_COLUMNS)
        if f"`{name}`" not in page
    ] == []
