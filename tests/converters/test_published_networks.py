"""Layers as cities publish them: their headings, units, coordinates and gaps."""

import random
import shutil
import sys
import zipfile

import pyogrio
import pytest

import swmmopt
from converters.asset_tables.vocabulary import meant_by
from tests.support.public_data import SHARED
from tests.support.published_layers import (
    NODES,
    PIPES,
    PLACE,
    UTM,
    Converted,
    feature,
    mains,
    manholes,
    save,
)
from tests.support.second_opinion import engine_report

SPELLINGS = {
    "name": "FACILITYID AssetID STM_PIPE_ID GIS_FeatureKey PIPE_NO UNITID",
    "from_node": "FROMMH UpstreamNodeID US_STRUCT UP_STMMANHOLEID StartNode FROM_ID FRM_MH_NO",
    "to_node": "TOMH DownstreamNodeID DS_STRUCT DN_STMMANHOLEID EndNode TO_ID DWN_MH_NO",
    "invert_up": "UPELEV UpstreamInvert INVERT_UPSTREAM USINV STARTELEVATION INV_IN_Z UPSTRMINVE",
    "invert_down": "DOWNELEV DownstreamInvert INVERT_DOWNSTREAM DSINV ENDELEVATION INV_OUT_Z",
    "diameter": "DIAMETER MAIN_SIZE PipeDiam NOMDIA PIPESIZE SIZE1",
    "length": "MEASUREDLENGTH Length_2D LENGTHASBUILT SURVEYLENGTH PIPE_LEN",
}
OF_NODES = {
    "ground": "RIMELEV COVER_ELEVATION LidElevation TOP_ELEV GRATE_EL RIM_ELEVAT",
    "invert": "INVERTELEV SUMP_ELEV BottomLevel",
}


@pytest.mark.parametrize(("role", "spellings"), [("pipes", SPELLINGS), ("nodes", OF_NODES)])
def test_a_heading_is_known_by_its_words(role, spellings):
    for key, headings in spellings.items():
        for heading in headings.split():
            assert max(meant_by(heading, role), key=lambda one: one[1], default=[0])[0] == key, (
                heading
            )


@pytest.mark.parametrize(
    "heading",
    ["LINER_DIAMETER", "UP_INV_SOURCE", "INSTALLDATE", "OLD_LENGTH", "UP_OBVERT", "Shape_Area"],
)
def test_a_heading_about_something_else_is_not_taken(heading):
    assert not list(meant_by(heading, "pipes"))


@pytest.mark.parametrize(
    "heading", ["PRIMARY", "PARCEL", "RADIUS", "CutoffFlow", "MEDIA", "INVOICE"]
)
def test_a_word_inside_another_means_nothing(heading):
    assert not [*meant_by(heading, "pipes"), *meant_by(heading, "nodes")]


@pytest.mark.parametrize("seed", range(10))
def test_headings_units_system_and_order_change_nothing(tmp_path, seed):
    draw = random.Random(seed)
    crs = [UTM, "EPSG:4326", "EPSG:3857", "EPSG:2263", "EPSG:4326"][seed % 5]
    in_feet = crs == "EPSG:2263" or seed % 5 == 4
    metres, size = (0.3048, 0.0254) if in_feet else (1, draw.choice([0.001, 1]))
    word = {key: draw.choice(headings.split()) for key, headings in (SPELLINGS | OF_NODES).items()}
    points = [
        feature((x, y), crs, OBJECTID=k, **{"MH_ID": name, word["ground"]: rim / metres})
        for k, (name, x, y, rim, _) in enumerate(NODES)
    ]
    lines = []
    for k, (name, up, down, height, start, end) in enumerate(PIPES):
        fields = {
            "name": name,
            "diameter": round(height / size, 4),
            "invert_up": start / metres,
            "invert_down": end / metres,
        }
        fields["length"] = (
            sum(abs(a - b) for a, b in zip(PLACE[up], PLACE[down], strict=True)) / metres
        )
        fields |= {"from_node": up, "to_node": down} if seed % 2 else {}
        lines.append(
            feature(
                [PLACE[up], PLACE[down]],
                crs,
                OBJECTID=k,
                SOURCE="Survey",
                **{word[key]: v for key, v in fields.items()},
            )
        )
    for rows in (points, lines):
        draw.shuffle(rows)
    found = Converted(save(tmp_path / "city", crs, storm_manholes=points, gravity_mains=lines))
    assert found.is_the_network() and found.is_us == in_feet
    assert word["invert_up"] in found.said and "both have 4 pipes" in found.said


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_lengths_are_those_on_the_ground(tmp_path, crs):
    lines = [
        feature(
            [PLACE[up], PLACE[down]],
            crs,
            ID=name,
            DIAM=size * 1000,
            UP_INV=a,
            DN_INV=b,
            Shape_Length=1e3,
        )
        for name, up, down, size, a, b in PIPES
    ]
    folder = save(save(tmp_path / "city", manholes=manholes()), crs, pipes=lines)
    if crs == "EPSG:4326":  # a layer that names no system is in degrees, whatever the others are in
        assert "crs" not in (folder / "pipes.geojson").read_text("utf-8")
    assert Converted(folder).is_the_network()


