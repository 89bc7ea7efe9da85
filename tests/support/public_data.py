"""The public models and independent tools in the folder ../shared beside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

SHARED = Path(__file__).parents[3] / "shared"


def tool(name, *words):
    command = [sys.executable, SHARED / "tools" / f"{name}.py", *map(str, words)]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1"}  # as swmmopt runs the engine
    return subprocess.run(command, capture_output=True, check=True, env=one_thread).stdout


def audit(original, designed):
    return json.loads(tool("audit", original, designed))


def copy_of(name, folder):
    """A public model in a folder of its own, since some write files when they run."""
    (folder / name).mkdir(parents=True, exist_ok=True)
    for file in (SHARED / "models" / name).iterdir():
        shutil.copyfile(file, folder / name / file.name)
    return next((folder / name).glob("*.inp"))


def city(folder, pipes, *flags):
    path = folder / f"city{pipes}{''.join(flags)}" / "city.inp"
    path.parent.mkdir(exist_ok=True)
    tool("make_city", path, pipes, *flags)
    return path


def yardstick(system="si", **tables):
    settings = tomllib.loads((SHARED / "tools" / f"yardstick_{system}.toml").read_text("utf-8"))
    return settings | {name: settings.get(name, {}) | table for name, table in tables.items()}
