"""The terrain and the crossings that a design file names, found along a model's pipes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from statistics import median

import numpy as np

from converters.gis.utilities import read_utilities
from converters.inp.map import link_lines
from converters.inp.sections import fold
from converters.inp.tables import Tables
from converters.inp.title import crs_of
from converters.problems import InputError, Problem, counted, raise_if_any, some_of, suggest
from converters.terrain.profiles import Profile, open_terrain, profiles_along
from converters.terrain.surfaces import Surface
from swmmopt.network.network import Network
from swmmopt.network.site import Crossing, Site
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.schema import Settings

_OTHER_DATUM = 3.0  # m, as the median distance of the terrain from the rims


def load_site(
    tables: Tables, network: Network, settings: Settings, design_file: DesignFile
) -> Site:
    loader = _Loader(tables, network, settings, design_file)
    ground = loader.terrain() if settings.terrain else {}
    crossings = [
        *loader.listed_crossings(),
        *(loader.found_crossings(ground) if settings.utilities else ()),
    ]
    return Site(sorted(crossings, key=lambda one: (one.link, one.along)), ground, loader.notes)


def ground_rise(network: Network, site: Site) -> Floats:
    """By link, how far its mean ground lies above the mean of the ground at its two nodes."""
    rise, links, ground = np.zeros(len(network.links)), network.links, network.nodes.ground
    for link, (along, level) in site.ground.items():
        mean = np.dot(np.diff(along), level[1:] + level[:-1]) / 2
        rise[link] = mean - (ground[links.up[link]] + ground[links.down[link]]) / 2
    return rise


class _Loader:
    def __init__(
        self, tables: Tables, network: Network, settings: Settings, design_file: DesignFile
    ) -> None:
        self._tables, self._network, self._settings = tables, network, settings
        self._design_file, self._show = design_file, tables.units.show
        self.notes: list[str] = []

    def _lines(self, table: str, needed: Flags) -> dict[int, Floats]:
        """By link, the points on the map of those that this table of the design file needs."""
        links, every = self._network.links, link_lines(self._tables)
        lines = {k: every[k] for k in np.flatnonzero(needed).tolist()}
        if lost := [links.name[k] for k, line in lines.items() if np.isnan(line).any()]:
            fault = f"[{table}] needs a map, and conduit {some_of(lost)} of the model is on none"
            raise InputError(
                self._design_file.problem((table,), fault, "Give its nodes coordinates")
            )
        return lines

    def _extents(self, what: str, extent: tuple[float, ...], lines: Mapping[int, Floats]) -> str:
        x, y = np.concatenate(list(lines.values())).T
        spans = (extent, (x.min(), x.max(), y.min(), y.max()))
        theirs, ours = ("x {:.8g} to {:.8g} and y {:.8g} to {:.8g}".format(*one) for one in spans)
        return f"{what} spans {theirs}; the network spans {ours}"

    def terrain(self) -> dict[int, Profile]:
        assert self._settings.terrain
        name, links, nodes = self._settings.terrain.file, self._network.links, self._network.nodes
        terrain = open_terrain(self._design_file.path.parent / name)
        metres = terrain.metres or self._tables.units.in_si("length")
        if not (lines := self._lines("terrain", links.is_sewer)):
            return {}
        found = profiles_along(terrain, list(lines.values()))
        ground = {
            k: Profile(one.along, one.level * metres) for k, one in zip(lines, found, strict=True)
        }
        if bare := [links.name[k] for k, one in ground.items() if np.isnan(one.level).any()]:
            fault = f"the terrain {name} does not cover conduit {some_of(bare)}"
            remedy = f"{self._extents('It', terrain.extent, lines)}. Extend it, or fill its gaps"
            raise InputError(self._design_file.problem(("terrain", "file"), fault, remedy))
        off = [
            one.level[0] - nodes.ground[links.up[k]]
            for k, one in ground.items()
            if not nodes.ground_is_assumed[links.up[k]]
        ]
        if off and abs(gap := median(off)) > _OTHER_DATUM:
            side = "above" if gap > 0 else "below"
            fault = (
                f"the terrain {name} lies {self._show(abs(gap), 'length')} {side} the model's rims"
            )
            raise InputError(
                self._design_file.problem(
                    ("terrain", "file"), fault, "Check its datum and its unit"
                )
            )
        surface = (
            f", surface {terrain.name}" if isinstance(terrain, Surface) and terrain.name else ""
        )
        self.notes.append(
            f"Cover is kept, and trenches are priced, under the terrain of {name}{surface}."
        )
        return ground

    def listed_crossings(self) -> Iterator[Crossing]:
        links, problems = self._network.links, list[Problem]()
        # A station counts from the first node of the conduit that the user named, which may since
        # have been cut or turned round. Each name has its pieces, with the stations of their ends.
        pieces = defaultdict[str, list[tuple[int, float, float]]](list)
        is_backward = self._tables.links["is_backward"].tolist()
        for k in np.flatnonzero(links.is_conduit).tolist() if self._settings.crossings else ():
            pieces[fold(links.whole[k])].append((k, links.station_up[k], links.station_down[k]))
            if links.whole[k] != links.name[k]:
                first, last = (0.0, links.length[k])[:: -1 if is_backward[k] else 1]
                pieces[fold(links.name[k])].append((k, first, last))
        for number, given in enumerate(self._settings.crossings):
            name, own = given.name or f"crossing {number + 1}", pieces.get(fold(given.conduit), [])
            places = (
                (link, min(abs(given.station - up) / (abs(down - up) or 1), 1.0))
                for link, up, down in own
                if min(up, down) <= given.station <= max(up, down) + LEVEL_TOLERANCE
            )
            if place := next(places, None):
                yield Crossing(name, *place, given.top, given.bottom, given.clearance, given.side)
                continue
            key, fault = "conduit", f"{name}: the model has no conduit {given.conduit}"
            remedy = suggest(given.conduit, links.name, "Use a name from the model")
            if own:
                figures = (given.station, max(max(ends) for _, *ends in own))
                at, length = (self._show(one, "length") for one in figures)
                fault = f"{name} is at station {at}, but conduit {given.conduit} is {length} long"
                key, remedy = "station", "Measure from its first node"
            problems.append(self._design_file.problem(("crossings", number, key), fault, remedy))
        raise_if_any(problems)

    def found_crossings(self, ground: Mapping[int, Profile]) -> list[Crossing]:
        keys, links = self._settings.utilities, self._network.links
        lines = self._lines("utilities", links.is_conduit & (links.shape != "DUMMY"))
        assert keys
        path, found = self._design_file.path.parent / keys.layer, {}
        utilities = read_utilities(path, self._tables.units, crs_of(self._tables.document))
        pieces = _Pieces(lines)
        for number, utility in enumerate(utilities):
            for link, along in pieces.crossed_by(np.array(utility.points)):
                rims = self._network.nodes.ground[[links.up[link], links.down[link]]]
                surface = float(np.interp(along, *ground.get(link, ([0, 1], rims))))
                top = surface - utility.depth if utility.top is None else utility.top
                levels = (top, top - utility.height, keys.clearance)
                found[number, link, round(along, 6)] = Crossing(
                    utility.name, link, along, *levels, keys.side
                )
        x, y = np.array([point for one in utilities for point in one.points]).T
        if (
            lines
            and not found
            and not pieces.overlap(extent := (x.min(), x.max(), y.min(), y.max()))
        ):
            fault = f"the utilities of {keys.layer} lie far from the network"
            remedy = f"{self._extents('The layer', extent, lines)}. Check its coordinate system"
            raise InputError(self._design_file.problem(("utilities", "layer"), fault, remedy))
        self.notes.append(f"{counted(len(found), 'crossing')} found in {keys.layer}.")
        return list(found.values())


class _Pieces:
    """The straight pieces of the pipes' lines."""

    def __init__(self, lines: Mapping[int, Floats]) -> None:
        rows = [np.zeros((0, 7))]
        for link, line in lines.items():
            steps = np.diff(line, axis=0)
            parts = (lengths := np.hypot(*steps.T)) / (lengths.sum() or 1)
            rows.append(
                np.column_stack([line[:-1], steps, parts.cumsum() - parts, parts, parts * 0 + link])
            )
        self._rows = np.concatenate(rows)

    def crossed_by(self, points: Floats) -> Iterator[tuple[int, float]]:
        """Each link that this line crosses, and the part of the link's length before that."""
        x, y, dx, dy, before, part, link = self._rows.T
        for (start_x, start_y), (run, rise) in zip(points, np.diff(points, axis=0), strict=False):
            with np.errstate(divide="ignore", invalid="ignore"):
                cross = dx * rise - dy * run
                ours = ((start_x - x) * rise - (start_y - y) * run) / cross
                theirs = ((start_x - x) * dy - (start_y - y) * dx) / cross
            for k in np.flatnonzero((ours >= 0) & (ours <= 1) & (theirs >= 0) & (theirs <= 1)):
                yield int(link[k]), float(before[k] + ours[k] * part[k])

    def overlap(self, extent: tuple[float, ...]) -> bool:
        """Whether the network is within its own size of these bounds."""
        x, y = self._rows[:, 0], self._rows[:, 1]
        size = np.ptp(x) + np.ptp(y) + np.abs(self._rows[:, 2:4]).max()
        return bool(
            max(extent[0] - x.max(), x.min() - extent[1], extent[2] - y.max(), y.min() - extent[3])
            < size
        )
