"""--resize: each kind is cured in the engine's own report, without waste, and check agrees."""

import re

import pytest

import swmmopt
from tests.support.models import CHAIN, edited
from tests.support.second_opinion import delivered, engine_report
from tests.support.structures import ORIFICE, STEEP, STREET, ditch, long_main, pumped, regulated


def resized(model, text, *kinds, **tables):
    tables["search"] = {"resize": ["pipes", *kinds], **tables.get("search", {})}
    return swmmopt.optimize(model(text), tables)


def is_free(path):
    report = engine_report(path)
    return "No nodes were flooded" in report and "No conduits were surcharged" in report


def assert_cured(result, folder, settings=None):
    path = delivered(result, folder)
    assert result.passed and result.verified and is_free(path)
    checked = swmmopt.check(path, settings)
    assert checked.passed and checked.cost == pytest.approx(result.cost, rel=1e-4)
    return path.read_text("utf-8")


def test_the_default_names_the_command_that_cures_it(model, command):
    run = command("optimize", path := model(pumped()), "--no-report")
    assert run.exit_code == 1
    assert re.search(r"(?s)Cure .*--resize\s+pipes,pumps,storage", run.stdout)
    assert "Shared Pump4 0 0 1 2 8 2" in path.with_suffix(".optimized.inp").read_text("utf-8")


def test_a_pump_gets_its_own_curve_with_the_same_levels_and_no_step_to_spare(model, tmp_path):
    result = resized(model, pumped(), "pumps")
    text = assert_cured(result, tmp_path)
    (pump,) = result.structures.itertuples()
    assert (pump.name, pump.kind, pump.original, pump.unit) == ("Lift", "pump", 2, "CFS")
    assert "Idle Spare Out2 Shared ON 0 0" in text and "Shared Pump4 0 0 1 2 8 2" in text
    points = re.findall(r"(?m)^Lift_resized +(?:Pump4 +)?(\S+) +(\S+)", text)
    assert [(float(x), float(y)) for x, y in points] == [(0, 0), (1, pump.size), (8, pump.size)]
    smaller = re.sub(rf"(?m)^(Lift_resized.*) {pump.size:g}$", rf"\1 {pump.size / 1.13}", text)
    assert not is_free(model(smaller, "smaller.inp"))


@pytest.mark.parametrize(
    "tank", ["FUNCTIONAL 20 1 400", "TABULAR Area", "CYLINDRICAL 20 30 0", "PYRAMIDAL 15 20 1"]
)
def test_a_tank_holds_the_volume_that_is_reported(model, tmp_path, tank):
    text = regulated(*ORIFICE, "[CURVES]\nArea Storage 0 400 5 600", tank)
    result = resized(model, text, "storage")
    assert_cured(result, tmp_path)
    summary = engine_report(tmp_path / "delivered.inp").split("Storage Volume Summary")[1]
    thousands, percent = map(float, re.search(r"Pond(?: +\S+){4} +(\S+) +(\S+)", summary).groups())
    assert result.structures["size"][0] == pytest.approx(thousands * 1e5 / percent, rel=0.02)
    assert percent > 85


@pytest.mark.parametrize(
    "parts",
    [
        ORIFICE,
        ("[ORIFICES]\nGate Pond B BOTTOM 0 0.65", "Gate RECT_CLOSED 0.4 0.4 0 0"),
        ("[WEIRS]\nGate Pond B TRANSVERSE 3 3.33", "Gate RECT_OPEN 2 0.3 0 0"),
        ("[OUTLETS]\nGate Pond B 0 FUNCTIONAL/DEPTH 0.8 0.5",),
        ("[OUTLETS]\nGate Pond B 0 TABULAR/DEPTH Rate", "", "[CURVES]\nRate Rating 0 0 5 2"),
    ],
)
def test_a_regulator_opens_and_the_rise_at_the_outfall_is_said(model, tmp_path, parts):
    result = resized(model, regulated(*parts), "regulators")
    assert_cured(result, tmp_path)
    (outfall,) = result.outfalls.itertuples()
    summary = engine_report(tmp_path / "delivered.inp").split("Outfall Loading Summary")[1]
    peak, megagallons = map(float, re.search(r"Out +\S+ +\S+ +(\S+) +(\S+)", summary).groups())
    assert (outfall.peak_flow, outfall.volume * 7.48e-6) == pytest.approx((peak, megagallons), 0.01)
    assert outfall.peak_flow > 2 * outfall.original_peak_flow
    assert "At Out, the peak rises from" in str(result)


