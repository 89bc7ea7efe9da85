"""The water at each inlet against its limits, by HEC-22 and by the engine. The worse one counts."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from converters.inp.gutters import StreetInlet
from converters.problems import some_of
from swmmopt.assets.inlet.limits import Limit, limits
from swmmopt.criteria.criterion import StormResult
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.hydraulics.inlets import depth_at, depth_in_swmm, down_the_gutters, spread_at
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats

_SLACK = 1.001
_LONGEST = 200  # in the model's unit of length: no inlet is sought beyond it


def misses(model: Model, runoff: Floats | None, result: StormResult) -> Iterator[Violation]:
    """`runoff` is each inlet's own peak. A long record has none, and only the engine judges it."""
    inlets, (storm, _, run, _) = model.inlets, result
    seen = run.inlets if run else None
    if runoff is None:
        flows = np.zeros(len(inlets)) if seen is None else seen.flow
    else:
        flows = down_the_gutters(inlets, runoff)[0]
    for k, inlet in enumerate(inlets):
        depth = float(max(depth_at(inlet, flows[k]), 0 if seen is None else seen.depth[k]))
        for limit in limits(model, inlet, storm):
            is_flooded = seen is not None and limit.rule == "street_depth" and seen.spilled[k] > 0
            if depth > limit.depth * _SLACK or is_flooded:
                found = float(spread_at(inlet, depth)) if limit.spread else depth
                cause, remedy = _Cause(model, k, flows if runoff is None else runoff, limit).words()
                yield Violation(
                    Concern.SURFACE,
                    "node",
                    inlet.node,
                    limit.rule,
                    found,
                    limit.spread or limit.depth,
                    "length",
                    cause,
                    remedy,
                    storm.name,
                )


class _Cause(NamedTuple):
    model: Model
    place: int
    runoff: Floats
    limit: Limit

    def words(self) -> tuple[str, str]:
        """The cause and the remedy, with the length that would be enough if there is one."""
        inlets, units = self.model.inlets, self.model.units
        inlet = inlets[self.place]
        above = [k for k, other in enumerate(inlets) if other.bypass_to == inlet.node]
        for longer in ([self.place] * inlet.is_in_a_sag, above, [*above, self.place]):
            if longer and (length := self._needed(longer)):
                names = some_of([inlets[k].node for k in longer])
                cause = (
                    f"the inlet at {names} would need a length of {units.show(length, 'length')}"
                )
                return cause, "List that under length in [inlets], or add another inlet"
        own = units.show(float(self.runoff[self.place]), "flow")
        flow = units.show(float(down_the_gutters(inlets, self.runoff)[0][self.place]), "flow")
        cause = (
            f"no length is enough, since the gutter brings {flow}, of which {own} is its own runoff"
        )
        return cause, "Add an inlet further up the gutter, and give it a part of the area"

    def _needed(self, longer: list[int]) -> float | None:
        """The least whole length to which these inlets would have to grow."""
        unit, inlets = self.model.units.in_si("length"), self.model.inlets

        def is_enough(length: float) -> bool:
            grown: list[StreetInlet] = [
                inlet._replace(length=max(inlet.length, length * (k in longer)))
                for k, inlet in enumerate(inlets)
            ]
            flow = down_the_gutters(grown, self.runoff)[0][self.place]
            return bool(depth_in_swmm(grown[self.place], flow) <= self.limit.depth)

        shortest = min(inlets[k].length for k in longer)
        lengths = [k * unit for k in range(int(shortest / unit + 1e-6) + 1, _LONGEST)]
        if not (lengths and is_enough(lengths[-1])):
            return None
        return lengths[bisect_left(lengths, True, key=is_enough)]
