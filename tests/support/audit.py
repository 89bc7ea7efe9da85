"""A designed model against its original, by SWMM's own report and without any of swmmopt's code."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from tests.support.second_opinion import Pipe, table

ENGINE = "import sys\nfrom swmm.toolkit import solver\nsolver.swmm_run(*sys.argv[1:])"
SUMMARIES = {
    "flooded_nodes": "Node Flooding Summary",
    "surcharged_nodes": "Node Surcharge Summary",
    "surcharged_conduits": "Conduit Surcharge Summary",
}
TOLERANCE_M = 0.003


class Plan:
    """The levels and the conduits of a model, in metres, by upper-case name."""

    def __init__(self, path):
        rows = _sections(path)
        option = {key: values[0] for key, values in rows["OPTIONS"].items() if values}
        is_metric = option.get("FLOW_UNITS") in ("CMS", "LPS", "MLD")
        unit, self.cover = (1.0, 0.9) if is_metric else (0.3048, 0.9144)
        nodes = rows["JUNCTIONS"] | rows["OUTFALLS"] | rows["STORAGE"] | rows["DIVIDERS"]
        self.junctions = set(rows["JUNCTIONS"])
        self.floor = {name: float(row[0]) * unit for name, row in nodes.items()}
        self.rim = {
            name: self.floor[name] + float(row[1]) * unit
            for name, row in (rows["JUNCTIONS"] | rows["STORAGE"]).items()
            if row[1:] and float(row[1]) > 0
        }

        def invert(node, offset):
            if offset == "*":
                return self.floor[node]
            base = 0 if option.get("LINK_OFFSETS") == "ELEVATION" else self.floor[node]
            return max(base + float(offset) * unit, self.floor[node])

        self.pipes, self.barrels = {}, {}
        for name, (up, down, length, n, inlet, outlet, *_) in rows["CONDUITS"].items():
            shape, *sizes = rows["XSECTIONS"][name]
            size = 0.0 if shape in ("IRREGULAR", "STREET", "DUMMY") else float(sizes[0]) * unit
            ends = invert(up, inlet), invert(down, outlet)
            self.pipes[name] = Pipe(up, down, float(length) * unit, float(n), *ends, shape, size)
            self.barrels[name] = float(sizes[4]) if shape == "CIRCULAR" and sizes[4:] else 1

    def ends(self):
        """Each conduit's name, with the node and the crown at one of its ends."""
        for name, pipe in self.pipes.items():
            yield name, pipe.up, pipe.start + pipe.size
            yield name, pipe.down, pipe.end + pipe.size

    def ground(self):
        """A node without a rim is taken to have the minimum cover over its highest crown."""
        top = dict(self.floor)
        for _, node, crown in self.ends():
            top[node] = max(top[node], crown)
        return {node: max(self.rim.get(node, z + self.cover), z) for node, z in top.items()}

    def price(self, ground):
        """Of the circular pipes, by the yardstick's formula."""
        total = 0.0
        for name, pipe in self.pipes.items():
            depth = (ground[pipe.up] + ground[pipe.down] - pipe.start - pipe.end) / 2
            per_metre = (110 * pipe.size + 127) * depth + 1200 * pipe.size - 35
            total += per_metre * pipe.length * self.barrels[name] * (pipe.shape == "CIRCULAR")
        return round(total)


def _sections(path):
    found, section = defaultdict(dict), ""
    for line in path.read_text("latin-1").upper().splitlines():
        if (text := line.partition(";")[0].strip()).startswith("["):
            section = text.strip("[]")
        elif text and section != "TITLE":
            name, *values = shlex.split(text) if text.count('"') > 1 else text.split()
            found[section][name] = values
    return found


def timed_report(path):
    """SWMM's report on a model, and the seconds that its process took, with one thread."""
    with tempfile.TemporaryDirectory() as scratch:
        # A copy of its folder, since a model may name files to read or to write.
        others = shutil.ignore_patterns("*.inp", "*.html", "*.json", "*.asc")
        folder = Path(shutil.copytree(path.parent, Path(scratch, "run"), ignore=others))
        shutil.copyfile(path, folder / "run.inp")
        command = [sys.executable, "-c", ENGINE, "run.inp", "run.rpt", "run.out"]
        one_thread, started = os.environ | {"OMP_NUM_THREADS": "1"}, time.perf_counter()
        subprocess.run(command, cwd=folder, env=one_thread, capture_output=True, check=False)
        return (folder / "run.rpt").read_text("latin-1"), time.perf_counter() - started


def findings(report):
    """What a report lists as flooded or surcharged, its flood volume, and its errors."""
    tables = {
        key: table(report, title) if title in report else {} for key, title in SUMMARIES.items()
    }
    error = re.search(r"(?s)Flow Routing Continuity.*?Error \(%\) \.+ *(\S+)", report)
    return {key: [name.upper() for name in rows] for key, rows in tables.items()} | {
        "flood_volume": sum(float(row[-2]) for row in tables["flooded_nodes"].values()),
        "continuity_error": float(error[1]) if error else None,
        "engine_errors": re.findall(r"ERROR \d+.*", report),
    }


def audit(original, designed):
    old, new = Plan(Path(original)), Plan(Path(designed))
    report, seconds = timed_report(Path(designed))
    ground = new.ground() | old.ground()
    changed = {
        name
        for name, pipe in new.pipes.items()
        if name not in old.pipes or _differ(pipe, old.pipes[name])
    }
    return findings(report) | {
        "engine_seconds": seconds,
        "price": new.price(ground),
        "rims_moved": [
            node
            for node in old.rim.keys() & new.junctions & old.junctions
            if abs(new.rim.get(node, 0) - old.rim[node]) > TOLERANCE_M
        ],
        "not_falling": [name for name in changed if new.pipes[name].start <= new.pipes[name].end],
        "short_of_cover": sorted(
            {
                name
                for name, node, crown in new.ends()
                if name in changed
                and node in new.junctions
                and ground[node] - crown < old.cover - TOLERANCE_M
            }
        ),
    }


def _differ(new, old):
    return max(abs(new.start - old.start), abs(new.end - old.end), abs(new.size - old.size)) > 1e-4
