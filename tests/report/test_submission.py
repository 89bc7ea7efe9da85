"""The sample Cedar Court, as a reviewer with a pencil and a drafter would take it."""

import re
import shutil
import tomllib
from itertools import combinations

import ezdxf
import numpy as np
import pandas as pd
import pytest
from defusedxml import ElementTree
from ezdxf import bbox
from ezdxf.math import BoundingBox2d
from pyswmm import Output
from swmm.toolkit.shared_enum import NodeAttribute

import swmmopt
from tests.support.browser import browser
from tests.support.models import SAMPLES
from tests.support.printed import (
    CLIPPED,
    OVERLAPS,
    pages_of,
    part_filled,
    printed_sheet,
    smallest_type,
)
from tests.support.second_opinion import engine_report, rows, table

pytestmark = pytest.mark.xdist_group("submission")


@pytest.fixture(scope="module")
def keys():
    keys = tomllib.loads((SAMPLES / "cedar_court.toml").read_text("utf-8"))
    keys["rain"]["table"] = str(SAMPLES / keys["rain"]["table"])
    keys["discharge"]["baseline"] = str(SAMPLES / keys["discharge"]["baseline"])
    for storm in keys["storms"][1:]:
        storm |= {"shape": "nested", "duration": "3 h"}
    keys["crossings"] = [
        {"name": "gas", "conduit": "P2", "station": 90, "top": 210, "bottom": 209.5}
    ]
    return keys


@pytest.fixture(scope="module")
def design(keys, tmp_path_factory):
    output = tmp_path_factory.mktemp("cedar") / "cedar.inp"
    return swmmopt.optimize(SAMPLES / "cedar_court/structures.csv", keys, output=output)


@pytest.fixture(scope="module")
def printing():
    """Opens a result's report as it would be printed."""
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on the PATH")
    with browser() as chromium:

        def opened(result, folder):
            result.write_report(path := folder / "report.html")
            tab = chromium.new_page(viewport={"width": 973, "height": 733})
            tab.goto(path.as_uri())
            tab.emulate_media(media="print")
            tab.evaluate("dispatchEvent(new Event('beforeprint'))")
            return tab

        yield opened


@pytest.fixture(scope="module")
def tab(printing, design):
    return printing(design, design.files[0].parent)


def comes_out(printed, worked, last_digit=0.01):
    """Whether a column agrees with the arithmetic, but for the rounding of the printed figures."""
    is_printed = printed.notna()
    assert is_printed.any()
    return np.allclose(printed[is_printed], worked[is_printed], 0.01, 1.6 * last_digit)


def test_it_passes_both_methods_and_check_agrees(design, keys):
    checked = swmmopt.check(design.files[0], keys)
    assert design.passed and design.verified and checked.passed
    assert checked.cost == pytest.approx(design.cost, abs=0.01)
    limited = design.outfalls.dropna(subset="allowed_flow")
    assert set(limited["storm"]) == {"2-year", "100-year"}


def test_the_drawdown_in_the_engines_own_series_is_within_its_limits(design, tmp_path):
    design.write(path := tmp_path / "quality.inp", storm="water quality")
    engine_report(path)
    with Output(str(path.with_suffix(".out"))) as output:
        volume = pd.Series(output.node_series("DP1", NodeAttribute.PONDED_VOLUME))
        emptied = volume.index[np.argmax(volume.to_numpy() < 0.05 * volume.max())] - volume.index[0]
    (quality,) = design.to_dict()["water_quality"]
    assert volume.max() == pytest.approx(quality["volume"], rel=0.02)
    assert 24 <= emptied.total_seconds() / 3600 <= 48
    assert emptied.total_seconds() / 3600 == pytest.approx(quality["drawdown"], abs=0.3)


def test_the_outlet_can_be_built(design):
    (pond,), text = design.basins.itertuples(), design.files[0].read_text("utf-8")
    sections = rows(text, "XSECTIONS")
    openings = [[float(x) for x in sections[name][1:3]] for name in rows(text, "ORIFICES")]
    assert pond.riser in (3, 4, 5, 6, 8, 10, 12)
    assert all(height >= 1.5 / 12 and width < pond.riser for height, width in openings)
    design.write(path := design.files[0].with_name("rare.inp"), storm="100-year")
    highest = float(table(engine_report(path), "Node Depth Summary")["DP1"][2])
    assert 0 <= float(rows(text, "WEIRS")["DP1_spillway"][3]) - highest < 0.5


