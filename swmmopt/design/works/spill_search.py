"""The cheapest works against spills: chosen on the estimates, and each confirmed by the engine."""

import logging
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from converters.problems import counted
from swmmopt.assets.works import Change, Survey
from swmmopt.criteria.overflows import limits_by_overflow
from swmmopt.criteria.violation import Concern
from swmmopt.design.front.points import breaks_a_limit
from swmmopt.design.outcome import Outcome
from swmmopt.design.routing_step import effort
from swmmopt.design.works.balance import Balance
from swmmopt.design.works.catalogue import Catalogue
from swmmopt.design.works.estimates import Estimate, Estimates
from swmmopt.design.works.evolution import Evolution, Goal
from swmmopt.design.works.pools import Pools
from swmmopt.design.works.trials import Trials, new_misses
from swmmopt.engine.runner import Engine
from swmmopt.hydrology.storms import Storm
from swmmopt.network.network import named
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.assessment import Assessment

log = logging.getLogger("swmmopt")

# How many estimates a search makes: more for more works, but fewer where each takes long.
_FOR_EACH_WORK, _FEWEST, _TIMES_THEIR_SIZE = 1200, 3000, 6e8
_FRESH_STARTS = 4
# Each round runs a lean and a safe design. These are their margins, as parts of today's spill.
_FIRST_MARGINS, _LATER_MARGINS = (0.0, 0.012), np.array([0.0004, 0.002])
_OF_THE_ERROR = np.array([0.4, 1.2])  # of the last round's estimates, if that is more
_MORE_INFLOW = 0.03  # with which the safe design must still spill seldom enough
_SLOW_RUN = 2e7  # links times steps, from which a third round seldom saves enough for its time
_WIDER = 4  # times those margins, after a round in which even the safe design missed a target
_ROUNDS_TO_SAVE, _MOST_ROUNDS, _WORTH_A_RUN = 3, 6, 0.995


