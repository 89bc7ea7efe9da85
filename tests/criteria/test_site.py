"""Crossings, terrain and the engineer's own values: in the search, the check and the errors."""

import itertools
import json

import numpy as np
import pytest

import swmmopt
from tests.search.test_search import COARSE, PRICES, SIZES, designed, judged
from tests.support.models import CHAIN, edited, is_clean, model_of, random_tree, tree_text
from tests.support.second_opinion import engine_report

MAPPED = CHAIN + "[COORDINATES]\nA 0 0\nB 300 0\nC 600 0\nOut 900 0\n"
ON_PAPER = {"engine": {"verify": False}}


def grid_text(level, west, east, cell):
    """Three rows of cells along the x axis."""
    xs = np.arange(west, east + cell, cell)
    header = f"ncols {len(xs)}\nnrows 3\nxllcenter {west}\nyllcenter {-cell}\ncellsize {cell}\n"
    return header + (" ".join(f"{level(x):.4f}" for x in xs) + "\n") * 3


class Case:
    """Three pipes with random obstacles, and their least cost by trying everything. In feet."""

    def __init__(self, seed, kinds, folder):
        random = np.random.default_rng(seed + 1000)
        self.below, ground, _, self.flow = random_tree(seed, 3)
        ground += (0.001, 0.002, 0.003, 0)  # so that no slope lies just midway between two levels
        self.length, self.outfall = np.full(3, 200.0), 88.0 + seed % 4
        self.text = tree_text(self.below, ground, self.length, self.outfall)
        self.ground = np.append(ground[:-1], self.outfall + 1 + 3)
        cost = {"pipe": PRICES["rising"][0], "manhole": "200 + 10*H**2"}
        self.settings = {"criteria": COARSE | {"max_depth": 11}, "cost": cost}
        self.crossings, self.dips, self.fixed, self.fall_step = [], np.zeros(3), [{}, {}, {}], None
        if "crossings" in kinds:
            for pipe in random.integers(0, 3, 2):
                along = random.integers(1, 10) / 10
                surface = np.interp(along, (0, 1), self.ground[[pipe, self.below[pipe]]])
                top = round(surface - random.uniform(3.5, 8), 2)
                self.crossings.append((pipe, along, top, top - 0.6))
            self.settings["crossings"] = [
                {
                    "conduit": f"P{k}",
                    "station": 200 * at,
                    "top": top,
                    "bottom": low,
                    "clearance": 0.5,
                }
                for k, at, top, low in self.crossings
            ]
        if "fixed" in kinds:
            self.fixed[random.integers(3)] = [
                {"diameter": 24},
                {"min_diameter": 24},
                {"max_diameter": 18},
                {"slope": 0.01},
                {"min_cover": 4},
                {"invert_up": None},
            ][seed % 6]
            for pipe, keys in enumerate(self.fixed):
                if "invert_up" in keys:
                    keys["invert_up"] = self.ground[pipe] - 7
            self.settings["conduits"] = {f"P{k}": keys for k, keys in enumerate(self.fixed)}
        if "steps" in kinds:
            self.settings["criteria"]["slope_step"], self.fall_step = 0.005, 1.0
        if "terrain" in kinds:
            self.dips[:2] = random.uniform(-1, 2.5, 2).round(2)
            self._lay_out(folder)

    def _lay_out(self, folder):
        """A surface on which each pipe has a valley or a ridge at its middle."""
        at = {3: (0, -200), 2: (0, 0), 1: (0, 200), 0: (0, 400) if self.below[0] == 1 else (200, 0)}
        self.text += "[COORDINATES]\n" + "".join(f"N{k} {x} {y}\n" for k, (x, y) in at.items())
        points = [(*at[k], self.ground[k]) for k in range(4)]
        for pipe, dip in enumerate(self.dips):
            points.append(np.add(points[pipe], points[self.below[pipe]]) / 2 - (0, 0, dip))
        points += [(x, y, 100) for x in (-900, 900) for y in (-900, 900)]
        rows = "".join(f'<P id="{k}">{y} {x} {z}</P>' for k, (x, y, z) in enumerate(points))
        (path := folder / "ground.xml").write_text(
            f"<LandXML><Surface><Pnts>{rows}</Pnts></Surface></LandXML>", "ascii"
        )
        self.settings["terrain"] = {"file": str(path)}

    def _ways(self, pipe):
        keys, ground, is_last = self.fixed[pipe], self.ground[[pipe, self.below[pipe]]], pipe == 2
        starts = ground[0] - 3 - 0.5 * np.arange(16)
        ends = ground[1] - 3 - 0.5 * np.arange(-12 if is_last else 0, 16)
        size, start, end = np.array(list(itertools.product(SIZES, starts, ends))).T
        d, fall, cover, tiny = size / 12, start - end, keys.get("min_cover", 3), 1e-6
        depth_up, depth_down = ground[0] - start + d, ground[1] - end + d
        velocity = 1.486 / 0.013 * (d / 4) ** (2 / 3) * (np.maximum(fall, 0) / 200) ** 0.5
        fits = (velocity >= 3) & (velocity <= 7) & (velocity * np.pi * d**2 / 4 >= self.flow[pipe])
        fits &= (depth_up <= 11 + tiny) & (depth_up - d >= cover - tiny)
        if is_last:
            fits &= (self.outfall - tiny <= end - d) & (end - d <= ground[1] + tiny)
        else:
            fits &= (depth_down <= 11 + tiny) & (depth_down - d >= cover - tiny)
        if "terrain" in self.settings:
            # The last 5 m before the outfall need no cover.
            for along, dip in ((0.5, self.dips[pipe]), *[(0.9175, 0)] * is_last):
                surface = np.interp(along, (0, 1), ground) - dip
                fits &= surface - (start - fall * along) >= cover - tiny
        for _, along, top, bottom in (one for one in self.crossings if one[0] == pipe):
            crown = start - fall * along
            fits &= (crown <= bottom - 0.5 + tiny) | (crown - d >= top + 0.5 - tiny)
        fits &= size >= keys.get("diameter", keys.get("min_diameter", 0))
        fits &= size <= keys.get("diameter", keys.get("max_diameter", 99))
        if "invert_up" in keys:
            fits &= np.abs(start - d - keys["invert_up"]) < tiny
        if "slope" in keys:
            fits &= np.abs(fall - 200 * keys["slope"]) <= 0.25 + tiny
        elif self.fall_step:
            fits &= np.abs(fall - np.maximum(np.rint(fall), 1)) <= 0.25 + tiny
        depth = (depth_up + depth_down - self.dips[pipe]) / 2
        cost = 200 * PRICES["rising"][1](d, depth) + 200 + 10 * depth_up**2
        shape = [-1 if other == pipe else 1 for other in range(3)]
        return [column[fits].reshape(shape) for column in (d, start, end, cost)]

    def least_cost(self):
        ways = [self._ways(pipe) for pipe in range(3)]
        total = sum(way[3] for way in ways)
        for (size, _, end, _), below in zip(ways, self.below[:2], strict=False):
            fits = (end >= ways[below][1] - 1e-9) & (size <= ways[below][0])
            total = np.where(fits, total, np.inf)
        return total.min(initial=np.inf)


