"""Pipes, length, area and inflow, in a source and in what was made of it."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from converters.units import Dimension, Units

if TYPE_CHECKING:
    from converters.asset_tables.records import Link, Node

_DIMENSIONS: tuple[Dimension, ...] = ("length", "land", "flow")


class Books(NamedTuple):
    pipes: int
    length: float
    area: float
    inflow: float

    @classmethod
    def of(cls, nodes: "Iterable[Node]", links: "Sequence[Link]") -> "Books":
        pipes, nodes = [link for link in links if link.kind == "conduit"], list(nodes)
        areas = [*(node.area for node in nodes), *(link.street_area for link in links)]
        flows = [
            *(node.inflow or node.base_flow for node in nodes),
            *(k.street_inflow for k in links),
        ]
        return cls(
            len(pipes),
            sum(pipe.length or 0 for pipe in pipes),
            sum(area or 0 for area in areas),
            sum(max(flow or 0, 0) for flow in flows),
        )

    def described(self, units: Units) -> str:
        length, area, inflow = map(units.show, self[1:], _DIMENSIONS)
        return f"{self.pipes:,} pipes of {length}, an area of {area} and an inflow of {inflow}"


def balance(source: Books, result: Books, units: Units) -> str:
    pairs = zip(source, result, strict=True)
    if all(math.isclose(*pair, rel_tol=1e-5, abs_tol=1e-9) for pair in pairs):
        return f"The source and the result both have {source.described(units)}."
    return f"The source has {source.described(units)}. The result has {result.described(units)}."