def test_shapefiles_in_a_zip_and_layers_in_a_geopackage(tmp_path):
    folder = save(tmp_path / "city", manholes=manholes(), pipes=mains())
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for title in ("manholes", "pipes"):
            meta, _, shapes, columns = pyogrio.raw.read(folder / f"{title}.geojson")
            for path in (tmp_path / f"{title}.shp", tmp_path / "both.gpkg"):
                pyogrio.raw.write(
                    path,
                    shapes,
                    columns,
                    meta["fields"],
                    layer=title,
                    geometry_type=meta["geometry_type"],
                    crs=UTM,
                )
            for part in tmp_path.glob(f"{title}.*"):
                archive.write(part, f"../export/{part.name}")
    assert Converted(tmp_path / "download.zip").is_the_network()
    assert Converted(tmp_path / "both.gpkg").is_the_network()
    assert "download.zip" in (tmp_path / "download.repairs.csv").read_text("utf-8-sig")


def test_an_archive_past_the_limit_is_refused_unopened(tmp_path, monkeypatch):
    monkeypatch.setattr("converters.archive.MOST_ARCHIVE_BYTES", 1 << 20)
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("pipes.csv", bytes(3 << 20))
    with pytest.raises(swmmopt.InputError, match="unpacks to 3 MB"):
        Converted(tmp_path / "big.zip")


def test_a_projected_map_needs_the_extra(tmp_path, monkeypatch):
    folder = save(tmp_path / "city", manholes=manholes(), pipes=mains())
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(swmmopt.InputError, match=r"\.\[gis\]"):
        Converted(folder)


@pytest.mark.parametrize("unknown", [0, -1, -9999, None, "UNK"])
def test_unknown_levels_are_filled_in_and_marked(tmp_path, unknown):
    pipes = mains(K1={"DN_INV": unknown}, K2={"UP_INV": unknown, "DIAM": unknown})
    found = Converted(save(tmp_path / "city", manholes=manholes(A2={"RIM": unknown}), pipes=pipes))
    assert found.nodes.invert["A2"] == pytest.approx(40.6 - 1.2 * 80 / 140, abs=0.002)
    assert found.nodes.rim["A2"] == pytest.approx(43 - 1.1 * 80 / 140, abs=0.002)
    assert found.pipes.height["K2"] == pytest.approx(0.3048)
    assert "2 pipes given an invert; 1 node given a rim" in found.said
    assert "node given a rim,A2" in (tmp_path / "city.repairs.csv").read_text("utf-8-sig")
    flow = {"conduits": {name: {"design_flow": 0.01} for name, *_ in PIPES}}
    swmmopt.check(found.path, flow, report=(report := tmp_path / "report.html"))
    assert "assumed at 1 node: A2 (invert, ground)" in report.read_text("utf-8")


def test_real_levels_near_zero_stay(tmp_path):
    low = {
        name: {"UP_INV": round(a - 39.5, 3), "DN_INV": round(b - 39.5, 3)}
        for name, *_, a, b in PIPES
    }
    rims = {name: {"RIM": rim - 39.5} for name, _, _, rim, _ in NODES}
    found = Converted(save(tmp_path / "city", manholes=manholes(**rims), pipes=mains(**low)))
    assert found.pipes.invert_down["K2"] == pytest.approx(0) and "unknown" not in found.said


