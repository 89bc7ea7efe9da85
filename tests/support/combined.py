"""Made-up combined sewers and surcharged streets, and a second opinion on what they spill."""

from collections import defaultdict
from datetime import datetime, timedelta

import numpy as np
from pyswmm import Output, Simulation
from swmm.toolkit.shared_enum import NodeAttribute

from tests.support.second_opinion import table

START = datetime(2021, 1, 1)
STREETS = ("Mill_Lane", "Church_Street", "Quay_Road")
FREEBOARD = {"surcharge": "below-rim", "freeboard": 0.3}


def showers(days, seed, every):
    """Rows of a series of intensities in mm/h, with a shower about once in so many days."""
    random, hour = np.random.default_rng(seed), 2.0
    while hour < days * 24 - 8:
        depth, quarters = 2 + random.exponential(5), int(random.integers(4, 20))
        shape = np.sin(np.linspace(0, np.pi, quarters + 2)[1:-1]) ** 2
        for k, intensity in enumerate(4 * min(depth, 1.5 * quarters) * shape / shape.sum()):
            yield f"Rain {START + timedelta(hours=hour + k / 4):%m/%d/%Y %H:%M} {intensity:.2f}"
        hour += round(7 + random.exponential(24 * every - 7))


def combined_sewer(days=3, branches=3, pipes=2, seed=1, every=0.8, step=30):
    """Branches that each end at an overflow, above an interceptor to the works.

    They take turns: a weir with an orifice, a weir with a small pipe, and a tank that floods.
    """
    rows, count = defaultdict(list), branches

    def node(section, name, fields, x, y):
        rows[section].append(f"{name} {fields}")
        rows["COORDINATES"].append(f"{name} {x} {y}")

    def pipe(name, start, end, length, size, tag=""):
        rows["CONDUITS"].append(f"{name} {start} {end} {length} 0.013 0 0")
        rows["XSECTIONS"].append(f"{name} CIRCULAR {size} 0 0 0")
        rows["TAGS"] += [f"Link {name} {tag}"] * bool(tag)

    for b in range(1, count + 1):
        x, trunk, street = 300 * b, 10 + 0.9 * (count - b), STREETS[(b - 1) % 3]
        floor, chamber, kind = trunk + 1.5, f"CSO{b}", (b - 1) % 3
        node("JUNCTIONS", f"I{b}", f"{trunk:.2f} 5", x, 0)
        pipe(
            f"Trunk{b}",
            f"I{b}",
            f"I{b + 1}" if b < count else "Works",
            300,
            0.3 + 0.1 * (b // 2),
            "River_Walk",
        )
        above = [f"M{b}.{k}" for k in range(pipes, 0, -1)]
        for k, (name, below) in enumerate(zip(above, [*above[1:], chamber], strict=True)):
            node("JUNCTIONS", name, f"{floor + 1.2 * (pipes - k):.2f} 3", x, 60 + 150 * (pipes - k))
            pipe(f"P{name[1:]}", name, below, 150, 0.8, street)
            rows["SUBCATCHMENTS"].append(
                f"S{name[1:]} Gage {name} {8 / pipes:.3f} 50 {400 / pipes:.0f} 1 0"
            )
            rows["SUBAREAS"].append(f"S{name[1:]} 0.015 0.2 1 4 25 OUTLET")
            rows["INFILTRATION"].append(f"S{name[1:]} 70 12 4 7 0")
            rows["DWF"].append(f"{name} FLOW {0.004 / pipes:.5f}")
        rows["RDII"].append(f"{above[0]} Leaks 8")
        rows["TAGS"].append(f"Node {chamber} {street}")
        if kind == 2:
            node("STORAGE", chamber, f"{floor:.2f} 2 0 FUNCTIONAL 0 0 40 0 0", x, 60)
        else:
            node("JUNCTIONS", chamber, f"{floor:.2f} 3.5", x, 60)
            node("OUTFALLS", f"River{b}", f"{floor - 1:.2f} FREE NO", x + 80, 60)
            rows["WEIRS"].append(f"Weir{b} {chamber} River{b} TRANSVERSE 0.4 1.7 NO 0 0")
            rows["XSECTIONS"].append(f"Weir{b} RECT_OPEN 1 2.5 0 0")
        if kind == 1:
            pipe(f"Throttle{b}", chamber, f"I{b}", 60, 0.15, street)
        else:
            rows["ORIFICES"].append(f"Throttle{b} {chamber} I{b} SIDE 0 0.65 NO 0")
            rows["XSECTIONS"].append(f"Throttle{b} CIRCULAR {0.1 if kind else 0.12} 0 0 0")
    node("OUTFALLS", "Works", "9 FREE NO", 300 * (count + 1), 0)
    end = START + timedelta(days=days)
    head = {
        "TITLE": ["A made-up combined sewer"],
        "OPTIONS": [
            "FLOW_UNITS CMS", "INFILTRATION HORTON", "FLOW_ROUTING DYNWAVE",
            f"START_DATE {START:%m/%d/%Y}", f"REPORT_START_DATE {START:%m/%d/%Y}",
            f"END_DATE {end:%m/%d/%Y}", f"END_TIME {end:%H:%M}", "REPORT_STEP 00:05:00",
            "WET_STEP 00:05:00", "DRY_STEP 01:00:00", f"ROUTING_STEP {step}", "VARIABLE_STEP 0.75",
        ],
        "EVAPORATION": ["CONSTANT 3"],
        "RAINGAGES": ["Gage INTENSITY 0:15 1 TIMESERIES Rain"],
    }  # fmt: skip
    rows["HYDROGRAPHS"] = ["Leaks Gage", "Leaks All Short 0.1 1 2 0 0 0"]
    rows["TIMESERIES"], rows["REPORT"] = (
        list(showers(days, seed, every)),
        ["SUBCATCHMENTS ALL", "NODES ALL", "LINKS ALL"],
    )
    order = """SUBCATCHMENTS SUBAREAS INFILTRATION JUNCTIONS OUTFALLS STORAGE CONDUITS ORIFICES
        WEIRS XSECTIONS DWF HYDROGRAPHS RDII TIMESERIES REPORT TAGS COORDINATES"""
    sections = head | {name: rows[name] for name in order.split() if rows[name]}
    return "\n".join(
        f"[{name}]\n" + "".join(f"{row}\n" for row in own) for name, own in sections.items()
    )


def overflows_of(branches=3):
    names = [f"CSO{b}" if b % 3 == 0 else f"River{b}" for b in range(1, branches + 1)]
    return {"nodes": names, "treatment": ["Works"]}


def run_alone(path):
    """Run a file without swmmopt, and return the text of its report."""
    with Simulation(str(path)) as run:
        run.step_advance(86400)
        for _ in run:
            pass
        run.report()
    return path.with_suffix(".rpt").read_text("utf-8")


def reported_spills(report, names):
    """By overflow, the volume in the engine's report, in thousands of cubic metres or MG."""
    outfalls, floods = (
        table(report, f"{one} Summary") for one in ("Outfall Loading", "Node Flooding")
    )
    return {
        name: float(
            outfalls[name][3] if name in outfalls else floods[name][4] if name in floods else 0
        )
        for name in names
    }


def counted_from_the_output(path, name, is_outfall, gap=None):
    """Count spills from the engine's output file, hour by hour as the rule is worded."""
    with Output(str(path.with_suffix(".out"))) as output:
        what = NodeAttribute.TOTAL_INFLOW if is_outfall else NodeAttribute.FLOODING_LOSSES
        series = output.node_series(name, what)
    hours = np.array(
        [(time - START).total_seconds() / 3600 for time, q in series.items() if q > 3e-5]
    )
    if gap:
        return int((np.diff(hours, prepend=-np.inf) > gap).sum())
    count = 0
    while len(hours):
        end, count = hours[0] + 12, count + 1
        while ((hours >= end) & (hours < end + 24)).any():
            end, count = end + 24, count + 1
        hours = hours[hours >= end + 24]
    return count


def surcharged_street(seed, pipes=3):
    """A street of 600 mm pipes that are all too small, and a large sewer with room, not far away.

    Returns the model, and a route from the street to that sewer.
    """
    random, rows = np.random.default_rng(seed), defaultdict(list)
    lengths, level = random.integers(8, 16, pipes) * 10, 20.0
    for k, length in enumerate(lengths):
        rows["JUNCTIONS"].append(f"N{k} {level:.2f} {random.uniform(2.5, 3.5):.1f}")
        rows["CONDUITS"].append(
            f"P{k} N{k} {f'N{k + 1}' if k + 1 < pipes else 'Out'} {length} 0.013 0 0"
        )
        rows["XSECTIONS"].append(f"P{k} CIRCULAR 0.6 0 0 0")
        rows["INFLOWS"].append(
            f"N{k} FLOW Storm FLOW 1 {random.uniform(*((0.01, 0.06) if k else (0.5, 0.65))):.3f}"
        )
        rows["COORDINATES"].append(f"N{k} {lengths[:k].sum()} 0")
        level -= 0.005 * length
    rows["JUNCTIONS"].append("Big 18 4")
    rows["OUTFALLS"] = [f"Out {level:.2f} FREE NO", "Sea 17.5 FREE NO"]
    rows["CONDUITS"].append("Main Big Sea 100 0.013 0 0")
    rows["XSECTIONS"].append("Main CIRCULAR 1 0 0 0")
    rows["COORDINATES"] += [f"Out {lengths.sum()} 0", "Big 0 200", "Sea 100 200"]
    rows["TIMESERIES"] = ["Storm 0:00 0 0:20 1 0:25 1 0:50 0"]
    rows["OPTIONS"] = [
        "FLOW_UNITS CMS", "FLOW_ROUTING DYNWAVE", "START_DATE 01/01/2021", "END_DATE 01/01/2021",
        "END_TIME 01:10", "REPORT_STEP 00:01:00", "ROUTING_STEP 5",
    ]  # fmt: skip
    order = "OPTIONS JUNCTIONS OUTFALLS CONDUITS XSECTIONS INFLOWS TIMESERIES COORDINATES"
    text = "\n".join(
        f"[{name}]\n" + "".join(f"{row}\n" for row in rows[name]) for name in order.split()
    )
    return text, {
        "name": "Elm Street",
        "from": "N0",
        "to": "Big",
        "length": int(random.integers(15, 45) * 10),
    }
