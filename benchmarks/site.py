"""What crossings and a terrain add to the time and memory of a job of 1,000 pipes."""

import re

import numpy as np

import swmmopt
from benchmarks.common import heading, row, run
from benchmarks.scale import command, warm_up
from converters.inp.map import node_positions
from swmmopt.model.sources import open_model
from swmmopt.settings.design_file import DesignFile
from tests.support.public_data import city

SIDE = 5000  # cells


def write_terrain(model, path):
    """The rims, joined by triangles."""
    from matplotlib.tri import LinearTriInterpolator, Triangulation

    loaded = open_model(model, DesignFile.read(None))
    (x, y), ground = node_positions(loaded.tables).T, loaded.network.nodes.ground
    is_outfall = loaded.network.nodes.kind == "outfall"
    x, y, ground = x[~is_outfall], y[~is_outfall], ground[~is_outfall]
    cell = max(np.ptp(x), np.ptp(y)) / (SIDE - 600)
    west, south = x.min() - 300 * cell, y.min() - 300 * cell
    far = np.array([[-1, -1, 2, 2], [-1, 2, -1, 2]]) * SIDE * cell
    mesh = Triangulation(np.append(x, west + far[0]), np.append(y, south + far[1]))
    levels = LinearTriInterpolator(mesh, np.append(ground, [ground.mean()] * 4))
    with path.open("w", encoding="ascii") as file:
        file.write(f"ncols {SIDE}\nnrows {SIDE}\nxllcenter {west}\nyllcenter {south}\n")
        file.write(f"cellsize {cell}\nNODATA_value -9999\n")
        along = west + cell * np.arange(SIDE)
        for north in south + cell * np.arange(SIDE)[::-1]:
            found = levels(along, np.full(SIDE, north))
            file.write(" ".join(map("{:.2f}".format, found.tolist())) + "\n")


def crossings_and_terrain(folder):
    warm_up(folder)
    model, random = city(folder, 1000), np.random.default_rng(0)
    # A low outfall, so that there is fall enough to pass below every utility.
    text = model.read_text("ascii")
    model.write_text(
        re.sub(r"(?m)^O0 (\S+) FREE", lambda at: f"O0 {float(at[1]) - 3} FREE", text), "ascii"
    )
    write_terrain(model, folder / "ground.asc")
    free, text = swmmopt.optimize(model, {"engine": {"verify": False}}).conduits, ""
    for pipe in free.iloc[random.choice(len(free), 300, replace=False)].itertuples():
        top = (pipe.invert_up + pipe.invert_down) / 2 + random.uniform(0, 1.2)
        text += f'[[crossings]]\nconduit = "{pipe.name}"\nstation = {pipe.length / 2}\n'
        text += f"top = {top}\nbottom = {top - 0.2}\n"
    (settings := folder / "site.toml").write_text(text + '[terrain]\nfile = "ground.asc"', "ascii")
    command(model, "-c", settings, "--no-verify")
    heading("City, 1,000 pipes", "Time over the plain job", "Memory", "Rounds", "Violations")
    plain, site = command(model), command(model, "-c", settings)
    for name, (seconds, memory, results) in (("Plain", plain), ("With both", site)):
        counts = (len(results["rounds"]), len(results["violations"]))
        row(name, f"{seconds / plain[0]:.2f}", f"{memory} MB", *counts)


if __name__ == "__main__":
    run(crossings_and_terrain)
