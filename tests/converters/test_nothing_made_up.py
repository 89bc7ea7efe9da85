"""A value that the source holds is read or asked for, and never made up."""

import tomllib

import pytest

import swmmopt
from tests.support.disguises import offered_lines, outcome_of
from tests.support.published_layers import PIPES, PLACE, Converted, feature, mains, manholes, save

NODES = "name,kind,ground_m,invert_m\nA,,53,50.5\nB,,52.4,50\nC,outfall,52,49.4\n"
LINKS = "name,from,to,length_m,diameter_mm\nAB,A,B,60,300\nBC,B,C,70,450\n"
NO_INVERTS = {name: {"UP_INV": None, "DN_INV": None} for name, *_ in PIPES}


def tables(folder, **texts):
    (folder := folder / "tables").mkdir()
    for title, text in ({"nodes": NODES, "pipes": LINKS} | texts).items():
        (folder / f"{title}.csv").write_text(text, "utf-8")
    return folder


def with_column(text, heading, *cells):
    lines = zip(text.splitlines(), (heading, *cells), strict=True)
    return "".join(f"{line},{cell}\n" for line, cell in lines)


def stop_of(source, settings=None):
    with pytest.raises(swmmopt.InputError) as stop:
        Converted(source, settings)
    return stop.value


@pytest.mark.parametrize("seed", range(24))
def test_a_disguised_column_gives_the_right_model_or_lines_that_do(seed, tmp_path):
    what, _, is_right = outcome_of(seed, tmp_path)
    assert is_right, what


def test_a_second_column_that_fills_the_gaps_is_offered_with_either_answer(tmp_path):
    gaps = {"K2": {"UP_INV": -9999, "Z7": 40.0}, "K3": {"UP_INV": None, "Z7": 40.5}}
    source = save(tmp_path / "city", manholes=manholes(), mains=mains(**gaps))
    stop = stop_of(source)
    assert "'Z7' of mains could hold the invert up of 2 pipes" in str(stop)
    assert offered_lines(stop) == {"columns": {"pipes": {"invert_up": ["UP_INV", "Z7"]}}}
    assert Converted(source, offered_lines(stop)).is_the_network()
    otherwise = Converted(source, tomllib.loads("\n".join(stop.problems[1].paste)))
    assert otherwise.said.startswith(
        "Assumed 0% of the sizes (0 of 4), 25% of the inverts (2 of 8)"
    )


def test_columns_that_cannot_hold_the_missing_levels_do_not_stop_it(tmp_path):
    others = {
        name: NO_INVERTS[name] | {"YEAR": 1960 + k, "SCORE": k + 1, "V": 0.7 + k / 10}
        for k, name in enumerate(NO_INVERTS)
    }
    found = Converted(save(tmp_path / "city", manholes=manholes(), mains=mains(**others)))
    assert "100% of the inverts" in found.said


def test_a_layer_of_the_same_lines_is_joined_and_not_added(tmp_path):
    levels = [
        feature([PLACE[up], PLACE[down]], KEY=f"x{name}", US_INVERT=start, DS_INVERT=end)
        for name, up, down, _, start, end in reversed(PIPES)
    ]
    source = save(tmp_path / "city", manholes=manholes(), mains=mains(**NO_INVERTS), levels=levels)
    found = Converted(source)
    assert found.is_the_network() and "joined to them by their places on the map" in found.said


def test_a_table_is_joined_by_its_names_and_another_is_passed_over(tmp_path):
    source = tables(
        tmp_path,
        pipes="name,from,to,length_m\nAB,A,B,60\nBC,B,C,70\n",
        sizes="ref,diameter (in)\nBC,18\nAB,12\n",
        benchmarks="name,elevation\nBM1,61.2\nBM2,58.4\n",
        results="name,flow\nA,4.1\nB,7.7\nC,7.7\n",
    )
    found = Converted(source)
    assert found.pipes.height.tolist() == pytest.approx([0.3048, 0.4572])
    assert "not used: benchmarks, results" in found.said and "inflow of 0 " in found.said


def test_duplicates_and_abandoned_pipes_are_named(tmp_path):
    old = feature([PLACE["A1"], PLACE["B1"]], ID="K9", DIAM=200, STATE="Abandoned")
    source = save(tmp_path / "city", manholes=manholes(), mains=[*mains(), mains()[0], old])
    found = Converted(source)
    assert found.is_the_network()
    assert "1 pipe as abandoned: K9" in found.said and "read once: K1" in found.said
    assert "K9" in Converted(source, tomllib.loads(found.offered)).pipes.index
    twin = mains(K1={"ID": "K1b"})[0]
    twins = Converted(save(tmp_path / "twins", manholes=manholes(), mains=[*mains(), twin]))
    assert len(twins.pipes) == 5 and "K1 and K1b" in twins.said


def test_a_code_of_one_is_no_outfall(tmp_path):
    coded = "name,type,ground_m,invert_m\nA,2,53,50.5\nB,1,52.4,50\nC,3,52,49.4\n"
    found = Converted(tables(tmp_path, nodes=coded))
    assert found.nodes.kind.to_dict() == {"A": "junction", "B": "junction", "C": "outfall"}
    assert tomllib.loads(found.offered)["source"]["codes"]["kind"]["3"] == "outfall"


