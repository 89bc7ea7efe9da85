"""What is wrong with the keys on LID, and the limits that the LID in a file misses."""

from collections.abc import Iterator

from converters.inp.design_rain import loaded_nodes
from converters.inp.lid import Subcatchment
from converters.problems import Problem
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.hydrology.water_quality import NEARLY_ALL
from swmmopt.model.lid_kinds import KINDS
from swmmopt.model.model import Model
from swmmopt.settings.kinds import is_named

_ROUNDING = 1.001


def faults(model: Model) -> Iterator[Problem]:
    settings, green, problem = model.settings, model.green, model.design_file.problem
    yield from green.faults
    if is_named("lid", settings.search.resize) and not settings.lid:
        remedy = 'Add a table [[lid]] to the design file, such as control = "bioretention"'
        yield problem(("search", "resize"), "no LID is offered", remedy)
    if not (settings.lid or model.retention):
        return
    key = ("lid",) if settings.lid else ("water_quality", "retain")
    what, areas = "LID" if settings.lid else "retain", model.loading.catchments
    methods = [areas.by(storm.rain.method if storm.rain else None) for storm in model.storms]
    ours = set(loaded_nodes(model.tables.document)[0].values())
    needs_areas = model.retention or not green.subcatchments or any(green.offers[k] for k in ours)
    if needs_areas and model.loading.names and not all(one.are_swmms_own for one in methods):
        fault = f"{what} needs SWMM's own subcatchments, and these areas have another runoff method"
        remedy = 'Under [runoff], set method = "reservoir", with Horton\'s or constant infiltration'
        yield problem(key, fault, remedy)
    elif not any(one.area > 0 for one in green.subcatchments.values()):
        fault = f"{what} needs subcatchments, and this model has none"
        yield problem(key, fault, "Give its nodes areas, or remove this from the design file")
    elif model.seeks_lid and settings.record and not settings.seeks_less_overflow:
        yield problem(key, "LID cannot be chosen over a [record]", "List its events as [[storms]]")
    elif model.seeks_lid and not (green.faults or green.placed):
        fitting = {green.offers[k][c].keys for k in green.subcatchments for c in green.room(k)}
        for number, keys in enumerate(settings.lid):
            if keys not in fitting:
                fault = f"not one unit of {keys.control} fits in any of its subcatchments"
                remedy = "Lower unit_area, or raise max_share or max_units"
                yield problem(("lid", number), fault, remedy)


def misses(model: Model) -> Iterator[Violation]:
    for one in model.green.subcatchments.values():
        if any(usage.is_placed for usage in one.lid):
            yield from _in_a_subcatchment(model, one)
    reached = model.retained
    if model.retention and reached is not None and reached < model.retention * NEARLY_ALL:
        cause = "the rest of that rain runs off"
        remedy = "Permit more LID under [[lid]], in every paved subcatchment, and use --resize lid"
        yield Violation(
            Concern.DISCHARGE,
            "model",
            "model",
            "retain",
            reached,
            model.retention,
            "rainfall",
            cause,
            remedy,
        )


def _in_a_subcatchment(model: Model, one: Subcatchment) -> Iterator[Violation]:
    def over(rule: str, value: float, limit: float, cause: str) -> Iterator[Violation]:
        if value > limit * _ROUNDING:
            remedy = "Correct its row of [LID_USAGE], or the limit in the design file"
            yield Violation(
                Concern.SURFACE, "model", "model", rule, value, limit, "area", cause, remedy
            )

    most = model.settings.green.max_share * one.area
    yield from over("lid_space", one.lid_area, most, f"the LID in {one.name} takes too much of it")
    for usage in (usage for usage in one.lid if usage.is_placed):
        offer, name = model.green.offer_for(usage), f"the {usage.control.name} in {one.name}"
        if offer:
            most = min(offer.space, offer.most_units * usage.unit_area)
            most = offer.space if offer.keys.max_units is None else most
            yield from over("lid_space", usage.area, most, f"{name} is larger than permitted")
        if not offer or offer.keys.treats is None:
            most = KINDS[usage.control.type].capture * usage.area
            cause = f"more paved area drains to {name} than its capture ratio permits"
            yield from over("capture_ratio", usage.treats * one.paved_area, most, cause)
