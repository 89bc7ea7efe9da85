"""Tracing each flood and surcharge downstream to what causes it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.engine.results import Simulation
from swmmopt.hydrology.storms import Storm
from swmmopt.network.design import Design, Structure
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE

_LARGER_PIPE = "Give it a larger size or more barrels, and lock it"
OPTIMIZE = "Let swmmopt optimize redesign it"


class Cause(NamedTuple):
    text: str
    remedy: str
    is_curable: bool = False  # by giving some pipe more capacity
    link: int = -1  # that pipe, or the part-full one whose level it is
    pool: int = -1  # the node of the storage or wet well whose level it is
    is_as_given: bool = False  # it is a pipe of the user's model, which no search has tried to mend
    limiting: int = -1  # the link that lets too little through, whatever its kind
    at: int = -1  # the node at which the water has too little way out
    resize: tuple[str, ...] = ()  # the kinds whose resizing would cure it
    figures: str = ""  # a sentence with the levels or flows that show it


@dataclass(frozen=True)
class Diagnosis:
    of_link: dict[int, Cause]  # every surcharged conduit
    of_node: dict[int, Cause]  # why the water stands as high as it does
    water_level: Floats  # by node
    backed_up: Flags  # by link: filled from below
    undersized: Flags  # by link: needs more capacity, and can be given it

    @property
    def drowned(self) -> Flags:
        """The conduits filled from below by something that no larger pipe would lower."""
        drowned = self.backed_up.copy()
        drowned[[link for link, cause in self.of_link.items() if cause.is_curable]] = False
        return drowned


def diagnose(
    basis: DesignBasis, design: Design, storm: Storm, simulation: Simulation, exhausted: Flags
) -> Diagnosis:
    """Trace each flood and surcharge to its cause. `exhausted` marks pipes that have no cure."""
    return _Tracer(basis, design, storm, simulation, exhausted).trace()


def _level_in(basis: DesignBasis, pool: Structure) -> Cause:
    """Name the water level in a pool as a cause. The search can still correct a pool that it has
    added.
    """
    network, name = basis.network, basis.network.nodes.name[pool.node]
    text = f"the water level in {pool.label} {name}" if pool.detains else f"the pump at {name}"
    if not (basis.is_trial and basis.existing.is_newly_built[pool.node]):
        remedy = f"Enlarge it, or {network.label(pool.link)}"
        return Cause(text, remedy, pool=pool.node, limiting=pool.link, at=pool.node)
    pipe = -1 if pool.detains else network.leaving[network.links.down[pool.link]][0]
    return Cause(text, "Permit a larger one", True, pipe, pool.node)


class _Tracer:
    def __init__(
        self,
        basis: DesignBasis,
        design: Design,
        storm: Storm,
        simulation: Simulation,
        exhausted: Flags,
    ) -> None:
        self.scope, self.network, self.design = basis.scope, basis.network, design
        self.show, self.may_surcharge = basis.units.show, storm.allows_surcharge
        self.is_as_given = basis.is_as_given(design)
        self.simulation, self.exhausted = simulation, exhausted
        self.has_stage = self.network.nodes.has_stage | ~np.isnan(storm.stage)
        links = self.network.links
        self.level = self.network.floors(design) + simulation.node_depth
        self.of_pool = {
            structure.node: _level_in(basis, structure) for structure in basis.structures
        }
        limit = links.max_flow * design.sections.barrels
        self.at_flow_limit = (limit > 0) & (simulation.peak_flow >= 0.999 * limit)
        self.can_change = basis.scope.can_change & ~exhausted
        self.of_link: dict[int, Cause] = {}
        self.of_node: dict[int, Cause] = {}

    def trace(self) -> Diagnosis:
        simulation, links = self.simulation, self.network.links
        surcharged = simulation.surcharged_conduits
        # By level: the engine also counts an end as full that a pipe fills by its own flow.
        full_down = self.level[links.down] > self.design.crown_down - LEVEL_TOLERANCE
        # Conduits whose height is not in the file.
        full_down &= (self.design.diameter > 0) | (simulation.full_down_for > 0)
        backed_up = surcharged & full_down & ~self.at_flow_limit
        for node in reversed(self.network.downhill):
            for link in self.network.leaving[node]:
                if surcharged[link] and (above := self._above_the_ground(link)):
                    backed_up[link], self.of_link[link] = True, above
                elif surcharged[link] and self._is_siphon(link):
                    backed_up[link] = True
                    text = f"{self.network.label(link)} rises above its own crown, as in a siphon"
                    remedy = (
                        'Make it a FORCE_MAIN if that is meant, or permit surcharge = "below-rim"'
                    )
                    self.of_link[link] = Cause(text, remedy)
                elif surcharged[link]:
                    below = self.of_node.get(links.down[link]) if backed_up[link] else None
                    backed_up[link] = below is not None
                    self.of_link[link] = (
                        self._greater(link, below) if below else self._bottleneck(link)
                    )
            if cause := self._holding_back(node):
                self.of_node[node] = cause
        needs_capacity = (surcharged & ~backed_up) | (simulation.above_full_flow_for > 0)
        # A station's capacity follows the design flow of the pipe below it.
        blamed = [
            *self.of_link.values(),
            *(self.of_pool[k] for k in self.of_pool if simulation.flooded[k]),
        ]
        needs_capacity[[cause.link for cause in blamed if min(cause.pool, cause.link) >= 0]] = True
        undersized = needs_capacity & self.can_change & ~self.at_flow_limit
        return Diagnosis(self.of_link, self.of_node, self.level, backed_up, undersized)

    def _above_the_ground(self, link: int) -> Cause | None:
        """Blame a pipe's end, or the initial water there, if it is above a flooded manhole."""
        network, nodes = self.network, self.network.nodes
        up, down = network.links.up[link], network.links.down[link]
        if not (self.simulation.flooded[up] and network.links.is_sewer[link]):
            return None
        end, label = self.design.invert_down[link], network.node_label(down)
        start = (
            nodes.floor[down] + nodes.initial_depth[down] if nodes.initial_depth[down] else -np.inf
        )
        if max(end, start) < nodes.ground[up] - LEVEL_TOLERANCE:
            return None
        above = f"no lower than the ground at {network.node_label(up)}"
        if end >= nodes.ground[up]:
            text = f"{network.label(link)} ends at {self.show(end, 'length')}, {above}"
            return Cause(text, f"Check the level of {label}, or pump the water up to it")
        text = f"the water in {label} starts at {self.show(start, 'length')}, {above}"
        return Cause(text, "Lower its initial depth in the model")

    def _is_siphon(self, link: int) -> bool:
        """Whether water must fill the inlet to get out, at any size that stays in the ground."""
        design, links = self.design, self.network.links
        rise = design.invert_down[link] - design.invert_up[link]
        room = self.network.headroom[link] if self.scope.can_change[link] else 0.0
        flows_on = self.level[links.up[link]] > design.invert_down[link]
        return bool(links.is_sewer[link] and flows_on and rise >= max(design.diameter[link], room))

    def _greater(self, link: int, below: Cause) -> Cause:
        """Choose between the cause below and a conduit that is filled from below but loses more
        head itself.
        """
        links, design = self.network.links, self.design
        if (
            below.is_curable
            or below.pool in self.of_pool
            or (self.can_change[link] and below.pool >= 0)
        ):
            return below
        inherited = self.level[links.down[link]] - design.crown_down[link]
        if self.level[links.up[link]] - design.crown_up[link] <= 2 * inherited:
            return below
        own = self._bottleneck(link)
        return own._replace(is_curable=below.is_curable, link=below.link)

    def _bottleneck(self, link: int) -> Cause:
        if self.at_flow_limit[link]:
            text = f"the flow limit (MaxFlow) of {self.network.label(link)}, which no size lifts"
            limit = self.network.links.max_flow[link] * self.design.sections.barrels[link]
            figures = f"The limit is {self.show(limit, 'flow')}, and {self._arriving(link)}"
            return Cause(text, "Raise or remove that limit in the model", figures=figures)
        return self._too_small(link)._replace(limiting=link, figures=self._flows(link))

    def _flows(self, link: int) -> str:
        peak = self.show(self.simulation.peak_flow[link], "flow")
        return f"Up to {peak} passes {self.network.label(link)}, and {self._arriving(link)}"

    def _arriving(self, link: int) -> str:
        node = self.network.links.up[link]
        inflow = self.show(self.simulation.peak_inflow[node], "flow")
        return f"{inflow} reaches {self.network.node_label(node)}"

    def _level_at(self, node: int) -> str:
        level = self.show(self.level[node], "length")
        return f"The water at {self.network.node_label(node)} rises to {level}"

    def _too_small(self, link: int) -> Cause:
        label, reason = self.network.label(link), self.scope.reason[link]
        if self.can_change[link]:
            text = f"{label} has too little capacity"
            remedy = OPTIMIZE if self.is_as_given else _LARGER_PIPE
            return Cause(text, remedy, True, link, is_as_given=self.is_as_given)
        if self.exhausted[link]:
            why = f" ({reason})" if reason else ""
            text = f"{label} is a bottleneck that no listed size or slope clears{why}"
            return Cause(text, 'Give it more barrels, or permit them with low_cover = ["barrels"]')
        if self.network.links.is_force_main[link]:
            text = f"force main {self.network.links.name[link]} needs more head than there is"
            remedy = "Enlarge the whole main, or give the sealed nodes on it a surcharge depth"
            return Cause(text, remedy)
        remedy = "Enlarge it in the model"
        if self.network.links.needs_other_shapes[link]:
            remedy = "Set other_shapes = true under [search], or enlarge it in the model"
        elif self.scope.locked[link] and self.network.links.is_pipe[link]:
            remedy = "Unlock it, or enlarge it in the model"
        return Cause(f"{label} is a bottleneck, and is kept as {reason}", remedy)

    def _holding_back(self, node: int) -> Cause | None:
        network = self.network
        nodes, leaving = network.nodes, network.leaving[node]
        label = network.node_label(node)
        if node in self.of_pool:
            return self.of_pool[node]
        if nodes.kind[node] == "outfall":
            remedy = 'Check its stage, or permit surcharge = "below-rim"'
            if self.may_surcharge:
                remedy = "Check its stage. If it rushes into empty pipes, give them initial depths"
            cause = Cause(f"the water level at {label}", remedy, figures=self._level_at(node))
            return cause if self.has_stage[node] else None
        is_brimful_when_empty = (
            self.simulation.flooded[node] and not self.simulation.node_depth[node]
        )
        if nodes.kind[node] == "storage" and is_brimful_when_empty:
            text = f"{label} has a maximum depth of 0, so all that enters it floods"
            return Cause(text, "Give it a depth and an outlet, or make it an outfall")
        if 0 < self.simulation.node_depth[node] <= self._initial_depth(node) + 1e-3:
            return Cause(
                f"the initial depth of {label}",
                "Lower it in the model",
                figures=self._level_at(node),
            )
        full = [link for link in leaving if self.simulation.full_up_for[link] > 0]
        if causes := [self.of_link[link] for link in full]:
            return max(causes, key=lambda cause: cause.is_curable)
        if not leaving:
            return Cause(
                f"{label} has no outlet",
                "Give it a link onwards, or make it an outfall",
                at=node,
                figures=f"Up to {self.show(self.simulation.peak_inflow[node], 'flow')} flows in",
            )
        return max(map(self._way_out, leaving), key=lambda cause: cause.is_curable)

    def _initial_depth(self, node: int) -> float:
        nodes = self.network.nodes
        floor = self.level[node] - self.simulation.node_depth[node]
        depth = nodes.initial_depth[node]
        return float(nodes.floor[node] + depth - floor) if depth > 0 else 0.0

    def _way_out(self, link: int) -> Cause:
        network = self.network
        label, up, down = network.label(link), network.links.up[link], network.links.down[link]
        if network.links.kind[link] == "pump":
            main = " (or enlarge its main)" * any(
                network.links.is_force_main[network.leaving[down]]
            )
            remedy = f"Give it more capacity{main}, or start it sooner"
            return Cause(
                f"{label} is too small, or starts too late",
                remedy,
                limiting=link,
                at=up,
                figures=self._flows(link),
            )
        design, floor = self.design, self.level[up] - self.simulation.node_depth[up]
        sill = design.invert_up[link]
        if network.links.is_conduit[link]:
            sill = max(sill, design.invert_down[link])
        # Backwater that makes up half the depth here is passed on, though the link is not full.
        halfway = max((self.level[up] + design.invert_up[link]) / 2, sill + LEVEL_TOLERANCE)
        is_backwater = self.level[down] > halfway
        if is_backwater and (below := self.of_node.get(down)):
            return below
        is_behind_a_sill, figures = sill > (floor + self.level[up]) / 2, self._level_at(up)
        figures += f", and must pass {self.show(sill, 'length')}" * bool(is_behind_a_sill)
        return self._too_high(link, is_behind_a_sill)._replace(
            limiting=link, at=up, figures=figures
        )

    def _too_high(self, link: int, is_behind_a_sill: bool) -> Cause:
        """Why the water stands high above a link that is neither full nor backed up."""
        network, design = self.network, self.design
        label, up = network.label(link), network.links.up[link]
        if network.nodes.kind[up] == "storage":
            remedy = f"Enlarge it, or {label}, which drains it"
            return Cause(f"the water level in {network.node_label(up)}", remedy, pool=up)
        if network.links.is_conduit[link]:
            if is_behind_a_sill:
                end = "outlet" if design.invert_down[link] > design.invert_up[link] else "inlet"
                text = f"water must rise to the {end} of {label} to get away"
                return Cause(
                    text, "Lower that end in the model, or pump the water over it", link=link
                )
            return Cause(
                f"the water level in {label}", "Widen or lower that conduit in the model", link=link
            )
        return Cause(f"{label} holds the water back", "Widen it, or lower its crest")
