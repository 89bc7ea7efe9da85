"""The computation sheet that a reviewer asks for: a row for each pipe, from upstream down."""

import numpy as np

from swmmopt.assets.schedule import (
    Column,
    Schedule,
    flow_decimals,
    headed,
    in_model_units,
    level_decimals,
)
from swmmopt.design.outcome import Outcome
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydrology.rational import by_custom
from swmmopt.hydrology.storms import design_storms
from swmmopt.numerics.arrays import Floats, only
from swmmopt.report.drawing.paths import main_outlets
from swmmopt.report.sheets.water import by_design_storm


def computation_sheet(outcome: Outcome) -> Schedule:
    after, units, network = outcome.after, outcome.basis.units, outcome.basis.network
    links, nodes, design, areas = (
        network.links,
        network.nodes,
        after.design,
        outcome.model.loading.catchments,
    )
    table = outcome.table("conduits").set_axis(np.flatnonzero(links.is_conduit))
    local, coefficient = np.full((2, len(nodes)), np.nan)
    local[areas.node], coefficient[areas.node] = areas.area, areas.coefficient
    is_main = np.isin(np.arange(len(links)), main_outlets(network, after.load))
    ground = only(nodes.has_ground, nodes.ground)
    rational, unknown = outcome.rational, np.full(len(links), np.nan)

    def levels(values: Floats) -> Floats:
        return in_model_units(values, "length", units)

    by_link = {
        "area": in_model_units(only(is_main, local[links.up]), "land", units),
        "c": only(is_main, coefficient[links.up]) if rational else unknown,
        "ca": in_model_units(rational.weighted_area, "land", units) if rational else unknown,
        "n": only(links.is_pipe, links.roughness),
        "rim_up": levels(ground[links.up]),
        "rim_down": levels(ground[links.down]),
        "cover_up": levels(only(links.is_sewer, ground[links.up] - design.crown_up)),
        "cover_down": levels(only(links.is_sewer, ground[links.down] - design.crown_down)),
    }
    waters = by_design_storm(after)
    level, flow, grade_lines = level_decimals(units), flow_decimals(outcome), []
    for name, water in waters.items():
        for end, found in (("up", water.up), ("down", water.down)):
            by_link[key := f"water {end} {name}"] = levels(found)
            grade_lines.append(
                Column(key, f"HGL {end}{f', {name}' * (len(waters) > 1)}", "length", level)
            )
    by_link |= _flows(outcome)
    table = table.assign(**{key: values[links.is_conduit] for key, values in by_link.items()})
    table = table.assign(
        slope=table["slope"] * 100, ratio=table["design_flow"] / table["full_flow"]
    )
    order = [
        link
        for node in network.downhill
        for link in network.leaving[node]
        if links.is_conduit[link]
    ]
    columns = [
        Column("name", "Pipe"),
        Column("from_node", "From"),
        Column("to_node", "To"),
        Column("length", "Length", "length", 1),
        Column("area", "Area", "land", 2),
        Column("c", "C", None, 2),
        Column("ca", "Sum of CA", "land", 3),
        Column("concentration_time", "Tc", "minutes", 1),
        Column("intensity", "Intensity", "intensity", 2),
        Column("runoff", "CA x intensity", "flow", flow),
        Column("other", "Other flow", "flow", flow),
        Column("design_flow", "Design flow", "flow", flow),
        Column("engine", "Engine peak", "flow", flow),
        Column("barrels", "Barrels", None, 0) if (table["barrels"] > 1).any() else None,
        Column("diameter", "Size", "diameter", 0),
        Column("slope", "Slope", "percent", 3),
        Column("n", "n", None, 4),
        Column("full_flow", "Full flow", "flow", flow),
        Column("ratio", "Q/Qfull", None, 2),
        Column("fill", "d/D", None, 2),
        Column("velocity", "Velocity", "velocity", 2),
        *(
            Column(f"{key}_{end}", f"{heading} {end}", "length", level)
            for key, heading in (("invert", "Invert"), ("rim", "Rim"), ("cover", "Cover"))
            for end in ("up", "down")
        ),
        *grade_lines,
    ]
    return headed(table.loc[order].round(6).reset_index(drop=True), units, columns)


def _flows(outcome: Outcome) -> dict[str, Floats]:
    """The design flow and what follows from it. In a rational design, it is that method's own."""
    after, rational, units = outcome.after, outcome.rational, outcome.basis.units
    links, flow = outcome.basis.network.links, outcome.design_flow
    storms, unknown = design_storms(list(after.runs)), flow * np.nan
    flows = {"runoff": unknown, "other": unknown}
    if rational:
        flow = np.where(np.isnan(links.given_flow), rational.flow, links.given_flow)
        is_rational = outcome.model.loading.is_rational
        storms = [storm for storm in storms if is_rational(storm.rain)] or [
            storm for storm in after.runs if is_rational(storm.rain)
        ]
        runoff = rational.weighted_area * rational.intensity * by_custom(units)
        if not np.allclose(runoff, flow, 1e-4):
            flows = {"runoff": runoff, "other": rational.other_flow}
    peaks = [after.runs[storm].peak_flow for storm in storms]
    flows |= {"design_flow": flow, "engine": np.max(peaks, axis=0) if peaks else unknown}
    barrel = barrels_of(outcome.basis.network, after.design)
    each = only(links.is_pipe, flow / after.design.sections.barrels)
    found = {key: in_model_units(values, "flow", units) for key, values in flows.items()}
    velocity = in_model_units(barrel.velocity(each), "velocity", units)
    return found | {"fill": barrel.fill(each), "velocity": velocity}
