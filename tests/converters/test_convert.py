import json
import shutil
import sys

import ezdxf
import pyogrio
import pytest
from pyproj import CRS
from swmm_api import SwmmInput

from converters.formats import read_asset_tables
from tests.support.models import CHAIN, SAMPLES, edited
from tests.support.public_data import copy_of
from tests.support.round_trips import (
    FORMATS,
    MODELS,
    conduits,
    peak_errors,
    peaks,
    round_trip_error,
)
from tests.support.second_opinion import engine_report

LANDXML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2">
<Units><Imperial linearUnit="USSurveyFoot" diameterUnit="inch"/></Units>
<PipeNetworks><PipeNetwork name="Storm" pipeNetType="storm"><Structs>
<Struct name="Structure - (1)" elevRim="110." elevSump="102."><Center>5000. 100.</Center>
<CircStruct diameter="48."/><Invert elev="104." flowDir="out" refPipe="Pipe - (1)"/></Struct>
<Struct name="Structure - (2)" elevRim="107."><Center>5300. 500.</Center>
<Invert elev="101.5" flowDir="in" refPipe="Pipe - (1)"/></Struct></Structs>
<Pipes><Pipe name="Pipe - (1)" refStart="Structure - (1)" refEnd="Structure - (2)">
<RectPipe height="24." width="36."/></Pipe></Pipes></PipeNetwork></PipeNetworks></LandXML>
"""

# Every kind of number that has a unit, and that the public models lack.
EVERYTHING = (
    edited(
        CHAIN,
        "END_TIME 01:30",
        "END_TIME 03:00\nWET_STEP 00:01:00\nFORCE_MAIN_EQUATION D-W",
        "CIRCULAR  1",
        "CIRCULAR  2.5",
    )
    + """
[RAINGAGES]
G VOLUME 0:30 1 TIMESERIES Rain
[EVAPORATION]
CONSTANT 2
[TEMPERATURE]
TIMESERIES Air
WINDSPEED MONTHLY 9 9 9 9 9 9 9 9 9 9 9 9
SNOWMELT 34 0.5 0.6 300 45 0
[SUBCATCHMENTS]
S1 G Pond 6 40 300 1 0 Snow
S2 G Pond 4 70 200 2 0
[SUBAREAS]
S1 0.013 0.1 0.05 0.2 25 OUTLET
S2 0.013 0.1 0.05 0.2 25 OUTLET
[INFILTRATION]
S1 2 0.3 4 7 0.6
S2 4 0.2 0.25 GREEN_AMPT
[SNOWPACKS]
Snow PLOWABLE 0.01 0.02 30 0.1 1 0.05 0.3
Snow IMPERVIOUS 0.01 0.02 30 0.1 1 0.05 0.5
Snow PERVIOUS 0.01 0.02 30 0.1 1 0.05 0.5
[LID_CONTROLS]
Bed BC
Bed SURFACE 3 0 0.1 1 5
Bed SOIL 6 0.5 0.2 0.1 8 10 3
Bed STORAGE 6 0.7 0.3 0
Bed DRAIN 1.5 0.5 1 0
[LID_USAGE]
S2 Bed 4 5000 40 0 80 0
[HYDROGRAPHS]
Leak G
Leak ALL SHORT 0.2 0.5 2 0.1 0.1 0.02
[RDII]
B Leak 10
[STORAGE]
Pond 108 6 0.5 FUNCTIONAL 900 1.5 2000 0 0.5
Cone 107 6 0 CONICAL 40 30 2 0 0
Well 100 9 0 TABULAR Shape 0 0 4 5 0.2
[OUTFALLS]
Tide 104 TIMESERIES Stage
[JUNCTIONS]
Main 106 3 0 60
[CONDUITS]
Force Main Tide 400 0.013 0 0
[ORIFICES]
Hole Pond Cone SIDE 0.2 0.65
[WEIRS]
Spill Pond A TRAPEZOIDAL 1.5 3.3 NO 0 2.5
[OUTLETS]
Leaky Cone Well 0.1 FUNCTIONAL/DEPTH 1.8 0.7
[PUMPS]
Lift Well Main Duty OFF 2 1
[XSECTIONS]
Hole CIRCULAR 0.8 0 0 0
Spill TRAPEZOIDAL 2 1.5 1 1
Force FORCE_MAIN 1 0.06 0 0
[CONTROLS]
RULE Throttle
IF NODE Cone DEPTH > 0.6
AND LINK Leaky FLOW > 0.5
THEN ORIFICE Hole SETTING = 0.5
[CURVES]
Shape STORAGE 0 200 9 400
Duty PUMP3 0 3 30 0.5
[DWF]
C FLOW 0.7
[TIMESERIES]
Rain 0:00 0.4 0:30 1.1
Rain 1:00 0.3
Air 0 45 4 50
Stage 0 105 3 107
"""
)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("sample", ["subdivision", "loop_and_pond"])
def test_a_sample_survives_a_round_trip_and_still_runs(tmp_path, sample, suffix):
    shutil.copy(SAMPLES / f"{sample}.inp", model := tmp_path / "model.inp")
    assert round_trip_error(model, suffix) < 0.0005
    assert "ERROR" not in engine_report(tmp_path / "back.inp")
    assert len(SwmmInput(str(tmp_path / "back.inp")).CONDUITS) == len(conduits(model))


@pytest.mark.parametrize(("index", "name"), list(enumerate(MODELS)))
def test_a_public_model_survives_a_round_trip(tmp_path, index, name):
    assert round_trip_error(copy_of(name, tmp_path), FORMATS[index % len(FORMATS)]) < 0.005
    assert "ERROR" not in engine_report(tmp_path / name / "back.inp")


def test_it_says_what_a_format_cannot_hold(command, tmp_path):
    run = command("convert", SAMPLES / "subdivision.inp", tmp_path / "tables")
    assert "cannot hold" in run.stdout and "[SUBCATCHMENTS]" in run.stdout


@pytest.mark.parametrize(
    "option", ["--units=CMS", "--units=gpm", "--units=MLD", "--offsets=elevation"]
)
def test_the_engine_finds_the_same_peaks(model, command, tmp_path, option):
    path, other = model(EVERYTHING), tmp_path / "other.inp"
    assert command("convert", path, other, option).exit_code == 0
    assert peak_errors(peaks(path), peaks(other)).max() < 0.002
    assert (
        command("convert", other, tmp_path / "back.inp", "--units=CFS", "--offsets=depth").exit_code
        == 0
    )
    assert (tmp_path / "back.inp").read_text("utf-8").count("\n") == EVERYTHING.count("\n")
    assert peak_errors(peaks(path), peaks(tmp_path / "back.inp")).max() < 1e-4


def test_pollutant_loads_survive_a_change_of_units(model, command, tmp_path):
    quality = """[POLLUTANTS]\nTSS MG/L 0 0 0 0\nLead UG/L 0 0 0 0\n[LANDUSES]\nRoad\n