EVERYTHING = ("crossings", "terrain", "fixed", "steps")


@pytest.mark.parametrize("kinds", [*zip(EVERYTHING), EVERYTHING], ids="+".join)
def test_the_search_equals_brute_force(kinds, tmp_path):
    feasible = 0
    for seed in range(150 if kinds == EVERYTHING else 36):
        case = Case(seed, kinds, tmp_path)
        if np.isfinite(least := case.least_cost()):
            feasible += 1
            model = model_of(case.text, case.settings)
            design, flows = designed(model, {f"P{k}": q for k, q in enumerate(case.flow)})
            found = judged(model, design, flows)
            assert (found.violations, found.cost) == ([], pytest.approx(least, rel=1e-5)), seed
    assert feasible > 15


def test_a_crossing_moves_the_pipe_no_more_than_it_must(model, tmp_path):
    path = model()
    free = swmmopt.optimize(path).conduits.set_index("name").loc["BC"]
    middle = (free.invert_up + free.invert_down) / 2
    crossing = {"conduit": "BC", "station": 150, "top": middle + 1, "bottom": middle + 0.5}
    output = tmp_path / "out.inp"
    result = swmmopt.optimize(path, {"crossings": [crossing]}, output=output)
    assert result.passed and is_clean(engine_report(output))
    (found,) = result.to_dict()["crossings"]
    assert (found["passes"], found["clearance"]) == ("below", pytest.approx(1.005, abs=0.0051))

    crossing |= {"top": crossing["top"] - 0.2, "bottom": crossing["bottom"] - 0.2}
    (miss,) = swmmopt.check(output, {"crossings": [crossing]}).violations.itertuples()
    assert (miss.rule, miss.value) == ("crossing", pytest.approx(0.8, abs=0.011))


