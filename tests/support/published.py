"""Published examples, as models and settings."""

import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import swmmopt
from tests.support.models import SAMPLES
from tests.support.public_data import SHARED
from tests.support.second_opinion import engine_report

BY_LENGTH = (
    "5000 if L <= 300 else 10000 if L <= 600 else 15000 if L <= 900 "
    "else 20000 if L <= 1200 else 30000"
)

LI_MATTHEW = {
    "criteria": {
        "min_cover": 1.0,
        "max_depth": 12.0,
        "diameters": [
            200, 250, 300, 350, 380, 400, 450, 500, 530, 600, 700, 800, 900, 1000, 1050, 1200,
            1350, 1400, 1500, 1600, 1800, 2000, 2200, 2400,
        ],
        "level_step": 0.001,
        "min_velocity_at": "design flow",
        "max_velocity_at": "design flow",
        "min_velocity": "0 if Q <= 15 else 0.7 if D <= 500 else 0.8",
        "max_velocity": 5.0,
        "min_slope": "0.003 if Q <= 15 else 0",
        "max_fill": "0.6 if D <= 300 else 0.7 if D <= 450 else 0.75 if D <= 900 else 0.8",
    },
    "cost": {
        "pipe": """
            (4.27 + 93.59*D**2 + 2.86*D*H + 2.39*H**2 if H <= 3
             else 36.47 + 88.96*D**2 + 8.70*D*H + 1.78*H**2) if D <= 1 else
            (20.50 + 149.27*D**2 - 58.96*D*H + 17.75*H**2 if H <= 4
             else 78.44 + 29.25*D**2 + 31.80*D*H - 2.32*H**2)""",
        "manhole": """
            (136.67 + 166.19*D**2 + 3.50*D*H + 16.22*H**2 if H <= 3
             else 132.67 + 790.94*D**2 - 280.23*D*H + 34.97*H**2) if D <= 1 else
            (209.04 + 57.53*D**2 + 10.93*D*H + 19.88*H**2 if H <= 4
             else 210.66 - 113.04*D**2 + 126.43*D*H - 0.60*H**2)""",
    },
}  # fmt: skip


def yen(example, routing, damage, verify=False):
    model = SAMPLES / f"yen1976_example{example}.inp"
    settings = tomllib.loads(model.with_suffix(".toml").read_text("utf-8"))
    settings |= {"search": {"routing": routing}, "engine": {"verify": verify}}
    return swmmopt.optimize(model, settings | ({"risk": {"damage": damage}} if damage else {}))


def li_matthew(folder, largest_mm=2400, more=()):
    """The design, and the case's table of pipes. Its flows are given, so the model has none."""
    pipes = pd.read_csv(SHARED / "cases/li_matthew/pipes.csv")
    ground = pd.read_csv(SHARED / "cases/li_matthew/nodes.csv", index_col="node").ground_m
    lines = [
        "[OPTIONS]\nFLOW_UNITS LPS\nEND_TIME 0:10\n[JUNCTIONS]",
        *(f"{node} {level - 3:.2f} 3" for node, level in ground.drop("OUT").items()),
        "[OUTFALLS]\nOUT -12 FREE\n[CONDUITS]",
        *(f"{p.pipe} {p.from_node} {p.to_node} {p.length_m} 0.014 0 0" for p in pipes.itertuples()),
        "[XSECTIONS]",
        *(f"{name} CIRCULAR 0.3 0 0 0" for name in pipes["pipe"]),
    ]
    (path := folder / "li_matthew.inp").write_text("\n".join(lines) + "\n", "ascii")
    sizes = [size for size in LI_MATTHEW["criteria"]["diameters"] if size <= largest_mm]
    settings = LI_MATTHEW | {
        "criteria": LI_MATTHEW["criteria"] | {"diameters": sizes},
        "nodes": {"OUT": {"ground": ground["OUT"]}},
        "conduits": {str(p.pipe): {"design_flow": p.design_flow_lps} for p in pipes.itertuples()},
    }
    return swmmopt.optimize(path, settings | dict(more)), pipes, ground


NATIVE = {"engine": {"solver": "native"}}


def hec22(folder):
    """Our levels and the manual's. Water at rest in an access hole stands at the energy level."""
    nodes = pd.read_csv(SHARED / "cases/hec22_example/nodes.csv", index_col="node")
    pipes = list(pd.read_csv(SHARED / "cases/hec22_example/pipes.csv").itertuples())
    depth = {p.from_node: nodes.ground_ft[p.from_node] - p.result_invert_up_ft for p in pipes}
    lines = [
        "[OPTIONS]\nLINK_OFFSETS ELEVATION\nEND_TIME 0:10\n[JUNCTIONS]",
        *(f"{p.from_node} {p.result_invert_up_ft} {depth[p.from_node]}" for p in pipes),
        "[OUTFALLS]\n44 330.71 FIXED 333.5\n[CONDUITS]",
        *(
            f"{p.pipe} {p.from_node} {p.to_node} {p.length_ft} 0.013 * {p.result_invert_down_ft}"
            for p in pipes
        ),
        "[XSECTIONS]",
        *(f"{p.pipe} CIRCULAR {p.result_diameter_in / 12} 0 0 0" for p in pipes),
    ]
    (path := folder / "hec22.inp").write_text("\n".join(lines) + "\n", "ascii")
    settings = {
        "friction": {"manhole_loss": 1},
        "conduits": {p.pipe: {"design_flow": p.design_flow_cfs} for p in pipes},
        "engine": {"verify": False},
    }
    return swmmopt.check(path, settings).nodes.grade_line[:4].tolist(), nodes.result_egl_ft[
        :4
    ].tolist()


def outfall_volumes(folder):
    """Of the five pipes, in acre-feet: by SWMM's own report, and by the native engine."""
    model = Path(shutil.copy(SAMPLES / "yen1980_surcharge.inp", folder))
    by_swmm = re.search(r"External Outflow \.+ +(\S+)", engine_report(model))[1]
    run = swmmopt.check(model, NATIVE)._outcome.after.simulation
    return float(by_swmm), run.outfall_flow.mean() * run.duration / 1233.48


def sampled_risk(safety_factors, samples, life=25, m=0.175):
    random = np.random.default_rng(1976)

    def normal(cv):
        return random.normal(1, cv, samples)

    def triangular(cv):
        return random.triangular(1 - cv * 6**0.5, 1, 1 + cv * 6**0.5, samples)

    # The largest intensity in the service life is Gumbel, with its mode on the IDF curve.
    deviation = m / ((1 - m) * (1 - 2 * m) ** 0.5)
    intensity = random.gumbel(life**m, deviation * 6**0.5 / np.pi, samples)
    intensity += random.normal(0, deviation / 50**0.5, samples)
    intensity += (57 / (27 + 30 * normal(0.125)) - 1) / (1 - m)
    load = intensity / life**m * normal(0.054) * triangular(0.071) * normal(0.05) * normal(0.15)
    diameter = 1 + random.uniform(-1, 1, samples) * 0.01 * 3**0.5
    capacity = (
        triangular(0.11) / triangular(0.0553) * diameter ** (8 / 3) * triangular(0.068) ** 0.5
    )
    return np.array([(load > factor * capacity).mean() for factor in safety_factors])
