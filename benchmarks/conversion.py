"""Every public model to each format and back, and into other units and the other offset mode."""

import json
import subprocess
import sys

import numpy as np

from benchmarks.common import heading, row, run
from converters.inp.conform import conform
from converters.inp.document import Editor
from converters.inp.tables import read_tables
from swmmopt.model.sources import read_document
from tests.support.public_data import copy_of
from tests.support.round_trips import FORMATS, MODELS, convert, peak_errors, peaks, round_trip_error


def formats(folder):
    heading("Greatest error (mm)", "CSV", *FORMATS[1:])
    errors = [[round_trip_error(copy_of(name, folder), to) for to in FORMATS] for name in MODELS]
    row(f"{len(MODELS)} models", *(f"{error * 1000:.2f}" for error in np.max(errors, axis=0)))


def units(folder):
    heading("Greatest change of a peak", "Other system", "Other offsets", "The same, nudged")
    for name in MODELS:
        model = copy_of(name, folder)
        tables, old, cells = read_tables(conform(read_document(model))[0]), peaks(model), []
        for option in (
            ("--units", "LPS" if tables.units.is_us else "CFS"),
            ("--offsets", "depth" if tables.offsets_are_levels else "elevation"),
        ):
            outcome = convert(model, other := model.with_name("other.inp"), *option)
            if outcome.exit_code:
                cells.append("refused: " + outcome.output.split("[")[1].split("]")[0])
            else:
                cells.append(summary(peak_errors(old, peaks(other))))
        if any("over" in cell for cell in cells):
            # What the engine makes of a change of one part in a billion, in the model's own units.
            other.write_bytes(nudged(tables).to_bytes())
            cells.append(summary(peak_errors(old, peaks(other))))
        row(name, *cells, *[""] * (3 - len(cells)))


def large(folder):
    """A grid of lines in degrees, with a point at each end, converted by the command."""
    heading("GeoJSON pipes", "Time over the row above", "Memory (MB)")
    last = None
    for count in (10_000, 100_000):
        places = [[10 + k % 100 * 7e-4, 50 + k // 100 * 5e-4] for k in range(count + count // 99)]
        points = [
            ("Point", at, {"MH_ID": f"M{k}", "RIM": 90 - k % 100 * 0.3})
            for k, at in enumerate(places)
        ]
        lines = [
            (
                "LineString",
                places[k : k + 2],
                {"SIZE": 300, "UP_INV": 88 - k % 100 * 0.3, "DN_INV": 0},
            )
            for k in range(len(places) - 1)
            if k % 100 < 99
        ]
        features = [
            {"geometry": {"type": a, "coordinates": b}, "properties": c}
            for a, b, c in points + lines
        ]
        (source := folder / "city.geojson").write_text(json.dumps({"features": features}), "ascii")
        program = (
            "import sys, time, benchmarks.common as common, swmmopt.cli as cli\n"
            "import swmmopt.api.conversion\n"
            "start = time.process_time()\n"
            "cli.main(['convert', *sys.argv[1:]], standalone_mode=False)\n"
            "print(time.process_time() - start, common.peak_megabytes())"
        )
        words = [sys.executable, "-c", program, source, folder / "city.inp"]
        seconds, memory = map(float, subprocess.check_output(words).split()[-2:])
        row(f"{len(lines):,}", f"{seconds / last:.1f}" if last else "", f"{memory:.0f}")
        last = seconds


def nudged(tables):
    editor = Editor(tables.document)
    for position, fields in tables.document.rows("CONDUITS"):
        editor.set_field(position, 3, f"{float(fields[3]) * (1 + 1e-9):.14g}")
    return editor.finish()


def summary(errors):
    return f"{errors.max():.2%}" + f" ({(errors > 0.01).sum()} over 1%)" * bool(errors.max() > 0.01)


if __name__ == "__main__":
    run(formats, units, large)