def test_codes_of_shapes_mean_what_the_design_file_says(tmp_path):
    source = tables(tmp_path, pipes=with_column(LINKS, "shape", 1, 2))
    assert "holds codes" in str(stop_of(source))
    found = Converted(source, {"source": {"codes": {"shape": {"1": "round", "2": "EGG"}}}})
    assert found.pipes["shape"].tolist() == ["CIRCULAR", "EGG"]


@pytest.mark.parametrize(
    ("heading", "cells", "key", "right"),
    [
        ("Street", ("Elm Road", "Elm Road"), "up", ["A", "B"]),
        ("Shape", ("Polyline", "Polyline ZM"), "shape", ["CIRCULAR", "CIRCULAR"]),
        ("Querschnittsart", ("circle", "egg"), "shape", ["CIRCULAR", "EGG"]),
        ("roughness", (80, 50), "roughness", [0.0125, 0.02]),
        ("roughness (mm)", (1.5, 1.5), "roughness", [0.013013] * 2),
    ],
)
def test_a_column_is_what_its_values_show(tmp_path, heading, cells, key, right):
    pipes = with_column(LINKS.replace("name", "Asset ID"), heading, *cells)
    assert Converted(tables(tmp_path, pipes=pipes)).pipes[key][["AB", "BC"]].tolist() == right


def test_a_roughness_of_no_known_kind_is_asked_for(tmp_path):
    source = tables(tmp_path, pipes=with_column(LINKS, "roughness", 1.5, 0.6))
    assert offered_lines(stop_of(source)) == {"columns": {"pipes": {"roughness": "roughness (mm)"}}}


def test_a_guessed_unit_must_let_the_pipes_fit_in_the_ground(tmp_path):
    source = tables(tmp_path, pipes="name,from,to,length_m,size\nAB,A,B,60,3.5\nBC,B,C,70,3.75\n")
    found = Converted(source, offered_lines(stop_of(source)))
    assert found.pipes.height.tolist() == pytest.approx([1.0668, 1.143])


def test_a_slope_gives_the_level_of_the_other_end(tmp_path):
    nodes = "name,kind,ground_m\nA,,53\nB,,53\nC,outfall,53\n"
    pipes = with_column(with_column(LINKS, "invert_up", 50, 48), "slope (%)", 2, 0.5)
    found = Converted(tables(tmp_path, nodes=nodes, pipes=pipes))
    assert found.pipes.invert_down.tolist() == pytest.approx([48.8, 47.65])


def test_unknown_headings_get_lines_to_fill_in_that_then_work(tmp_path):
    (source := tmp_path / "sit").mkdir()
    for title, text in {
        "sachty": "Nazev,Poklop,Dno\nA,53,50.5\nB,52.4,50\n",
        "vyusti": "Nazev,Poklop,Dno\nC,52,49.4\n",
        "useky": "Nazev,Odkud,Kam,Delka,Prumer\nAB,A,B,60,300\nBC,B,C,70,450\n",
    }.items():
        (source / f"{title}.csv").write_text(text, "utf-8")
    stop = stop_of(source)
    assert all(word in str(stop) for word in ("sachty", "vyusti", "useky", '"Poklop"', '"Odkud"'))
    nodes, pipes = (keys := offered_lines(stop))["columns"].values()
    nodes |= {"name": "Nazev", "ground": "Poklop", "invert": "Dno"}
    pipes |= {"from_node": "Odkud", "to_node": "Kam", "length": "Delka", "diameter": "Prumer"}
    found = Converted(source, keys)
    assert found.nodes.invert.to_dict() == {"A": 50.5, "B": 50, "C": 49.4}
    assert found.pipes.height.tolist() == [0.3, 0.45]


@pytest.mark.parametrize(
    ("files", "name"),
    [
        ({"net.xml": "<Identifikation><Version/></Identifikation>"}, "ISYBAU"),
        ({"Knooppunt.csv": "UNI_IDE\n1\n", "Verbinding.csv": "UNI_IDE\n1\n"}, "HydX"),
        ({"net.xtf": "<TRANSFER/>"}, "INTERLIS"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, files, name):
    (source := tmp_path / "source").mkdir()
    for title, text in files.items():
        (source / title).write_text(text, "ascii")
    assert name in str(stop_of(source))


def test_the_report_of_a_design_says_and_shows_what_was_assumed(tmp_path):
    loaded = manholes(A1={"inflow (L/s)": 30}, B1={"RIM": None})
    source = save(tmp_path / "city", manholes=loaded, mains=mains(K2={"DIAM": None}))
    result = swmmopt.optimize(Converted(source).path, report=tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "25% of the sizes (1 of 4)" in str(result) and "25% of the rims (1 of 4)" in report
    legend = result.plot_plan("assumed").get_legend().get_texts()
    assert {"size assumed", "a rim assumed"} <= {text.get_text() for text in legend}
