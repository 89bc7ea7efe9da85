"""A pond's tables and its sentence in the summary, in the model's units."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from converters.inp.sections import fold
from converters.inp.structures import Opening
from converters.inp.vortex import vortex_flow
from converters.units import Dimension, Units
from swmmopt.assets.basin.asset import BASIN_COLUMNS
from swmmopt.assets.basin.sizes import opening_size
from swmmopt.assets.pond.emptying import Emptying, emptying_in
from swmmopt.assets.schedule import (
    Column,
    Schedule,
    flow_decimals,
    headed,
    in_model_units,
    level_decimals,
)
from swmmopt.engine.results import PondSeries, Simulation
from swmmopt.hydraulics.outlets import Tailwater, outflows
from swmmopt.network.design import Structure
from swmmopt.network.network import Network
from swmmopt.network.pond import Pond
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.final_design import FinalDesign

POND_COLUMNS = [
    *BASIN_COLUMNS, "bank", "floor_length", "floor_width", "side_slope", "excavation",
    "routed_outflow", "riser",
]  # fmt: skip
OUTLET_COLUMNS = ["pond", "name", "kind", "crest", "width", "height", "coefficient"]
RATING_COLUMNS = ["pond", "level", "depth", "area", "volume", "outflow"]
_RATING_ROWS = 12  # about


def pond_of(one: Structure) -> Pond:
    assert one.pond
    return one.pond


def emptying(network: Network, one: Structure, run: Simulation) -> Emptying | None:
    """A pond's emptying time in a run of the engine, if that run has its series."""
    if series := run.ponds.get(fold(network.nodes.name[one.node])):
        return emptying_in(pond_of(one).shape, partial(rating, network, one), series, run)
    return None


def series_of(final: FinalDesign, one: Structure) -> dict[str, tuple[PondSeries, Simulation]]:
    """Collect the engine's series for a pond, by storm."""
    name = fold(final.model.network.nodes.name[one.node])
    return {
        s.name: (run.ponds[name], run) for s, run in final.after.runs.items() if name in run.ponds
    }


def outlet_pipe(network: Network, one: Structure) -> int:
    """The conduit into which the outlet discharges, or else the outlet's own lowest link."""
    return next(iter(network.leaving[network.links.down[one.link]]), one.link)


def rating(network: Network, one: Structure, depths: Floats) -> Floats:
    """Compute a pond's outflow at these depths. The spillway runs free, since it spills over the
    ground.
    """
    link, openings = outlet_pipe(network, one), pond_of(one).openings
    tailwater = Tailwater.of(network, network.original, link, one.floor, bool(pond_of(one).riser))
    flows = np.zeros(len(depths))
    for is_spillway, below in ((False, tailwater), (True, Tailwater())):
        if parts := [part for part in openings if (part.kind == "spillway") == is_spillway]:
            flows += outflows(parts, depths, below)
    return flows


def pond_table(
    final: FinalDesign, ponds: Sequence[Structure], common: dict[str, Any], storms: list[str | None]
) -> pd.DataFrame:
    def column(values: list[float], dimension: Dimension) -> Floats:
        return in_model_units(np.array(values), dimension, final.model.units)

    def of_the_runs(one: Structure) -> tuple[float, float]:
        runs = [run for storm, run in final.after.runs.items() if storm.tests_storage]
        times = filter(None, (emptying(final.basis.network, one, run) for run in runs))
        seconds = max((time.seconds for time in times), default=pond_of(one).emptying_time)
        flows = (series.outflow.max() for series, _ in series_of(final, one).values())
        return seconds, max(flows, default=np.nan)

    shapes, seen = [pond_of(one).shape for one in ponds], list(map(of_the_runs, ponds))
    table = common | {
        "type": ["pond"] * len(ponds),
        "release": common["flow"],
        "area": column([pond_of(one).land for one in ponds], "area"),
        "top_water_level": common["top"],
        "orifice_area": common["opening"],
        "emptying_hours": column([seconds for seconds, _ in seen], "duration"),
        "peak_outflow": column([flow for _, flow in seen], "flow"),
        "backwater": [one.backs_up for one in ponds],
        "governing_storm": storms,
        "bank": common["floor"] + column([one.depth for one in shapes], "length"),
        "floor_length": column([one.length for one in shapes], "length"),
        "floor_width": column([one.width for one in shapes], "length"),
        "side_slope": [round(one.side_slope, 2) for one in shapes],
        "excavation": column([pond_of(one).excavation for one in ponds], "volume"),
        "riser": column([pond_of(one).riser or np.nan for one in ponds], "length"),
        "control": ["vortex" if one.has_vortex else "orifice" for one in ponds],
        "opening_diameter": column([opening_size(one) for one in ponds], "diameter"),
        "routed_outflow": column([pond_of(one).peak_outflow for one in ponds], "flow"),
    }
    return pd.DataFrame(table)[POND_COLUMNS]