def test_ends_that_nearly_meet_backward_pipes_and_stray_points(tmp_path):
    pipes = mains(
        K1={"line": [(0.1, 0), (79.4, 0)], "LENGTH": 80}, K2={"line": [PLACE["A3"], PLACE["A2"]]}
    )
    inlets = [feature((80, 0), CB_ID="on a manhole"), feature((30, 30), CB_ID="alone")]
    found = Converted(save(tmp_path / "city", manholes=manholes(), pipes=pipes, catchbasins=inlets))
    assert found.is_the_network() and len(found.nodes) == 5
    for repair in ("2 ends moved onto a node", "2 points left out", "1 pipe turned round"):
        assert repair in found.said


def test_a_lateral_cuts_the_pipe_that_it_ends_on(tmp_path):
    lateral = feature([(20, -15), (20, 0)], ID="L", DIAM=200, UP_INV=41.5)
    crossing = feature([(50, -15), (50, 0)], ID="Deep", DIAM=200, UP_INV=36.0, DN_INV=35.0)
    found = Converted(
        save(tmp_path / "city", manholes=manholes(), pipes=[*mains(), lateral, crossing])
    )
    joint = found.pipes.down["L"]
    assert found.pipes.loc[["K1", "K1_2"], "length"].tolist() == pytest.approx([20, 60], abs=0.05)
    assert (found.pipes.down["K1"], found.nodes.invert[joint]) == (joint, pytest.approx(40.475))
    assert found.nodes.kind[found.pipes.down["Deep"]] == "outfall"
    assert "ERROR" not in engine_report(found.path)


def test_pipes_alone_with_slopes_get_levels_that_are_said_to_be_assumed(tmp_path):
    lines = [
        feature([PLACE[a], PLACE[b]], ID=name, SIZE=300, GRADE=0.8) for name, a, b, *_ in PIPES
    ]
    found = Converted(save(tmp_path / "city", sewers=lines) / "sewers.geojson")
    slopes = (found.pipes.invert_up - found.pipes.invert_down) / found.pipes.length
    assert slopes.tolist() == pytest.approx([0.008] * 4, abs=1e-5) and len(found.nodes) == 5
    assert "every level in the model is assumed" in found.said


def test_z_values_below_the_rims_are_inverts(tmp_path, model):
    lines = [
        feature([(*PLACE[a], start), (*PLACE[b], end)], ID=name, DIA=size * 1000)
        for name, a, b, size, start, end in PIPES
    ]
    found = Converted(folder := save(tmp_path / "city", manholes=manholes(), pipes=lines))
    assert found.is_the_network()
    assert Converted(folder, model(found.offered, "d.toml")).pipes.invert_up["K1"] != pytest.approx(
        40.6
    )


def test_shapes_and_equal_sides(tmp_path):
    sizes = {
        "K1": ("Rnd", 300, 300),
        "K2": ("", 400, 400),
        "K3": ("BOX", 500, 800),
        "K4": ("Horseshoe", 900, None),
    }
    changes = {
        name: {"DIAM": None, "PIPE_SHAPE": s, "HEIGHT": h, "WIDTH": w}
        for name, (s, h, w) in sizes.items()
    }
    found = Converted(save(tmp_path / "city", manholes=manholes(), pipes=mains(**changes)))
    assert found.pipes["shape"].tolist() == ["CIRCULAR", "CIRCULAR", "RECT_CLOSED", "HORSESHOE"]
    assert found.pipes.height.tolist() == pytest.approx([0.3, 0.4, 0.5, 0.9])
    assert "may be round or a box. Taken as round: K2." in found.said


def test_sizes_that_could_be_two_things_are_refused_with_the_lines_that_settle_it(
    tmp_path, command, model
):
    folder = save(
        tmp_path / "city",
        manholes=manholes(),
        pipes=mains(**{name: {"DIAM": 30} for name, *_ in PIPES}),
    )
    run = command("convert", folder, tmp_path / "out.inp")
    assert run.exit_code == 2 and "inches or centimetres" in run.stderr
    offered = run.stderr.partition("\n")[2] + '[source]\nunits = "m"'
    assert Converted(folder, model(offered, "d.toml")).pipes.height["K1"] == pytest.approx(0.762)


