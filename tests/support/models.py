"""Small models for tests, written as an engineer would type them."""

import re
from pathlib import Path

import numpy as np

from converters.inp.document import Document
from swmmopt.model.model import load_model
from swmmopt.settings.design_file import DesignFile

SAMPLES = Path(__file__).parents[2] / "sample_inp"

OPTIONS = """[OPTIONS]
FLOW_UNITS CFS
FLOW_ROUTING DYNWAVE
LINK_OFFSETS DEPTH
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 01:30
REPORT_STEP 00:01:00
ROUTING_STEP 5
"""

# Three undersized pipes in a row, with 4 cfs entering at each manhole.
CHAIN = (
    OPTIONS
    + """
[JUNCTIONS]
;;Name Invert MaxDepth
A  104.0  6  0  0  0   ;top of the street
B  101.0  7  0  0  0
C   98.0  8  0  0  0

[OUTFALLS]
Out  94.0  FREE

[CONDUITS]
AB  A  B    300  0.013  0  0  0  0
BC  B  C    300  0.013  0  0  0  0
CO  C  Out  300  0.013  0  0  0  0

[XSECTIONS]
AB  CIRCULAR  1  0  0  0  1
BC  CIRCULAR  1  0  0  0  1
CO  CIRCULAR  1  0  0  0  1

[INFLOWS]
A  FLOW  Storm  FLOW  1  4
B  FLOW  Storm  FLOW  1  4
C  FLOW  Storm  FLOW  1  4

[TIMESERIES]
Storm  0:00  0
Storm  0:20  1
Storm  0:50  0
Storm  1:30  0
"""
)


def edited(text, *replacements):
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new)
    return text


def model_of(text, settings=None):
    return load_model(Document.parse(text.encode(), Path("model.inp")), DesignFile.read(settings))


def is_clean(report):
    phrases = ("No nodes were surcharged", "No nodes were flooded", "No conduits were surcharged")
    return all(phrase in report for phrase in phrases) and not re.search(
        "ERROR|WARNING 0[234]", report
    )


def random_tree(seed, pipes):
    """Pipe i leaves node i for node below[i], and the last node is the outfall. In ft and cfs."""
    random = np.random.default_rng(seed)
    below = [int(random.integers(i + 1, pipes)) for i in range(pipes - 1)] + [pipes]
    ground = np.full(pipes + 1, 100.0)
    flow = random.uniform(0.5, 4, pipes)
    for i in reversed(range(pipes)):
        ground[i] = ground[below[i]] + round(random.uniform(-0.6, 3), 2)
    for i in range(pipes - 1):
        flow[below[i]] += flow[i]
    length = random.integers(80, 300, pipes).astype(float)
    return below, ground, length, flow


def tree_text(below, ground, length, outfall, flow_units="CFS", offsets="DEPTH", shuffle=None):
    scale = 1 if flow_units in ("CFS", "GPM", "MGD") else 0.3048
    pipes = len(below)
    invert = np.append(ground[:-1] - 6, outfall) * scale
    sections = {
        "JUNCTIONS": [f"N{i} {invert[i]:.8f} {6 * scale}" for i in range(pipes)],
        "OUTFALLS": [f"N{pipes} {invert[-1]:.8f} FREE"],
        "CONDUITS": [
            f"P{i} N{i} N{below[i]} {length[i] * scale} 0.013 "
            + ("0 0" if offsets == "DEPTH" else f"* {invert[below[i]]:.8f}")
            for i in range(pipes)
        ],
        "XSECTIONS": [f"P{i} CIRCULAR {scale} 0 0 0" for i in range(pipes)],
    }
    text = edited(OPTIONS, "CFS", flow_units, "DEPTH", offsets)
    for name, rows in sections.items():
        if shuffle is not None:
            np.random.default_rng(shuffle).shuffle(rows)
        text += f"[{name}]\n" + "\n".join(rows) + "\n"
    return text


# The same pipes below two acres of roofs, with a shower of 0.5 in.
RAINED_ON = (
    edited(CHAIN.partition("[INFLOWS]")[0], "ROUTING_STEP", "WET_STEP 00:01:00\nROUTING_STEP")
    + """[RAINGAGES]
Gage INTENSITY 0:10 1 TIMESERIES Shower
[SUBCATCHMENTS]
Roofs Gage A 2 100 300 2 0
[SUBAREAS]
Roofs 0.012 0.1 0 0 100 OUTLET
[INFILTRATION]
Roofs 3 0.5 4 7 0
[TIMESERIES]
Shower 0:00 0.5 0:10 1.5 0:20 1 0:30 0
"""
)
