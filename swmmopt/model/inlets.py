"""Which nodes have street inlets, where each one's bypass goes, and their streets in the model."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from converters.inp.document import Document
from converters.inp.gutters import StreetInlet, read_inlets
from converters.inp.map import node_positions
from converters.inp.sections import fold
from converters.inp.street_inlets import with_inlets
from converters.inp.tables import Tables
from converters.problems import InputError, counted, suggest
from converters.units import FOOT
from swmmopt.network.build import build_network
from swmmopt.network.network import Network, by_name, named
from swmmopt.settings.design_file import DesignFile, Key
from swmmopt.settings.inlets import Inlets
from swmmopt.settings.schema import Settings

_FLATTEST_GUTTER = 0.003  # HEC-22's least grade for a curbed street
_MARKS = {"type", "sag"}  # the keys that a table's word for a structure, such as "sag inlet", gives


class InletKeys(NamedTuple):
    values: Inlets
    given: frozenset[str]  # the keys that are no defaults
    lengths: tuple[float, ...]  # to choose from, ascending


def inlet_keys(design_file: DesignFile, settings: Settings, tables: Tables, node: str) -> InletKeys:
    """[inlets] with this node's own keys. `design_file` has the model's descriptions in it."""
    name = next((name for name in settings.nodes if fold(name) == fold(node)), "")
    own = dict(settings.nodes[name].own_inlet) if name else {}
    if own.get("type") == "inlet":
        del own["type"]
    values = design_file.table_with(Inlets, "inlets", own, ("nodes", name), tables.units)
    given = frozenset({*own, *design_file.content.get("inlets", ())})
    return InletKeys(values, given, tuple(sorted(values.length)))


def usual_lengths(kind: str, is_us: bool) -> tuple[float, ...]:
    unit, count = (2, 5) if kind in ("grate", "area") else (5, 6)
    return tuple(k * unit * (FOOT if is_us else 0.3) for k in range(1, count + 1))


def listed_lengths(
    tables: Tables, settings: Settings, keys: DesignFile, inlets: list[StreetInlet]
) -> Iterator[tuple[float, ...]]:
    """For each inlet, the lengths to choose from."""
    for inlet in inlets:
        own = inlet_keys(keys, settings, tables, inlet.node).lengths
        yield own or usual_lengths(inlet.type, tables.units.is_us)


def with_the_inlets_asked(
    tables: Tables, settings: Settings, keys: DesignFile, design_file: DesignFile
) -> tuple[Document, list[str]]:
    """The model's document with the inlets that its keys ask for, and any note on them.

    An inlet that the file has keeps its length, and whatever else no key names.
    """
    own = [set(node.own_inlet) for node in settings.nodes.values() if node.own_inlet]
    typed = any("type" in keys for keys in design_file.content.get("nodes", {}).values())
    is_asked = settings.inlets or typed or any(one - _MARKS for one in own)
    standing = read_inlets(tables.document, tables.units)
    if not (is_asked or standing or (own and settings.criteria.max_spread)):
        note = (
            f"The source marks {counted(len(own), 'inlet')}, taken here as plain manholes. "
            "To design their capture and spread, add [inlets] to the design file."
        )
        return tables.document, [note] * bool(own)
    streets = _Streets(tables, settings, keys, standing)
    wanted = list(streets.inlets())
    if len(wanted) == len(standing) and all(map(_are_alike, wanted, standing)):
        return tables.document, []
    note = "The inlets and their streets are written anew, as the design file has them."
    return written(tables, streets.network, wanted), [note] * bool(standing)


def written(tables: Tables, network: Network, inlets: list[StreetInlet]) -> Document:
    nodes = network.nodes
    rims = np.where(nodes.kind == "outfall", nodes.floor, nodes.ground)
    return with_inlets(tables, inlets, dict(zip(nodes.name, rims.tolist(), strict=True)))


def _are_alike(wanted: StreetInlet, standing: StreetInlet) -> bool:
    """Compare what a file holds: no street for an area inlet, and no grate for a curb inlet."""
    fields = set(StreetInlet._fields) - ({"grate"} if wanted.type == "curb" else set())
    if wanted.type == "area":
        fields = {"node", "type", "clogging", "curb_height", "grate"}
    pairs = ((getattr(wanted, key), getattr(standing, key)) for key in fields)
    return all(a == b if isinstance(a, str) else abs(a - b) < 1e-5 for a, b in pairs)


class _Streets:
    """Works out the gutters from the pipes, which are taken to run along the streets."""

    def __init__(
        self, tables: Tables, settings: Settings, keys: DesignFile, standing: list[StreetInlet]
    ) -> None:
        self.network = network = build_network(tables, settings)
        self._design_file, self._units, nodes = keys, tables.units, network.nodes
        self._standing = {nodes.index[inlet.node]: inlet for inlet in standing}
        self._index = {fold(name): node for node, name in enumerate(nodes.name)}
        self._at, self._ground = node_positions(tables), nodes.ground
        marked = named(nodes.name, [name for name, one in settings.nodes.items() if one.own_inlet])
        is_typed = any("type" in node.own_inlet for node in settings.nodes.values())
        if settings.inlets and not (is_typed or standing):
            marked |= self._loaded(tables, settings)
        marked = marked & (nodes.kind != "outfall") & (nodes.whole == nodes.name)
        chosen = [*self._standing, *np.flatnonzero(marked).tolist()]
        self._keys = {node: inlet_keys(keys, settings, tables, nodes.name[node]) for node in chosen}
        if not chosen:
            fault, remedy = "no node has an inlet", 'Give a node an area, or type = "curb"'
            raise InputError(keys.problem(("inlets",), fault, remedy))
        self._to_outfall = np.zeros(len(nodes))
        for node in reversed(network.downhill):
            for link in network.leaving[node][:1]:
                below = self._to_outfall[network.links.down[link]]
                self._to_outfall[node] = below + network.links.length[link]

    def _loaded(self, tables: Tables, settings: Settings) -> Any:
        """Mark each junction that takes runoff, but for a named site of storage."""
        nodes, rows = self.network.nodes, tables.document.rows
        fed = [row.get(2) for row in rows("SUBCATCHMENTS")] + [r.get(0) for r in rows("INFLOWS")]
        is_loaded = named(nodes.name, fed) | (by_name(nodes.name, settings.nodes, "area") > 0)
        sites = settings.storage.sites if settings.storage else ()
        is_site = named(nodes.name, () if sites == "all" else sites)
        return is_loaded & (nodes.kind == "junction") & ~is_site

    def inlets(self) -> Iterator[StreetInlet]:
        names, below = self.network.nodes.name, {node: self._bypass(node) for node in self._keys}
        self._require_a_way_down(below)
        slopes = {node: self._slope(node, end) for node, end in below.items() if end is not None}
        for node, (values, given, lengths) in self._keys.items():
            old, end = self._standing.get(node), below[node]
            figures = {key: getattr(values, key) for key in StreetInlet._fields[4:-2]}
            arriving = [slope for above, slope in slopes.items() if below[above] == node]
            usual = slopes.get(node) or min(arriving, default=_FLATTEST_GUTTER)
            figures["gutter_slope"] = values.gutter_slope or round(usual, 4)
            kind = self._type(node)
            length = (lengths or usual_lengths(kind, self._units.is_us))[0]
            new = StreetInlet(
                names[node], kind, length, "" if end is None else names[end], **figures
            )
            if old and old.type == kind:
                new = old._replace(
                    bypass_to=new.bypass_to, **{k: figures[k] for k in given & {*figures}}
                )
            yield new._replace(local_depression=new.local_depression * (kind == "curb"))

    def _type(self, node: int) -> Any:
        old, (values, given, _) = self._standing.get(node), self._keys[node]
        return old.type if old and "type" not in given else values.type

    def _bypass(self, node: int) -> int | None:
        """The node to which an inlet's bypass goes, or None in a sag."""
        nodes, (values, given, _) = self.network.nodes, self._keys[node]
        name = values.bypass_to
        if isinstance(name, dict):
            name = {fold(key): below for key, below in name.items()}.get(fold(nodes.name[node]))
        is_for_all = name and name == self._design_file.content.get("inlets", {}).get("bypass_to")
        if name and fold(name) not in self._index:
            remedy = suggest(name, nodes.name, "Use a name from the model")
            raise self._error(node, f"bypasses to {name}, but the model has no such node", remedy)
        if values.sag or self._type(node) == "area":
            if name and not is_for_all:
                raise self._error(
                    node, "is in a sag, and so has no bypass", "Remove one of the two"
                )
            return None
        if name and not (is_for_all and self._index[fold(name)] == node):
            return self._index[fold(name)]
        if (old := self._standing.get(node)) and (old.bypass_to or "sag" not in given):
            return nodes.index.get(old.bypass_to)
        below = self._next_down_the_gutter(node)
        return int(self.network.terminal[node]) if below is None and "sag" in given else below

    def _next_down_the_gutter(self, inlet: int) -> int | None:
        """The first lower inlet on or beside the pipes below, on the same side if there is one."""
        network, links = self.network, self.network.links
        path = [inlet]
        while network.leaving[path[-1]] and len(path) <= len(network.nodes):
            path.append(int(links.down[network.leaving[path[-1]][0]]))
        own_side = self._side(inlet, path[1], path[1:3]) if self._is_a_lateral(inlet) else 0
        for above, node in pairwise(path):
            beside = [k for k in links.up[network.arriving[node]].tolist() if self._is_a_lateral(k)]
            lower = [
                other
                for other in (*beside * (above != inlet or not self._is_a_lateral(inlet)), node)
                if other in self._keys and self._type(other) != "area"
                if self._ground[other] < self._ground[inlet]
            ]
            if lower:
                return min(lower, key=lambda k: -own_side * self._side(k, node, [above, node]))
        return None

    def _is_a_lateral(self, node: int) -> bool:
        """Whether this is an inlet beside the main, whose own pipe leads to a plain manhole."""
        leaving = self.network.leaving[node]
        is_first = bool(leaving) and node in self._keys and not self.network.arriving[node]
        below = self.network.links.down[leaving[0]] if is_first else -1
        return is_first and below not in self._keys and bool(self.network.leaving[below])

    def _side(self, inlet: int, manhole: int, main: list[int]) -> float:
        """1 if an inlet is left of the main at this manhole, -1 if it is right, and else 0."""
        (x, y), (dx, dy) = (
            self._at[inlet] - self._at[manhole],
            self._at[main[-1]] - self._at[main[0]],
        )
        return float(np.nan_to_num(np.sign(dx * y - dy * x)))

    def _slope(self, inlet: int, end: int) -> float:
        network = self.network

        def station(node: int) -> float:
            on_the_main = (
                network.links.down[network.leaving[node][0]] if self._is_a_lateral(node) else node
            )
            return float(self._to_outfall[on_the_main])

        distance = abs(station(inlet) - station(end)) or np.inf
        if not network.nodes.has_ground[end] and network.leaving[inlet]:
            end = network.links.down[link := network.leaving[inlet][0]]
            distance = max(network.links.length[link], 1.0)
        return float(max((self._ground[inlet] - self._ground[end]) / distance, _FLATTEST_GUTTER))

    def _require_a_way_down(self, below: dict[int, int | None]) -> None:
        names, show = self.network.nodes.name, self._units.show
        try:
            TopologicalSorter({k: [end] for k, end in below.items() if end is not None}).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            fault = f"has a bypass that runs in a circle: {' to '.join(names[circle])}"
            raise self._error(circle[0], fault, "Put the lowest of them in a sag") from None
        for node, end in below.items():
            is_new = node not in self._standing and end is not None
            if (
                is_new
                and self.network.nodes.has_ground[end]
                and self._ground[end] > self._ground[node]
            ):
                own, other = (show(float(self._ground[k]), "length") for k in (node, end))
                fault = f"at {own} bypasses uphill, to {names[end]} at {other}"
                raise self._error(node, fault, "Name a lower node, or put it in a sag")

    def _error(self, node: int, fault: str, remedy: str) -> InputError:
        name = self.network.nodes.name[node]
        key: Key = ("nodes", name, "bypass_to")
        return InputError(self._design_file.problem(key, f"the inlet at {name} {fault}", remedy))
