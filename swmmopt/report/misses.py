"""What a design misses, grouped by root cause, the worst first, each with its remedy."""

import math
from collections import defaultdict
from collections.abc import Iterator

from converters.problems import some_of
from converters.units import Units
from swmmopt.assets.schedule import in_model_units
from swmmopt.criteria.violation import Concern, Violation


def missed(violations: list[Violation], units: Units, room: int) -> list[str]:
    """A sentence for each cause. The first `room` include one on a pipe's own rules, if any."""
    groups: defaultdict[tuple[str, str], list[Violation]] = defaultdict(list)
    for one in violations:
        groups["" if one.concern is Concern.WATER else one.rule, one.cause].append(one)
    ranked = sorted(groups.values(), key=_gravity, reverse=True)
    evidence = [
        _lacking_evidence(one, units) for one in ranked if one[0].concern is Concern.EVIDENCE
    ]
    water = [_too_much_water(one, units) for one in ranked if one[0].concern is Concern.WATER]
    others = (one for one in ranked if one[0].concern > Concern.WATER)
    rules = [_rule_missed(one, units) for one in others]
    shown = max(room - len(evidence) - min(len(rules), 2), 1)
    return [*evidence, *water[:shown], *rules, *water[shown:]]


def _gravity(group: list[Violation]) -> tuple[float, int]:
    return _flood_volume(group), len(group)


def _flood_volume(group: list[Violation]) -> float:
    """The volume that these misses flood, in the storm in which that is greatest."""
    volumes: defaultdict[str | None, float] = defaultdict(float)
    for one in group:
        volumes[one.storm] += one.value * (one.rule == "flooding" and one.dimension == "volume")
    return max(volumes.values())


def _lacking_evidence(group: list[Violation], units: Units) -> str:
    first = group[0]
    storms = [one.storm for one in group if one.storm and one.storm != "model"]
    where = f" in storm {some_of(storms)}" * bool(storms)
    figures = f" ({_figures(first, units)})" * bool(first.limit)
    return _with_remedy(f"{first.rule.capitalize()}{where}{figures}: {first.cause}.", first)


def _too_much_water(group: list[Violation], units: Units) -> str:
    parts = []
    floods = [one for one in group if one.rule == "flooding"]
    if held_in := [one for one in floods if one.dimension == "length"]:
        head = units.show(max(one.value for one in held_in), "length")
        parts.append(f"flooding that SWMM holds in, {head} above the ground, at {_named(held_in)}")
    if spilled := [one for one in floods if one.dimension == "volume"]:
        volume = _flood_volume(spilled) / units.in_si("volume")
        amount = f"{volume:,.0f}" if volume >= 1 else "under 1"
        parts.append(f"flooding of {amount} {units.label('volume')} at {_named(spilled)}")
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
    why = "" if worst.is_as_given else f": {worst.cause}"
    return _with_remedy(f"{worst.rule} at {_named(group)} ({figures}){why}.", worst)


def _figures(one: Violation, units: Units) -> str:
    if not math.isfinite(one.value + one.limit):
        return "it cannot be computed"
    value, limit = (float(in_model_units(x, one.dimension, units)) for x in (one.value, one.limit))
    against = one.against.format(f"{limit:.5g}")
    return f"{value:.5g} {units.label(one.dimension)}".strip() + f" {against}"


def _with_remedy(sentence: str, one: Violation) -> str:
    return " ".join([sentence, *(f"{part}." for part in (one.remedy, one.figures) if part)])


def _named(group: list[Violation]) -> str:
    """The objects, each after its kind, since a node and a conduit may have the same name."""
    by_kind: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for one in group:
        by_kind[one.kind][one.name] = None
    return "; ".join(
        f"{kind}{'s' * (len(names) > 1)} {some_of(list(names))}" if kind != "model" else "the model"
        for kind, names in by_kind.items()
    )


def excused(advisories: list[Violation]) -> Iterator[str]:
    """A sentence for each kind of excuse, those for water levels first."""
    groups: defaultdict[str, list[Violation]] = defaultdict(list)
    for one in sorted(advisories, key=lambda one: one.concern):
        groups[one.excuse].append(one)
    for excuse, group in groups.items():
        if group[0].concern is Concern.WATER:
            yield f"{excuse}: {_named(group)}."
        else:
            names = some_of(list(dict.fromkeys(one.name for one in group)))
            yield f"{excuse} from {', '.join(dict.fromkeys(one.rule for one in group))}: {names}."
