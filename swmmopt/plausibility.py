"""Values that the engine accepts but no engineer would mean, found before any search."""

from collections.abc import Iterable, Iterator

import numpy as np

from converters.inp.dynamic_wave import LONGEST_DYNAMIC_STEP_S
from converters.inp.period import routing_step
from converters.problems import Problem
from swmmopt.arrays import Floats
from swmmopt.network import PLAUSIBLE_ROUGHNESS
from swmmopt.routing.peaks import Loads
from swmmopt.study import Study

_MOST_DIAMETER = 10.0
_MOST_LENGTH = 20_000.0
_MOST_MANHOLE_DEPTH = 150.0


def implausible_values(study: Study) -> Iterator[Problem]:
    network, show = study.network, study.units.show
    links, nodes, old = network.links, network.nodes, network.original
    least, most = PLAUSIBLE_ROUGHNESS
    for link in np.flatnonzero(links.is_pipe & ~links.has_plausible_roughness).tolist():
        fault = f" has a Manning n of {links.roughness[link]:g}, and is left as it is"
        remedy = f"Pipes have about 0.013; give a value from {least} to {most}"
        yield study.link_problem(link, fault, remedy)
    for link in np.flatnonzero(links.is_pipe & (old.diameter > _MOST_DIAMETER)).tolist():
        fault = f" has a diameter of {show(old.diameter[link], 'length')}"
        remedy = f"Check it: SWMM reads diameters in {study.units.label('length')}"
        yield study.link_problem(link, fault, remedy)
    for link in np.flatnonzero(links.is_pipe & (links.length > _MOST_LENGTH)).tolist():
        fault = f" is {show(links.length[link], 'length')} long"
        yield study.link_problem(link, fault, "Check its length")
    document = study.tables.document
    if (step := routing_step(document)) > LONGEST_DYNAMIC_STEP_S:
        position = document.option_rows("ROUTING_STEP")[-1].position
        fault = f"ROUTING_STEP is {step:g} s, which can make dynamic wave lose water"
        yield document.problem(position, fault, "Try 30 s or less")
    depth = nodes.ground - nodes.floor
    for node in np.flatnonzero(nodes.needs_cover & (depth > _MOST_MANHOLE_DEPTH)).tolist():
        fault = f"{network.node_label(node)} is {show(depth[node], 'length')} deep"
        remedy = "Check that its maximum depth is a depth, and not the level of its rim"
        yield study.tables.document.problem(
            study.tables.nodes["position"].iloc[node], fault, remedy
        )


def loads_at_outfalls(study: Study, loads: Iterable[Loads]) -> Iterator[Problem]:
    """Water that enters at an outfall leaves at once, even where a link leads on from there."""
    network = study.network
    is_loaded = np.any([one.inflow.max(axis=1) > 0 for one in loads], axis=0)
    for node in np.flatnonzero(is_loaded & (network.nodes.kind == "outfall")).tolist():
        if network.leaving[node]:
            fault = f"the inflow at {network.node_label(node)} never enters the link that leaves it"
            position = study.tables.nodes["position"].iloc[node]
            yield study.tables.document.problem(position, fault, "Make it a junction")


def storms_cut_short(study: Study, loads: Iterable[Loads]) -> Iterator[Problem]:
    for total in (one.inflow.sum(axis=0) for one in loads):
        if total[-1] >= total.max() and total[-1] > 1.02 * total[len(total) * 9 // 10 - 1] > 0:
            fault = "the inflow is still rising when the simulation ends"
            yield study.tables.document.problem(None, fault, "Let it run past the peak")
            return


def implausible_flows(study: Study, flow: Floats) -> Iterator[Problem]:
    criteria, show = study.settings.criteria, study.units.show
    largest = np.array(criteria.diameters[-1])
    forms = study.network.original.forms
    barrels, area = forms.barrels, np.pi / 4 * largest**2 * forms.area_ratio
    most = area * criteria.max_velocity(D=largest, Q=flow / barrels) * barrels
    for link in np.flatnonzero(study.scope.size_free & (flow > most)).tolist():
        fault = (
            f" has to carry {show(flow[link], 'flow')}, but the largest size, "
            f"{show(float(largest), 'diameter')}, takes {show(most[link], 'flow')} at max_velocity"
        )
        remedy = "Check the inflows and FLOW_UNITS, add barrels, or offer larger diameters"
        yield study.link_problem(link, fault, remedy)
