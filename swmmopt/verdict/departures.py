"""The departures: criteria that the design file sets apart for one object, each with its reason."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from converters.inp.sections import fold
from converters.units import Dimension, Units
from swmmopt.criteria.families import flow_checks, geometry_checks
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.schema import Criteria
from swmmopt.settings.template import dimension_of
from swmmopt.settings.values import Limit
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.final_design import FinalDesign


class Departure(NamedTuple):
    """Its figures are in the model's units. A formula, a choice or a list of sizes is text."""

    object: str
    kind: str
    rule: str
    limit: float | str | None
    standard: float | str | None
    value: float | None  # that the design has
    unit: str
    reason: str


def departures(final: FinalDesign) -> list[Departure]:
    """List one departure for each object and key. The pieces of a conduit count as one object."""
    found = [*_of_pipes(final), *_of_nodes(final)]
    return list({one[:3]: one for one in reversed(found)}.values())[::-1]


def _least_freeboards(found: Assessment) -> Floats:
    """By node, the least distance from the water to the ground in any storm that may surcharge."""
    ground = found.basis.network.nodes.ground
    levels = [found.water_level(storm) for storm in found.peaks if storm.allows_surcharge]
    return np.asarray(ground - np.fmax.reduce([ground * np.nan, *levels]))


def _of_pipes(final: FinalDesign) -> Iterator[Departure]:
    if not (reasons := list(final.model.pipe_keys.reasons())):
        return
    basis, after, units = final.basis, final.after, final.model.units
    checks = [*flow_checks(basis, after.design, after.load), *geometry_checks(basis, after.design)]
    for link, key, reason in reasons:
        own = next(rules.criteria for rules in basis.own_rules if rules.links[link])
        dimension = dimension_of(Criteria.model_fields[key])
        values = (one.value[link] for one in checks if one.rule.name == key and one.applies[link])
        figures = (getattr(own, key), getattr(basis.settings.criteria, key), next(values, None))
        limit, standard, value = (_figure(one, dimension, units) for one in figures)
        name, unit = basis.network.links.whole[link], units.label(dimension) if dimension else ""
        yield Departure(name, "conduit", key, limit, standard, value, unit, reason)


def _of_nodes(final: FinalDesign) -> Iterator[Departure]:
    settings, units, nodes = final.model.settings, final.model.units, final.basis.network.nodes
    if not (given := {fold(name): one for name, one in settings.nodes.items() if one.reason}):
        return
    usual = [storm.freeboard for storm in final.basis.storms if storm.allows_surcharge]
    standard, achieved = (
        max(usual, default=settings.criteria.freeboard),
        _least_freeboards(final.after),
    )
    for name, whole, freeboard in zip(nodes.name, nodes.whole, achieved, strict=True):
        if (own := given.get(fold(name))) and own.reason:
            figures = (own.freeboard, standard, freeboard)
            limit, usually, value = (_figure(one, "length", units) for one in figures)
            unit = units.label("length")
            yield Departure(whole, "node", "freeboard", limit, usually, value, unit, own.reason)


def _figure(value: Any, dimension: Dimension | None, units: Units) -> Any:
    if isinstance(value, Limit):
        value = str(value) if value.constant is None else value.constant
    if isinstance(value, tuple):
        return ", ".join(f"{_figure(one, dimension, units):g}" for one in value)
    if isinstance(value, float) and dimension:
        return round(float(value) / units.in_si(dimension), 6) if np.isfinite(value) else None
    return value
