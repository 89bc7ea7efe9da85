"""A delivered file, run and measured without any of swmmopt's code."""

import math
import re
from typing import NamedTuple

from swmm.toolkit import solver


def engine_report(path):
    report = path.with_suffix(".rpt")
    solver.swmm_run(str(path), str(report), str(path.with_suffix(".out")))
    return report.read_text("latin-1")


def delivered(result, folder, **options):
    result.write(path := folder / "delivered.inp", **options)
    return path


def continuity_error(report):
    return float(re.search(r"(?s)Flow Routing Continuity.*?Error \(%\) \.+ *(\S+)", report)[1])


def rain_depth(report):
    return float(re.search(r"Total Precipitation \.+ +\S+ +(\S+)", report)[1])


def table(report, title):
    """The rows of a summary in the report, by name."""
    block = re.split(r"\n *\*{5,}", report.partition(title)[2])[1]
    parts = re.split(r"\n *-{20,}", block)
    rows = (line.split() for line in "".join(parts[2:3]).split("\n  Analysis")[0].splitlines())
    return {row[0]: row[1:] for row in rows if row}


def rows(text, section):
    blocks = re.findall(rf"(?ms)^\[{section}\]\n(.*?)(?=^\[|\Z)", text)
    lines = (line.partition(";")[0].split() for line in "\n".join(blocks).splitlines())
    return {fields[0]: fields[1:] for fields in lines if fields}


class Pipe(NamedTuple):
    up: str
    down: str
    length: float
    roughness: float
    start: float
    end: float
    shape: str
    size: float

    @property
    def full_velocity(self):
        """Of a circular pipe, in ft/s."""
        slope = abs(self.start - self.end) / self.length
        return 1.486 / self.roughness * (self.size / 4) ** (2 / 3) * math.sqrt(slope)


def geometry(text):
    """Floors, rims and pipes of a model whose offsets are depths."""
    junctions, sections = rows(text, "JUNCTIONS"), rows(text, "XSECTIONS")
    floors = {name: float(row[0]) for name, row in (junctions | rows(text, "OUTFALLS")).items()}
    rims = {name: float(row[0]) + float(row[1]) for name, row in junctions.items()}
    pipes = {}
    for name, (up, down, *numbers) in rows(text, "CONDUITS").items():
        length, n, inlet, outlet = map(float, numbers[:4])
        shape, size = sections[name][:2]
        levels = floors[up] + inlet, floors[down] + outlet
        pipes[name] = Pipe(up, down, length, n, *levels, shape, float(size))
    return floors, rims, pipes
