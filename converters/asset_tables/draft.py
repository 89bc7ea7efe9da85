"""A source's rows on their way to a network. Each step of the assembly mends them in place."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from converters.asset_tables.geometry import Plane
from converters.asset_tables.records import Line, Link, Node
from converters.asset_tables.repairs import Repair
from converters.inp.map import Point
from converters.problems import Problem
from converters.sheets.sheet import Place
from converters.sheets.table import Table
from converters.units import Units

Row = tuple[Place, dict[str, Any]]
_Record = TypeVar("_Record", Node, Link)


@dataclass(kw_only=True)
class Draft:
    source: str
    units: Units
    crs: str
    plane: Plane
    is_our_own: bool  # written by swmmopt, so that nothing in it needs a guess
    is_published: bool  # from a GIS or a CAD program, and not typed for a design
    nodes: list[Node] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    # What the rows hold beyond their records' fields, by the `id` of the record.
    lines: defaultdict[int, Line] = field(default_factory=lambda: defaultdict(Line))
    extras: defaultdict[int, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    tables: list[tuple[str, Table]] = field(default_factory=list)  # each as "nodes" or "pipes"
    profiles: list[Row] = field(default_factory=list)
    catchments: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unread: list[Problem] = field(default_factory=list)
    unclear: list[Problem] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)

    @property
    def is_survey(self) -> bool:
        """Whether it records pipes that exist, with gaps that are to be mended and not refused."""
        return self.is_published and any(k.diameter or k.width or k.invert_up for k in self.links)

    def records_in(self, table: Table, records: Sequence[_Record]) -> list[tuple[_Record, int]]:
        """Those of these records that were read from the table, each with the index of its row."""
        index = {number: k for k, (number, _) in enumerate(table.rows)}
        own = (one for one in records if one.place._replace(row=None) == table.sheet.place)
        return [(one, index[one.place.row]) for one in own if one.place.row in index]

    def mended(self, record: Node | Link, what: str, detail: str = "") -> None:
        noun = (
            "node"
            if isinstance(record, Node)
            else "pipe"
            if record.kind == "conduit"
            else record.kind
        )
        self.repairs.append(Repair(noun, what, record.name, record.place, detail))

    def ask(self, fault: str, otherwise: str, *paste: str) -> None:
        self.unclear.append(Problem(self.source, None, fault, otherwise, paste=paste))

    def on_the_ground(self, node: Node) -> Point | None:
        return None if node.x is None or node.y is None else self.plane.metres((node.x, node.y))

    def shown(self, level: float) -> str:
        return self.units.show(level, "length")

    def links_at(self) -> tuple[defaultdict[str, list[Link]], defaultdict[str, list[Link]]]:
        """By node, the links that leave it and those that arrive."""
        leaving, arriving = defaultdict[str, list[Link]](list), defaultdict[str, list[Link]](list)
        for link in self.links:
            leaving[link.from_node].append(link)
            arriving[link.to_node].append(link)
        return leaving, arriving
