"""The search against brute force, and against changes that must not move it."""

import itertools
import math

import numpy as np
import pytest

from swmmopt.assets.kinds import load_assets
from swmmopt.assets.sizing import Search
from swmmopt.criteria.basis import design_basis
from swmmopt.criteria.demands import Demands
from swmmopt.design.judge import assess
from tests.support.models import CHAIN, edited, model_of, random_tree, tree_text

FOOT = 0.3048
SIZES = (12, 18, 24, 30)
COARSE = {
    "diameters": list(SIZES),
    "level_step": 0.5,
    "max_depth": 8.5,
    "min_velocity": 3,
    "max_velocity": 7,
}
PRICES = {
    "rising": ("(9*D + 4)*H + 30*D", lambda d, h: (9 * d + 4) * h + 30 * d),
    "dipping": (
        "30*D + (4*H if H < 6.123 else H)",
        lambda d, h: 30 * d + (4 * h if h < 6.123 else h),
    ),
}


def designed(model, flow_cfs):
    flow = np.array([flow_cfs[name] for name in model.network.links.name]) * FOOT**3
    search = Search(design_basis(model), load_assets(model))
    return search.design(Demands.for_flow(flow)), flow


def judged(model, design, flow):
    return assess(design_basis(model), load_assets(model), design, {model.storms[0]: flow}, {})


def brute_force(below, ground, length, flow, outfall, price, joins, damage):
    """The least cost over every size and pair of crowns, or infinity. In feet."""
    ground = np.append(ground[:-1], outfall + 1 + 3)  # the outfall's assumed ground
    count, options = len(below), []
    for i in range(count):
        is_last = below[i] == count
        starts = ground[i] - 3 - 0.5 * np.arange(12)
        ends = ground[below[i]] - 3 - 0.5 * np.arange(-12 if is_last else 0, 12)
        rows = []
        for inches, start, end in itertools.product(SIZES, starts, ends):
            d = inches / 12
            depth_up, depth_down = ground[i] - start + d, ground[below[i]] - end + d
            velocity = 1.486 / 0.013 * (d / 4) ** (2 / 3) * (max(start - end, 0) / length[i]) ** 0.5
            low_enough = outfall - 1e-9 <= end - d <= ground[-1] + 1e-9
            if (
                3 <= velocity <= 7
                and velocity * np.pi * d**2 / 4 >= flow[i]
                and depth_up <= 8.5 + 1e-9
                and (low_enough if is_last else depth_down <= 8.5 + 1e-9)
            ):
                cost = length[i] * price(d, (depth_up + depth_down) / 2) + 200 + 10 * depth_up**2
                margin = math.log(velocity * np.pi * d**2 / 4 / (1.0674 * flow[i])) / 0.2681
                cost += damage * math.erfc(margin / 2**0.5) / 2
                rows.append((d, start, end, cost))
        shape = [-1 if j == i else 1 for j in range(count)]
        options.append([column.reshape(shape) for column in np.reshape(rows, (-1, 4)).T])
    total = sum(option[3] for option in options)
    for i in range(count - 1):
        ours, next_one = options[i], options[below[i]]
        invert_drop = (ours[2] - ours[0]) - (next_one[1] - next_one[0])
        drop = invert_drop if joins.get("match") == "invert" else ours[2] - next_one[1]
        fits = (drop >= joins.get("min_drop", 0) - 1e-9) & (invert_drop >= -1e-9)
        fits &= next_one[0] >= np.minimum(ours[0], joins.get("shrink_above", np.inf) / 12)
        total = np.where(fits, total, np.inf)
    return total.min(initial=np.inf)


