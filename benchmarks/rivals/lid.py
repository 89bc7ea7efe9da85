"""The cost and the outfalls' peak of any number of units of LID in each subcatchment."""

import os
from types import SimpleNamespace

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import NodeType, ObjectType

from swmmopt.model.sources import open_model
from swmmopt.settings.design_file import DesignFile


def outfall_peak(path):
    """In the model's unit. The engine runs in this process, to save time."""
    solver.swmm_open(*(str(path.with_suffix(end)) for end in (".inp", ".rpt", ".out")))
    solver.swmm_start(False)
    while solver.swmm_step() > 0:
        pass
    nodes = range(solver.project_get_count(ObjectType.NODE))
    outfalls = [node for node in nodes if solver.node_get_type(node) == NodeType.OUTFALL]
    peak = sum(solver.node_get_stats(node).maxInflow for node in outfalls)
    solver.swmm_end()
    solver.swmm_close()
    return peak


class Choices:
    """Every subcatchment and control that a design file offers, in the form that `evolve` takes."""

    def __init__(self, path, keys):
        self.model = model = open_model(path, DesignFile.read(keys))
        self._green = green = model.green
        room = {(name, k): n for name in green.subcatchments for k, n in green.room(name).items()}
        self._places, self.last = list(room), np.array(list(room.values()))
        self.upgrades = SimpleNamespace(last=self.last)
        self.path, self.tried = path.with_name(f"trial{os.getpid()}.inp"), {}

    def write(self, units):
        """Write the model with these units, and return their cost."""
        pairs = zip(self._places, map(int, units), strict=True)
        changed = [self._green.with_more(name, {k: n}) for (name, k), n in pairs if n]
        self.path.write_bytes(self._green.written(changed).to_bytes())
        placed = (usage for one in changed for usage in one.lid if usage.is_placed)
        return sum(self._green.price(self.model.structure_prices, one)[0] for one in placed)

    def __call__(self, units):
        if (key := tuple(units.tolist())) not in self.tried:
            self.tried[key] = self.write(units), outfall_peak(self.path)
        return self.tried[key]
