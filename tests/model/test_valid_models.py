"""What the engine runs gets a design, and what it refuses gets its error, a line and a remedy."""

import re

import numpy as np
import pytest

import swmmopt
from converters.inp.document import Editor
from swmmopt.design import writer
from swmmopt.network import districts
from tests.support.models import CHAIN, edited, is_clean
from tests.support.second_opinion import delivered, engine_report

KINEMATIC = edited(CHAIN, "DYNWAVE", "KINWAVE")
LAST_SECTION = "CO  CIRCULAR  1  0  0  0  1"
DITCH = "[TRANSECTS]\nNC 0.03 0.03 0.03\nX1 Ditch 4 0 12 0 0 0 0 0\nGR 4 0 0 4 0 8 4 12\n"
SIDE_PIPE = "[CONDUITS]\nDO D {} 300 0.013 0 0\n[XSECTIONS]\nDO CIRCULAR 1 0 0 0\n"
VALID = {
    "transect": edited(
        CHAIN,
        "Out  300  0.013",
        "Out  300  0",
        LAST_SECTION,
        "CO IRREGULAR Ditch 0 0 0",
        "[INFLOWS]",
        DITCH + "[INFLOWS]",
    ),
    "street": edited(
        CHAIN,
        "Out  300  0.013",
        "Out  300  0",
        LAST_SECTION,
        "CO STREET Lane",
        "[CONDUITS]",
        "[STREETS]\nLane 20 1 2 0.016 0 0 2\n[CONDUITS]",
    ),
    "initial depth, no rim": edited(CHAIN, "101.0  7  0", "101.0  0  0.5"),
    "initial depth beside a channel": edited(
        CHAIN,
        "98.0  8  0",
        "98.0  0  4.5",
        "BC  CIRCULAR  1",
        "BC  CIRCULAR  5",
        LAST_SECTION,
        "CO RECT_OPEN 4 1 0 0",
    ),
    "dead end as the outlet": edited(KINEMATIC, "[OUTFALLS]\nOut  94.0  FREE", "Out 94 9"),
    "two pipes at an outfall": KINEMATIC + "[JUNCTIONS]\nD 98 8\n" + SIDE_PIPE.format("Out"),
    "dummy out of storage": KINEMATIC
    + "[STORAGE]\nD 100 6 0 FUNCTIONAL 0 0 500\n"
    + edited(SIDE_PIPE, "CIRCULAR 1", "DUMMY 0").format("C"),
    "missing file that is not read": CHAIN
    + "[OPTIONS]\nIGNORE_RAINFALL YES\n[RAINGAGES]\nG VOLUME 1:00 1 FILE gone.dat S1 IN\n"
    + "[SUBCATCHMENTS]\nS G A 1 50 100 1 0\n[SUBAREAS]\nS 0.01 0.1 0 0 0 OUTLET\n"
    + "[INFILTRATION]\nS 3 1 4 7 0\n",
}


@pytest.mark.parametrize("name", VALID)
def test_a_model_that_the_engine_runs_gets_a_design_that_it_runs(model, tmp_path, name):
    path = model(VALID[name])
    assert "ERROR" not in engine_report(path)
    result = swmmopt.optimize(path)
    assert result.verified and result.conduits.changed.any()
    report = engine_report(delivered(result, tmp_path))
    assert "ERROR" not in report and "No nodes were flooded" in report


def test_a_part_without_an_outfall_is_run_with_a_district_that_has_one(model, monkeypatch):
    monkeypatch.setattr(districts, "LEAST_NODES", 2)
    rest = "[JUNCTIONS]\nD 98 8\nE 96 8\nF 98 8\nG 90 8\n[OUTFALLS]\nSea 94 FREE\n"
    rest += "[CONDUITS]\nFS F Sea 300 0.013 0 0\n"
    text = (
        CHAIN
        + rest
        + SIDE_PIPE.format("E")
        + "FS CIRCULAR 1 0 0 0\n[JUNCTIONS]\nH 99 8\n[OUTFALLS]\nLake 94 FREE\n"
        + "[CONDUITS]\nHL H Lake 300 0.013 0 0\n[XSECTIONS]\nHL CIRCULAR 1 0 0 0\n"
    )
    found = swmmopt.optimize(model(text)).to_dict()
    runs_without_districts = len(found["rounds"]) + 2
    assert found["passed"] and found["engine_runs"] > runs_without_districts


def test_every_size_code_gives_the_engines_dimensions(model):
    sections = [f"HORIZ_ELLIPSE {code} 0 0 0" for code in range(1, 24)]
    sections += [f"VERT_ELLIPSE 9 9 {code} 0" for code in range(1, 24)]
    sections += [f"ARCH 1 1 {code} 0" for code in range(1, 103)]
    text = edited(CHAIN, "01:30", "00:05") + "[REPORT]\nINPUT YES\n"
    for k, section in enumerate(sections):
        text += f"[CONDUITS]\nK{k} A B 300 0.013 0 0\n[XSECTIONS]\nK{k} {section}\n"
    summary = engine_report(path := model(text)).partition("Cross Section Summary")[2]
    expected = re.findall(r"K\d+ +[A-Z_]+ +(\S+) +\S+ +\S+ +(\S+)", summary)[: len(sections)]
    result = swmmopt.check(path)
    found = result.conduits[["diameter", "width"]][3:].to_numpy() / 12
    assert found == pytest.approx(np.array(expected, dtype=float), abs=0.006)
    assert 0 < result.cost < 1e6


def test_a_resized_ellipse_loses_its_size_code(model, tmp_path):
    path = model(edited(CHAIN, LAST_SECTION, "CO HORIZ_ELLIPSE 9 9 1 0"))
    result = swmmopt.optimize(path, {"search": {"other_shapes": True}})
    assert result.passed and is_clean(engine_report(delivered(result, tmp_path)))
    assert result.conduits.diameter.iloc[-1] > 14


def test_a_refusal_has_the_engines_error_the_line_and_a_remedy(model, command, tmp_path):
    text = edited(CHAIN, "101.0  7  0", "101.0  7  9")
    line = next(k for k, row in enumerate(text.splitlines(), 1) if row.startswith("B  101"))
    run = command("optimize", model(text))
    assert run.exit_code == 2 and [file.name for file in tmp_path.iterdir()] == ["model.inp"]
    assert f"line {line}: SWMM refuses the model with error 138" in run.stderr
    assert "Lower its initial depth" in run.stderr


def test_a_fault_in_our_own_file_is_not_blamed_on_the_model(model, monkeypatch):
    rewrite = writer.rewrite

    def spoiled(*arguments):
        editor = Editor(rewrite(*arguments))
        editor.append("LOSSES", "AB 0 0 0 PERHAPS")
        return editor.finish()

    monkeypatch.setattr(writer, "rewrite", spoiled)
    with pytest.raises(swmmopt.EngineError, match=r"(?s)fault is swmmopt's.*error 205.*PERHAPS"):
        swmmopt.optimize(model())


@pytest.mark.parametrize(
    "row", ["[DWF]\nA# FLOW 1", "[CONDUITS]\nP# A B 0 0.013 0 0\n[XSECTIONS]\nP# CIRCULAR 1 0 0 0"]
)
def test_the_same_error_is_printed_once_with_a_count(model, command, row):
    run = command(
        "check", model(CHAIN + "".join(row.replace("#", str(k)) + "\n" for k in range(40)))
    )
    assert run.stderr.count("Error:") == 1 and "The same 39 more times" in run.stderr