@pytest.mark.parametrize(
    ("prices", "joins", "damage"),
    [
        ("rising", {}, 0),
        ("dipping", {}, 0),
        ("rising", {"match": "invert"}, 0),
        ("rising", {"min_drop": 0.3}, 0),
        ("rising", {"shrink_above": 12}, 0),
        ("rising", {}, 20_000),
    ],
    ids=str,
)
def test_search_equals_brute_force(prices, joins, damage):
    formula, price = PRICES[prices]
    feasible = 0
    for seed in range(60):
        below, ground, length, flow = random_tree(seed, 3 if seed % 6 else 4)
        outfall = 90.0 + seed % 5
        cost = {"pipe": formula, "manhole": "200 + 10*H**2"}
        model = model_of(
            tree_text(below, ground, length, outfall),
            {"criteria": COARSE | joins, "cost": cost, "risk": {"damage": damage}},
        )
        design, flows = designed(model, {f"P{i}": q for i, q in enumerate(flow)})
        found = judged(model, design, flows)
        least = brute_force(below, ground, length, flow, outfall, price, joins, damage)
        if np.isfinite(least):
            feasible += 1
            assert (found.violations, found.cost) == (
                [],
                pytest.approx(least, rel=2e-4 if damage else 1e-6),
            ), seed
        else:
            assert found.violations, seed
    assert 20 < feasible < 60


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "change",
    [
        {"datum": 1234.567},
        {"datum": -300.0},
        {"flow_units": "LPS"},
        {"flow_units": "MGD"},
        {"offsets": "ELEVATION"},
        {"shuffle": 1},
    ],
    ids=str,
)
def test_design_is_unmoved_by_how_the_model_is_written(seed, change):
    below, ground, length, flow = random_tree(seed, 25)
    criteria = {
        "min_cover": "3 ft",
        "max_depth": "30 ft",
        "min_velocity": "2 ft/s",
        "max_velocity": "15 ft/s",
        "level_step": "0.01 ft",
        "diameters": [f"{inches} in" for inches in range(12, 73, 6)],
    }

    def outcome(datum=0.0, **style):
        text = tree_text(below, ground + datum, length, 88 + datum, **style)
        model = model_of(text, {"criteria": criteria})
        design, flows = designed(model, {f"P{i}": q for i, q in enumerate(flow)})
        order = np.argsort(model.network.links.name)
        levels = np.array([design.invert_up, design.invert_down])[:, order] - datum * FOOT
        cost = judged(model, design, flows).bill.total
        return [*design.diameter[order], *levels.ravel(), cost / 1e4]

    assert outcome(**change) == pytest.approx(outcome(), abs=1e-5)


FLOWS = {"AB": 4, "BC": 8, "CO": 12}


def test_a_high_outfall_costs_cover_but_not_capacity_or_fall():
    model = model_of(edited(CHAIN, "Out  94.0", "Out  102.0"))
    design, flow = designed(model, FLOWS)
    violations = judged(model, design, flow).violations
    assert {v.rule for v in violations} <= {"min_cover", "min_velocity"}
    assert min(v.value for v in violations if v.rule == "min_cover") > 1.0 * FOOT
    assert design.invert_down[2] == pytest.approx(102 * FOOT)


def test_steep_ground_is_taken_up_by_drops():
    model = model_of(edited(CHAIN, "A  104.0", "A  125.0"), {"criteria": {"max_velocity": 8}})
    design, flow = designed(model, FLOWS)
    assert judged(model, design, flow).violations == []
    assert (131 - design.crown_up[0] / FOOT) > 10


def test_locks_hold():
    conduits = {"ab": {"keep": True}, "BC": {"keep": "levels"}, "CO": {"keep": "size"}}
    model = model_of(
        edited(CHAIN, "CO  CIRCULAR  1 ", "CO  CIRCULAR  2.2 "), {"conduits": conduits}
    )
    design, _ = designed(model, FLOWS)
    assert design.resized_from(model.network.original).tolist() == [False, True, False]
    assert design.relaid_from(model.network.original).tolist() == [False, False, True]


def test_a_kept_link_bounds_both_its_neighbours():
    model = model_of(edited(CHAIN, "BC  CIRCULAR  1  0", "BC  RECT_CLOSED  2  3"))
    design, _ = designed(model, FLOWS)
    assert design.invert_down[0] >= 101 * FOOT - 1e-9
    assert design.invert_up[2] <= 98 * FOOT + 1e-9


def test_fixed_crowns_are_met():
    model = model_of(CHAIN, {"nodes": {"B": {"crown": 102.345}, "Out": {"crown": 97.0}}})
    design, _ = designed(model, FLOWS)
    assert (design.crown_up[1], design.crown_down[2]) == pytest.approx((102.345 * FOOT, 97 * FOOT))