def test_clearance_is_from_the_outside_of_the_wall(model):
    crossing = {"conduit": "AB", "station": 0, "top": 107, "bottom": 106, "pass": "below"}
    settings = {"crossings": [crossing], "criteria": {"wall_thickness": 3}} | ON_PAPER
    pipe = swmmopt.optimize(model(), settings).conduits.iloc[0]
    assert pipe.invert_up + pipe.diameter / 12 == pytest.approx(106 - 1 - 0.25)


def test_a_crossing_that_cannot_be_passed_is_named(model):
    crossing = {"name": "duct", "conduit": "CO", "station": 290, "top": 120, "bottom": 94.5}
    result = swmmopt.optimize(model(), {"crossings": [crossing]} | ON_PAPER)
    (miss,) = result.violations.query("rule == 'crossing'").itertuples()
    assert miss.object == "CO" and "at duct" in miss.cause


def line(points, **properties):
    geometry = {"type": "LineString", "coordinates": points}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def test_crossings_are_found_in_a_layer(model):
    lines = [
        line([[100, -50], [100, 50], [450, 50], [450, -50]], name="water", depth=4, size=12),
        line([[700, -9], [700, 9]], name="gas", top=103, bottom=102.5),
        line([[0, 20], [900, 20]], name="beside", top=103, bottom=102),
    ]
    layer = model(json.dumps({"type": "FeatureCollection", "features": lines}), "u.geojson")
    result = swmmopt.optimize(model(MAPPED), {"utilities": {"layer": str(layer)}} | ON_PAPER)
    found = result.crossings[["name", "conduit", "station", "top", "bottom"]].round(2)
    assert result.passed and found.values.tolist() == [
        ["water", "AB", 100, 105.33, 104.33],
        ["water", "BC", 150, 103, 102],
        ["gas", "CO", 100, 103, 102.5],
    ]


def valley(x):
    return np.interp(x, (0, 300, 400, 450, 500, 600, 900), (110, 108, 107, 103, 107, 106, 102))


@pytest.mark.parametrize("name", ["ground.asc", "ground.tif"])
def test_cover_is_kept_in_a_valley_between_two_manholes(model, name, tmp_path):
    ground = model(grid_text(valley, -20, 920, 10), "ground.asc")
    if name.endswith("tif"):
        pytest.importorskip("rasterio.shutil").copy(ground, tmp_path / name, driver="GTiff")
    path, settings = model(MAPPED), {"terrain": {"file": str(tmp_path / name)}} | ON_PAPER
    pipe = swmmopt.optimize(path, settings).conduits.iloc[1]
    crown = (pipe.invert_up + pipe.invert_down) / 2 + pipe.diameter / 12
    assert crown == pytest.approx(103 - 3, abs=0.011)
    misses = swmmopt.check(path, settings).violations.query("rule == 'min_cover'")
    assert misses.object.tolist() == ["BC"] and "station 150 ft" in misses.cause.item()


