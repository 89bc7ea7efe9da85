"""What is copied, cut or turned round keeps all that belonged to it."""

import numpy as np
import pytest

import swmmopt
from tests.support.agreement import designed_and_checked
from tests.support.models import edited
from tests.support.second_opinion import rows
from tests.support.street_plans import write_tables
from tests.support.structures import STEEP

DROPS = {"search": {"resize": ["pipes", "drops"]}}


def test_a_repeated_outfall_shares_its_limit_and_its_stage(tmp_path):
    nodes = ["node,kind,x_m,y_m,ground_m,invert_m,inflow_lps,drains_to"]
    nodes += ["West,,-80,0,14,,60,Lake", "East,,90,0,14,,70,Lake", "Lake,outfall,0,0,,10,,"]
    storm = {"name": "high", "stages": {"Lake": 10.1}, "max_flow": {"Lake": "100 L/s"}}
    result = swmmopt.optimize(write_tables(tmp_path / "site", nodes=nodes), {"storms": [storm]})
    found = result.violations.query("storm == 'high'")
    assert found[["object", "rule"]].values.tolist() == [["Lake", "max_flow"]]
    assert (found["value"] / found["limit"]).tolist() == pytest.approx([1.3], abs=0.03)
    result.write(path := tmp_path / "high.inp", storm="high")
    outfalls = rows(path.read_text("utf-8"), "OUTFALLS").values()
    assert [own[1:3] for own in outfalls] == [["FIXED", "10.1"]] * 2


def test_a_station_counts_from_the_first_node_of_a_street_that_is_turned_and_cut(tmp_path):
    nodes = ["node,kind,x_m,y_m,ground_m,inflow_lps", "Top,,240,0,33,50", "Sea,outfall,0,0,30,"]
    plan = write_tables(tmp_path / "plan", nodes=nodes, streets=["name,node_a,node_b", "S,Sea,Top"])
    settings = {
        "criteria": {"max_spacing": 100},
        "crossings": [{"conduit": "S", "station": 200, "top": 31.5, "bottom": 31.0}],
        "conduits": {"S": {"diameter": 500}},
    }
    swmmopt.layout(plan, settings, output=(path := tmp_path / "out.inp"))
    result = swmmopt.check(path, settings)
    assert result.passed and result.conduits["diameter"].tolist() == [500] * 3
    top = result.conduits.set_index("from_node").loc["Top"]
    invert = np.interp(40, [0, top["length"]], [top["invert_up"], top["invert_down"]])
    assert invert + 0.5 < 31.0 and result.crossings["conduit"].tolist() == [top["name"]]


def test_the_pieces_of_a_cut_pipe_keep_its_tag_its_losses_and_its_places(model):
    lists = '[TAGS]\nLink AB "Mill Lane"\n[LOSSES]\nAB 0.5 0.8 0.6 NO 0.2\n'
    lists += '[REPORT]\nLINKS AB\n[PROFILES]\n"Long section" AB BC\n'
    settings = DROPS | {"tags": {"Mill Lane": {"min_cover": 6}}}
    result = designed_and_checked(model(STEEP + lists), settings)
    pieces = result.conduits[result.conduits["name"].str.startswith("AB")]
    ground = result.nodes.set_index("name")["ground"]
    cover = ground[pieces["to_node"]].values - pieces["invert_down"] - pieces["diameter"] / 12
    assert len(pieces) > 2 and cover.min() > 5.999
    text, names = result.files[0].read_text("utf-8"), pieces["name"].tolist()
    assert all(f'Link {name} "Mill Lane"' in text and f"LINKS {name}\n" in text for name in names)
    assert f'"Long section" {" ".join(names)} BC' in text
    losses = [rows(text, "LOSSES")[name] for name in names]
    totals = np.array([own[:3] for own in losses], dtype=float).sum(axis=0)
    assert totals == pytest.approx([0.5, 0.8, 0.6], abs=1e-4)
    assert {own[4] for own in losses} == {"0.2"}


@pytest.mark.parametrize("drawn", ["A  B", "B  A"])
def test_new_drop_manholes_stand_on_the_terrain(model, tmp_path, drawn):
    xs = np.arange(-10, 920, 10)
    levels = np.interp(xs, [0, 150, 300, 600, 900], [226, 150, 108, 106, 101])
    header = f"ncols {len(xs)}\nnrows 3\nxllcenter -10\nyllcenter -10\ncellsize 10\n"
    terrain = model(header + (" ".join(map(str, levels)) + "\n") * 3, "ground.asc")
    settings = DROPS | {"terrain": {"file": str(terrain)}, "engine": {"verify": False}}
    result = designed_and_checked(model(edited(STEEP, "AB  A  B", f"AB  {drawn}")), settings)
    places = rows(result.files[0].read_text("utf-8"), "COORDINATES")
    added = result.nodes[result.nodes["name"].str.contains("drop")]
    expected = np.interp([float(places[name][0]) for name in added["name"]], xs, levels)
    assert len(added) > 1 and added["ground"].tolist() == pytest.approx(expected, abs=0.01)
