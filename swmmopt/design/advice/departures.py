"""The departures with which a design that misses some rules would pass, each as tight as it is."""

import math
from collections import defaultdict

from converters.units import Units
from swmmopt.criteria.violation import Violation
from swmmopt.design.advice.ways import Keys
from swmmopt.model.model import Model
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.verdict.assessment import Assessment

# The rules whose limit is a key of one object, under the rule's own name.
_OWN_KEYS = {
    "min_cover", "max_depth", "min_velocity", "max_velocity", "diameters", "max_fill",
    "max_flow_ratio", "min_slope", "max_slope", "min_shear", "max_spacing", "freeboard",
    "max_headwater", "max_spread", "channel_freeboard",
}  # fmt: skip
_OTHER_KEYS = {"size_progression": "shrink_above", "crown_rise": "max_crown_rise"}
# The keys that say how far a rule's figure may be below zero.
_KEYS_BELOW_ZERO = {
    "slope": "max_adverse_slope",
    "min_cover": "max_exposure",
    "curb": "max_over_curb",
}
_DIGITS = 3
_JUST_LEVEL = 1e-6  # a pipe with no fall misses the rule on slope too, by nothing


def can_be_departed_from(miss: Violation) -> bool:
    """Whether some key would permit this miss. None permits water over a rim or a bank."""
    is_over_a_bank = miss.rule == "channel_freeboard" and miss.value < 0
    is_known = miss.rule in {*_OWN_KEYS, *_OTHER_KEYS, *_KEYS_BELOW_ZERO}
    return is_known and math.isfinite(miss.value) and not is_over_a_bank


def departures_for(found: Assessment) -> Keys:
    """The keys of [conduits] and [nodes] that move each missed limit just past the design."""
    keys: Keys = {}
    by_object: defaultdict[tuple[str, str], list[Violation]] = defaultdict(list)
    for miss in filter(can_be_departed_from, found.violations):
        by_object[f"{miss.kind}s", miss.name].append(miss)
    for (table, name), misses in by_object.items():
        own = keys.setdefault(table, {})[name] = {}
        for miss in sorted(misses, key=lambda one: abs(one.value - one.limit)):
            own.update(_key_for(miss, found.basis.units))
        parts = (part for miss in misses for part in (miss.cause, miss.figures) if part)
        own["reason"] = ". ".join(dict.fromkeys(part[0].upper() + part[1:] for part in parts))
    return keys


def too_shallow_for_freeboard(model: Model) -> Keys:
    """Give no freeboard to each manhole that is less deep than it, so that surcharge can be set."""
    nodes, freeboard = model.network.nodes, model.settings.criteria.freeboard
    is_shallow = nodes.needs_cover & (nodes.ground - nodes.floor <= freeboard + 1e-6)
    own = {"freeboard": 0, "reason": "The manhole is less deep than the freeboard"}
    return {"nodes": dict.fromkeys(nodes.name[is_shallow], own)} if is_shallow.any() else {}


def _key_for(miss: Violation, units: Units) -> Keys:
    value, key = miss.value / units.in_si(miss.dimension), _OTHER_KEYS.get(miss.rule, miss.rule)
    if miss.dimension == "diameter":
        size = float(f"{value:.7g}")
        return {key: [size] if miss.rule == "diameters" else size}
    if miss.rule in _KEYS_BELOW_ZERO and (
        miss.value < -LEVEL_TOLERANCE / 2 or miss.rule != "min_cover"
    ):
        return {_KEYS_BELOW_ZERO[miss.rule]: _rounded(max(-value, _JUST_LEVEL), upwards=True)}
    limit = _rounded(value, upwards=miss.value > miss.limit)
    return {key: limit if miss.rule == "freeboard" else max(limit, 0.0)}


def _rounded(value: float, upwards: bool) -> float:
    """Round to three significant digits."""
    places = _DIGITS - 1 - math.floor(math.log10(abs(value) or 1))
    whole = (math.ceil if upwards else math.floor)(round(value * 10.0**places, 6))
    return round(whole / 10.0**places, places)