def test_a_conduits_own_keys_override_its_tags(model):
    tagged = model(CHAIN + "[TAGS]\nLink AB Road\nLink BC Road\n")
    settings = {"tags": {"Road": {"min_cover": 5}}, "conduits": {"AB": {"min_cover": 4}}}
    pipes = swmmopt.optimize(tagged, settings | ON_PAPER).conduits
    covers = np.array([110, 108, 106]) - pipes.invert_up - pipes.diameter / 12
    assert covers[0] == pytest.approx(4, abs=0.011) and covers[1] >= 5


def test_check_finds_a_slope_off_its_step_and_a_size_that_was_fixed(model):
    settings = {"criteria": {"slope_step": 0.005}, "conduits": {"AB": {"diameter": 15}}}
    misses = swmmopt.check(model(), settings).violations
    found = misses[misses.rule.isin(["slope_step", "diameter"])][["object", "rule"]]
    assert sorted(found.values.tolist()) == [["AB", "diameter"], ["CO", "slope_step"]]


def test_manholes_have_diameters_and_drops_their_price(model):
    steep = model(edited(CHAIN, "B  101.0  7", "B   91.0  7", "C   98.0", "C   78.0", "94.0", "74"))
    manholes = {"diameter": "4 if D <= 12 else 6", "drop_above": 0.5, "drop_cost": "1000"}
    settings = {"criteria": {"max_velocity": 8}, "cost": {"pipe": "50*D", "manhole": "100*M"}}
    result = swmmopt.optimize(steep, settings | {"manholes": manholes} | ON_PAPER)
    pipes, nodes = result.conduits, result.nodes[:3]
    assert nodes.diameter.tolist() == np.where(pipes.diameter <= 12, 4, 6).tolist()
    drops = (pipes.invert_down[:2].values - pipes.invert_up[1:].values > 0.5).sum()
    assert drops > 0
    assert result.cost == pytest.approx(
        pipes.cost.sum() + 100 * nodes.diameter.sum() + 1000 * drops
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"crossings": [{"conduit": "AB", "station": 350, "top": 99, "bottom": 98}]},
            "station 350 ft, but conduit AB is 300 ft long",
        ),
        ({"crossings": [{"conduit": "ABB", "station": 5, "top": 99, "bottom": 98}]}, "mean AB"),
        ({"terrain": {"file": "short.asc"}}, "conduit CO.*x -25 to 705.*x 0 to 900"),
        ({"terrain": {"file": "metres.asc"}}, "below the model's rims"),
        ({"tags": {"Road": {"min_cover": 4}}}, "Road"),
        ({"conduits": {"AB": {"diameter": 24}, "CO": {"diameter": 18}}}, "AB.*24 in.*CO.*18 in"),
        ({"conduits": {"AB": {"min_diameter": 24, "max_diameter": 18}}}, "24 in.*18 in"),
        ({"conduits": {"AB": {"invert_up": 100, "invert_down": 101}}}, "100 ft.*101 ft"),
        ({"conduits": {"AB": {"invert_up": 104, "invert_down": 101, "slope": 0.02}}}, "0.02.*0.01"),
        ({"conduits": {"AB": {"invert_down": 99}, "CO": {"invert_up": 100}}}, "AB.*99.*CO.*100"),
        ({"conduits": {"AB": {"keep": True, "diameter": 24}}}, "24 in, but stays at 12 in"),
    ],
)
def test_a_contradiction_names_both_sides(model, settings, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model(grid_text(valley, -20, 700, 10), "short.asc")
    model(grid_text(lambda x: valley(x) * 0.3048, -20, 920, 10), "metres.asc")
    with pytest.raises(swmmopt.InputError, match=f"(?s){words}"):
        swmmopt.optimize(model(MAPPED), settings)
