"""Part-full criteria, friction laws and joins."""

import re
import tomllib

import numpy as np
import pytest

import swmmopt
from converters.inp.document import Document
from swmmopt.settings.presets import PRESETS
from tests.support.models import CHAIN, SAMPLES, edited, is_clean
from tests.support.normal_flow import normal_flow
from tests.support.second_opinion import engine_report

FOOT = 0.3048
SUBDIVISION = SAMPLES / "subdivision.inp"
ON_PAPER = {"engine": {"verify": False}}
FLAT = edited(
    CHAIN, "A  104.0  6", "A  100.0  6", "B  101.0  7", "B  99.0  7", "Out  94.0", "Out  85.0"
)


def at_flow(pipes, flows):
    rows = zip(pipes.diameter, pipes.slope, flows, strict=True)
    return np.array([normal_flow(d * 0.0254, s, q * FOOT**3, 0.013) for d, s, q in rows]).T


def joins(pipes):
    """Each pipe beside the one below it."""
    pipes = pipes.assign(
        crown_up=pipes.invert_up + pipes.diameter / 12,
        crown_down=pipes.invert_down + pipes.diameter / 12,
    )
    return pipes.merge(pipes, left_on="to_node", right_on="from_node", suffixes=("", "_below"))


def test_fill_varies_by_size_and_holds_at_the_engines_peaks():
    result = swmmopt.optimize(SUBDIVISION, {"criteria": {"max_fill": "0.5 if D <= 21 else 0.7"}})
    pipes = result.conduits
    spare = np.where(pipes.diameter <= 21, 0.5, 0.7) - at_flow(pipes, pipes.peak_flow)[0]
    assert result.passed and -0.001 < spare.min() < 0.01
    assert "fill" in set(pipes.governed_by)


@pytest.mark.parametrize(
    ("criteria", "column", "least"),
    [({"min_velocity": 6}, 1, 6 * FOOT), ({"min_shear": "14 Pa"}, 2, 14)],
)
def test_self_cleansing_holds_at_the_engines_peaks(model, criteria, column, least):
    result = swmmopt.optimize(
        model(FLAT), {"criteria": criteria | {"min_velocity_at": "design flow"}}
    )
    assert result.passed
    assert 0.999 < at_flow(result.conduits, result.conduits.peak_flow)[column].min() / least < 1.03


def test_velocity_in_dry_weather(model):
    criteria = {"criteria": {"min_velocity_at": "dry weather", "min_velocity": 3}}
    pipes = swmmopt.optimize(model(FLAT + "[DWF]\nA FLOW 0.2\nC FLOW 0.3\n"), criteria).conduits
    assert at_flow(pipes, [0.2, 0.2, 0.5])[1].min() == pytest.approx(3 * FOOT, rel=0.003)
    with pytest.raises(swmmopt.InputError, match=r"has no \[DWF\]"):
        swmmopt.optimize(model(FLAT), criteria)


def test_the_greatest_velocity_at_design_flow(model):
    criteria = {"max_velocity": 7, "max_velocity_at": "design flow"}
    result = swmmopt.optimize(model(edited(CHAIN, "A  104.0", "A  120.0")), {"criteria": criteria})
    assert result.passed
    assert 6.9 < at_flow(result.conduits, result.conduits.peak_flow)[1].max() / FOOT < 7.005


def test_the_least_slope_varies_by_flow(model):
    settings = {"criteria": {"min_slope": "0.02 if Q < 5 else 0"}, **ON_PAPER}
    slope = swmmopt.optimize(model(FLAT), settings).conduits.slope
    assert slope[0] == pytest.approx(0.02, abs=1e-4) and slope[1] < 0.015


def test_a_formula_that_leaves_its_range_is_traced(model):
    design = model("[criteria]\nmax_fill = '0.5 + D/100'\n", "design.toml")
    with pytest.raises(swmmopt.InputError, match=r"line 2: criteria.max_fill gives 1.04 at D = 54"):
        swmmopt.optimize(model(), design)


def test_colebrook_white_reaches_the_engine_as_an_equivalent_n(tmp_path):
    result = swmmopt.optimize(
        SAMPLES / "loop_and_pond.inp", {"friction": {"law": "colebrook-white"}}
    )
    result.write(output := tmp_path / "out.inp")
    report = engine_report(output)
    assert result.passed and is_clean(report)
    written = {
        r.fields[0]: float(r.fields[4])
        for r in Document.parse(output.read_bytes(), output).rows("CONDUITS")
    }
    for pipe in result.conduits.itertuples():
        d, v = pipe.diameter / 1000, pipe.full_velocity
        factor = 2 * 9.80665 * d * pipe.slope / v**2
        colebrook = -2 * np.log10(0.0006 / (3.7 * d) + 2.51 * 1.14e-6 / (v * d * factor**0.5))
        assert factor**-0.5 == pytest.approx(colebrook, rel=1e-4)
        assert (d / 4) ** (2 / 3) * pipe.slope**0.5 / written[pipe.name] == pytest.approx(
            v, rel=3e-4
        )


