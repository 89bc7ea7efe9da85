"""The departures with which a design that misses some rules would pass, each as tight as it is."""

import math
from typing import Any

import numpy as np

from converters.units import Dimension, Units
from swmmopt.criteria.violation import Violation
from swmmopt.design.advice.ways import Keys
from swmmopt.model.model import Model
from swmmopt.verdict.assessment import Assessment

# By rule, the key of one object that moves its limit. Flooding has none.
_KEYS = {
    "size_progression": "shrink_above",
    "crown_rise": "max_crown_rise",
    "slope": "max_adverse_slope",
} | {
    rule: rule
    for rule in (
        "min_cover", "max_depth", "min_velocity", "max_velocity", "diameters", "max_fill",
        "max_flow_ratio", "min_slope", "max_slope", "min_shear", "max_spacing", "freeboard",
    )
}  # fmt: skip
_DIGITS = 3


def can_be_departed_from(miss: Violation) -> bool:
    """Whether some key would excuse this miss. Nothing may stand above the ground."""
    is_above_ground = miss.rule in ("min_cover", "freeboard") and miss.value < 0
    return miss.rule in _KEYS and math.isfinite(miss.value) and not is_above_ground


def departures_for(found: Assessment) -> Keys:
    """The keys of [conduits] and [nodes] that move each missed limit just past the design."""
    keys: Keys = {}
    misses = filter(can_be_departed_from, found.violations)
    for miss in sorted(misses, key=lambda one: abs(one.value - one.limit)):
        own = keys.setdefault(f"{miss.kind}s", {}).setdefault(miss.name, {})
        own[_KEYS[miss.rule]] = _limit_for(miss, found.basis.units)
        causes = (one.cause for one in found.violations if one[1:3] == miss[1:3])
        own["reason"] = "; ".join(dict.fromkeys(map(_as_a_reason, causes)))
    return keys


def too_shallow_for_freeboard(model: Model) -> Keys:
    """Give no freeboard to each manhole that is less deep than it, so that surcharge can be set."""
    nodes, freeboard = model.network.nodes, model.settings.criteria.freeboard
    is_shallow = nodes.needs_cover & (nodes.ground - nodes.floor <= freeboard + 1e-6)
    own = {"freeboard": 0, "reason": "The manhole is less deep than the freeboard"}
    return {"nodes": dict.fromkeys(nodes.name[is_shallow], own)} if is_shallow.any() else {}


def _limit_for(miss: Violation, units: Units) -> Any:
    if miss.dimension == "diameter":
        size = float(f"{miss.value / units.in_si('diameter'):.7g}")
        return [size] if miss.rule == "diameters" else size
    if miss.rule == "slope":
        return _rounded(-miss.value, "ratio", units, upwards=True)
    return _rounded(miss.value, miss.dimension, units, upwards=miss.value > miss.limit)


def _rounded(value: float, dimension: Dimension, units: Units, upwards: bool) -> float:
    if (number := value / units.in_si(dimension)) <= 0:
        return 0.0
    places = _DIGITS - 1 - math.floor(math.log10(number))
    whole = (np.ceil if upwards else np.floor)(round(number * 10.0**places, 6))
    return float(round(whole / 10.0**places, places))


def _as_a_reason(cause: str) -> str:
    return cause[0].upper() + cause[1:]
