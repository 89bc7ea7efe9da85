"""What a design misses, grouped by root cause, the worst first, each with its remedy."""

import math
from collections import defaultdict
from collections.abc import Iterator

from converters.problems import some_of
from converters.units import Units
from swmmopt.report.tables import in_model_units
from swmmopt.verdict.evidence import EVIDENCE_RULES
from swmmopt.verdict.rules import AS_GIVEN
from swmmopt.verdict.violation import Violation
from swmmopt.verdict.water_rules import FORCE_MAIN, NO_PIPE, WATER_RULES

_AGAINST = {
    "capacity": "flowing full, for a flow of {}",
    "diameters": "and not listed; the nearest is {}",
    "size_progression": "below a pipe of {}",
    "crown_rise": "above the crown that drains into it",
}


def missed(violations: list[Violation], units: Units, room: int) -> list[str]:
    """Among the first `room` sentences is one on a pipe's own rules, if any of those is missed."""
    groups: defaultdict[tuple[str, str], list[Violation]] = defaultdict(list)
    for one in violations:
        groups["" if one.rule in WATER_RULES else one.rule, one.cause].append(one)
    ranked = sorted(groups.values(), key=_gravity, reverse=True)
    evidence = [_lacking_evidence(one, units) for one in ranked if one[0].rule in EVIDENCE_RULES]
    water = [_too_much_water(one, units) for one in ranked if one[0].rule in WATER_RULES]
    others = (one for one in ranked if one[0].rule not in WATER_RULES + EVIDENCE_RULES)
    rules = [_rule_missed(one, units) for one in others]
    shown = max(room - len(evidence) - min(len(rules), 2), 1)
    return [*evidence, *water[:shown], *rules, *water[shown:]]


def _gravity(group: list[Violation]) -> tuple[float, int]:
    return _flood_volume(group), len(group)


def _flood_volume(group: list[Violation]) -> float:
    """In the storm that floods most."""
    volumes: defaultdict[str | None, float] = defaultdict(float)
    for one in group:
        volumes[one.storm] += one.value * (one.rule == "flooding")
    return max(volumes.values())


def _lacking_evidence(group: list[Violation], units: Units) -> str:
    first = group[0]
    storms = [one.storm for one in group if one.storm and one.storm != "model"]
    where = f" in storm {some_of(storms)}" * bool(storms)
    figures = f" ({_figures(first, units)})" * bool(first.limit)
    return _with_remedy(f"{first.rule.capitalize()}{where}{figures}: {first.cause}.", first)


def _too_much_water(group: list[Violation], units: Units) -> str:
    parts = []
    if floods := [one for one in group if one.rule == "flooding"]:
        volume = _flood_volume(floods) / units.in_si("volume")
        amount = f"{volume:,.0f}" if volume >= 1 else "under 1"
        parts.append(f"flooding of {amount} {units.label('volume')} at {_named(floods)}")
    flooded = {one.name for one in floods}
    for rule, words in (("freeboard", "too little freeboard"), ("surcharge", "surcharge")):
        if these := [
            one
            for one in group
            if one.rule == rule and not (one.kind == "node" and one.name in flooded)
        ]:
            parts.append(f"{words} at {_named(these)}")
    what = "; ".join(parts)
    return _with_remedy(f"{what[0].upper()}{what[1:]}. Cause: {group[0].cause}.", group[0])


def _rule_missed(group: list[Violation], units: Units) -> str:
    worst = max(group, key=lambda one: abs(one.value - one.limit))
    figures = f"{'at worst ' * (len(group) > 1)}{_figures(worst, units)}"
    why = "" if worst.cause == AS_GIVEN else f": {worst.cause}"
    return _with_remedy(f"{worst.rule} at {_named(group)} ({figures}){why}.", worst)


def _figures(one: Violation, units: Units) -> str:
    if not math.isfinite(one.value + one.limit):
        return "it cannot be computed"
    value, limit = (float(in_model_units(x, one.dimension, units)) for x in (one.value, one.limit))
    against = _AGAINST.get(one.rule, "against {}").format(f"{limit:.5g}")
    return f"{value:.5g} {units.label(one.dimension)}".strip() + f" {against}"


def _with_remedy(sentence: str, one: Violation) -> str:
    return f"{sentence} {one.remedy}." if one.remedy else sentence


def _named(group: list[Violation]) -> str:
    """A node and a conduit may have the same name."""
    by_kind: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for one in group:
        by_kind[one.kind][one.name] = None
    return "; ".join(
        f"{kind}{'s' * (len(names) > 1)} {some_of(list(names))}" if kind != "model" else "the model"
        for kind, names in by_kind.items()
    )


def excused(advisories: list[Violation]) -> Iterator[str]:
    by_design = {
        FORCE_MAIN: "Full by design, on a force main",
        NO_PIPE: "Listed by SWMM as surcharged, though no pipe meets there",
    }
    for cause, words in by_design.items():
        if these := [one for one in advisories if one.cause == cause]:
            yield f"{words}: {_named(these)}."
    advisories = [one for one in advisories if one.cause not in by_design]
    if planned := [one.name for one in advisories if one.rule == "surcharge"]:
        yield f"Basins back up into {some_of(list(dict.fromkeys(planned)))}, as planned."
    if advisories := [one for one in advisories if one.rule != "surcharge"]:
        names = some_of(list(dict.fromkeys(advisory.name for advisory in advisories)))
        rules = ", ".join(dict.fromkeys(advisory.rule for advisory in advisories))
        yield f"Kept pipes and their joins are excused from {rules}: {names}."
