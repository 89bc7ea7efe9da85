"""On random networks, criteria, locks and options: what passes, a second opinion finds clean."""

import os

import numpy as np
import pytest

import swmmopt
from tests.support.models import edited, random_tree, tree_text
from tests.support.second_opinion import (
    continuity_error,
    delivered,
    engine_report,
    geometry,
    rows,
    table,
)

SEEDS = int(os.environ.get("SWMMOPT_SEEDS", 16))
SIZES = [12, 15, 18, 21, 24, 30, 36, 48]
SLACK = 0.001


def random_case(seed):
    random = np.random.default_rng(seed)
    below, ground, length, _ = random_tree(seed, count := int(random.integers(3, 8)))

    def sometimes(chance):
        return random.random() < chance

    text = tree_text(below, ground, length, ground[-1] - random.uniform(9, 14))
    text = edited(text, "CIRCULAR 1 ", f"CIRCULAR {random.choice([1, 2, 2.5])} ")
    text += "[INFLOWS]\n" + "".join(
        f"N{k} FLOW Wave FLOW 1 {random.uniform(0.3, 2):.2f}\n" for k in range(count)
    )
    text += "[TIMESERIES]\nWave 0:00 0 0:20 1 0:50 0 1:30 0\n"
    text = edited(text, "DYNWAVE", "KINWAVE") if sometimes(0.15) else text
    criteria = {
        "diameters": SIZES,
        "min_cover": round(random.uniform(1, 4), 1),
        "max_depth": round(random.uniform(11, 25), 1),
        "min_velocity": round(random.uniform(1, 3), 1),
        "max_velocity": round(random.uniform(9, 16), 1),
        "match": str(random.choice(["crown", "invert"])),
        "min_drop": 0.1 * sometimes(0.4),
        "min_slope": 0.003 * sometimes(0.3),
    }
    criteria |= {"max_drop": round(random.uniform(1, 3), 1)} if sometimes(0.5) else {}
    keeps = [True, "size", "levels"]
    locks = {f"P{k}": {"keep": keeps[random.integers(3)]} for k in range(count) if sometimes(0.2)}
    settings = {"criteria": criteria, "conduits": locks, "search": {"keep_levels": sometimes(0.1)}}
    settings["search"]["routing"] = str(random.choice(["auto", "lag", "none"]))
    return text, settings | (
        {"storms": [{"name": "more", "scale": 1.3}]} if sometimes(0.25) else {}
    )


def rules_missed(text, criteria):
    floors, rims, pipes = geometry(text)
    leaving, by_crown = (
        {pipe.up: name for name, pipe in pipes.items()},
        criteria["match"] == "crown",
    )
    for name, pipe in pipes.items():
        ends = [
            (rims[node], level)
            for node, level in ((pipe.up, pipe.start), (pipe.down, pipe.end))
            if node in rims
        ]
        slope = (pipe.start - pipe.end) / pipe.length
        misses = {
            "min_cover": min(rim - level - pipe.size for rim, level in ends)
            < criteria["min_cover"] - SLACK,
            "max_depth": max(rim - level for rim, level in ends) > criteria["max_depth"] + SLACK,
            "min_velocity": pipe.full_velocity < criteria["min_velocity"] * (1 - SLACK),
            "max_velocity": pipe.full_velocity > criteria["max_velocity"] * (1 + SLACK),
            "slope": slope <= 0,
            "min_slope": max(slope, 0) < criteria["min_slope"] * (1 - SLACK),
            "diameters": round(pipe.size * 12, 3) not in SIZES,
        }
        yield from ((name, rule) for rule, is_missed in misses.items() if is_missed)
        drop, blamed = pipe.end - floors[pipe.down], name
        if next_name := leaving.get(pipe.down):
            below, blamed = pipes[next_name], next_name
            drop = pipe.end - below.start + by_crown * (pipe.size - below.size)
            if drop < criteria["min_drop"] - SLACK:
                yield blamed, "crown_rise" if by_crown and not criteria["min_drop"] else "min_drop"
            if below.size < pipe.size - SLACK:
                yield blamed, "size_progression"
        if drop > criteria.get("max_drop", np.inf) + SLACK:
            yield blamed, "max_drop"


def check_case(seed, model, folder):
    """Returns whether the design passed."""
    text, settings = random_case(seed)
    result = swmmopt.optimize(model(text), settings)
    found, written = result.to_dict(), delivered(result, folder).read_text("utf-8")
    old, new = geometry(text), geometry(written)
    assert new[1] == pytest.approx(old[1], abs=1e-5), f"seed {seed} moved a rim"
    named = {(one["object"], one["rule"]) for one in found["advisories"] + found["violations"]}
    assert set(rules_missed(written, settings["criteria"])) <= named, f"seed {seed}"
    if not result.passed:
        return False
    kept = set(settings["conduits"]) | {
        one["name"] for one in found["conduits"] if one["kept_because"]
    }
    beside_kept = {
        name for name, pipe in new[2].items() if pipe.up in {new[2][k].down for k in kept}
    }
    assert {name for name, _ in named} <= kept | beside_kept, f"seed {seed} excused a free pipe"
    for name, lock in settings["conduits"].items():
        assert lock["keep"] == "levels" or new[2][name].size == old[2][name].size
        assert lock["keep"] == "size" or new[2][name][4:6] == pytest.approx(
            old[2][name][4:6], abs=1e-5
        )
    for scale in {1, *(storm["scale"] for storm in settings.get("storms", ()))}:
        series = edited(written, "0:20 1 ", f"0:20 {scale} ")
        assert rows(series, "OPTIONS")["FLOW_ROUTING"] == ["DYNWAVE"]
        report = engine_report(model(series, "again.inp"))
        assert abs(continuity_error(report)) <= 5, f"seed {seed}"
        for title in ("Node Flooding", "Node Surcharge", "Conduit Surcharge"):
            assert not table(report, f"{title} Summary"), f"seed {seed}"
    return True


@pytest.mark.parametrize("first", [0, 1])
def test_what_passes_is_clean(model, tmp_path, first):
    passed = [check_case(seed, model, tmp_path) for seed in range(first, SEEDS, 2)]
    assert sum(passed) >= len(passed) / 4


def test_the_second_opinion_can_fail(model):
    text, settings = random_case(0)
    criteria = settings["criteria"] | {"min_cover": 9, "min_drop": 1}
    assert {"min_cover", "min_drop"} <= {rule for _, rule in rules_missed(text, criteria)}
    assert table(engine_report(model(edited(text, "0:20 1 ", "0:20 50 "))), "Node Flooding Summary")
