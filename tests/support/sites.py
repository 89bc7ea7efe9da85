"""Made-up building sites: a tree of pipes above the junction Pond, then two to a creek."""

import numpy as np

_OPTIONS = """[OPTIONS]
FLOW_UNITS {units}
INFILTRATION CURVE_NUMBER
FLOW_ROUTING DYNWAVE
START_DATE 06/01/2030
END_DATE 06/01/2030
END_TIME 03:00
REPORT_STEP 00:05:00
WET_STEP 00:01:00
ROUTING_STEP {step}
VARIABLE_STEP 0.75
[RAINGAGES]
Gage VOLUME 0:30 1 TIMESERIES Shower
[TIMESERIES]
Shower 0:00 {shower} 0:30 {shower} 1:00 0
"""


def _text(options, sections):
    return options + "".join(f"[{k}]\n" + "\n".join(rows) + "\n" for k, rows in sections.items())


def _areas(areas, length):
    """Each is its node, acres, imperviousness, width in ft and curve number."""
    land, depth = (1, 1) if length == 1 else (0.4047, 25.4)
    return {
        "SUBCATCHMENTS": [
            f"S_{node} Gage {node} {acres * land:.3f} {paved} {width * length:.0f} 2 0"
            for node, acres, paved, width, _ in areas
        ],
        "SUBAREAS": [f"S_{a[0]} 0.013 0.24 {0.05 * depth} {0.1 * depth} 25 OUTLET" for a in areas],
        "INFILTRATION": [f"S_{one[0]} {one[-1]} 0.5 7" for one in areas],
    }


def site(folder, seed=0, pipes=3, is_metric=False, slope=0.012, bypass=0.0, step=5):
    """Writes site.inp, and meadow.inp, which is the same land with no pipe at all."""
    random, length = np.random.default_rng(seed), 0.3048 if is_metric else 1
    units, shower = ("CMS", 8) if is_metric else ("CFS", 0.3)
    options = _OPTIONS.format(units=units, shower=shower, step=step)
    ground, below, lengths = (
        {"Below": 105.0, "Pond": 107.0},
        {"Below": "Creek", "Pond": "Below"},
        {},
    )
    lengths |= {"Below": 180, "Pond": 200}
    for k in range(pipes):
        name, target = f"M{k}", "Pond" if k == 0 else f"M{random.integers(max(k - 3, 0), k)}"
        below[name], lengths[name] = target, int(random.integers(150, 300))
        ground[name] = ground[target] + lengths[name] * slope * random.uniform(0.6, 1.4)
    areas = [(f"M{k}", random.uniform(1, 2.5), 65, 250, 74) for k in range(pipes)]
    areas += [("Below", bypass, 20, 120, 74)] * bool(bypass)
    network = {
        "JUNCTIONS": [f"{n} {(z - 6) * length:.2f} {6 * length:.2f}" for n, z in ground.items()],
        "OUTFALLS": [f"Creek {96 * length:.2f} FREE"],
        "CONDUITS": [f"P_{n} {n} {below[n]} {lengths[n] * length:.0f} 0.013 0 0" for n in ground],
        "XSECTIONS": [f"P_{n} CIRCULAR {1.5 * length:.2f} 0 0 0" for n in ground],
    }
    whole = sum(one[1] for one in areas)
    meadow = _areas([("Creek", whole, 0, 25 * whole, 74)], length)
    (folder / "meadow.inp").write_text(
        _text(options, meadow | {"OUTFALLS": network["OUTFALLS"]}), "ascii"
    )
    (folder / "site.inp").write_text(_text(options, _areas(areas, length) | network), "ascii")
    return folder / "site.inp"


def permit(depths=("3 in", "4.5 in", "7 in"), shape="nrcs-ii", limits=None, baseline=None, **keys):
    """A design file for three storms, of which the largest may surcharge."""
    storms = [
        {"name": f"{years}-year", "depth": depth}
        for years, depth in zip((2, 10, 100), depths, strict=True)
    ]
    storms[-1]["surcharge"] = "below-rim"
    for storm, limit in zip(storms, limits or (), strict=False):
        storm["max_flow"] = {"Creek": limit}
    settings = {
        "rain": {"shape": shape},
        "storms": storms,
        "storage": {"sites": ["Pond"], "types": ["pond"], **keys},
    }
    return settings | ({"discharge": {"baseline": str(baseline)}} if baseline else {})
