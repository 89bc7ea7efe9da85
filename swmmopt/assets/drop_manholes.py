"""Drop manholes part of the way along a pipe, where the ground is steeper than it may be.

They are added to the model before it is designed. The search then chooses each drop, as it does
at any manhole.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from converters.inp.cut_conduits import Cut, with_cuts
from converters.problems import counted, some_of
from swmmopt.assets.asset import Asset
from swmmopt.assets.pipe.limits import build_limits
from swmmopt.assets.resizing.rows import (
    STRUCTURES_TITLE,
    StructureRow,
    structure_schedule,
    structure_table,
)
from swmmopt.assets.schedule import Schedule
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.cover import required_cover
from swmmopt.criteria.demands import Demands
from swmmopt.hydraulics.capacity import capacity
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.final_design import FinalDesign

_SHORTEST_PIECE = 5.0  # m
_MOST_PIECES = 40
_WORTH_ADDING = 0.97  # of the pipe's cost without them


class DropManholes(Asset):
    label, table_names, titles = "drop manhole", ("structures",), STRUCTURES_TITLE

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model = model
        self.is_allowed = "drops" in model.settings.search.resize

    def rebuilt(self, basis: DesignBasis, load: Callable[[], Floats]) -> Model | None:
        if not (self.is_allowed and (cuts := list(self._cuts(basis, load())))):
            return None
        return self._model.read_back(with_cuts(self._model.tables, cuts, self.label), None)

    def _cuts(self, basis: DesignBasis, load: Floats) -> Iterator[Cut]:
        links, ground = basis.network.links, basis.network.nodes.ground
        limits = build_limits(basis, Demands.for_flow(load), basis.network.original, 1.0)
        is_free = basis.scope.levels_free.copy()
        if basis.fixed:  # no drop can be made along a pipe whose slope is settled
            is_free &= np.isnan(basis.fixed.slope)
        if basis.settings.search.retrofit:
            is_free &= capacity(basis.network, basis.network.original) < load
        size = np.zeros(len(limits.links) + 1, dtype=int)
        for row, link in enumerate(limits.links.tolist()):
            options, below = limits.options[row], limits.pipes["below"][row]
            fits = options["allowed"] & (options["fall_for_flow"] <= options["most_fall"])
            fits[: size[row] * (basis.settings.criteria.shrink_above is None)] = False
            if not fits.any():
                continue
            size[below] = max(size[below], smallest := int(fits.argmax()))
            up, down = ground[links.up[link]], ground[links.down[link]]
            excess = up - down - options["most_fall"][smallest]
            if is_free[link] and excess > 0:
                pieces = self._cheapest_count(
                    basis, limits.sizes[smallest], links.length[link], excess
                )
                surface = basis.site.ground.get(link, ([0, 1], [up, down]))
                grounds = np.interp(np.arange(1, pieces) / pieces, *surface).tolist()
                yield from [Cut(link, grounds)] * (pieces > 1)

    def _cheapest_count(self, basis: DesignBasis, size: float, length: float, excess: float) -> int:
        """Into how many pieces to cut a pipe, whose drops must take up this much of its fall."""
        criteria, prices, diameter = basis.settings.criteria, basis.prices, np.array(size)
        counts = np.arange(1, min(max(int(length / _SHORTEST_PIECE), 1), _MOST_PIECES) + 1)
        shallowest, drop = required_cover(criteria, diameter) + size, excess / counts
        cost = length * prices.pipe(diameter, shallowest + drop / 2) + counts * prices.manhole(
            diameter, shallowest + drop
        )
        # With some depth to spare, since the pipe may turn out a size larger, and so flatter.
        is_allowed = (shallowest + 1.25 * drop <= criteria.max_depth) & (
            1.1 * drop <= (criteria.max_drop or np.inf)
        )
        cost[0] *= _WORTH_ADDING
        return int(
            counts[np.where(is_allowed, cost, np.inf).argmin()] if is_allowed.any() else counts[-1]
        )

    def table(self, final: FinalDesign, name: str) -> pd.DataFrame:
        network, design, units = final.basis.network, final.after.design, final.model.units
        rows = []
        for node in np.flatnonzero(network.nodes.built == self.label).tolist():
            arriving, leaving = network.arriving[node][:1], network.leaving[node][:1]
            drop = float((design.invert_down[arriving] - design.invert_up[leaving]).sum())
            size = (0.0, round(drop / units.in_si("length"), 6), units.label("length"))
            cost = round(final.after.bill.amounts("node")[node], 2)
            change = f"a drop of {units.show(drop, 'length')}"
            rows.append(
                StructureRow(
                    network.nodes.name[node], self.label, *size, cost, "max_velocity", change
                )
            )
        return structure_table(rows)

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        return [structure_schedule(self.table(final, "structures"), final.model.units)]

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        """List no quantities, since drop manholes are counted among the manholes."""
        return pd.DataFrame()

    def built(self, final: FinalDesign) -> Iterator[str]:
        nodes = final.basis.network.nodes
        if added := nodes.name[
            final.basis.existing.is_newly_built & (nodes.built == self.label)
        ].tolist():
            yield f"{counted(len(added), self.label)} added: {some_of(added)}."
