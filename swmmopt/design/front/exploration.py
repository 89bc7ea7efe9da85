"""Spending a few dozen runs of the engine where the estimates promise the most."""

import logging
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from swmmopt.design.budget import OutOfRounds
from swmmopt.design.evaluator import Evaluator
from swmmopt.design.front.choices import BEYOND_THE_LAST, Breeder, ample, area_gained, descent
from swmmopt.design.front.dry_end import NEARLY_DRY, DryEnd
from swmmopt.design.front.measure import Measure
from swmmopt.design.front.points import Front, Project, efficient
from swmmopt.design.front.programme import programme
from swmmopt.design.front.tried import AT_ONCE, Tried
from swmmopt.numerics.arrays import Ints
from swmmopt.verdict.assessment import Assessment

log = logging.getLogger("swmmopt")

_MOST_RUNS, _LEAST_OF_OUR_OWN = 60, 30  # for each storm, with those of the retrofit and without
_PHASE_RUNS = 4
_FIRST = (0.2, 0.04, 0.0)  # of today's flooding: the runs that the estimates are fitted to
_OPTIMISM = (0.0, 0.2, 0.6)
_OF_USE = 0.01  # of today's flooding
_LEAST_GAIN = 1e-5  # of the whole area of cost and flooding
_BEYOND_NEARLY_DRY = 1.15  # times its cost, up to which a gain counts


def explore(
    evaluator: Evaluator,
    retrofits: Sequence[Assessment],
    phase_count: int | None = None,
) -> Front:
    """Find the front. The best of `retrofits` comes first. A stop keeps the finished runs."""
    before, simulator = evaluator.before(), evaluator.simulator
    measure, workers = Measure.of(before), simulator.engine.workers
    phase_count = phase_count or _PHASE_RUNS
    own, phases, projects = list[Assessment](), [before], list[Project]()
    used = simulator.engine.run_count // len(before.runs) + bool(simulator.model.baseline_peaks)
    if measure(before) and not workers.stopped_by:
        with workers.until_stopped(), suppress(OutOfRounds):
            workers.progress.begin("Estimating")
            own = (tried := Tried(evaluator, measure, retrofits)).own
            most_runs = max(_MOST_RUNS - used, _LEAST_OF_OUR_OWN)
            breeder = _begin(tried)
            _improve(tried, breeder, most_runs - min(phase_count, most_runs // 3), most_runs)
            phases, projects = programme(tried, phase_count)
            _improve(tried, breeder, most_runs, most_runs)
    return Front(measure, efficient(measure, [before, *own, *retrofits]), phases, projects, own)


def _begin(tried: Tried) -> Breeder:
    """Search briefly on the estimates, fit them to a few engine runs, and then search at length."""
    estimates, upgrades, effort = tried.estimates, tried.upgrades, tried.estimates.effort // 8
    log.info("Estimating what %d works would remove", len(upgrades))
    descent(estimates, upgrades, ample(estimates, upgrades, in_place=True), effort, whole=False)
    (breeder := Breeder(estimates, upgrades)).breed(effort)
    best = breeder.best(estimates.all)
    if wet := [one for one in best if one.flooding and one.cost]:
        tried.run([min(wet, key=lambda one: abs(one.flooding - part)).choice for part in _FIRST])
    estimates.refit()
    for one in best:
        estimates(one.choice)
    descent(estimates, upgrades, ample(estimates, upgrades), effort, whole=False)
    breeder.breed(2 * effort)
    return breeder


def _improve(tried: Tried, breeder: Breeder, until: int, most_runs: int) -> None:
    while (left := until - len(tried.own)) > 0 and (chosen := _next(tried, min(left, AT_ONCE))):
        tried.run(chosen)
        breeder.breed(tried.estimates.effort // 2 * AT_ONCE // most_runs)


def _next(tried: Tried, count: int) -> list[Ints]:
    """Choose what to run next: a cheap choice at first, dry ones, and those that improve the front
    most.
    """
    estimates, chosen = tried.estimates, []
    if not (new := [estimate for estimate in estimates.all if estimate.choice not in tried]):
        return []
    cost, flooding = np.array([one.cost for one in new]), estimates.corrected(new)
    stairs = [(one.cost, found) for one, found in tried.sound]
    stairs += [
        (assessment.bill.total, tried.flooding(assessment)) for assessment in tried.retrofits
    ]
    useful_from = min((at for at, found in stairs if found < 1 - _OF_USE), default=np.inf)
    if (
        len(tried.own) <= len(_FIRST)
        and (is_of_use := (flooding < 1 - _OF_USE) & (cost < useful_from)).any()
    ):
        chosen.append(new[int(np.where(is_of_use, cost, np.inf).argmin())].choice)
    dry_from = min((at for at, found in stairs if not found), default=np.inf)
    if not tried.measure.is_damage:
        chosen += DryEnd(tried, dry_from).next()
    nearly = flooding <= min(flooding.min(), *(found for _, found in stairs)) + NEARLY_DRY / 2
    end = min(dry_from, _BEYOND_NEARLY_DRY * cost[nearly].min(initial=np.inf), cost.max())
    end *= BEYOND_THE_LAST
    stairs += [(one.cost, estimates.corrected([one])[0]) for one in map(estimates, chosen)]
    # Runs that are left over go to the choices that the estimates may be wrong about.
    for optimism in _OPTIMISM:
        if optimism and len(chosen) < count:
            flooding = estimates.corrected(new, optimism)
        while len(chosen) < count:
            if (gains := area_gained(stairs, end, cost, flooding)).max() <= _LEAST_GAIN:
                break
            chosen.append(new[best := int(gains.argmax())].choice)
            stairs.append((cost[best], flooding[best]))
    return chosen[:count]
