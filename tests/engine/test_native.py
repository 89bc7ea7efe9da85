"""The grade line and the native network model."""

import numpy as np
import pytest

import swmmopt
from tests.support.models import CHAIN, OPTIONS, SAMPLES, edited
from tests.support.public_data import SHARED
from tests.support.published import NATIVE, hec22, outfall_volumes

# From, to, length and diameter in ft. Two loops, all under the outfall's water.
PIPES = [
    ("A", "B", 400, 1.5),
    ("A", "C", 300, 1),
    ("B", "C", 200, 1),
    ("B", "D", 500, 1.25),
    ("C", "D", 300, 1.5),
    ("D", "Out", 200, 2),
]
LOOPS = (
    OPTIONS
    + "[JUNCTIONS]\nA 94 30\nB 93 30\nC 92 30\nD 91 30\n[OUTFALLS]\nOut 90 FIXED 100\n[CONDUITS]\n"
    + "".join(f"{a}{b} {a} {b} {length} 0.013 0 0\n" for a, b, length, _ in PIPES)
    + "[XSECTIONS]\n"
    + "".join(f"{a}{b} CIRCULAR {d} 0 0 0\n" for a, b, _, d in PIPES)
    + "[INFLOWS]\nA FLOW Ramp FLOW 1 15\n[TIMESERIES]\nRamp 0:00 0 0:20 0 1:00 1 2:00 1\n"
)
RESISTANCE = np.array([length * (0.013 / 0.4632) ** 2 / d ** (16 / 3) for *_, length, d in PIPES])


def hardy_cross():
    flow = np.array([15.0, 0, 0, 15, 0, 15])
    for _ in range(200):
        for loop in np.array([[1, -1, 1, 0, 0, 0], [0, 0, -1, 1, -1, 0]]):
            imbalance = (loop * RESISTANCE * flow * abs(flow)).sum()
            flow -= loop * imbalance / (2 * abs(loop) * RESISTANCE * abs(flow)).sum()
    return flow


def test_surcharged_loops_agree_with_hardy_cross(model):
    result, flow = swmmopt.check(model(LOOPS), NATIVE), hardy_cross()
    assert result.conduits.peak_flow[:2].tolist() == pytest.approx(flow[:2], rel=0.003)
    head = 100 + (RESISTANCE * flow**2)[[0, 3, 5]].sum()
    assert result.nodes.peak_level[0] == pytest.approx(head, abs=0.03)
    assert not result.verified and "native engine, not SWMM" in str(result)


def test_without_the_engine_a_split_is_shared_by_the_native_solution(model):
    settings = {"engine": {"verify": False}, "search": {"routing": "none"}}
    pipes = swmmopt.check(model(LOOPS), settings).conduits
    assert pipes.design_flow[:2].tolist() == pytest.approx(hardy_cross()[:2], rel=0.003)


def test_the_five_pipes_of_1980_beside_swmm(tmp_path):
    swmm, native = (swmmopt.check(SAMPLES / "yen1980_surcharge.inp", s) for s in (None, NATIVE))
    by_swmm, by_native = outfall_volumes(tmp_path)
    assert by_native == pytest.approx(by_swmm, rel=0.01)
    assert (native.nodes.peak_level - swmm.nodes.peak_level)[:5].abs().max() < 0.2
    assert native.conduits.peak_flow.tolist() == pytest.approx(swmm.conduits.peak_flow, rel=0.15)


@pytest.mark.parametrize("shape", ["FUNCTIONAL 100 1 800", "TABULAR Bowl"])
def test_a_tank_fills_as_in_swmm(model, shape):
    text = edited(
        CHAIN,
        "C   98.0  8  0  0  0",
        f"[STORAGE]\nC 98 8 0 {shape}",
        "BC  CIRCULAR  1",
        "BC  CIRCULAR  2",
    )
    path = model(text + "[CURVES]\nBowl STORAGE 0 500 8 2500\n")
    swmm, native = (swmmopt.check(path, s).nodes.peak_level[2] for s in (None, NATIVE))
    assert swmm > 100.5 and native - 98 == pytest.approx(swmm - 98, rel=0.12)


def test_native_rounds_come_first_and_swmm_verifies(command, tmp_path):
    run = command(
        "optimize", SAMPLES / "subdivision.inp", "--engine", "native", "-o", tmp_path / "out.inp"
    )
    rounds = [line for line in run.stderr.splitlines() if line.startswith("Round")]
    assert "(native)" in rounds[0] and "(native)" not in rounds[-1]
    assert run.exit_code == 0 and "Verified with SWMM" in run.stdout


def test_what_the_native_engine_cannot_do_is_refused():
    with pytest.raises(swmmopt.InputError, match="orifice Throttle is no plain pipe"):
        swmmopt.check(SAMPLES / "loop_and_pond.inp", NATIVE)


def test_the_grade_line_counts_losses_as_swmm_does(model):
    text = edited(
        CHAIN,
        "94.0  FREE",
        "94.0  FIXED 108",
        "  6  0",
        "  40  0",
        "  7  0",
        "  40  0",
        "  8  0",
        "  40  0",
        "CIRCULAR  1 ",
        "CIRCULAR  1.5 ",
    )
    text = edited(
        text,
        "Storm  0:20  1\nStorm  0:50  0\nStorm  1:30  0",
        "Storm 0:40 0\nStorm 1:10 1\nStorm 2:00 1",
        "104.0  40  0",
        "104.0  40  4",
        "101.0  40  0",
        "101.0  40  7",
        "98.0  40  0",
        "98.0  40  10",
    )
    nodes = swmmopt.check(
        model(text + "[LOSSES]\nBC 1.5 1 0.5\n"), {"friction": {"manhole_loss": 0.5}}
    ).nodes
    assert nodes.grade_line[0] > 115
    assert nodes.grade_line.tolist() == pytest.approx(nodes.peak_level, abs=0.25)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the folder ../shared is absent")
def test_the_water_levels_of_hec22(tmp_path):
    ours, printed = hec22(tmp_path)
    assert ours == pytest.approx(printed, abs=0.5)
