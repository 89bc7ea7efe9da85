"""Basins, lift stations, flow limits and whole-life cost."""

import itertools
import re

import numpy as np
import pytest
from swmm_api import SwmmInput

import swmmopt
from converters.inp.conform import conform
from converters.inp.document import Document
from swmmopt.assets.basin.sizes import basin_price
from swmmopt.costs.whole_life import annuity
from swmmopt.hydraulics.routing.level_pool import detain, rating
from tests.support.enumeration import against_enumeration
from tests.support.models import CHAIN, SAMPLES, edited, is_clean, model_of
from tests.support.public_data import SHARED
from tests.support.published import li_matthew
from tests.support.second_opinion import delivered, engine_report

needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="../shared is absent")
MAPPED = CHAIN + "[COORDINATES]\nA 0 0\nB 300 0\nC 600 0\nOut 900 0\n"
LIMITED = {"storage": {"sites": "all"}, "nodes": {"Out": {"max_flow": 5.5}}}
HIGH_OUTFALL = edited(MAPPED, "Out  94.0", "Out  100", "104.0  6", "99  5", "101.0  7", "98.5  6")


def outfall_peak(report, name="Out"):
    return float(re.search(rf"Outfall Loading.*?\n  {name}\s+\S+\s+\S+\s+(\S+)", report, re.S)[1])


def written(result, folder):
    result.write(path := folder / "designed.inp")
    assert conform(Document.parse(path.read_bytes(), path))[1] == []  # as the GUI needs it
    return SwmmInput(str(path)), engine_report(path)


def test_a_pump_cuts_the_top_off_a_triangle():
    inflow = np.interp(np.arange(4000), (0, 600, 1800), (0, 2, 0))
    outflow, volume = detain(inflow, 1.0, 1.0, np.array([0, 1e-6, 1]), np.array([0.0, 1, 1]))
    assert volume == pytest.approx(1800 / 4, rel=0.005)
    assert (outflow.max(), outflow.sum()) == pytest.approx((1, 1800), rel=0.005)
    assert detain(inflow, 1.0, 1.0, *rating(is_pumped=False, has_vortex=False))[1] > volume * 1.3


@pytest.mark.parametrize("types", [["gravity"], ["pumped"], ["deep"]])
@pytest.mark.parametrize("offsets", ["DEPTH", "ELEVATION"])
def test_an_outfall_limit_is_met_in_the_engine(model, tmp_path, types, offsets):
    text = MAPPED if offsets == "DEPTH" else MAPPED.replace("0.013  0  0", "0.013  *  *")
    storage = {"sites": ["c"], "types": types, "cost": "100 * V"}
    settings = LIMITED | {"storage": storage, "lift_stations": {"sites": [], "cost": 1000}}
    result = swmmopt.optimize(model(edited(text, "DEPTH", offsets)), settings)
    parsed, report = written(result, tmp_path)
    (basin,) = result.basins.itertuples()
    assert result.passed and is_clean(report) and basin.type == types[0]
    assert 0.96 * 5.5 <= outfall_peak(report) <= 5.51
    assert parsed.STORAGE["C"].data[2] == pytest.approx(basin.area, abs=0.01)
    assert parsed.CONDUITS["CO"].from_node == "C_out" and "C_out" in parsed.COORDINATES
    assert basin.outlet in (parsed.ORIFICES if types == ["gravity"] else parsed.PUMPS)
    assert basin.cost == pytest.approx(100 * basin.volume + 1000 * (types != ["gravity"]), abs=1)
    assert result.cost == pytest.approx(result.conduits.cost.sum() + result.nodes.cost.sum())
    assert swmmopt.check(tmp_path / "designed.inp", settings).passed


