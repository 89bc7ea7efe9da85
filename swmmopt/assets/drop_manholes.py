"""Drop manholes part of the way along a pipe, where the ground is steeper than it may be.

They are added to the model before it is designed. The search then chooses each drop, as it does
at any manhole.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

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
from swmmopt.model.model import Model, load_model
from swmmopt.network.network import named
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
        model = self._model
        if (
            not self.is_allowed
            or model.added_nodes
            or not (cuts := list(self._cuts(basis, load())))
        ):
            return None
        document, added = with_cuts(model.tables, cuts)
        nodes = model.network.nodes
        new = load_model(document, model.design_file, nodes.name[nodes.floor_is_open].tolist())
        as_read = (
            "source",
            "file_notes",
            "file_warnings",
            "routing_changes",
            "source_notes",
            "repairs",
        )
        return replace(new, added_nodes=added, **{key: getattr(model, key) for key in as_read})

    def _cuts(self, basis: DesignBasis, load: Floats) -> Iterator[Cut]:
        links, ground = basis.network.links, basis.network.nodes.ground
        limits = build_limits(basis, Demands.for_flow(load), basis.network.original, 1.0)
        # Crossings and keys under [conduits] would not follow the new pieces.
        is_free = basis.scope.levels_free & ~named(links.name, basis.settings.conduits)
        is_free[[one.link for one in basis.site.crossings]] = False
        is_free &= ~self._model.tables.links["is_backward"].to_numpy()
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
                yield from [Cut(link, pieces, up, down)] * (pieces > 1)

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
        network, design, units, rows = (
            final.model.network,
            final.after.design,
            final.model.units,
            [],
        )
        for added in final.model.added_nodes:
            node = network.nodes.index[added]
            (arriving,), (leaving,) = network.arriving[node], network.leaving[node]
            drop = float(design.invert_down[arriving] - design.invert_up[leaving])
            size = (0.0, round(drop / units.in_si("length"), 6), units.label("length"))
            cost = round(final.after.bill.amounts("node")[node], 2)
            rows.append(
                StructureRow(
                    added,
                    self.label,
                    *size,
                    cost,
                    "max_velocity",
                    f"a drop of {units.show(drop, 'length')}",
                )
            )
        return structure_table(rows)

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        return [structure_schedule(self.table(final, "structures"), final.model.units)]

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        """None, since they are among the manholes."""
        return pd.DataFrame()

    def built(self, final: FinalDesign) -> Iterator[str]:
        if added := list(final.model.added_nodes):
            yield f"{counted(len(added), self.label)} added: {some_of(added)}."
