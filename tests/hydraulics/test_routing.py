import itertools

import numpy as np
import pytest

import swmmopt
from swmmopt.hydraulics.routing.methods import ROUTERS
from swmmopt.hydraulics.routing.reach import Reach
from tests.support.models import SAMPLES
from tests.support.single_pipe import STEP, engine_peak, single_pipe

WAVES = ("kinematic", "muskingum-cunge", "dynamic", "auto")
TIME = np.arange(0, 40_000, 20.0)


def reach(length, diameter, slope):
    area = np.pi / 4 * diameter**2
    return Reach(
        length, diameter, slope, area, area * (diameter / 4) ** (2 / 3) * slope**0.5 / 0.013
    )


@pytest.mark.parametrize("method", WAVES)
def test_volume_is_conserved_and_no_peak_invented(method):
    triangle, block = (
        np.interp(TIME, (0, 600, 1500), (0, 1, 0)),
        1.0 * ((TIME > 100) & (TIME < 900)),
    )
    for length, diameter, slope, load, base, shape in itertools.product(
        (0.3, 100.0, 600.0),
        (0.2, 3.0),
        (0.001, 0.05, 1.0),
        (0.05, 0.9, 3),
        (0, 0.1),
        (triangle, block),
    ):
        pipe = reach(length, diameter, slope)
        inflow = (shape + base) * load * pipe.full_flow
        outflow = ROUTERS[method](inflow, 20.0, pipe).series
        assert outflow.min() >= 0 and outflow.max() <= inflow.max() * (1 + 1e-9), pipe
        assert outflow.sum() == pytest.approx(inflow.sum(), rel=0.005), (pipe, load, base)


@pytest.mark.parametrize("method", WAVES)
def test_a_small_wave_travels_at_the_kinematic_celerity(method):
    pipe = reach(1000.0, 1.0, 0.01)
    bump = 0.01 * np.exp(-(((TIME - 3000) / 400) ** 2))
    outflow = ROUTERS[method]((0.5 + bump) * pipe.full_flow, 20.0, pipe).series
    delay = np.average(TIME, weights=outflow / pipe.full_flow - 0.5) - 3000
    # Half full, the velocity is that of the full pipe, and dQ/dA is 4/3 of it.
    assert delay == pytest.approx(1000 / (4 / 3 * pipe.full_flow / pipe.full_area), rel=0.02)


@pytest.mark.parametrize("method", ["dynamic", "auto"])
def test_a_flat_pipe_flattens_a_wave_as_the_engine_does(method, tmp_path):
    pipe, inflow = single_pipe(1.8, 0.0003)
    peak = engine_peak(pipe, tmp_path)
    assert peak < 0.7 * inflow.max()
    assert ROUTERS[method](inflow, STEP, pipe).series.max() == pytest.approx(peak, rel=0.05)


@pytest.mark.parametrize("method", ROUTERS)
@pytest.mark.parametrize("verify", [False, True])
def test_a_design_carries_the_flows_routed_through_itself(method, verify, tmp_path):
    search = {"routing": method, "use_engine_peaks": False}
    result = swmmopt.optimize(
        SAMPLES / "subdivision.inp", {"search": search, "engine": {"verify": verify}}
    )
    result.write(output := tmp_path / "out.inp")
    again = swmmopt.check(output, {"search": search, "engine": {"verify": False}})
    assert result.passed and again.passed
    assert 0.97 < (again.conduits.design_flow / again.conduits.full_flow).max() < 1.0005