@pytest.mark.parametrize(("types", "limit"), [(["pumped"], 5.5), (["gravity"], 13)])
def test_a_basin_leaves_room_for_what_enters_at_the_outfall(model, tmp_path, types, limit):
    """The pipes alone bring under 12 cfs, so only the outfall's own inflow breaks the second."""
    text = edited(CHAIN, "[INFLOWS]", "[INFLOWS]\nOut  FLOW  Storm  FLOW  1  3")
    settings = {"storage": {"sites": ["C"], "types": types}, "nodes": {"Out": {"max_flow": limit}}}
    cheap_pumps = {"lift_stations": {"sites": [], "cost": 1000}}
    result = swmmopt.optimize(model(text), settings | cheap_pumps)
    peak = outfall_peak(written(result, tmp_path)[1])
    assert result.passed and 0.95 * limit <= peak <= limit + 0.01
    said = re.search(r"Peak against max_flow: (\S+) CFS of \S+ CFS at Out", str(result))
    assert float(said[1]) == pytest.approx(peak, abs=0.02)


def test_a_limit_out_of_reach_is_reported_with_the_lowest_peak(model):
    result = swmmopt.optimize(model(), LIMITED | {"storage": {"sites": ["A"]}})
    (missed,) = result.violations.itertuples()
    assert (missed.object, missed.rule, missed.limit) == ("Out", "max_flow", 5.5)
    # The two inflows below the basin pass whatever it does.
    assert 7.5 < missed.value < 8.3 and "lowest peak" in missed.cause
    without = swmmopt.optimize(model(), {"nodes": LIMITED["nodes"]})
    assert "[storage]" in without.violations.remedy[0]


def test_a_small_site_makes_a_basin_deeper_or_backs_it_up(model, tmp_path):
    small = {"sites": ["C"], "max_area": 1900, "types": ["gravity"]}
    text = edited(CHAIN, "Out  94.0", "Out  90.0")
    deeper = swmmopt.optimize(model(text), LIMITED | {"storage": small})
    assert deeper.passed and is_clean(written(deeper, tmp_path)[1])
    higher = swmmopt.optimize(model(text), LIMITED | {"storage": small | {"backwater": True}})
    report = written(higher, tmp_path)[1]
    assert higher.passed and "No nodes were flooded" in report and not is_clean(report)
    assert "as planned" in str(higher) and higher.basins.backwater[0]
    assert higher.basins.floor[0] > deeper.basins.floor[0] + 1
    assert max(higher.basins.area[0], deeper.basins.area[0]) <= 1901


def test_a_basin_empties_in_time(model):
    cheap = {"sites": ["A"], "cost": "0.01 * V", "types": ["gravity"]}
    text = edited(CHAIN, "A  FLOW  Storm  FLOW  1  4", "A  FLOW  Storm  FLOW  1  40")
    slow, quick = (
        swmmopt.optimize(model(text), {"storage": cheap | {"max_emptying": hours}}).basins
        for hours in (200, 2)
    )
    assert quick.emptying_hours[0] <= 2.002 < slow.emptying_hours[0]


def test_a_lift_station_reaches_a_high_outfall(model, tmp_path):
    assert not swmmopt.optimize(model(HIGH_OUTFALL)).passed
    result = swmmopt.optimize(model(HIGH_OUTFALL), {"lift_stations": {"sites": "all"}})
    parsed, report = written(result, tmp_path)
    (station,) = result.lift_stations.itertuples()
    pump = parsed.PUMPS[station.pump]
    assert result.passed and is_clean(report)
    assert pump.depth_on > pump.depth_off > 0
    assert parsed.CURVES[pump.curve_name].points[-1][1] == pytest.approx(station.capacity)
    shaft = 1272 * station.head
    assert station.cost == pytest.approx(8.09 * 105_500 * station.capacity**0.516 + shaft, rel=1e-4)


