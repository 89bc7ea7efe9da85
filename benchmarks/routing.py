"""Each routing method beside the engine's dynamic wave: on single pipes, and on a network."""

import itertools
import re
import tempfile
from pathlib import Path
from unittest.mock import patch

import swmmopt
from benchmarks.common import heading, row
from swmmopt.hydraulics.routing.methods import ROUTERS
from tests.support.public_data import city, copy_of
from tests.support.second_opinion import engine_report
from tests.support.single_pipe import STEP, engine_peak, single_pipe

METHODS = ("none", "lag", "kinematic", "muskingum-cunge", "dynamic", "auto")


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