def test_a_control_rule_still_works_the_larger_gate(model, tmp_path):
    rule = "[CONTROLS]\nRULE Half\nIF NODE Pond DEPTH > 0.5\nTHEN ORIFICE Gate SETTING = 0.5\n"
    free, ruled = (resized(model, regulated(*ORIFICE, more), "regulators") for more in ("", rule))
    assert rule in assert_cured(ruled, tmp_path)
    assert ruled.structures["size"][0] > 1.5 * free.structures["size"][0]


@pytest.mark.parametrize(
    ("cost", "kind"),
    [({"pump": "1e6*Q", "tank": "V"}, "tank"), ({"pump": "Q", "tank": "1e3*V"}, "pump")],
)
def test_the_price_decides_between_a_tank_and_its_pump(model, cost, kind):
    result = resized(model, pumped(), "pumps", "storage", cost=cost)
    assert result.passed and result.structures["kind"].tolist() == [kind]


def test_a_pump_that_only_starts_too_late_is_not_enlarged(model):
    text = pumped(peak=2, area=30, curve="Pump4 0 0 1 6 8 6")
    text = text.replace("B Shared ON 0 0", "B Shared OFF 11.5 1")
    result = resized(model, text, "pumps", conduits={"In": {"keep": True}})
    assert not result.passed and result.structures.empty
    assert "starts too late" in str(result)
    assert all(one["cost"] < 1.01 * result.cost for one in result.to_dict()["rounds"])


def test_max_scale_is_kept_and_the_size_that_would_do_is_said(model):
    result = resized(
        model,
        pumped(),
        "pumps",
        "storage",
        pumps={"lift": {"max_scale": 1.5}},
        tanks={"Well": {"keep": True}},
    )
    (pump,) = result.structures.itertuples()
    assert not result.passed and (pump.size, pump.governed_by) == (3, "max_scale")
    needed = re.search(
        r"max_scale with 3 CFS, and would need about (\S+)", result.violations.cause[0]
    )
    assert 7 < float(needed[1]) < 14


def test_in_a_retrofit_only_what_changes_is_priced_and_every_storm_counts(model):
    storms = [{"name": "small"}, {"name": "large", "scale": 1.5}]
    one, both = (
        resized(model, pumped(), "pumps", search={"retrofit": True}, storms=storms[:count])
        for count in (1, 2)
    )
    assert one.passed and both.passed and one.to_dict()["cost"]["original"] == 0
    assert 0 < one.structures["cost"].sum() < both.structures["cost"].sum() <= both.cost + 0.01


@pytest.mark.parametrize(
    "section",
    [
        "RECT_CLOSED 1 1 0 0",
        "EGG 1.25 0 0 0",
        "ARCH 1 0 0 0",
        "HORSESHOE 1 0 0 0",
        "RECT_TRIANGULAR 1 1 0.3 0",
    ],
)
def test_a_closed_shape_stays_what_it_is(model, tmp_path, section):
    text = edited(CHAIN, "BC  CIRCULAR  1  0  0  0", f"BC  {section}")
    result = resized(model, text, "shapes")
    assert f"BC  {section.split()[0]} " in assert_cured(result, tmp_path)
    assert result.structures["name"].tolist() == ["BC"] and result.conduits["cost"].min() > 0


def test_a_lock_holds_and_pipes_stay_unless_they_are_named(model):
    text = edited(CHAIN, "BC  CIRCULAR  1  0  0  0", "BC  RECT_CLOSED 1 1 0 0")
    assert resized(model, text, "shapes", conduits={"BC": {"keep": True}}).structures.empty
    pumps_alone = swmmopt.optimize(
        model(edited(pumped(), "Away CIRCULAR 1", "Away CIRCULAR 3")),
        {"search": {"resize": "pumps"}},
    )
    assert len(pumps_alone.structures) == 1 and not pumps_alone.conduits["changed"].any()


@pytest.mark.parametrize(
    "section", ["TRAPEZOIDAL 1.5 1 1 1", "RECT_OPEN 1.5 2 0 0", "TRIANGULAR 1.5 4 0 0"]
)
def test_a_channel_gets_its_freeboard(model, tmp_path, section):
    criteria = {"channel_freeboard": 0.5}
    result = resized(model, ditch(section), "channels", criteria=criteria)
    depth = float(
        re.search(
            r"(?m)^AB [A-Z_]{4,} (\S+)", assert_cured(result, tmp_path, {"criteria": criteria})
        )[1]
    )
    assert 0.5 <= depth - (result.nodes.peak_level[0] - 104) + 1e-3 < 1.0