def test_the_areas_and_their_runoff_come_out(tab):
    areas, runoff = printed_sheet(tab, "Areas"), printed_sheet(tab, "Runoff")
    assert set(areas["Site"]) == {"before", "after"}
    assert comes_out(areas["CA"], areas["Area"] * areas["C"], 0.001)
    rain, held = runoff["Rain"], runoff["Retention S"]
    assert comes_out(held, 1000 / runoff["CN"] - 10)
    assert comes_out(runoff["Runoff"], (rain - 0.2 * held) ** 2 / (rain + 0.8 * held))
    assert comes_out(runoff["Runoff volume"], runoff["Runoff"] * runoff["Area"] * 3630)
    assert comes_out(runoff["Rational flow"], runoff["C"] * runoff["Area"] * runoff["Intensity"])


def test_the_pipes_come_out(tab):
    pipes = printed_sheet(tab, "Computations").set_index("Pipe")
    own, above = (pipes["Area"] * pipes["C"]).fillna(0), pipes.groupby("To")
    arriving = above["Sum of CA"].sum().reindex(pipes["From"]).fillna(0).to_numpy()
    assert comes_out(pipes["Sum of CA"], own + arriving)
    rational = pipes["CA x intensity"]
    assert comes_out(rational, pipes["Sum of CA"] * pipes["Intensity"])
    least = above["Design flow"].max().reindex(pipes["From"]).fillna(0).to_numpy()
    assert comes_out(pipes["Design flow"], np.maximum(rational + pipes["Other flow"], least))
    fall, feet = pipes["Invert up"] - pipes["Invert down"], pipes["Size"] / 12
    assert comes_out(pipes["Slope"], 100 * fall / pipes["Length"])
    full = 0.4632 / pipes["n"] * feet ** (8 / 3) * (pipes["Slope"] / 100) ** 0.5
    assert comes_out(pipes["Full flow"], full)
    assert comes_out(pipes["Q/Qfull"], pipes["Design flow"] / full)
    angle = 2 * np.arccos(1 - 2 * pipes["d/D"])
    wetted = feet**2 / 8 * (angle - np.sin(angle))
    assert np.allclose(pipes["Velocity"], pipes["Design flow"] / wetted, rtol=0.04)
    for end in ("up", "down"):
        assert comes_out(pipes[f"Cover {end}"], pipes[f"Rim {end}"] - pipes[f"Invert {end}"] - feet)
    grade_lines = pipes.filter(like="HGL")
    assert grade_lines.shape[1] == 6 and grade_lines.notna().all(axis=None)
    assert pipes["Engine peak"].notna().all()


def test_the_energy_line_comes_out(tab):
    sheet = printed_sheet(tab, "Energy")
    for level, start, loss in (
        ("EGL down", "EGL below", sheet["Exit loss or drop"]),
        ("EGL up", "EGL down", sheet["Loss in the pipe"]),
        ("HGL up", "EGL up", -sheet["Velocity head"]),
        ("EGL in the structure", "EGL up", sheet["Loss in the structure"]),
    ):
        assert np.allclose(sheet[level], sheet[start] + loss, 0, 0.016), level
    assert comes_out(sheet["Velocity head"], sheet["Velocity up"] ** 2 / 64.35)
    assert len(sheet) == 3 * 6 and sheet["Engine water level"].notna().all()


def test_the_gutters_come_out_and_agree_with_the_engine(tab):
    inlets, sheet = printed_sheet(tab, "Inlets").set_index("Inlet"), printed_sheet(tab, "Gutters")
    assert comes_out(sheet["Gutter flow"], sheet["Own runoff"] + sheet["Carried over"])
    assert comes_out(sheet["Bypassed"], sheet["Gutter flow"] - sheet["Captured"])
    street = inlets.loc[sheet["Inlet"]].reset_index()
    across, along = street["Cross slope"] / 100, street["Gutter slope"] / 100
    assert comes_out(sheet["Spread"], sheet["Depth"] / across, 0.025)
    carried = 0.56 / street["n"] * across**1.67 * along**0.5 * sheet["Spread"] ** 2.67
    assert comes_out(sheet["Gutter flow"].where(street["Place"] == "on grade"), carried)
    for figure in ("Captured", "Spread"):
        ratio = (sheet[figure] / sheet[f"Engine {figure.lower()}"]).dropna()
        assert len(ratio) >= 9 and ratio.between(0.9, 1.1).all()


