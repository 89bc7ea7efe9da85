"""Values that the engine accepts but no engineer would mean."""

from collections.abc import Iterable, Iterator

import numpy as np

from converters.inp.dynamic_wave import LONGEST_DYNAMIC_STEP_S
from converters.inp.gages import (
    LONGEST_EVENT_S,
    ignores_rain,
    rain_is_unused,
    stored_rain_results,
    used_gages,
)
from converters.inp.period import duration, routing_step
from converters.inp.sections import keyword
from converters.inp.storm import scales_rain
from converters.problems import Problem, some_of
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.model.model import Model
from swmmopt.network.network import PLAUSIBLE_DIAMETER, PLAUSIBLE_ROUGHNESS
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.tolerances import CLEARANCE

_MOST_OF_THE_RAIN = 0.95
_MOST_LENGTH = 20_000.0
_MOST_MANHOLE_DEPTH = 150.0


def implausible_values(model: Model) -> Iterator[Problem]:
    network, show = model.network, model.units.show
    links, nodes, old = network.links, network.nodes, network.original
    least, most = PLAUSIBLE_ROUGHNESS
    for link in np.flatnonzero(links.is_pipe & ~links.has_plausible_roughness).tolist():
        fault = f" has a Manning n of {links.roughness[link]:g}, and is left as it is"
        remedy = f"Pipes have about 0.013; give a value from {least} to {most}"
        yield model.link_problem(link, fault, remedy)
    for link in np.flatnonzero(links.is_pipe & (old.diameter > PLAUSIBLE_DIAMETER)).tolist():
        fault = f" has a diameter of {show(old.diameter[link], 'length')}"
        remedy = f"Check it: SWMM reads diameters in {model.units.label('length')}"
        yield model.link_problem(link, fault, remedy)
    for link in np.flatnonzero(links.is_pipe & (links.length > _MOST_LENGTH)).tolist():
        fault = f" is {show(links.length[link], 'length')} long"
        yield model.link_problem(link, fault, "Check its length")
    document = model.tables.document
    if (step := routing_step(document)) > LONGEST_DYNAMIC_STEP_S:
        position = document.option_rows("ROUTING_STEP")[-1].position
        fault = f"ROUTING_STEP is {step:g} s, which can make dynamic wave lose water"
        yield document.problem(position, fault, "Try 30 s or less")
    is_closed = links.is_conduit & ~links.is_open
    for end, crown in ((links.up, old.crown_up), (links.down, old.crown_down)):
        rim = np.where(np.isinf(nodes.spill_level) | (nodes.kind == "storage"), np.inf, nodes.rim)[
            end
        ]
        for link in np.flatnonzero(is_closed & (crown > rim + CLEARANCE)).tolist():
            where = f"above the rim of {network.node_label(end[link])}"
            fault = f" has its crown {show(crown[link] - rim[link], 'length')} {where}"
            remedy = "SWMM lifts that rim, but swmmopt takes it for the ground. Check both"
            yield model.link_problem(link, fault, remedy)
    depth = nodes.ground - nodes.floor
    for node in np.flatnonzero(nodes.needs_cover & (depth > _MOST_MANHOLE_DEPTH)).tolist():
        fault = f"{network.node_label(node)} is {show(depth[node], 'length')} deep"
        remedy = "Check that its maximum depth is a depth, and not the level of its rim"
        yield model.tables.document.problem(
            model.tables.nodes["position"].iloc[node], fault, remedy
        )


def loads_at_outfalls(model: Model, loads: Iterable[Loads]) -> Iterator[Problem]:
    """Water that enters at an outfall leaves at once, even where a link leads on from there."""
    network = model.network
    is_loaded = np.any([one.inflow.max(axis=1) > 0 for one in loads], axis=0)
    for node in np.flatnonzero(is_loaded & (network.nodes.kind == "outfall")).tolist():
        if network.leaving[node]:
            fault = f"the inflow at {network.node_label(node)} never enters the link that leaves it"
            position = model.tables.nodes["position"].iloc[node]
            yield model.tables.document.problem(position, fault, "Make it a junction")


def storms_cut_short(model: Model, loads: Iterable[Loads]) -> Iterator[Problem]:
    for total in (one.inflow.sum(axis=0) for one in loads):
        if total[-1] >= total.max() and total[-1] > 1.02 * total[len(total) * 9 // 10 - 1] > 0:
            fault = "the inflow is still rising when the simulation ends"
            yield model.tables.document.problem(None, fault, "Let it run past the peak")
            return


def implausible_flows(model: Model, flow: Floats) -> Iterator[Problem]:
    criteria, show = model.settings.criteria, model.units.show
    largest = np.array(criteria.diameters[-1])
    sections = model.network.original.sections
    barrels, area = sections.barrels, np.pi / 4 * largest**2 * sections.area_ratio
    most = area * criteria.max_velocity(D=largest, Q=flow / barrels) * barrels
    for link in np.flatnonzero(model.scope.size_free & (flow > most)).tolist():
        fault = (
            f" has to carry {show(flow[link], 'flow')}, but the largest size, "
            f"{show(float(largest), 'diameter')}, takes {show(most[link], 'flow')} at max_velocity"
        )
        remedy = "Check the inflows and FLOW_UNITS, add barrels, or list larger diameters"
        yield model.link_problem(link, fault, remedy)


def loads_left_out(model: Model) -> Iterator[Problem]:
    """Water that the model holds and the verdict does not cover, by the user's own choice."""
    document, show = model.tables.document, model.units.show
    gages, seconds = used_gages(document), duration(document)
    if gages and ignores_rain(document):
        position = document.option_rows("IGNORE_RAINFALL")[-1].position
        fault = "IGNORE_RAINFALL is on, so the model as it stands is judged without its rain"
        yield document.problem(position, fault, "Switch it off, unless dry weather is meant")
    for row in stored_rain_results(document):
        fault = (
            f"{' '.join(row.fields[:2])} feeds the engine an earlier run's results, not the rain"
        )
        yield document.problem(row.position, fault, "Check that the file is up to date")
    for gage in [] if rain_is_unused(document) else gages:
        if (
            gage.series
            and (depths := gage.depths()).any()
            and not gage.series.misses_period(seconds)
        ):
            is_event = np.ptp(gage.series.seconds[depths > 0]) <= LONGEST_EVENT_S
            within, whole = gage.depth_until(seconds), depths.sum()
            if within < whole * _MOST_OF_THE_RAIN * is_event or within == 0:
                ours, all_of_it = (
                    show(x * model.units.in_si("rainfall"), "rainfall") for x in (within, whole)
                )
                fault = f"only {ours} of the {all_of_it} at gage {gage.name} is simulated"
                yield document.problem(gage.row.position, fault, "Check the start and the end")
    if scaled := [storm.name for storm in model.storms if storm.scale != 1]:
        for section in ("DWF", "INFLOWS")[: 1 + scales_rain(document)]:
            for row in [row for row in document.rows(section) if keyword(row.get(1), ["FLOW"])][:1]:
                fault = f"the scale of storm {some_of(scaled)} leaves [{section}] as it is"
                yield document.problem(
                    row.position, fault, "Raise it in the model, if it should grow too"
                )
