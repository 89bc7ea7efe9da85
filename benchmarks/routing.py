"""Each routing method beside the engine's dynamic wave: on single pipes, and on a network."""

import itertools
import re
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

import swmmopt
from benchmarks.common import city, copy_of, engine_report, heading, row
from swmmopt.routing.methods import ROUTERS
from swmmopt.routing.reach import Reach

METHODS = ("none", "lag", "kinematic", "muskingum-cunge", "dynamic", "auto")
LENGTH, PIECES = 600.0, 12
STEP = 10.0
TIME = np.arange(0, 6 * 3600, STEP)


def single_pipe(diameter, slope):
    """The reach, and a 30-minute wave that rises from 5% to 80% of its full flow."""
    area = np.pi / 4 * diameter**2
    reach = Reach(
        LENGTH, diameter, slope, area, area * (diameter / 4) ** (2 / 3) * slope**0.5 / 0.013
    )
    return reach, np.interp(TIME, (3600, 4200, 5400), (0.05, 0.8, 0.05)) * reach.full_flow


def engine_peak(reach, folder):
    """The engine takes a conduit as one cell, so the pipe is cut into pieces, and one more."""
    piece, flow = LENGTH / PIECES, reach.full_flow
    levels = [f"N{i} {100 - i * piece * reach.slope}" for i in range(PIECES + 2)]
    lines = [
        "[OPTIONS]\nFLOW_UNITS CMS\nFLOW_ROUTING DYNWAVE\nROUTING_STEP 1\nEND_TIME 3:00",
        "[JUNCTIONS]",
        *(f"{level} 10" for level in levels[:-1]),
        f"[OUTFALLS]\n{levels[-1]} NORMAL\n[CONDUITS]",
        *(f"P{i} N{i} N{i + 1} {piece} 0.013 0 0" for i in range(PIECES + 1)),
        "[XSECTIONS]",
        *(f"P{i} CIRCULAR {reach.diameter} 0 0 0" for i in range(PIECES + 1)),
        f"[INFLOWS]\nN0 FLOW Wave FLOW 1 {flow}",
        "[TIMESERIES]\nWave 0:00 0.05 1:00 0.05 1:10 0.8 1:30 0.05 3:00 0.05",
    ]
    (path := folder / "pipe.inp").write_text("\n".join(lines) + "\n", "ascii")
    return swmmopt.check(path).conduits.peak_flow.iloc[-2:].mean()


def routed_volume(model, method):
    """Through the pipe that carries most, in m3, while the simulation lasts."""
    route, volumes = ROUTERS[method], []

    def metered(inflow, step, reach):
        outflow = route(inflow, step, reach)
        volumes.append(outflow.series.sum() * step)
        return outflow

    with patch.dict(ROUTERS, {method: metered}):
        swmmopt.check(model, {"search": {"routing": method}, "engine": {"verify": False}})
    return max(volumes)


def user1_volumes(designed):
    report = engine_report(designed)
    by_engine = float(re.search(r"External Outflow \.+ +\S+ +(\S+)", report)[1]) * 1000
    errors = [routed_volume(designed, method) / by_engine - 1 for method in METHODS[1:]]
    return ["no hydrograph", *(f"{error:+.2%}" for error in errors)]


def main(folder):
    heading("Peak against the engine's", *METHODS)
    volume_errors = dict.fromkeys(METHODS, 0.0)
    for diameter, slope in itertools.product((0.6, 1.8), (0.0003, 0.002, 0.02)):
        reach, inflow = single_pipe(diameter, slope)
        peak, errors = engine_peak(reach, folder), []
        for method in METHODS:
            outflow = ROUTERS[method](inflow, STEP, reach).series
            errors.append(f"{outflow.max() / peak - 1:+.1%}")
            lost = abs((outflow - inflow).sum()) / (inflow - inflow[0]).sum()
            volume_errors[method] = max(volume_errors[method], lost)
        row(f"{diameter * 1000:.0f} mm at {slope}", *errors)
    row("Greatest error in the wave's volume", *(f"{e:.3%}" for e in volume_errors.values()))

    for name, model in (
        ("user1", copy_of("user1", folder)),
        ("flat city of 300", city(folder, 300, "--flat")),
    ):
        swmmopt.optimize(model).write(designed := model.with_name("designed.inp"))
        peaks = swmmopt.check(designed).conduits.peak_flow
        errors = []
        for method in METHODS:
            settings = {"search": {"routing": method}, "engine": {"verify": False}}
            errors.append(swmmopt.check(designed, settings).conduits.design_flow / peaks - 1)
        row(f"{name}, mean absolute", *(f"{error.abs().mean():.1%}" for error in errors))
        row(f"{name}, largest pipe flow", *(f"{error[peaks.idxmax()]:+.1%}" for error in errors))
        if name == "user1":
            row("user1, volume at the outfall", *user1_volumes(designed))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