[COVERAGES]\nS1 Road 100\n[LOADINGS]\nS1 TSS 30 Lead 2\n[BUILDUP]\nRoad TSS POW 50 400 1 AREA
Road Lead SAT 5 0 0.1 AREA\n[WASHOFF]\nRoad TSS EXP 0.4 1.5 0 0\nRoad Lead RC 9000 1.3 0 0\n"""
    command(
        "convert", path := model(EVERYTHING + quality), other := tmp_path / "si.inp", "--units=LPS"
    )
    pounds, kilograms = (
        [float(word) for word in engine_report(one).split("Surface Runoff ...")[2].split()[1:3]]
        for one in (path, other)
    )
    assert min(pounds) > 0.1 and kilograms == pytest.approx(
        [one / 2.203 for one in pounds], rel=0.005
    )


@pytest.mark.parametrize(
    ("added", "section"),
    [
        ("[GWF]\nS1 LATERAL 0.001*HGW", "GWF"),
        ("[TREATMENT]\nPond TSS R = 1/FLOW", "TREATMENT"),
        ("[FILES]\nUSE HOTSTART old.hsf", "FILES"),
        ("[OUTFALLS]\nOther 1 TIMESERIES Rain", "OUTFALLS"),
        ("[CONTROLS]\nVARIABLE d = NODE A DEPTH\nEXPRESSION e = d - 1", "CONTROLS"),
    ],
)
def test_what_cannot_be_converted_is_refused_by_name(model, command, tmp_path, added, section):
    run = command("convert", model(EVERYTHING + added), tmp_path / "si.inp", "--units", "CMS")
    assert run.exit_code == 2 and f"[{section}] cannot be converted" in run.stderr


def test_an_inflow_in_a_file_is_scaled_where_it_is_used(model, command, tmp_path):
    model("0 0\n0.3 1\n1 0\n", "storm.dat")
    path = model(CHAIN.partition("Storm  0:00")[0] + "Storm FILE storm.dat\n")
    command("convert", path, tmp_path / "si.inp", "--units", "LPS")
    assert peak_errors(peaks(path), peaks(tmp_path / "si.inp")).max() < 0.002


@pytest.mark.parametrize("crs", ["EPSG:27700", "+proj=tmerc +lat_0=51.1 +lon_0=3.3 +ellps=GRS80"])
def test_the_coordinate_system_survives_a_design(command, tmp_path, crs):
    first, last, design = tmp_path / "a.gpkg", tmp_path / "b.gpkg", SAMPLES / "estate.toml"
    assert command("convert", SAMPLES / "estate.xlsx", first, "--crs", crs).exit_code == 0
    assert command("optimize", first, "-c", design, "--no-verify").exit_code == 0
    command("convert", tmp_path / "a.optimized.inp", tmp_path / "b.xml")
    command("convert", tmp_path / "b.xml", tmp_path / "b.geojson")
    command("convert", tmp_path / "b.geojson", last)
    assert CRS(pyogrio.read_info(last, layer="pipes")["crs"]).equals(CRS(crs))
    assert (node := read_asset_tables(last).nodes[0]).area == pytest.approx(3200) and node.x == 1000


def test_lines_make_their_own_nodes_in_the_maps_unit(model):
    def feature(kind, coordinates, **properties):
        return {"geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}

    features = [
        feature("LineString", [[0, 0, 60], [300, 0, 55], [300, 400, 58]]),
        feature("MultiLineString", [[[600, 800.1, 50], [300, 400, 58]]], name="Mill"),
        feature("Point", [600, 800], id="River", type="Outfall", invert_ft=40),
    ]
    crs = {"properties": {"name": "urn:ogc:def:crs:EPSG::2263"}}
    found = read_asset_tables(model(json.dumps({"features": features, "crs": crs}), "plan.geojson"))
    assert [(k.from_node, k.to_node, round(k.length / 0.3048)) for k in found.links] == [
        ("N1", "N2", 700),
        ("River", "N2", 500),
    ]
    assert found.links[0].profile == [pytest.approx((300 * 0.3048, 55 * 0.3048), rel=1e-5)]

    features = [feature("LineString", [[4.31, 52.01, 3], [4.32, 52.01, 2]])]
    found = read_asset_tables(model(json.dumps({"features": features}), "plan.geojson"))
    assert found.links[0].length == pytest.approx(686.6, abs=0.1)


def test_landxml_from_another_program(model, command, tmp_path):
    assert command("convert", model(LANDXML, "c3d.xml"), tmp_path / "c3d.inp").exit_code == 0
    (pipe,) = conduits(tmp_path / "c3d.inp").itertuples()
    assert (pipe.Index, pipe.up, pipe.shape) == ("Pipe_-_(1)", "Structure_-_(1)", "RECT_CLOSED")
    figures = (pipe.length, pipe.height, pipe.width, pipe.invert_up, pipe.invert_down)
    assert [value / 0.3048 for value in figures] == pytest.approx([500, 2, 3, 104, 101.5])


def test_the_drawing_has_every_pipe_in_plan_and_section(command, tmp_path):
    assert command("convert", SAMPLES / "subdivision.inp", tmp_path / "a.dxf").exit_code == 0
    drawing, pipes = ezdxf.readfile(tmp_path / "a.dxf"), conduits(SAMPLES / "subdivision.inp")
    assert not drawing.audit().has_errors
    outlines = [one.get_points("xy") for one in drawing.query('*[layer=="SECTION-PIPES"]')]
    drawn = sorted(((b[0] - a[0]) * 0.3048, (a[1] - b[1]) * 0.03048) for a, b, *_ in outlines)
    assert [sum(column) for column in zip(*drawn, strict=True)] == pytest.approx(
        [pipes["length"].sum(), (pipes["invert_up"] - pipes["invert_down"]).sum()]
    )
    labels = {text.dxf.text.split()[0] for text in drawing.query('TEXT[layer=="PLAN-TEXT"]')}
    assert set(pipes.index) <= labels


@pytest.mark.parametrize(
    ("module", "target", "extra"), [("ezdxf", "a.dxf", "cad"), ("pyogrio", "a.gpkg", "gis")]
)
def test_a_missing_extra_is_named(command, tmp_path, monkeypatch, module, target, extra):
    monkeypatch.setitem(sys.modules, module, None)
    run = command("convert", SAMPLES / "subdivision.inp", tmp_path / target)
    assert run.exit_code == 2 and f'".[{extra}]"' in run.stderr


def test_a_source_is_never_overwritten(command, tmp_path):
    shutil.copytree(SAMPLES / "streets", plan := tmp_path / "plan")
    shutil.copy(SAMPLES / "estate.xlsx", book := tmp_path / "estate.xlsx")
    for words in (("convert", plan, plan), ("convert", book, book), ("optimize", book, "-o", book)):
        assert command(*words).exit_code == 2
    assert book.read_bytes() == (SAMPLES / "estate.xlsx").read_bytes()
    assert sorted(file.name for file in plan.iterdir()) == ["nodes.csv", "streets.csv"]
