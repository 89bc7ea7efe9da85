"""The balance of volumes, corrected by the engine's runs, with the pipes that each choice needs."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from swmmopt.criteria.discharge import node_peaks
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.design.works.balance import Balance, Balanced
from swmmopt.design.works.catalogue import Catalogue
from swmmopt.design.works.pools import Pools
from swmmopt.design.works.trials import by_names, new_misses
from swmmopt.hydraulics.capacity import capacity
from swmmopt.hydrology.storms import Storm
from swmmopt.network.network import named
from swmmopt.numerics.arrays import Flags, Floats, Ints, least_by
from swmmopt.verdict.assessment import Assessment

_USABLE = 0.95  # of a pipe's full flow
_LESS_NEXT_TIME = 0.9  # of the flow at which a pipe gave trouble
_EFFECTIVENESS, _BISECTIONS = (0.5, 2.0), 10
_CLEAR_OF_THE_GROUND = 0.3  # m
_SAME_PEAK = 1.0005  # half of what the verdict allows
_MOST_KEPT = 20_000  # balances, so that the memory is bounded


class Estimate(NamedTuple):
    choice: Ints  # with the pipes that its flows call for
    cost: float
    spilled: Floats  # by pool
    spills: list[Floats]  # by overflow, the volume of each
    uncounted: Floats  # by overflow, how many more spills the engine is likely to count
    harm: float  # how far it would break any other limit, as a sum of ratios


class _Run(NamedTuple):
    """What the engine found for a choice, by pool, by link of the network, and by overflow."""

    choice: Ints
    spilled: Floats
    peak: Floats
    spills: Floats


class Estimates:
    def __init__(
        self,
        base: Assessment,
        storm: Storm,
        pools: Pools,
        catalogue: Catalogue,
        balance: Balance,
        spares_streets: bool,
    ) -> None:
        """With `spares_streets`, any rise in the flooding or the surcharge counts as harm."""
        self._base, self._storm, self._pools, self._balance = base, storm, pools, balance
        self.catalogue, self._network, self._run = catalogue, pools.network, base.runs[storm]
        network, self._spares_streets = self._network, spares_streets
        self._passes = self._paths()
        self._balances: dict[bytes, Balanced] = {}
        self._runs = [self._as_run(catalogue.nothing, base)]
        self._fit_to_today()
        rated = set(pools.link.tolist())
        is_dependent = [
            w.part.node < 0 <= w.part.link and w.part.link not in rated for w in catalogue.works
        ]
        self.free: Ints = np.flatnonzero(np.logical_not(is_dependent))  # the works to choose among
        self._pipe_work = {
            catalogue.works[k].part.link: k for k in np.flatnonzero(is_dependent).tolist()
        }
        self.bounds = np.array([(0, len(work.options) - 1) for work in catalogue.works]).reshape(
            -1, 2
        )
        self.caution = 0.0  # the part by which the inflow is raised when spills are counted
        self.only: Ints | None = None  # a choice whose pipes alone may be used
        self._allowed = self._allowed_flows()
        self._highest = self._highest_levels()
        self.is_overflow: Flags = network.nodes.is_overflow[pools.node] & (pools.node >= 0)
        keys, is_outfall = base.basis.settings.overflows, network.nodes.kind == "outfall"
        is_untreated = is_outfall & ~named(
            network.nodes.whole, keys.treatment if keys and keys.treatment else "all"
        )
        self.is_street: Flags = ~self.is_overflow & ~(is_outfall[pools.node] & (pools.node >= 0))
        self._must_not_rise = (self.is_street & spares_streets) | (
            is_untreated[pools.node] & (pools.node >= 0) & ~self.is_overflow
        )
        self.max_flow, self._node_peaks = (
            storm.max_flow.copy(),
            node_peaks(network, self._run.peak_flow, self._run),
        )
        self.today = max(
            float(
                self._runs[0].spilled[self.is_overflow if spares_streets else self.is_street].sum()
            ),
            1e-9,
        )
        self._correct()

    def hold_limits_at_today(self) -> None:
        """Ask of each flow limit that the model breaks only that it is broken by no more."""
        self.max_flow = np.maximum(self.max_flow, self._node_peaks)

    def _paths(self) -> Floats:
        """By link of the network and by rated link or route, whether the one carries the other."""
        pools, routes = self._pools, self._balance.routes
        passes = np.zeros((len(self._network.links), len(pools.link) + len(routes)))
        ends = [
            *self._network.links.down[pools.link],
            *(one.options[-1].changes[0].to for one in routes),
        ]
        for place, node in enumerate(ends):
            passes[pools.path_below(node), place] = 1
        passes[pools.link, np.arange(len(pools.link))] = 1
        self._route_ends = np.array(ends[len(pools.link) :], dtype=np.int64)
        return passes

    def _allowed_flows(self) -> Floats:
        """By link, the peak that it can carry as it is. The pools' own links have no such limit."""
        network, run, old = self._network, self._run, self._network.original
        fill = np.clip(run.peak_depth / np.maximum(old.diameter, 1e-9), 0.05, 1)
        full = np.where(network.links.is_pipe, capacity(network, old), run.peak_flow / fill**1.5)
        self._full = np.nan_to_num(full) * _USABLE
        if self._storm.allows_surcharge:
            spare = (self._storm.highest_water[network.links.up] - old.crown_up).clip(0) / 2
            self._full *= np.sqrt(
                1 + np.nan_to_num(spare) / np.maximum(old.invert_up - old.invert_down, 0.1)
            )
        allowed = np.maximum(self._full, run.peak_flow * 1.01)
        allowed[self._pools.link] = np.inf
        is_redesigned = self._base.basis.scope.can_change & (
            not self._base.basis.settings.search.retrofit
        )
        return np.where((old.diameter > 0) & ~is_redesigned, allowed, np.inf)

    def _highest_levels(self) -> Floats:
        """By pool, the level that keeps the nodes and pipes which drain to it out of trouble."""
        network, pools, old, count = (
            self._network,
            self._pools,
            self._network.original,
            len(self._pools.node),
        )
        nodes, links = network.nodes, network.links
        highest = np.nan_to_num(self._storm.highest_water, nan=np.inf)
        if not self._storm.allows_surcharge:
            highest = np.where(nodes.needs_cover, nodes.ground - _CLEAR_OF_THE_GROUND, np.inf)
            sewers = links.is_sewer & ~network.throttles
            highest = np.minimum(
                highest, least_by(links.up[sewers], old.crown_up[sewers], len(nodes))
            )
            highest = np.minimum(
                highest, least_by(links.down[sewers], old.crown_down[sewers], len(nodes))
            )
        for basin in self._base.basis.structures:
            highest[basin.node] = min(highest[basin.node], basin.top)
        highest = least_by(pools.zone, highest, count)
        is_free = (pools.node < 0) | nodes.is_overflow[pools.node] | (not self._spares_streets)
        today = self._balanced(self.catalogue.nothing).level
        is_free |= today > pools.pools["rim"] - 1e-3
        return np.where(is_free, np.inf, np.maximum(highest, today + 0.01))

    def _balanced(self, choice: Ints) -> Balanced:
        if (key := choice.tobytes()) not in self._balances:
            if len(self._balances) > _MOST_KEPT:
                self._balances.clear()
            self._balances[key] = self._balance(choice)
        return self._balances[key]

    def _as_run(self, choice: Ints, found: Assessment) -> _Run:
        run, network = found.runs[found.storm_named(self._storm.name) or self._storm], self._network
        own = found.basis.network.nodes
        lost = np.bincount(
            own.receiving,
            np.where(own.kind == "outfall", run.volume_in, run.flood_volume + run.overflow_volume),
            len(own),
        )
        spilled = np.bincount(
            self._pools.zone,
            by_names(found, lost.astype(float), network.nodes.name),
            len(self._pools.node),
        )
        peak = by_names(found, run.peak_flow, network.links.name, of_links=True)
        for work, option in self.catalogue.built(
            choice
        ):  # a pipe and the one beside it carry as one
            if option.sewer and option.sewer.is_parallel:
                peak[work.part.link] *= option.capacity
        return _Run(
            choice,
            spilled.astype(float),
            peak,
            found.spilled.spills if found.spilled else np.zeros(0),
        )

    def _fit_to_today(self) -> None:
        """Scale each pool's volume and outflow, so that it spills today what the engine found."""
        (nothing, seen, *_), balance = self._runs[0], self._balance
        low, high = (np.full(len(seen), bound) for bound in _EFFECTIVENESS)
        for _ in range(_BISECTIONS):
            balance.effectiveness = np.where(
                (seen > 0) & ~self._pools.pools["is_outfall"], np.sqrt(low * high), 1
            )
            spills_more = balance(nothing).spilled > seen
            low, high = (
                np.where(spills_more, balance.effectiveness, low),
                np.where(spills_more, high, balance.effectiveness),
            )

    def _correct(self) -> None:
        """Work out again by how much the balance misses each run."""
        found = [self._balanced(self._chosen(run.choice)) for run in self._runs]
        self._raw = np.array([one.spilled for one in found])
        self._spill_errors = np.array([run.spilled for run in self._runs]) - self._raw
        self._peak_errors = np.array(
            [run.peak - self._passes @ one.peak for run, one in zip(self._runs, found, strict=True)]
        )
        self._rated_peaks = np.array([one.peak for one in found])
        self._count_errors = [
            run.spills[: len(one.spills)] - [len(own) for own in one.spills]
            for run, one in zip(self._runs, found, strict=True)
        ]

    def built(self, choice: Ints) -> Ints:
        """The numbers of the works in a choice, without the pipes that follow from them."""
        return np.asarray(self.free[choice[self.free] != self.catalogue.nothing[self.free]])

    def _chosen(self, choice: Ints) -> Ints:
        """A choice without the pipes that follow from it."""
        own = self.catalogue.nothing.copy()
        own[self.free] = choice[self.free]
        return own

    def learn(self, choice: Ints, found: Assessment) -> None:
        """Take in the engine's run of a choice, and avoid from now on what went wrong in it."""
        self._runs.append(run := self._as_run(choice, found))
        self._correct()
        too_often = [miss.name for miss in found.violations if miss.rule == "max_spills"]
        for _ in range(_BISECTIONS):  # a spill that the balance does not see, it cannot end
            is_unseen = (
                (run.spilled > 0) & (self._raw[-1] == 0) & (self.is_overflow | self.is_street)
            )
            for place in np.flatnonzero(self._count_errors[-1] > 0).tolist():
                assert found.spilled
                is_unseen[self._balance.counted[place]] |= found.spilled.names[place] in too_often
            if not is_unseen.any():
                break
            self._balance.effectiveness[self._pools.chambers_above(is_unseen)] *= 0.98
            self._balances.clear()
            self._correct()
        misses = new_misses(self._base, found)
        misses = [one for one in misses if self._spares_streets or one.concern is not Concern.WATER]
        is_own = [miss.rule == "max_flow" and miss.storm == self._storm.name for miss in misses]
        causes = {
            self._cause(miss, found, run): None
            for miss, own in zip(misses, is_own, strict=True)
            if not own
        }
        for link, work in causes:
            if link >= 0:
                grown = self._growth(choice, link)
                self._full[link] = min(self._full[link], _LESS_NEXT_TIME * run.peak[link] / grown)
                self._allowed[link] = min(self._allowed[link], self._full[link])
                if (
                    link not in self._pipe_work
                ):  # which must then be spared, but carries today's flow
                    self._allowed[link] = max(self._allowed[link], self._run.peak_flow[link] * 1.01)
            elif work >= 0:
                present = self.catalogue.nothing[work]
                self.bounds[work, int(choice[work] > present)] = present + int(
                    (choice[work] - present) / 2
                )

    def _growth(self, choice: Ints, link: int) -> float:
        work = self._pipe_work.get(link)
        return 1.0 if work is None else self.catalogue.works[work].options[choice[work]].capacity

    def _cause(self, miss: Violation, found: Assessment, run: _Run) -> tuple[int, int]:
        """Blame a miss on a pipe whose flow has risen, or else on the nearest new work."""
        network, own = self._network, found.basis.network
        for name in (
            *own.links.name[[miss.limiting] * (miss.limiting >= 0)],
            *[miss.name] * (miss.kind == "conduit"),
        ):
            link = network.links.index.get(name, -1)
            has_risen = link >= 0 and run.peak[link] > 1.02 * self._run.peak_flow[link]
            can_grow = miss.is_curable and link in self._pipe_work
            if (has_risen or can_grow) and np.isfinite(self._allowed[link]):
                return link, -1
        start = (
            own.nodes.index.get(miss.name, 0)
            if miss.kind == "node"
            else own.links.up[own.links.index.get(miss.name, 0)]
        )
        at = defaultdict[str, dict[bool, int]](dict)  # by node, and by whether it passes more
        for number in self.built(run.choice).tolist():
            work = self.catalogue.works[number]
            option, part = work.options[run.choice[number]], work.part
            if not (option.inflow_kind or part.kind == "storage"):  # which can do no harm
                node = part.node if part.node >= 0 else network.links.up[part.link]
                at[network.nodes.name[node]][option.capacity > 1] = number
        waiting, seen = [int(start)], {int(start)}
        for node in waiting:
            if works := at.get(own.nodes.name[node]):
                is_below = start not in own.above([node])
                return -1, works[is_below if is_below in works else not is_below]
            near = {
                *own.links.down[own.leaving[node]].tolist(),
                *own.links.up[own.arriving[node]].tolist(),
            }
            waiting += sorted(near - seen)
            seen |= near
        return -1, -1

    def __call__(self, choice: Ints) -> Estimate:
        raw = self._balanced(choice := self._chosen(choice))
        apart = np.abs(self._raw - raw.spilled).sum(axis=1) / self.today
        apart += np.abs(self._rated_peaks - raw.peak).sum(axis=1) / (
            self._rated_peaks[0].sum() + 1e-9
        )
        weights = 1 / (apart + 1e-9) ** 2
        weights /= weights.sum()
        # An error shrinks with the spill, so that a design can be dry.
        shrunk = np.minimum((raw.spilled + 1e-9) / (self._raw + 1e-9), 1)
        spilled = np.maximum(raw.spilled + weights @ (self._spill_errors * shrunk), 0)
        peak = self._passes @ raw.peak + weights @ self._peak_errors
        harm = self._with_pipes(choice, peak) + self._over_the_limits(peak, raw.peak)
        harm += np.maximum(raw.level - self._highest, 0).sum() + raw.overfilled
        rise = (spilled - self._runs[0].spilled * 1.005)[self._must_not_rise]
        harm += np.maximum(rise, 0).sum() / self.today
        uncounted = self._count_errors[int(weights.argmax())]
        is_cautious = self.caution and raw.spills
        spills = self._balance(choice, self.caution).spills if is_cautious else raw.spills
        return Estimate(
            choice, self.catalogue.cost(choice), spilled, spills, uncounted, float(harm)
        )

    def _with_pipes(self, choice: Ints, peak: Floats) -> float:
        """Put in the cheapest pipe that carries each peak. Returns how far any falls short."""
        short = 0.0
        for link in np.flatnonzero(peak > self._allowed).tolist():
            carries = self._allowed[link]
            if (work := self._pipe_work.get(link)) is not None:
                options = self.catalogue.works[work].options
                for k in range(len(options)) if self.only is None else [self.only[work]]:
                    if (carries := max(self._full[link] * options[k].capacity, carries)) >= peak[
                        link
                    ]:
                        choice[work] = k
                        break
            short += max(peak[link] / carries - 1, 0)
        return short

    def _over_the_limits(self, peak: Floats, rated: Floats) -> float:
        if np.isnan(self.max_flow).all():
            return 0.0
        network, rise = self._network, peak - self._run.peak_flow
        nodes, links = network.nodes, network.links
        arriving = np.bincount(nodes.receiving[links.down], rise, len(nodes))
        np.add.at(arriving, nodes.receiving[self._route_ends], rated[len(self._pools.link) :])
        change = np.where(
            nodes.kind == "outfall", arriving, np.bincount(links.up, rise, len(nodes))
        )
        return float(
            np.nansum(np.maximum((self._node_peaks + change) / self.max_flow - _SAME_PEAK, 0))
        )