def test_the_pond_comes_out(tab):
    quality, rating = printed_sheet(tab, "Quality"), printed_sheet(tab, "Ratings")
    assert comes_out(quality["Rv"], 0.05 + 0.009 * quality["Impervious"], 0.001)
    volume = quality["Rain"] * quality["Rv"] * quality["Area"] * 3630
    assert comes_out(quality["Volume required"], volume)
    pond = printed_sheet(tab, "Ponds").iloc[0]
    run = 2 * pond["Side slope"] * rating["Depth"]
    assert comes_out(rating["Area"], (pond["Floor length"] + run) * (pond["Floor width"] + run))


def test_the_sheet_of_a_sanitary_sewer_comes_out(printing, model, tmp_path):
    sewer = "Node,Rim (ft),Invert (ft),Drains to,Length (ft),Population,Area (ac)\n"
    sewer += "A,110,,B,300,900,12\nB,107,,Out,300,1500,20\nOut,104,95,,,,\n"
    keys = {"dry_weather": {"infiltration": 500}}
    result = swmmopt.optimize(model(sewer, "sewer.csv"), keys)
    sheet = printed_sheet(printing(result, tmp_path), "Sanitary")
    assert sheet["Population"].tolist() == [900, 2400]
    assert comes_out(sheet["Mean flow"], sheet["Population"] * sheet["Per person"] / 646_317, 1e-3)
    assert comes_out(sheet["Peaked flow"], sheet["Mean flow"] * sheet["Peak factor"], 0.002)
    leak = sheet["Area"] * sheet["Infiltration rate"] / 646_317
    assert comes_out(sheet["Infiltration"], leak, 0.001)
    assert comes_out(sheet["Total flow"], sheet["Peaked flow"] + sheet["Infiltration"], 0.001)
    assert comes_out(sheet["Engine peak"], sheet["Total flow"], 0.005)


def test_no_label_overprints_another_or_is_cut_off(tab):
    assert tab.locator("svg text").count() > 200
    assert tab.eval_on_selector("body", OVERLAPS) == []
    assert tab.eval_on_selector("body", CLIPPED) == []


def test_the_pages_are_full_and_legible_and_the_cost_comes_last(tab):
    pages = pages_of(tab)
    first, last = (pages[k].get_textpage().get_text_range() for k in (0, -1))
    assert all(words in first for words in ("PASSED", "Criteria", "seal"))
    assert "Construction cost" in last and "Construction cost" not in first
    assert min(map(part_filled, pages)) > 0.3
    assert min(map(smallest_type, pages)) >= 7


def test_the_drawing_has_its_layers_and_no_text_overprints(design, keys, tmp_path):
    swmmopt.convert(design.files[0], tmp_path / "cedar.dxf", settings=keys)
    drawing = ezdxf.readfile(tmp_path / "cedar.dxf")
    used = {entity.dxf.layer for entity in drawing.modelspace()}
    parts = ("POND", "CROSSINGS", "GRID", "STATIONS", "HGL-10-YEAR", "HGL-100-YEAR")
    assert {"PLAN-POND", "PLAN-INLETS", *(f"SECTION-{one}" for one in parts)} <= used
    texts = [one for one in drawing.query("TEXT") if one.dxf.rotation % 90 == 0]
    words = " ".join(one.dxf.text for one in texts)
    assert re.search(r"SCALE H 1\" = \d+', V 1\" = \d+'", words) and "STA 2+60.00" in words
    boxes = [(one.dxf.text, bbox.extents([one])) for one in texts]
    flat = [(text, BoundingBox2d([box.extmin, box.extmax])) for text, box in boxes]
    assert [
        (a, b) for (a, one), (b, two) in combinations(flat, 2) if one.has_intersection(two)
    ] == []


def test_landxml_agrees_with_the_schedule(design, keys, tmp_path):
    swmmopt.convert(design.files[0], tmp_path / "cedar.xml", settings=keys)
    design.write_schedule(tmp_path / "cedar.xlsx")
    schedule = pd.read_excel(tmp_path / "cedar.xlsx", "Manholes", index_col=0)
    root = ElementTree.parse(tmp_path / "cedar.xml").getroot()
    structures = {one.get("name"): one for one in root.iterfind(".//{*}Struct")}
    assert root.find(".//{*}PipeNetwork").get("pipeNetType") == "storm"
    for name in ("CI1", "AI3", "DP1", "DP1_out"):
        assert structures[name].get("desc") == schedule["Kind"][name]
    assert structures["DP1"].find("{*}CircStruct") is None
    assert structures["MH4"].find("{*}CircStruct") is not None
