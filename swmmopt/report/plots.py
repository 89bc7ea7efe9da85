"""The plan and long sections, drawn with matplotlib."""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from converters.inp.sections import fold
from converters.problems import suggest
from swmmopt.design.outcome import Outcome
from swmmopt.report.drawing.colours import colourings
from swmmopt.report.drawing.levels import Levels, levels, old_conduits, pools
from swmmopt.report.drawing.paths import distance_to_outfall, main_outlets, path_from
from swmmopt.report.drawing.plan import lay_out

_MOST_LABELS = 40


def plot_profile(outcome: Outcome, node: str | None, axes: Axes | None) -> Axes:
    network, units = outcome.basis.network, outcome.basis.units
    links, names = network.links, network.nodes.name
    outlets = main_outlets(network, outcome.after.load)
    start = int(distance_to_outfall(network, outlets).argmax())
    if node is not None:
        if (found := [i for i, name in enumerate(names) if fold(name) == fold(node)]) == []:
            raise ValueError(
                f"There is no node {node}. {suggest(node, names, 'See result.nodes')}."
            )
        start = found[0]
    if not (path := path_from(network, outlets, start)):
        raise ValueError(f"Nothing drains from {names[start]}. Name a node further upstream.")
    stops = [start, *links.down[path]]
    station = np.append(0, links.length[path].cumsum()) / units.in_si("length")
    spans = np.column_stack([station[:-1], station[1:]])

    def outlines(of: Levels) -> list[list[tuple[float, float]]]:
        ends = zip(spans, of.invert_up[path], of.invert_down[path], of.height[path], strict=True)
        return [[(a, up), (b, down), (b, down + d), (a, up + d)] for (a, b), up, down, d in ends]

    axes = axes or plt.subplots(figsize=(11, 4.5), layout="constrained")[1]
    new = levels(outcome.after)
    if outcome.has_before:
        old = outlines(new._replace(**old_conduits(outcome.basis)))
        axes.add_collection(PolyCollection(old, fc="none", ec="0.55", ls="--", label="Old pipe"))
    drawn = list(zip(outlines(new), links.is_open[path], strict=True))
    if closed := [corners for corners, is_open in drawn if not is_open]:
        axes.add_collection(PolyCollection(closed, fc="#dfe5ec", ec="#1c2733", label="Pipe"))
    if channels := [corners for corners, is_open in drawn if is_open]:
        beds, banks = ([corners[k : k + 2] for corners in channels] for k in (0, 2))
        axes.add_collection(LineCollection(beds, color="#1c2733", lw=2, label="Channel bed"))
        axes.add_collection(LineCollection(banks, color="#7a5c2e", ls="-.", label="Bank"))
    axes.vlines(station, new.floor[stops], new.ground[stops], color="#1c2733", linewidth=2)
    site, metres, ground = outcome.basis.site, units.in_si("length"), list[tuple[float, float]]()
    for link, (a, b), ends in zip(path, spans, pairwise(new.ground[stops]), strict=True):
        along, level = site.ground.get(link) or (np.array([0, 1]), np.array(ends) * metres)
        points = list(zip(a + along * (b - a), level / metres, strict=True))
        ground += points[ground[-1:] == points[:1] :]
        for one in (one for one in site.crossings if one.link == link):
            at = a + one.along * (b - a)
            axes.vlines(at, one.bottom / metres, one.top / metres, color="#b2182b", lw=6)
            axes.annotate(
                one.name,
                (at, one.top / metres),
                (5, 0),
                textcoords="offset points",
                size=8,
                parse_math=False,
            )
    axes.plot(*np.transpose(ground), color="#7a5c2e", label="Ground")
    cover = np.column_stack([new.cover_up[path], new.cover_down[path]])
    axes.plot(spans.ravel(), cover.ravel(), ":", color="#7a5c2e", label="Required cover")
    for pool in (pool for pool in pools(outcome.after) if pool.node in stops):
        place, water = stops.index(pool.node), new.water[pool.node]
        axes.vlines(station[place], new.floor[pool.node], water, color="#1479d1", lw=9, alpha=0.6)
        top_of_it = (station[place], new.ground[pool.node])
        axes.annotate(
            pool.label, top_of_it, (0, 4), textcoords="offset points", ha="center", size=8
        )
    if outcome.after.simulation:
        water = new.water[stops]
        ends = (
            np.fmax(water[:-1], new.invert_up[path]),
            np.fmax(water[1:], new.invert_down[path]),
        )
        axes.plot(
            spans.ravel(), np.column_stack(ends).ravel(), color="#1479d1", label="Highest water"
        )
    every = -(-len(stops) // _MOST_LABELS)
    top = axes.secondary_xaxis("top")
    top.set_xticks(
        station[::every], names[stops][::every], rotation=90, fontsize=8, parse_math=False
    )
    axes.set_xlabel(f"Station ({units.label('length')})")
    axes.set_ylabel(f"Level ({units.label('length')})")
    axes.grid(alpha=0.25)
    axes.legend()
    return axes


def plot_plan(outcome: Outcome, by: str, axes: Axes | None) -> Axes:
    network, choices = outcome.basis.network, colourings(outcome)
    if by not in choices:
        raise ValueError(f"This result can be coloured by {', '.join(choices)}, not by {by}.")
    plan = lay_out(outcome.model, main_outlets(network, outcome.after.load))
    links, points = network.links, plan.positions
    axes = axes or plt.subplots(figsize=(8, 7), layout="constrained")[1]
    for index, swatch in enumerate(choices[by].swatches):
        lines = [
            np.array([points[links.up[k]], *plan.vertices.get(k, ()), points[links.down[k]]])
            for k in np.flatnonzero(choices[by].after == index).tolist()
        ]
        if lines:
            axes.add_collection(
                LineCollection(lines, color=swatch.colour, lw=swatch.width, label=swatch.label)
            )
    axes.plot(*points.T, ".", color="#1c2733", markersize=4)
    axes.plot(*points[network.nodes.kind == "outfall"].T, "v", color="#1c2733", markersize=9)
    built = pools(outcome.after)
    for label, detains in sorted({(pool.label, pool.detains) for pool in built}):
        sites = points[[pool.node for pool in built if pool.label == label]]
        axes.plot(*sites.T, "s" if detains else "^", color="#1479d1", markersize=8, label=label)
    if len(points) <= _MOST_LABELS:
        for name, (x, y) in zip(network.nodes.name, points, strict=True):
            axes.annotate(
                name, (x, y), (4, 4), textcoords="offset points", size=8, parse_math=False
            )
    axes.set(aspect="equal", title=plan.note)
    axes.set_axis_off()
    axes.legend(title=choices[by].title, loc="upper left", bbox_to_anchor=(1, 1))
    return axes
