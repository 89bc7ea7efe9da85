"""What the engine itself reported: the water that it ran, its step and its warnings."""

import math
from collections import defaultdict
from collections.abc import Iterator

from converters.problems import some_of
from swmmopt.design.outcome import Outcome
from swmmopt.engine.results import Simulation
from swmmopt.network.existing import gathered
from swmmopt.verdict.assessment import Assessment


def continuity(run: Simulation) -> str:
    if math.isfinite(run.continuity_error):
        return f"continuity error {run.continuity_error:z.2f}%"
    return "the run broke down"


def water_run(one: Assessment) -> Iterator[str]:
    """For each storm, what fell and what entered the network, beside what was asked for."""
    basis = one.basis
    volume_unit = basis.units.in_si("volume")
    for storm, run in one.runs.items():
        if storm.drawdown or not (run.is_swmm and (asked := basis.asked.get(storm))):
            continue
        parts = []
        if run.rain_depth is not None:
            wanted = (
                f" ({basis.units.show(asked.rain_depth, 'rainfall')} asked)"
                if asked.rain_depth
                else ""
            )
            parts.append(f"rain {basis.units.show(run.rain_depth, 'rainfall')}{wanted}")
        wanted = f" ({asked.inflow_volume / volume_unit:,.0f} asked)" if asked.inflow_volume else ""
        parts.append(
            f"inflow {run.inflow_volume / volume_unit:,.0f} {basis.units.label('volume')}{wanted}"
        )
        sentence = ", ".join(parts)
        yield (
            f"Storm {storm.name}: {sentence}."
            if len(one.runs) > 1
            else f"{sentence[0].upper()}{sentence[1:]}."
        )


def routing_steps(outcome: Outcome) -> Iterator[str]:
    own, before, after = outcome.before.basis.routing_step, outcome.before, outcome.after
    if outcome.is_design and after.routing_step not in (0, own):
        yield (
            f"ROUTING_STEP is cut from {own:g} s to {after.routing_step:g} s in the written file, "
            "since the run gained or lost too much water at the longer step."
        )
    if before.routing_step not in (0, own, after.routing_step):
        yield f"The figures before are from a routing step of {before.routing_step:g} s."
    elif outcome.has_before and outcome.is_design and before.runs and not before.conserves_water:
        yield "The figures before are rough: at no step tried did that run keep its water."


def engine_warnings(one: Assessment) -> list[str]:
    names: defaultdict[tuple[int, str], list[str]] = defaultdict(list)
    for warning in one.simulation.warnings if one.simulation else ():
        names[warning.number, warning.text].append(warning.name)
    return [
        f"SWMM warning {number:02}: {text} {some_of(objects)}".rstrip() + "."
        for (number, text), objects in names.items()
    ]


def newly_flooded(outcome: Outcome) -> list[str]:
    """The nodes that flood in some storm in which they did not as the model stood."""
    before, names, found = outcome.before, outcome.basis.network.nodes.name, []
    for storm, run in outcome.after.runs.items():
        if earlier := before.storm_named(storm.name):
            flooded = gathered(before.runs[earlier].flooded, outcome.basis.existing.nodes, False)
            found += names[run.flooded & ~flooded].tolist()
    return list(dict.fromkeys(found))
