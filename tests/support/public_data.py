"""The public models, which docs/benchmarks.md says how to get, and the made-up towns."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.city import city_text

SHARED = Path(os.environ.get("SWMMOPT_DATA") or Path(__file__).parents[3] / "shared")
_RULES = ("min_cover", "max_depth", "min_velocity", "max_velocity", "diameters")
_MILLIMETRES = [*range(300, 1000, 100), *range(1000, 2600, 200), 2700, 3000, 3600]
_INCHES = [*range(12, 30, 3), *range(30, 150, 6)]
_YARDSTICKS = {"si": (0.9, 12.0, 0.6, 4.5, _MILLIMETRES), "us": (3.0, 40.0, 2.0, 15.0, _INCHES)}


def tool(name, *words):
    command = [sys.executable, SHARED / "tools" / f"{name}.py", *map(str, words)]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1"}  # as swmmopt runs the engine
    return subprocess.run(command, capture_output=True, check=True, env=one_thread).stdout


def public_models():
    """By name, each public model that is at hand."""
    found = [*SHARED.glob("models/*/*.inp"), *SHARED.glob("corpus/*/*.inp")]
    return {path.parent.name: path for path in sorted(found)}


def copy_of(name, folder):
    """A public model in a folder of its own, since some write files when they run."""
    (folder / name).mkdir(parents=True, exist_ok=True)
    for file in (path := public_models()[name]).parent.iterdir():
        shutil.copyfile(file, folder / name / file.name)
    return folder / name / path.name


def city(folder, pipes, *flags):
    """Writes a made-up town. The flags are "--flat", and "--seed" with its number."""
    path = folder / f"city{pipes}{''.join(flags)}" / "city.inp"
    path.parent.mkdir(exist_ok=True)
    seed = int(flags[flags.index("--seed") + 1]) if "--seed" in flags else 0
    path.write_text(city_text(int(pipes), "--flat" in flags, seed), "ascii")
    return path


def yardstick(system="si", **tables):
    """Fixed rules and a price formula, under which designs by any method can be compared."""
    settings = {
        "criteria": dict(zip(_RULES, _YARDSTICKS[system], strict=True)),
        "cost": {"units": "m", "pipe": "(110*D + 127)*H + 1200*D - 35", "manhole": "0"},
    }
    return settings | {name: settings.get(name, {}) | table for name, table in tables.items()}