class SpillSearch:
    def __init__(
        self, trials: Trials, base: Outcome, changes: Sequence[Change], storm: Storm | None = None
    ) -> None:
        """Lessen the overflow of `base`, which has these changes, or its flooding in `storm`."""
        self._trials, self._base, self._changes = trials, base, changes
        found, model, is_for_overflow = base.after, base.model, storm is None
        self._storm = storm or next(one for one in found.runs if one.is_as_given)
        trials.workers.progress.begin("Estimating")
        has_tanks = is_for_overflow and bool(model.settings.storage)
        self.pools = pools = Pools(model, found.runs[self._storm], has_tanks)
        pipes = (
            np.isin(np.arange(len(model.network.links)), pools.link)
            & ~model.network.overflow_branches
        )
        ends = [
            *model.network.links.down[pools.link],
            *np.flatnonzero(
                named(model.network.nodes.name, [one.end for one in model.settings.relief])
            ),
        ]
        pipes[[link for node in ends for link in pools.path_below(node)]] = True
        # Pipes that are all new are not enlarged one by one, but designed again afterwards.
        self._is_retrofit = model.settings.search.retrofit
        pipes &= self._is_retrofit | model.network.throttles
        self.catalogue = Catalogue(model, Survey(found, pipes, pools.zone))
        self.tried: dict[bytes, Assessment] = {self.catalogue.nothing.tobytes(): found}
        if not len(self.catalogue):
            return
        log.info("Estimating what %s would remove", counted(len(self.catalogue), "work"))
        nodes, keys = model.network.nodes, model.settings.overflows
        self._pools_of = [
            np.flatnonzero(
                (pools.node >= 0)
                & (named(nodes.whole, [name]) | named(nodes.name, [name]))[pools.node]
                & nodes.is_overflow[pools.node]
            )
            for name in (found.spilled.names if found.spilled else ())
        ]
        counted_pools = self._pools_of if keys and keys.max_spills is not None else []
        balance = Balance(
            pools,
            self.catalogue,
            engine := Engine(model, trials.workers),
            self._storm,
            counted_pools,
        )
        trials.other_runs += engine.run_count
        self.estimates = Estimates(
            found, self._storm, pools, self.catalogue, balance, is_for_overflow
        )
        self.evolution = Evolution(self.estimates, trials.workers)
        most = max(_TIMES_THEIR_SIZE / balance.size, _FEWEST)
        self.effort = int(
            min(
                _FOR_EACH_WORK * len(self.estimates.free),
                most,
                _FEWEST * len(self.estimates.free) ** 2 / 10,
            )
        )

    def run(self, choices: Sequence[Ints]) -> None:
        """Have the engine run those of these choices that it has not, and learn from each."""
        new = list(
            {one.tobytes(): one for one in choices if one.tobytes() not in self.tried}.values()
        )
        for first in range(0, len(new), 2):  # so that a stop loses little
            pair = new[first : first + 2]
            for choice, found in zip(
                pair,
                self._trials.run(self._base, self.catalogue, pair, self._changes),
                strict=False,
            ):
                self.tried[choice.tobytes()] = found
                self.estimates.learn(choice, found)
        self._trials.workers.progress.begin("Estimating")

    def is_harmless(self, found: Assessment) -> bool:
        base = self._base.after
        if found is base:
            return True
        limits = breaks_a_limit(base, found, (Concern.DISCHARGE,))
        return not (new_misses(base, found) or found.is_worse_than(base) or limits)

    def best(self) -> tuple[Ints, Assessment]:
        """The run that comes nearest to the targets and does no harm; of equals, the cheapest."""
        harmless = {key: one for key, one in self.tried.items() if self.is_harmless(one)}
        key = min(harmless, key=lambda key: (missed_by(harmless[key]), harmless[key].objective))
        return np.frombuffer(key, np.int64), harmless[key]

    def in_need_of_pipes(self) -> list[Assessment]:
        """If no harmless run meets the targets: the cheapest and the driest of those that do."""
        met = [one for one in self.tried.values() if not missed_by(one)] * bool(
            missed_by(self.best()[1])
        )
        picks = (
            min(met, key=key)
            for key in (attrgetter("objective"), attrgetter("overflow_volume"))
            if met
        )
        return list({one.digest: one for one in picks}.values())

    def reach_the_targets(self) -> None:
        margins, widening = list(_FIRST_MARGINS), 1
        rounds_to_save = _ROUNDS_TO_SAVE - (effort(self._base.after.runs.values()) > _SLOW_RUN)
        for number in range(_MOST_ROUNDS * bool(len(self.catalogue))):
            choice, best = self.best()
            waiting = [] if self._is_retrofit else self.in_need_of_pipes()
            if any(
                Concern.STRUCTURE not in {miss.concern for miss in new_misses(best, one)}
                for one in waiting
            ):
                return
            if (has_passed := not missed_by(best)) and number >= rounds_to_save:
                return
            goals, fresh = [self._goal(margin) for margin in margins], _FRESH_STARTS * (not number)
            lean = self.evolution.cheapest(goals[0], self.effort // (1 if fresh else 6), fresh)
            self.estimates.caution = _MORE_INFLOW * widening
            found = [lean, self.evolution.cheapest(goals[1], self.effort // 12)]
            self.estimates.caution = 0.0
            if has_passed:
                found = [
                    one for one in found if one.cost < _WORTH_A_RUN * self.catalogue.cost(choice)
                ]
            is_out_of_reach = goals[0](lean) > margins[0] or lean.harm
            has_run_it = lean.choice.tobytes() in self.tried or number >= _ROUNDS_TO_SAVE
            if not found or (is_out_of_reach and has_run_it and best is not self._base.after):
                return
            self.run([one.choice for one in found])
            safe = self.tried.get(found[-1].choice.tobytes())
            widening *= _WIDER if number and safe and missed_by(safe) and not has_passed else 1
            errors = [
                abs(run.overflow_volume - one.spilled[self.estimates.is_overflow].sum())
                for one in found
                if (run := self.tried.get(one.choice.tobytes()))
            ]
            error = max(errors, default=0) / self.estimates.today * bool(number)
            margins = np.maximum(_LATER_MARGINS * widening, _OF_THE_ERROR * error).tolist()

    def _goal(self, margin: float) -> Goal:
        """The design file's targets, with this part of today's spill to spare."""
        estimates, base = self.estimates, self._base.after
        keys, spilled, today = base.basis.settings.overflows, base.spilled, self.estimates.today
        assert keys and spilled
        total = keys.max_volume if isinstance(keys.max_volume, float) else np.inf
        if keys.reduce_by:
            total = min(total, (base.basis.overflow_before or 0) * (1 - keys.reduce_by))
        if keys.min_capture:
            latest = min(
                (one.spilled for one in self.tried.values() if one.spilled),
                key=lambda one: abs(one.capture - (keys.min_capture or 0)),
            )
            flooding = latest.lost - latest.volume.sum()
            total = min(total, (1 - keys.min_capture) * (latest.treated + latest.lost) - flooding)
        total = max(total - margin * today, 0)
        own = limits_by_overflow(
            spilled.names, keys.max_volume if isinstance(keys.max_volume, dict) else None
        )
        own = np.maximum(own - margin * spilled.volume, 0)
        limited = [(self._pools_of[k], own[k]) for k in np.flatnonzero(np.isfinite(own))]
        counts = np.floor(
            limits_by_overflow(spilled.names, keys.max_spills) * (spilled.years or 1) + 1e-9
        )

        def goal(one: Estimate) -> float:
            excess = [one.spilled[pools].sum() - limit for pools, limit in limited]
            excess += [one.spilled[estimates.is_overflow].sum() - total] * bool(total < np.inf)
            for volumes, allowed in zip(
                one.spills, counts[: len(one.spills)] - one.uncounted, strict=True
            ):
                if allowed < np.inf:
                    excess.append(_beyond(volumes, max(int(allowed), 0), today))
            return float(sum(x for x in excess if x > 0) or max(excess, default=0)) / today

        return goal


def _beyond(volumes: Floats, allowed: int, today: float) -> float:
    """The volume of the smallest spills, which must go if only so many are to be left."""
    more = len(volumes) - allowed
    return float(volumes[:more].sum() + 1e-4 * today * more) if more > 0 else 0.0


def missed_by(found: Assessment) -> float:
    """How far a design misses its limits on overflow and on discharge, as a sum of ratios."""
    concerns = (Concern.OVERFLOW, Concern.DISCHARGE)
    misses = [miss for miss in found.violations if miss.concern in concerns]
    scale = found.basis.overflow_before or 1
    return sum(
        abs(miss.value - miss.limit)
        / (
            scale
            if miss.dimension == "volume"
            else max(miss.limit, 1 if miss.dimension == "ratio" else 1e-9)
        )
        for miss in misses
    )