def test_the_design_file_overrides_every_guess(tmp_path):
    odd = {
        name: {"DIAM": 9, "KALIBER": size * 100, "USE": "Storm"} for name, _, _, size, *_ in PIPES
    }
    foul = feature([(0, 5), (80, 5)], ID="F", DIAM=9, KALIBER=20, USE="Foul", UP_INV=39, DN_INV=38)
    folder = save(tmp_path / "city", manholes=manholes(), pipes=[*mains(**odd), foul])
    settings = {
        "source": {"where": "use = 'STORM' AND kaliber > 1"},
        "columns": {"pipes": {"diameter": "KALIBER (cm)"}},
    }
    assert Converted(folder, settings).is_the_network()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"columns": {"pipes": {"diametre": "DIAM"}}}, "Did you mean diameter"),
        ({"columns": {"pipes": {"diameter": "DIAN"}}}, "no column DIAN. Did you mean DIAM"),
        ({"source": {"where": "DIAM > 9000"}}, "no row meets it"),
        ({"source": {"where": "open('x')"}}, "Compare headings with values"),
        ({"source": {"layers": ["pipe"]}}, "Did you mean pipes"),
        ({"source": {"outfalls": ["Brok"]}}, "Did you mean Brook"),
    ],
)
def test_a_wrong_rule_is_named(tmp_path, settings, message):
    with pytest.raises(swmmopt.InputError, match=message):
        Converted(save(tmp_path / "city", manholes=manholes(), pipes=mains()), settings)


def test_a_load_that_is_not_used_is_never_passed_over(tmp_path, model):
    folder = save(tmp_path / "city", manholes=manholes(A1={"EXT_FLOW": 0.2}), pipes=mains())
    found = Converted(folder)
    assert "'EXT_FLOW' looks like a load" in found.said
    assert "looks like" not in Converted(folder, model(found.offered, "d.toml")).said
    assert (
        "inflow of 200 L/s"
        in Converted(folder, {"columns": {"nodes": {"inflow": "EXT_FLOW"}}}).said
    )


def test_land_from_polygons_or_by_distance(tmp_path):
    folder = save(tmp_path / "city", manholes=manholes(), pipes=mains())
    apart = Converted(folder, {"source": {"catchment_distance": 20}})
    assert "an area of 0.502 ha" in apart.said  # four circles
    square = [[(-20, -20), (100, -20), (100, 20), (-20, 20), (-20, -20)]]
    save(
        folder,
        catchments=[
            feature(square, IMPERV=70),
            feature([[(x, y + 90) for x, y in square[0]]], Outlet="B1"),
        ],
    )
    text = Converted(folder).path.read_text("utf-8")
    assert (
        'A1: area = "0.24 ha", imperviousness = "70 %"' in text and 'B1: area = "0.48 ha"' in text
    )


# Pipes and nodes in the source, and for two of its pipes the length, height and inverts in metres.
REAL = {
    "kitchener": (
        55,
        {"206718": (37.9, 0.3, 324.51, 322.777), "3002166": (53.119, 0.975, 319.206, 318.664)},
    ),
    "toronto": (
        307,
        {"SL1479382": (57.8, 0.3, 86.565, 86.308), "SL1479423": (84, 0.825, 85.009, 84.85)},
    ),
    "calgary": (
        38,
        {"24783": (72.54, 0.375, 1046.305, 1045.955), "63751": (70.48, 1.35, 1044.897, 1044.733)},
    ),
    "sewergraph/sample_sewer_network_1.shp": (
        65,
        {"BCE7B25E": (50.219, 0.2032), "A0B8413C": (83.46, 0.3048)},
    ),
    "qgis_plugin": (5, {"C_1": (149.598, 0.5, 3, 0), "C_6": (400, 1, 3.5, 3.2)}),
    "landxml_subdivision/subdivision.xml": (5, {"Pipe1": (77.117, 0.2032, 77.173, 76.359)}),
    "landxml_novapoint/DrainageSystem-1-1.xml": (6, {"109": (11.323, 0.4, 124.876, 124.286)}),
}


@pytest.mark.skipif(not (SHARED / "real").is_dir(), reason="needs ../shared/real")
@pytest.mark.parametrize("name", REAL)
def test_a_published_network(tmp_path, name):
    shutil.copytree(SHARED / "real" / name.partition("/")[0], tmp_path / name.partition("/")[0])
    found, (count, pipes) = Converted(tmp_path / name), REAL[name]
    assert f"{count} pipes of" in found.said and "ERROR" not in engine_report(found.path)
    for pipe, values in pipes.items():
        read = found.pipes.loc[pipe, ["length", "height", "invert_up", "invert_down"]].tolist()
        assert read[: len(values)] == pytest.approx(values, abs=0.003)
