"""Finding the cheapest dry design. The last drops are too fine for the estimates to see."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swmmopt.design.front.choices import undominated
from swmmopt.design.front.estimates import Estimate
from swmmopt.design.front.tried import Tried
from swmmopt.design.front.works import Works
from swmmopt.numerics.arrays import Ints
from swmmopt.verdict.assessment import Assessment

NEARLY_DRY = 0.01  # of today's flooding
_FAR_OFF = 1.25  # times the cost of a design that is nearly dry
_MOST_TRIMS = 200


class DryEnd(NamedTuple):
    tried: Tried
    dry_from: float  # the least cost of any dry design so far

    def next(self) -> list[Ints]:
        """One choice to run, or two while the dry end is far off."""
        wet = [
            (one, found) for one, found in self.tried.sound if found and one.cost < self.dry_from
        ]
        if not wet:  # the cure is free
            return []
        least = max(NEARLY_DRY, min(found for _, found in wet))
        nearly = [one for one, found in wet if found <= least]
        ways = [
            self._bisected(max(one.cost for one, _ in wet)),
            self._mended(nearly),
            self._trimmed(),
        ]
        is_far_off = (
            self.dry_from > _FAR_OFF * min(one.cost for one in nearly) and least <= NEARLY_DRY
        )
        return [one.choice for way in ways for one in way[:1]][: 1 + is_far_off]

    def _new(self, estimates: Iterator[Estimate]) -> list[Estimate]:
        cheaper = (one for one in estimates if one.cost < self.dry_from)
        return [one for one in cheaper if one.choice not in self.tried]

    def _bisected(self, wet_to: float) -> list[Estimate]:
        """Along the estimates' own front, which goes on beyond dry to more freeboard."""
        every = self.tried.estimates.all
        cost, trouble = np.array([(one.cost, one.trouble) for one in every]).T
        front = (every[k] for k in undominated(cost, trouble))
        between = self._new(
            one for one in front if one.cost > wet_to and one.flooding < NEARLY_DRY / 5
        )
        return between[len(between) // 3 :]

    def _mended(self, nearly: list[Estimate]) -> list[Estimate]:
        runs = ((one.choice, self.tried[one.choice]) for one in nearly)
        return self._likeliest(
            choice for pair in runs for choice in mended(self.tried.works, *pair)
        )

    def _trimmed(self) -> list[Estimate]:
        dry = [one for one, found in self.tried.sound if not found]
        if not dry:
            return []
        choice = min(dry, key=lambda one: one.cost).choice
        built, works = np.flatnonzero(choice)[:_MOST_TRIMS], np.arange(len(choice))
        return self._likeliest(choice - (works == work) for work in built)

    def _likeliest(self, choices: Iterator[Ints]) -> list[Estimate]:
        found = self._new(map(self.tried.estimates, choices))
        expected = self.tried.estimates.corrected(found) + [one.nearness for one in found]
        is_hopeful = (expected < NEARLY_DRY) | (self.dry_from == np.inf)
        return [found[k] for k in np.argsort(expected, kind="stable") if is_hopeful[k]]


def mended(works: Works, choice: Ints, run: Assessment) -> list[Ints]:
    """With larger options for what its floods are blamed on, for their way out, and for both."""
    network, floods = works.network, [one for one in run.violations if one.rule == "flooding"]
    blamed = np.isin(works.link, [one.limiting for one in floods])
    nodes = [*(network.nodes.index[one.name] for one in floods), *(one.at for one in floods)]
    way_out = np.isin(works.node, nodes)
    steps = (blamed, way_out, 2 * (blamed | way_out), blamed | way_out)
    return [works.completed(np.minimum(choice + more, works.last)) for more in steps]
