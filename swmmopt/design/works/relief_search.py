"""Relief sewers and lining in place of larger pipes: chosen by the peaks, settled by the engine.

A route or a lining changes the peaks below it. For each that promises to pay, every pipe first gets
the cheapest option that carries its peak. The engine's runs then add what is missing, and take
back what is spare.
"""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from swmmopt.assets.works import Change, Option, Survey, Work
from swmmopt.criteria.violation import Violation
from swmmopt.design.outcome import Outcome
from swmmopt.design.works.catalogue import Catalogue
from swmmopt.design.works.trials import Trials, by_names, new_misses
from swmmopt.engine.runner import Engine
from swmmopt.hydraulics.capacity import capacity
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.assessment import Assessment

log = logging.getLogger("swmmopt")

_KINDS = ("pipes", "relief", "inflow-removal")
_WELL_USED = 0.6  # of its full flow; a pipe that carries less needs no relief
_MOST_RUNS, _FEWEST_RUNS, _RUNS_TIMES_STEPS = 120, 12, 2e7  # the last: of all links in all runs
_MOST_PLANS, _MOST_CURES, _MOST_SWEEPS = 8, 8, 4
_MAY_PAY = 1.3  # times the best cost so far, up to which a plan is tried


class ReliefSearch:
    def __init__(
        self, trials: Trials, base: Outcome, changes: Sequence[Change], retrofit: Assessment
    ) -> None:
        """`base` has these changes, and lacks those that `retrofit` makes to pipes in place."""
        self._trials, self._base, self._changes, self._retrofit = trials, base, changes, retrofit
        found, network = base.after, base.model.network
        self._network, names = network, network.links.name
        self._full = np.nan_to_num(capacity(network, network.original), nan=np.inf)
        grown = by_names(
            retrofit, np.nan_to_num(capacity(retrofit.basis.network, retrofit.design)), names, True
        )
        self._peak = by_names(retrofit, np.max(list(retrofit.peaks.values()), axis=0), names, True)
        in_trouble = np.isin(
            names, [name for miss in retrofit.violations for name in _blamed(retrofit, miss)]
        )
        self._peak = np.where(
            in_trouble,
            np.maximum(self._peak, np.max(list(found.peaks.values()), axis=0)),
            self._peak,
        )
        # A pipe that the engine has seen carry more than its full flow can do so again.
        self._overload = np.where(
            in_trouble, 1, np.maximum(self._peak / np.where(grown > 0, grown, np.inf), 1)
        )
        is_used = (self._peak > _WELL_USED * self._full) | in_trouble
        self._outlet = [max(own, key=self._peak.__getitem__, default=-1) for own in network.leaving]
        for route in base.model.settings.relief:
            ends = (
                k for k, name in enumerate(network.nodes.name) if name.upper() == route.end.upper()
            )
            is_used[self._path(next(ends))] = True
        self.catalogue = Catalogue(
            base.model, Survey(found, is_used, np.arange(len(network.nodes))), _KINDS
        )
        works = self.catalogue.works
        self._pipes = {work.part.link: k for k, work in enumerate(works) if work.part.link >= 0}
        self._others = [k for k, work in enumerate(works) if work.part.link < 0]
        self._rdii = self._rdii_peaks()
        self.tried: dict[bytes, Assessment] = {self.catalogue.nothing.tobytes(): found}
        steps = sum(run.duration / run.mean_step for run in found.runs.values()) * len(names)
        self._most_runs = int(np.clip(_RUNS_TIMES_STEPS / steps, _FEWEST_RUNS, _MOST_RUNS))

    def _path(self, node: int) -> list[int]:
        """The links that take most of a node's water to its outfall."""
        path: list[int] = []
        while (link := self._outlet[node]) >= 0 and link not in path:
            path.append(link)
            node = self._network.links.down[link]
        return path

    def _all_lined(self) -> Ints:
        """The choice that has all the lining that is offered, and nothing else."""
        options = [work.options for work in self.catalogue.works]
        return np.array([(len(own) - 1) * bool(own[-1].inflow_kind) for own in options], np.int64)

    def _rdii_peaks(self) -> Floats:
        """By node, the fall in its peak inflow with all the lining that it may have."""
        catalogue, model = self.catalogue, self._base.model
        fullest = self._all_lined()
        if not fullest.any():
            return np.zeros(0)
        storm = max(self._base.after.runs, key=lambda one: self._base.after.runs[one].inflow_peaks)
        documents = [
            storm.applied_to(catalogue.document(one)) for one in (catalogue.nothing, fullest)
        ]
        today, lined = (engine := Engine(model, self._trials.workers)).zone_inflows(
            documents, np.arange(len(model.network.nodes))
        )
        self._trials.other_runs += engine.run_count
        return np.asarray((today.inflow - lined.inflow).max(axis=1), dtype=float)

    def _peaks(self, choice: Ints) -> Floats:
        """By link, the peak with the routes and the lining of this choice."""
        peak = self._peak.copy()
        built = [pair for pair in self.catalogue.built(choice) if pair[0].part.link < 0]
        for work, option in sorted(built, key=lambda pair: bool(pair[1].sewer)):
            path = self._path(work.part.node)
            if option.sewer:
                peak[path] -= (diverted := self._diverted(work, option, peak))
                peak[self._path(option.changes[0].to)] += diverted
            else:
                peak[path] -= self._rdii[work.part.node] * option.inflow_share
        return peak

    def _diverted(self, work: Work, option: Option, peak: Floats) -> float:
        """What a route takes when the water has risen to the crown of the old pipe."""
        sewer, old = option.sewer, self._outlet[work.part.node]
        assert sewer
        level = self._network.original.crown_up[old] if old >= 0 else np.inf
        fill = np.clip((level - sewer.invert_up) / sewer.diameter, 0, 1)
        return float(min(option.capacity * fill**1.5, peak[old] if old >= 0 else np.inf))

    def _with_pipes(self, choice: Ints) -> tuple[float, Ints]:
        """Give each pipe the cheapest option for its peak. One that has none adds a great cost."""
        choice, needed = choice.copy(), self._peaks(choice) / self._overload / self._full
        choice[list(self._pipes.values())], lacking = 0, 0.0
        for link in np.flatnonzero(needed > 1.001).tolist():
            options = (
                self.catalogue.works[self._pipes[link]].options
                if link in self._pipes
                else [Option()]
            )
            enough = min(needed[link], max(one.capacity for one in options))
            lacking += needed[link] - enough
            if link in self._pipes:
                choice[self._pipes[link]] = next(
                    k for k, one in enumerate(options) if one.capacity >= enough
                )
        return self.catalogue.cost(choice) + lacking * sum(
            own[-1] for own in self.catalogue.costs
        ), choice

    def _plans(self) -> list[Ints]:
        """The choices that are cheapest on paper, and those that differ from them in one work."""
        found: dict[bytes, tuple[float, Ints]] = {}
        nothing, costs = self.catalogue.nothing, self.catalogue.costs
        lined = self._all_lined()
        for start in {one.tobytes(): one for one in (nothing, lined, lined // 2)}.values():
            best = self._with_pipes(start)
            found[best[1].tobytes()] = best
            for _ in range(_MOST_SWEEPS):
                before = best[0]
                for work in self._others:
                    self._trials.workers.require_time()
                    for option in range(len(costs[work])):
                        other = self._with_pipes(
                            np.where(np.arange(len(start)) == work, option, best[1])
                        )
                        found[other[1].tobytes()] = other
                        best = other if other[0] < best[0] else best
                if best[0] == before:
                    break
        # Of those that need the same pipes and routes, the one whose other works are cheapest.
        pipes = list(self._pipes.values())
        distinct: dict[bytes, Ints] = {}
        for _, choice in sorted(found.values(), key=lambda pair: pair[0]):
            routes = [
                one.sewer.diameter
                for work, one in self.catalogue.built(choice)
                if one.sewer and work.part.link < 0
            ]
            distinct.setdefault(choice[pipes].tobytes() + repr(routes).encode(), choice)
        plain = self._with_pipes(nothing)[1]
        return list(
            {one.tobytes(): one for one in [*list(distinct.values())[:_MOST_PLANS], plain]}.values()
        )

    def search(self, to_beat: float) -> None:
        """`to_beat` is the cost of the cheapest design so far that passes."""
        if not any(
            one.sewer or one.inflow_kind for work in self.catalogue.works for one in work.options
        ):
            return
        log.info("With relief sewers or lining")
        for plan in self._plans():
            passed = [one.objective for one in self.tried.values() if not one.violations]
            room = min([to_beat, *passed]) - self._base.after.objective
            if (cured := self._cured(plan, _MAY_PAY * room)) is not None:
                self._trimmed(cured)

    def _run(self, choice: Ints) -> Assessment | None:
        if choice.tobytes() not in self.tried and len(self.tried) <= self._most_runs:
            (self.tried[choice.tobytes()],) = self._trials.run(
                self._base, self.catalogue, [choice], self._changes
            )
        return self.tried.get(choice.tobytes())

    def _misses(self, found: Assessment) -> list[Violation]:
        """What a trial misses, but for that which the retrofit misses too and no pipe cures."""
        new = new_misses(self._retrofit, found)
        return [
            miss
            for miss in found.violations
            if miss in new or (miss.is_curable and self._works_blamed(found, [miss], None))
        ]

    def _works_blamed(
        self, found: Assessment, misses: Sequence[Violation], choice: Ints | None
    ) -> set[int]:
        """The works at the pipes that these misses are traced to, or else those above them."""
        links, blamed = self._network.links, set[int]()
        table = (
            self._trials.written[found.digest].outcome.table("relief")
            if found.digest in self._trials.written
            else None
        )
        stands_for = (
            {}
            if table is None
            else dict(zip(table["name"], table["beside"].fillna(table["route"]), strict=True))
        )
        routes = {
            one.options[-1].changes[0].name: k
            for k in self._others
            if (one := self.catalogue.works[k]).options[-1].sewer
        }
        for miss in misses:
            for name in (stands_for.get(name, name) for name in _blamed(found, miss)):
                if (
                    work := routes.get(name, self._pipes.get(links.index.get(name, -1)))
                ) is not None and (choice is None or self._larger(choice, work)):
                    blamed.add(work)
                    break
            else:
                own = {links.index.get(name) for name in _blamed(found, miss)}
                above = (
                    k
                    for k in self._others
                    if own & set(self._path(self.catalogue.works[k].part.node))
                )
                blamed |= {k for k in above if choice is None or self._larger(choice, k)}
        return blamed

    def _size(self, work: int, option: int) -> float:
        own = self.catalogue.works[work]
        if own.part.link >= 0 or not option:
            return own.options[option].capacity * (own.part.link >= 0)
        if own.options[option].sewer:
            return self._diverted(own, own.options[option], np.full(len(self._peak), np.inf))
        return own.options[option].inflow_share

    def _larger(self, choice: Ints, work: int) -> int:
        """The cheapest option that does notably more than the chosen one; 0 if there is none."""
        enough = self._size(work, choice[work]) * 1.03
        return next(
            (k for k in range(len(self.catalogue.costs[work])) if self._size(work, k) > enough), 0
        )

    def _cured(self, choice: Ints, most: float) -> Ints | None:
        """Enlarge what is blamed or else, if that is cheaper, a route or the lining above it."""
        for _ in range(_MOST_CURES):
            if self.catalogue.cost(choice) > most or (found := self._run(choice)) is None:
                break
            if not (misses := self._misses(found)):
                return choice
            if not (blamed := self._works_blamed(found, misses, choice)):
                return None if new_misses(self._retrofit, found) else choice
            works, links = self.catalogue.works, {self.catalogue.works[k].part.link for k in blamed}
            above = [
                {k}
                for k in self._others
                if choice[k]
                and self._larger(choice, k)
                and links <= set(self._path(works[k].part.node))
            ]
            cures = (
                np.array(
                    [self._larger(choice, k) if k in grown else own for k, own in enumerate(choice)]
                )
                for grown in (blamed, *above)
            )
            choice = min(cures, key=self.catalogue.cost)
        return None

    def _cheaper(self, choice: Ints, work: int, failed: float) -> Iterator[int]:
        """The cheaper options that do more than one which has failed, the largest first."""
        costs = self.catalogue.costs[work]
        options = (
            k
            for k in range(choice[work])
            if costs[k] < costs[choice[work]] and self._size(work, k) > failed
        )
        return iter(sorted(options, key=lambda k: -self._size(work, k)))

    def _trimmed(self, choice: Ints) -> None:
        """Try all the works smaller at once, and put back those to blame; then try each alone."""
        failed, misses_left = (
            np.full(len(choice), -1.0),
            len(self.tried[choice.tobytes()].violations),
        )
        one_by_one = False
        while True:
            steps = {
                k: own[len(own) // 2]
                for k in np.flatnonzero(choice).tolist()
                if (own := list(self._cheaper(choice, k, failed[k])))
            }
            if one_by_one and steps:
                work = max(
                    steps,
                    key=lambda k: (
                        self.catalogue.costs[k][choice[k]] - self.catalogue.costs[k][steps[k]]
                    ),
                )
                steps = {work: steps[work]}
            smaller = np.array([steps.get(k, own) for k, own in enumerate(choice)])
            if not steps or (found := self._run(smaller)) is None:
                return
            if not new_misses(self._retrofit, found) and len(found.violations) <= misses_left:
                choice = smaller
                continue
            blamed = (
                set(steps)
                if len(steps) == 1
                else self._works_blamed(found, self._misses(found), None) & set(steps)
            )
            # Among a few, one work's shortfall may be blamed on another.
            if len(steps) > 1 and (
                not blamed or np.count_nonzero(choice) * 6 < self._most_runs / 2
            ):
                one_by_one = True
                continue
            for work in blamed:
                failed[work] = self._size(work, steps[work])


def _blamed(found: Assessment, miss: Violation) -> list[str]:
    """The links that a miss may be due to, the likeliest first."""
    network = found.basis.network
    links = [miss.limiting] * (miss.limiting >= 0)
    if miss.kind == "node":
        links += network.leaving[network.nodes.index[miss.name]]
    return [*network.links.name[links], *[miss.name] * (miss.kind == "conduit")]
