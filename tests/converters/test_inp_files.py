"""Reading and writing .inp files."""

import re

import pytest
from swmm_api import SwmmInput

import swmmopt
from converters.inp.document import Document, split_fields
from swmmopt.assets.kinds import load_assets
from swmmopt.design.writer import document_with
from tests.support.models import CHAIN, SAMPLES, edited, is_clean, model_of
from tests.support.second_opinion import engine_report

NO_VERIFY = {"engine": {"verify": False}}
ACCENTED = edited(CHAIN, "top of the street", "rue de l'Église [m]")


def optimized(path, settings=NO_VERIFY):
    output = path.with_name("out.inp")
    swmmopt.optimize(path, settings).write(output)
    return output


def rows(path, section):
    return {
        row.fields[0]: row.fields for row in Document.parse(path.read_bytes(), path).rows(section)
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "gbk", "utf-16-le"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_document_returns_its_bytes(encoding, newline, tmp_path):
    data = (CHAIN + ";é\t ").replace("\n", newline).encode(encoding)
    assert Document.parse(data, tmp_path).to_bytes() == data


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_only_designed_fields_change(model, encoding):
    source = ACCENTED.replace("\n", "\r\n").encode(encoding)
    written = optimized(model(source)).read_bytes()

    def without_figures(data):
        return re.sub(rb"[\d.]+", b"#", data)

    assert written != source
    ground = b';swmmopt assumed Out: ground = "98 ft"\r\n'
    assert ground in written
    assert without_figures(written.replace(ground, b"")) == without_figures(source)
    assert written.partition(b"[INFLOWS]")[2] == source.partition(b"[INFLOWS]")[2]


@pytest.mark.parametrize(
    "data",
    [
        ACCENTED.encode("utf-8-sig"),
        ACCENTED.encode("utf-16"),
        CHAIN.replace("\n", "\r").encode(),
        CHAIN.encode() + b"\x1a",
        edited(CHAIN, "[JUNCTIONS]", "[junc]", "[XSECTIONS]", "[XSect]", "B  C ", "b  c ").encode(),
        edited(CHAIN, "DYNWAVE", "KINWAVE").encode(),
        edited(CHAIN, "ROUTING_STEP 5", "ROUTING_STEP 5\nIGNORE_ROUTING YES").encode(),
        re.sub(r"(?s)(\[JUNC.*)(\[CONDUITS.*)(\[XSEC)", r"\2\1\3", CHAIN).encode(),
    ],
    ids=["bom", "utf-16", "cr", "ctrl-z", "short", "kinwave", "unrouted", "links-first"],
)
def test_awkward_files_give_the_same_clean_design(model, data):
    result = swmmopt.optimize(model(data))
    assert result.conduits.equals(swmmopt.optimize(model(CHAIN, "plain.inp")).conduits)
    result.write(output := model(name="out.inp"))
    report = engine_report(output)
    assert is_clean(report) and "DYNWAVE" in report
    text = output.read_text("utf-8").upper()
    assert text.index("[JUNCTIONS]") < text.index("[CONDUITS]") < text.index("[XSECTIONS]")


@pytest.mark.parametrize("sample", ["subdivision", "loop_and_pond"])
def test_a_second_parser_finds_the_design_and_the_old_rims(sample, tmp_path):
    result = swmmopt.optimize(SAMPLES / f"{sample}.inp", NO_VERIFY)
    result.write(tmp_path / "out.inp")
    old = SwmmInput.read_file(str(SAMPLES / f"{sample}.inp"))
    new = SwmmInput.read_file(str(tmp_path / "out.inp"))
    for name, junction in old.JUNCTIONS.items():
        rim = new.JUNCTIONS[name].elevation + new.JUNCTIONS[name].depth_max
        assert rim == pytest.approx(junction.elevation + junction.depth_max)
    for pipe in result.conduits.itertuples():
        node = new.JUNCTIONS.get(pipe.to_node) or new.OUTFALLS.get(pipe.to_node)
        datum = node.elevation if sample == "subdivision" else 0
        assert datum + new.CONDUITS[pipe.name].offset_downstream == pytest.approx(pipe.invert_down)
        per_unit = 12 if sample == "subdivision" else 1000
        assert new.XSECTIONS[pipe.name].height * per_unit == pytest.approx(pipe.diameter)


@pytest.mark.parametrize(
    ("unit", "per_cfs"),
    [("GPM", 448.831), ("MGD", 0.646317), ("CMS", 0.0283168), ("LPS", 28.3168), ("MLD", 2.44658)],
)
def test_flow_units(model, unit, per_cfs):
    text = edited(CHAIN, "CFS", unit, "FLOW  1  4", f"FLOW  1  {4 * per_cfs}")
    result = swmmopt.check(model(text), {"search": {"routing": "none"}, **NO_VERIFY})
    pipe = result.conduits.iloc[2]
    assert pipe.design_flow == pytest.approx(12 * per_cfs, rel=1e-4)
    cfs = 4.114 if unit in ("GPM", "MGD") else 2.7685 / 0.0283168  # a pipe of 1 ft, or of 1 m
    assert pipe.full_flow == pytest.approx(cfs * per_cfs, rel=1e-3)


def test_what_is_measured_from_a_moved_floor_keeps_its_level(model):
    text = edited(CHAIN, "C   98.0  8  0", "C   98.0  8  0.4", "Out  94.0", "Out  90.0")
    text += "[CONTROLS]\nRULE R\nIF NODE C DEPTH > 2.5\nTHEN CONDUIT AB STATUS = OPEN\n"
    output = optimized(model(text), {"nodes": {"C": {"crown": 97.5}}, **NO_VERIFY})
    floor, depth, initial = map(float, rows(output, "JUNCTIONS")["C"][1:4])
    threshold = float(rows(output, "CONTROLS")["IF"][-1])
    assert floor < 97
    assert (floor + depth, floor + initial, floor + threshold) == pytest.approx((106, 98.4, 100.5))


def test_groundwater_keeps_its_threshold():
    loaded = model_of(CHAIN + "[GROUNDWATER]\nS1 Soil B 110 0.1 1 0 0 0 0 *\n")
    old = loaded.network.original
    lowered = type(old)(
        old.diameter, old.invert_up - 0.3048, old.invert_down - [0.3048, 0.3048, 0], old.sections
    )
    assert (
        split_fields(document_with(loaded, load_assets(loaded), lowered).lines[-1].text)[-1]
        == "101"
    )


def test_a_junction_without_a_rim_gets_one_and_says_so(model):
    result = swmmopt.optimize(model(edited(CHAIN, "B  101.0  7", "B  101.0  0")), NO_VERIFY)
    assert result.nodes.set_index("name").ground["B"] == 105
    assert "No rim is given for B" in str(result)


def test_side_files_resolve_from_another_folder(model, tmp_path):
    (tmp_path / "my storm.dat").write_text("0:00 0\n0:20 1\n0:50 0\n1:30 0\n", "ascii")
    text = CHAIN.partition("Storm  0:00")[0] + 'Storm FILE "my storm.dat"\n'
    (tmp_path / "issued").mkdir()
    result = swmmopt.optimize(model(text))
    result.write(output := tmp_path / "issued" / "out.inp")
    assert swmmopt.check(output).conduits.peak_flow.equals(result.conduits.peak_flow)
    assert is_clean(engine_report(output))


def test_a_hot_start_is_not_poured_into_new_pipes(model, tmp_path):
    engine_report(model(CHAIN + "[FILES]\nSAVE HOTSTART warm.hsf\n", "warm.inp"))
    result = swmmopt.optimize(model(CHAIN + "[FILES]\nUSE HOTSTART warm.hsf\n"))
    result.write(output := tmp_path / "out.inp")
    assert ";;USE HOTSTART" in output.read_text("utf-8")
    assert "USE HOTSTART is commented out" in str(result)


def test_on_windows_a_side_file_is_named_in_the_systems_code_page(model, tmp_path, monkeypatch):
    monkeypatch.setattr("converters.inp.side_files._code_page", lambda: "cp1251")
    (tmp_path / "Дождь").mkdir()
    model("0 0\n0:20 1\n0:50 0\n", "Дождь/flow.dat")
    text = CHAIN.partition("[TIMESERIES]")[0] + '[TIMESERIES]\nStorm FILE "Дождь/flow.dat"\n'
    result = swmmopt.optimize(model(text.encode("cp1251")))
    (tmp_path / "out").mkdir()
    result.write(written := tmp_path / "out" / "new.inp")
    assert result.passed and "Дождь".encode("cp1251") in written.read_bytes()