def test_a_transect_stays_and_is_named(model):
    transect = "[TRANSECTS]\nNC 0.03 0.03 0.03\nX1 Creek 4 0 10 0 0 0 0 0\nGR 2 0 0 3 0 7 2 10\n"
    text = edited(ditch("IRREGULAR Creek"), "[INFLOWS]", f"{transect}[INFLOWS]")
    result = swmmopt.check(model(text), {"criteria": {"channel_freeboard": 1.2}})
    assert set(result.violations.rule) == {"channel_freeboard"}
    assert "natural transect" in str(result) and "--resize" not in str(result)


def test_inlets_are_added_until_the_engines_spread_is_met(model, tmp_path):
    def spread(path):
        return float(
            re.search(r"Street Flow Summary.*?Lower +\S+ +(\S+)", engine_report(path), re.S)[1]
        )

    limit = {"max_spread": spread(model(STREET)) - 1}
    (missed,) = (
        swmmopt.check(model(STREET), {"criteria": limit})
        .violations.query("rule == 'max_spread'")
        .itertuples()
    )
    assert missed.value == pytest.approx(limit["max_spread"] + 1, abs=0.01)
    result = resized(model, STREET, "inlets", criteria=limit)
    assert result.passed and spread(delivered(result, tmp_path)) <= limit["max_spread"]
    assert result.structures["kind"].tolist() == ["inlet"]


def test_a_force_main_grows_for_head_or_to_save_energy(model):
    text = edited(
        pumped(curve="Pump3 0 20 30 14 60 0", length=3000),
        "B 108 6",
        "B 95 2 0 200",
        "Away CIRCULAR 1 0",
        "Away FORCE_MAIN 0.67 130",
    )
    for_head = resized(model, text, "force-mains")
    assert for_head.passed and for_head.structures["kind"].tolist() == ["force main"]
    dear_energy = resized(model, text, "force-mains", whole_life={"energy_price": 100})
    assert dear_energy.passed and dear_energy.structures["size"][0] > for_head.structures["size"][0]


def test_a_long_slow_main_grows_along_its_length(model, tmp_path):
    """No piece is fast, and the flood is at the far end from the one that is named for it."""
    result = resized(model, long_main(), "force-mains")
    assert result.passed and result.structures["size"].tolist() == [8, 8, 8]
    assert "No nodes were flooded" in engine_report(delivered(result, tmp_path))


def test_a_storage_unit_that_is_only_a_manhole_moves_like_one(model, tmp_path):
    text = edited(
        CHAIN,
        "B  101.0  7  0  0  0\n",
        "",
        "[OUTFALLS]",
        "[STORAGE]\nB 101 7 0 FUNCTIONAL 0 0 12.6\n[OUTFALLS]",
    )
    result = resized(model, text, "storage")
    floor, depth = re.search(
        r"(?m)^B (\S+) (\S+) 0 FUNCTIONAL 0 0 12.6", assert_cured(result, tmp_path)
    ).groups()
    assert float(floor) > 101 and float(floor) + float(depth) == pytest.approx(108)


@pytest.mark.parametrize("offsets", ["depth", "elevation"])
def test_drop_manholes_cure_the_velocity_on_steep_ground(model, tmp_path, offsets):
    swmmopt.convert(model(STEEP), path := tmp_path / "steep.inp", offsets=offsets)
    plain, result = (
        swmmopt.optimize(path),
        swmmopt.optimize(path, {"search": {"resize": "pipes,drops"}}),
    )
    assert "max_velocity" in set(plain.violations.rule) and "--resize pipes,drops" in " ".join(
        str(plain).split()
    )
    assert re.search(r"(?m)^AB_drop1 +[\d.]+ +0$", assert_cured(result, tmp_path))
    assert set(result.structures["kind"]) == {
        "drop manhole"
    } and result.conduits.length.sum() == pytest.approx(900)
    assert result.to_dict()["before"] == plain.to_dict()["before"]
    result.write_report(tmp_path / "report.html")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[search]\nresize = ["pump"]', r"line 2.*no kind 'pump'. Did you mean pumps"),
        ("[pumps.Lifft]\nkeep = true", r"line 1.*no pump Lifft. Did you mean Lift"),
        ("[pumps.Away]\nkeep = true", "no pump Away"),
        ("[tanks.A]\nmax_scale = 2", "no tank A"),
        ("[pumps.Lift]\nmax_scale = 0.5", "from 1 to 1,000"),
    ],
)
def test_a_wrong_kind_or_name_is_an_error(model, text, message):
    with pytest.raises(swmmopt.InputError, match=message):
        swmmopt.optimize(model(pumped()), model(text, "design.toml"))


def test_the_flag_suggests_the_nearest_kind(model, command):
    run = command("optimize", model(), "--resize", "pipes,culvert")
    assert run.exit_code == 2 and "Did you mean culverts" in run.stderr