def test_cover_is_measured_to_the_outside_of_the_wall():
    result = swmmopt.optimize(SUBDIVISION, {"criteria": {"wall_thickness": "D/12 + 1"}, **ON_PAPER})
    pipes, ground = result.conduits, result.nodes.set_index("name").ground
    top = pipes.invert_up + (pipes.diameter * 13 / 12 + 1) / 12
    assert result.passed and 2.9999 < (pipes.from_node.map(ground) - top).min() < 3.011


def test_matching_inverts_lets_crowns_rise_and_is_no_dearer(model):
    result = swmmopt.optimize(
        model(FLAT), {"criteria": {"match": "invert", "min_drop": 0.1}, **ON_PAPER}
    )
    join = joins(result.conduits)
    assert result.passed and (join.invert_down - join.invert_up_below).min() == pytest.approx(
        0.1, abs=0.011
    )
    assert (join.invert_down - join.invert_up_below).min() > 0.0999
    assert (join.crown_up_below > join.crown_down).any()


@pytest.mark.parametrize("match", ["crown", "invert"])
def test_drops_stay_within_their_limits(match):
    def drops(**limits):
        result = swmmopt.optimize(SUBDIVISION, {"criteria": {"match": match, **limits}})
        assert result.passed
        join = joins(result.conduits)
        return join[f"{match}_down"] - join[f"{match}_up_below"]

    assert drops().max() > 0.6
    assert drops(min_drop=0.2, max_drop=0.5).between(0.1999, 0.5001).all()


def test_pipes_may_shrink_only_above_the_given_size(model):
    text = edited(
        CHAIN,
        "A  104.0",
        "A  102.1",
        "C   98.0",
        "C   85.0",
        "Out  94.0",
        "Out  70.0",
        "FLOW  1  4\nB",
        "FLOW  1  25\nB",
    )

    def sizes(**criteria):
        settings = {"criteria": {"max_velocity": 30, **criteria}, **ON_PAPER}
        settings["conduits"] = {"AB": {"keep": "levels"}}
        return swmmopt.optimize(model(text), settings).conduits.diameter.tolist()

    assert sizes() == sorted(sizes())
    first, *below = sizes(shrink_above=24)
    assert first > 24 == min(below)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("sample", ["subdivision", "loop_and_pond"])
def test_every_preset_designs_in_either_unit_system(command, tmp_path, preset, sample):
    path, design = SAMPLES / f"{sample}.inp", tmp_path / "design.toml"
    command("init", path, "--preset", preset, "-o", design)
    text = design.read_text("utf-8")
    assert PRESETS[preset].settings["criteria"].keys() <= tomllib.loads(text)["criteria"].keys()
    assert ("UNCHECKED" in text) == (preset not in ("hec22", "yen1976", "froise1975"))
    result = swmmopt.optimize(path, design)
    assert result.verified and not {"flooding", "surcharge"} & set(result.violations.rule)


def test_every_commented_key_of_the_template_is_valid(command, model, tmp_path):
    path = model(edited(CHAIN, "A  FLOW  Storm  FLOW  1  4", "") + "[TAGS]\nLink AB Downtown\n")
    command("init", path)
    text = re.sub(
        r"(?m)^# (?=\[|\w+ = )(?!pipe =|table =)", "", (tmp_path / "design.toml").read_text("utf-8")
    )
    by_name = (f"{kind}.NAME" for kind in ("pumps", "tanks", "regulators", "tags"))
    for table in (
        "record",
        "inlets",
        "water_quality",
        r"\[lid\]",
        "overflows",
        r"\[relief\]",
        "inflow_removal",
        "discharge",
        "source",
        "columns",
        "utilities",
        "terrain",
        r"\[crossings\]",
        *by_name,
    ):
        text = re.sub(rf"(?ms)^\[{table}\].*?(\n\n|\Z)", "", text)
    exclusive = r"slope|\w*invert\w*|reason|mass_curve|patterns|depth|budget|outlet"
    text = re.sub(rf'(?m)^(diameter = "24|{exclusive}) .*', "", text)
    text = edited(
        text, "Outfall1", "Out", 'timeseries = "Rain100"', "", "ground = 88.0", "ground = 111.0"
    )
    assert swmmopt.check(path, model(text, "all.toml")).conduits.risk.notna().all()


@pytest.mark.parametrize("search", [{}, {"retrofit": True}, {"keep_levels": True}])
def test_max_flow_ratio_leaves_capacity_to_spare(model, tmp_path, search):
    settings = {"criteria": {"max_flow_ratio": 0.6}, "search": search}
    pipes = (result := swmmopt.optimize(model(), settings)).conduits
    feet = pipes.diameter / 12
    by_manning = 1.486 / 0.013 * np.pi / 4 * feet**2 * (feet / 4) ** (2 / 3) * pipes.slope**0.5
    assert result.passed and (pipes.peak_flow / by_manning / pipes.barrels).max() < 0.601

    swmmopt.optimize(model(), {"search": search}).write(plain := tmp_path / "plain.inp")
    assert "max_flow_ratio" in set(swmmopt.check(plain, settings).violations.rule)
