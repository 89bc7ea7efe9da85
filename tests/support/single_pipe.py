"""A wave through one pipe, and the engine's peak for it."""

import numpy as np

import swmmopt
from swmmopt.hydraulics.routing.reach import Reach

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