def outlet_table(final: FinalDesign, ponds: Sequence[Structure]) -> pd.DataFrame:
    model, rows = final.model, []
    network = model.network
    for pond in ponds:
        openings = pond_of(pond).openings
        links = next(built.links for built in model.built if built.node == pond.node)
        names = [
            network.links.name[k]
            for k in links
            if model.tables.links["built"][k] == "vortex"
            or network.links.kind[k] in ("orifice", "weir")
        ]
        for name, part in zip(names, openings, strict=True):
            lengths = [pond.floor + part.crest, part.width, np.nan if part.is_weir else part.height]
            coefficient = part.coefficient / model.units.in_si("length") ** (0.5 * part.is_weir)
            figures = (
                *in_model_units(np.array(lengths), "length", model.units),
                round(coefficient, 2),
            )
            rows.append((network.nodes.name[pond.node], name, part.kind, *figures))
    return pd.DataFrame(rows, columns=OUTLET_COLUMNS)


def rating_table(final: FinalDesign, ponds: Sequence[Structure]) -> pd.DataFrame:
    units, rows = final.model.units, []
    for one in ponds:
        shape, metres = pond_of(one).shape, units.in_si("length")
        steps = (step * metres for step in (0.1, 0.25, 0.5, 1, 2, 5))
        step = next((one for one in steps if shape.depth / one <= 1.5 * _RATING_ROWS), shape.depth)
        crests = [part.crest for part in pond_of(one).openings]
        depths = np.unique(np.round([*np.arange(0, shape.depth, step), *crests, shape.depth], 6))
        figures: list[tuple[Floats, Dimension]] = [
            (one.floor + depths, "length"),
            (depths, "length"),
            (shape.area_at(depths), "area"),
            (shape.volume_at(depths), "volume"),
            (rating(final.basis.network, one, depths), "flow"),
        ]
        columns = (in_model_units(*pair, units) for pair in figures)
        rows += [
            (final.model.network.nodes.name[one.node], *row) for row in zip(*columns, strict=True)
        ]
    return pd.DataFrame(rows, columns=RATING_COLUMNS)


def schedules(
    final: FinalDesign, ponds: pd.DataFrame, outlets: pd.DataFrame, ratings: pd.DataFrame
) -> list[Schedule]:
    units, flow = final.model.units, flow_decimals(final)
    level = level_decimals(units)
    of_ponds = [
        Column("name", "Pond"),
        Column("floor_length", "Floor length", "length", level - 1),
        Column("floor_width", "Floor width", "length", level - 1),
        Column("side_slope", "Side slope", None, 1),
        Column("floor", "Floor", "length", level),
        Column("peak_level", "Highest water", "length", level),
        Column("top_water_level", "Spillway", "length", level),
        Column("bank", "Bank", "length", level),
        Column("riser", "Riser", "length", level - 1),
        Column("volume", "Volume", "volume", 0),
        Column("excavation", "Excavation", "volume", 0),
        Column("area", "Land", "area", 0),
        Column("peak_inflow", "Peak inflow", "flow", flow),
        Column("peak_outflow", "Peak outflow", "flow", flow),
        Column("emptying_hours", "Empties in", "duration", 1),
        Column("cost", "Cost", None, 0),
    ]
    of_outlets = [
        Column("pond", "Pond"),
        Column("name", "Link"),
        Column("kind", "Kind"),
        Column("crest", "Invert or crest", "length", level),
        Column("width", "Width", "length", 3),
        Column(
            "height",
            "Height or design head" if (outlets["kind"] == "vortex").any() else "Height",
            "length",
            3,
        ),
        Column("coefficient", "Coefficient", None, 2),
    ]
    of_ratings = [
        Column("pond", "Pond"),
        Column("level", "Stage", "length", level),
        Column("depth", "Depth", "length", level),
        Column("area", "Area", "area", 0),
        Column("volume", "Storage", "volume", 0),
        Column("outflow", "Discharge", "flow", flow),
    ]
    pairs = ((ponds, of_ponds), (outlets, of_outlets), (ratings, of_ratings))
    return [headed(table, units, columns) for table, columns in pairs]


def whole(value: float, dimension: Dimension, units: Units) -> str:
    return f"{value / units.in_si(dimension):,.0f} {units.label(dimension)}"


def described(part: Opening, units: Units) -> str:
    if part.is_weir:
        return f"{units.show(part.width, 'length')} {part.kind}"
    if part.kind == "vortex":
        flow = units.show(vortex_flow(part.width, part.height), "flow")
        return f"vortex control for {flow} under {units.show(part.height, 'length')}"
    height = units.show(part.height, "diameter")
    width = f"{part.width / units.in_si('diameter'):.0f} by " * (part.kind != "circular orifice")
    return f"{width}{height} orifice"


def sentence(final: FinalDesign, one: Structure) -> str:
    units, pond = final.model.units, pond_of(one)
    volume, land = whole(one.volume, "volume", units), whole(pond.land, "area", units)
    parts = ", ".join(described(part, units) for part in pond.openings)
    riser = f", in a riser of {units.show(pond.riser, 'length')}" * bool(pond.riser)
    return (
        f"Pond {final.model.network.nodes.name[one.node]}: {volume}, "
        f"{units.show(one.depth, 'length')} deep, on {land}. Outlet{riser}: {parts}."
    )