def test_with_pumps_resized_a_new_station_has_a_standby_pump_and_a_main(model, tmp_path):
    settings = {"lift_stations": {"sites": "all"}, "search": {"resize": "pipes,pumps"}}
    result = swmmopt.optimize(model(HIGH_OUTFALL), settings)
    parsed, report = written(result, tmp_path)
    (station,) = result.lift_stations.itertuples()
    assert result.passed and is_clean(report)
    assert parsed.PUMPS[station.standby_pump].depth_on > station.peak_level - station.floor
    assert 3 < station.capacity / (np.pi / 4 * (station.force_main / 12) ** 2) < 6.6


def test_lift_stations_are_the_best_of_every_set_of_sites(model):
    level = edited(CHAIN, "104.0  6", "100  6", "101.0  7", "99  7", "Out  94.0", "Out  70")
    path, names = model(level.replace("  300  ", "  1500  ")), ("B", "C")

    def cost(sites, price):
        lifts = {"sites": list(sites), "cost": price}
        result = swmmopt.optimize(path, {"lift_stations": lifts, "engine": {"verify": False}})
        return result.cost, len(result.lift_stations)

    subsets = [part for k in range(3) for part in itertools.combinations(names, k)]
    free = [cost(sites, 0) for sites in subsets]  # each is worth building at no cost
    assert [count for _, count in free] == [0, 1, 1, 2]
    counts = set()
    for price in (1e3, 1e4, 3e4, 6e4, 1e5, 1e6):
        found, count = cost(names, price)
        assert found == pytest.approx(min(pipes + price * n for pipes, n in free))
        counts.add(count)
    assert len(counts) > 1


def test_basins_equal_exhaustive_enumeration(tmp_path):
    result, cheapest, _ = against_enumeration(tmp_path, 2, 4, (0, 2), np.geomspace(1.1, 40, 11))
    assert len(result.basins) and result.cost <= cheapest * 1.005


def test_basins_out_of_reach_change_nothing(model, tmp_path):
    dear = swmmopt.optimize(model(), {"storage": {"sites": "all", "cost": "1e7 + V"}})
    assert dear.basins.empty and dear.cost == swmmopt.optimize(model()).cost


def test_added_names_are_unused(model, tmp_path):
    taken = CHAIN.replace("Out", "c_OUT").replace("BC", "C_orifice")
    settings = {"storage": {"sites": ["C"]}, "nodes": {"c_OUT": {"max_flow": 6}}}
    parsed, report = written(swmmopt.optimize(model(taken), settings), tmp_path)
    assert parsed.ORIFICES["C_orifice2"].to_node == "C_out2" and is_clean(report)


def test_froises_saving():
    model = SAMPLES / "froise1975_storage.inp"
    result = swmmopt.optimize(model, model.with_suffix(".toml"))
    assert result.passed and 0.09 < 1 - result.cost / result.to_dict()["cost"]["pipes_alone"] < 0.16


@needs_shared
def test_li_and_matthew_with_a_lift_station(tmp_path):
    lifts = {"lift_stations": {"sites": "all", "cost": "270021 + 316.42*Q - 0.1663*Q**2"}}
    result = li_matthew(tmp_path, 1000, lifts)[0]
    assert result.passed and len(result.lift_stations) == 1 and result.cost < 1.55e6


def test_built_in_basin_prices_are_froises_and_never_fall():
    prices = model_of(CHAIN, {"cost": {"index": 2350 / 8090}}).structure_prices
    assert basin_price(prices, "gravity", np.array(4832 * 0.3048**3), 1) == pytest.approx(
        10_776, rel=0.001
    )
    for kind in ("gravity", "pumped", "deep"):
        assert (np.diff(basin_price(prices, kind, np.geomspace(1, 1e7, 500), 1)) > 0).all()


