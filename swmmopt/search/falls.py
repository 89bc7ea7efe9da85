"""The criteria on flow, turned round: the fall that a pipe of each size needs, and may have."""

from collections.abc import Callable

import numpy as np

from swmmopt.arrays import Floats, Ints
from swmmopt.forms import Forms
from swmmopt.hydraulics import section
from swmmopt.hydraulics.capacity import friction_of
from swmmopt.hydraulics.normal_flow import Barrel, flow_named, slope_where
from swmmopt.search.demands import Demands
from swmmopt.study import Study


def needed_full_flow(
    study: Study, forms: Forms, diameter: Floats, demands: Demands, links: Ints
) -> Floats:
    """Of one barrel, for fill and risk. `links` and `diameter` broadcast."""
    barrels = forms.barrels[links]
    flow, low_flow = demands.flow[links] / barrels, demands.low_flow[links] / barrels
    max_fill = study.settings.criteria.max_fill
    fill = np.minimum(max_fill(D=diameter, Q=flow), max_fill(D=diameter, Q=low_flow))
    safety_factor = study.exposure.least_safety_factor[links] if study.exposure else 0.0
    for_fill = (study.must_carry | (fill < 1)) / section.flow_at_fill(fill)
    least = 0.0 if demands.least_capacity is None else demands.least_capacity[links] / barrels
    return np.asarray(np.maximum(flow * np.maximum(for_fill, safety_factor), least))


class Falls:
    """By pipe and size. A limit that varies with the flow must hold at both ends of its range."""

    def __init__(
        self, study: Study, forms: Forms, demands: Demands, sizes: Floats, links: Ints
    ) -> None:
        self._forms = forms
        self._study, self._demands, self._sizes = study, demands, sizes
        self._links = links = links[:, None]
        self._criteria = study.settings.criteria
        self._friction = friction_of(study.network, forms).of(links)
        self._length = study.network.links.length[links]
        self._barrels = forms.barrels[links]
        self._flows = [flow[links] / self._barrels for flow in (demands.low_flow, demands.flow)]

    def for_capacity(self) -> Floats:
        return self._carrying(
            needed_full_flow(self._study, self._forms, self._sizes, self._demands, self._links)
        )

    def at_even_odds(self) -> Floats:
        factor = self._study.exposure.curve.even_odds if self._study.exposure else 0.0
        return self._carrying(factor * self._demands.load[self._links] / self._barrels)

    def least(self) -> Floats:
        criteria, slope = self._criteria, np.zeros(1)
        dry = self._study.dry_flow[self._links] / self._barrels
        for flow in self._flows:
            at = flow_named(criteria.min_velocity_at, flow, dry)
            velocity, shear, least = (
                limit(D=self._sizes, Q=flow)
                for limit in (criteria.min_velocity, criteria.min_shear, criteria.min_slope)
            )
            cleansing = self._slope_for_velocity(velocity, at)
            if shear.any():
                cleansing = np.maximum(cleansing, self._slope_where(Barrel.shear, at, shear))
            if at is not None:
                cleansing = np.where(at > 0, cleansing, 0.0)
            slope = np.maximum(slope, np.maximum(cleansing, least))
        return np.asarray(slope * self._length)

    def most(self) -> Floats:
        criteria, slope = self._criteria, np.full(1, np.inf)
        for flow in self._flows:
            at = flow_named(criteria.max_velocity_at, flow)
            velocity = criteria.max_velocity(D=self._sizes, Q=flow)
            slope = np.minimum(slope, self._slope_for_velocity(velocity, at))
        return np.asarray(slope * self._length)

    def _carrying(self, flow: Floats) -> Floats:
        return (
            self._friction.slope(self._sizes, flow / self._friction.area(self._sizes))
            * self._length
        )

    def _slope_for_velocity(self, velocity: Floats, flow: Floats | None) -> Floats:
        if flow is None:
            return self._friction.slope(self._sizes, velocity)
        return self._slope_where(Barrel.velocity, flow, velocity)

    def _slope_where(
        self, value: Callable[[Barrel, Floats | None], Floats], flow: Floats | None, target: Floats
    ) -> Floats:
        return slope_where(lambda barrel: value(barrel, flow), target, self._sizes, self._friction)
