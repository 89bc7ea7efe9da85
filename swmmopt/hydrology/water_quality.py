"""The water-quality volume: how much of it each node brings, and how much each pond must hold."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from converters.inp.design_rain import loaded_nodes
from converters.inp.gutters import gutter_heads
from converters.inp.lid import Subcatchment, draining_together, read_subcatchments
from converters.inp.sections import fold
from converters.inp.tables import Tables
from swmmopt.hydrology.runoff import Catchments
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.structures import WaterQuality

CASE = "water quality"  # the name of its run among the storms
NEARLY_ALL = 0.99  # of a depth to retain; the rest is the trickle that SWMM's layers never stop


def runoff_ratio(impervious: Floats | float) -> Floats | float:
    """Schueler's Rv, the part of a small storm's rain that runs off."""
    return 0.05 + 0.9 * impervious


def _paved_area(one: Subcatchment) -> float:
    """A green roof or a permeable pavement counts as paving that treats its own runoff."""
    return one.paved_area + sum(usage.area for usage in one.lid if usage.control.replaces_paving)


def unheld_runoff(one: Subcatchment, depth: float) -> float:
    """A subcatchment's water-quality volume, less what its LID has room for and is given."""
    paved = _paved_area(one)
    volume, held = depth * one.area * float(runoff_ratio(paved / max(one.area, 1e-9))), 0.0
    for usage in one.lid:
        treated = usage.treats * one.paved_area + usage.area * usage.control.replaces_paving
        held += min(usage.area * usage.control.storage, volume * treated / max(paved, 1e-9))
    return volume - held if held < NEARLY_ALL * volume else 0.0


class Shares(NamedTuple):
    held: dict[int, float]  # by the node of each pond that must hold some
    missed: Floats  # by node: what it brings that no pond holds


class QualityVolume(NamedTuple):
    keys: WaterQuality
    network: Network
    area: Floats  # by node, as are the next two
    impervious_area: Floats
    volume: Floats  # less what the LID holds
    depth: float  # of the rain, or that which would give the volume that the keys name

    @classmethod
    def of(
        cls, tables: Tables, network: Network, catchments: Catchments, keys: WaterQuality
    ) -> "QualityVolume":
        own, (area, paved) = _drained(tables, network), np.zeros((2, len(network.nodes)))
        area[catchments.node], paved[catchments.node] = (
            catchments.area,
            catchments.area * catchments.impervious,
        )
        ours = set(loaded_nodes(tables.document)[0].values())
        for node, one in own:
            is_counted = fold(one.name) in ours  # among the areas of the nodes
            area[node] += one.area * (not is_counted)
            paved[node] += _paved_area(one) * (not is_counted)
        runoff = area * runoff_ratio(paved / np.maximum(area, 1e-9))
        if keys.volume and not runoff.any():
            runoff = (network.nodes.kind != "outfall") * 1.0
        depth = keys.depth or (keys.volume or 0) / runoff.sum()
        volume = runoff * depth
        for node, one in (pair for pair in own if pair[1].lid):
            whole = depth * one.area * runoff_ratio(_paved_area(one) / max(one.area, 1e-9))
            volume[node] -= whole - unheld_runoff(one, depth)
        volume[volume < (1 - NEARLY_ALL) * runoff * depth] = 0
        return cls(keys, network, area, paved, volume, depth)

    def pond_below(self, ponds: Collection[int]) -> list[int]:
        """By node, the first of these ponds that its water reaches, or -1."""
        network, found = self.network, [-1] * len(self.volume)
        for node in reversed(network.downhill):
            below = [found[down] for down in network.links.down[network.leaving[node]]]
            found[node] = node if node in ponds else min(below, default=-1)
        return found

    def shared_among(self, ponds: Collection[int]) -> Shares:
        """Each pond holds what drains to it, and its share of the rest of a given volume."""
        below = np.array(self.pond_below(ponds))
        held = {pond: own for pond in ponds if (own := float(self.volume[below == pond].sum()))}
        missed = self.volume * (below < 0)
        if self.keys.volume is None:
            return Shares(held, missed)
        outfall = self.network.nodes.receiving[self.network.terminal]
        caught = np.bincount(outfall, self.volume - missed, len(outfall))
        whole = np.bincount(outfall, self.volume, len(outfall))
        held = {k: own * float(whole[outfall[k]] / caught[outfall[k]]) for k, own in held.items()}
        return Shares(held, missed * (caught[outfall] == 0))


def _drained(tables: Tables, network: Network) -> list[tuple[int, Subcatchment]]:
    """Each subcatchment, with the node that its runoff reaches."""
    document, index = tables.document, {fold(name): k for k, name in enumerate(network.nodes.name)}
    index |= {fold(head): index[node] for node, head in gutter_heads(document).items()}
    groups = draining_together(read_subcatchments(document, tables.units))
    outlets = (index.get(fold(group[0].outlet)) for group in groups)
    pairs = zip(outlets, groups, strict=True)
    return [(node, one) for node, group in pairs if node is not None for one in group]