def test_annual_cost_counts_annuity_upkeep_and_energy(model):
    assert annuity(5, 20) == pytest.approx(0.080243, abs=1e-6) and annuity(0, 20) == 0.05
    life = {"energy_price": 2, "storms_per_year": 100, "pump_efficiency": 50}
    settings = {"lift_stations": {"sites": ["C"]}, "whole_life": life}
    result = swmmopt.optimize(model(HIGH_OUTFALL), settings)
    (station,) = result.lift_stations.itertuples()
    cubic_metres = 100 * 3 * (4 * 50 * 60 / 2) * 0.3048**3
    energy = 2 * 9.81 * cubic_metres * station.head * 0.3048 / 3600 / 0.5
    pipes = (result.cost - station.cost) * (annuity(4, 75) + 0.005)
    rest = result.to_dict()["cost"]["annual"] - pipes - station.cost * (annuity(4, 25) + 0.03)
    assert rest == pytest.approx(energy, rel=0.01)


def test_dear_upkeep_rules_out_a_basin(model):
    text = edited(CHAIN, "A  FLOW  Storm  FLOW  1  4", "A  FLOW  Storm  FLOW  1  40")
    settings = {"storage": {"sites": ["A"], "cost": "V"}, "engine": {"verify": False}}
    assert len(swmmopt.optimize(model(text), settings | {"whole_life": {}}).basins) == 1
    assert swmmopt.optimize(
        model(text), settings | {"whole_life": {"basin_upkeep": 90}}
    ).basins.empty


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"storage": {"sites": ["BB"]}}, "Did you mean B"),
        ({"storage": {"sites": ["Out"]}}, "it is an outfall"),
        ({"storage": {"sites": "A"}}, "a list of junctions"),
        ({"storage": {}}, "storage.sites is missing"),
        ({"storage": {"sites": "all", "cost": "2*Q"}}, "Replace Q"),
        ({"storage": {"sites": "all", "cost": "log(V - 1e9)"}}, "no usable price at V"),
        ({"storage": {"sites": "all"}, "search": {"routing": "none"}}, "need hydrographs"),
        ({"lift_stations": {"sites": ["B"]}, "conduits": {"AB": {"keep": "levels"}}}, "its levels"),
    ],
)
def test_faults_in_the_design_file(model, settings, message):
    with pytest.raises(swmmopt.InputError, match=message):
        swmmopt.optimize(model(), settings)


def test_basins_are_in_the_schedules_and_drawings(model, tmp_path):
    result = swmmopt.optimize(model(MAPPED), LIMITED)
    result.write_schedule(tmp_path / "s.csv")
    assert "Top water level" in (tmp_path / "s.basins.csv").read_text("utf-8")
    assert "Basin, gravity" in (tmp_path / "s.quantities.csv").read_text("utf-8")
    assert "Basin" in [text.get_text() for text in result.plot_profile().texts]
    assert "Basin" in result.plot_plan().get_legend_handles_labels()[1]


def test_check_prices_a_delivered_basin_and_sees_it_overfill(model, tmp_path):
    settings = {"storage": {"sites": ["C"]}, "nodes": {"Out": {"max_flow": 6, "ground": 100}}}
    result = swmmopt.optimize(model(), settings)
    checked = swmmopt.check(path := delivered(result, tmp_path), settings)
    assert checked.passed and checked.cost == pytest.approx(result.cost, rel=1e-3)
    assert checked.basins["peak_level"][0] == pytest.approx(result.basins["peak_level"][0])
    wetter = swmmopt.check(path, {"storms": [{"name": "more", "scale": 1.2}]})
    assert "basin_volume" in set(wetter.violations["rule"])


def test_check_prices_a_delivered_lift_station(model, tmp_path):
    high = edited(CHAIN, "Out  94.0", "Out  101.0")
    settings = {"lift_stations": {"sites": ["C"]}, "nodes": {"Out": {"ground": 106}}}
    result = swmmopt.optimize(model(high), settings)
    checked = swmmopt.check(delivered(result, tmp_path), settings)
    assert checked.lift_stations["cost"][0] == pytest.approx(result.lift_stations["cost"][0], 1e-4)
    assert checked.cost == pytest.approx(result.cost, rel=1e-3)
