"""Before a value is made up, the columns that are not used are searched for it.

A column could hold the value if it is filled where ours is empty, agrees with ours where both are
filled, and has figures that fit the rest of the network. The user is then asked.
"""

from collections.abc import Iterable, Iterator
from statistics import median
from typing import NamedTuple

from converters.asset_tables.bare_units import standard_size_unit
from converters.asset_tables.columns import is_unknown
from converters.asset_tables.draft import Draft
from converters.asset_tables.meanings import ends_of
from converters.asset_tables.records import Link, Node
from converters.asset_tables.sections import needs_width
from converters.asset_tables.source_rules import SourceRules, toml_line
from converters.asset_tables.vocabulary import reading_of
from converters.problems import InputError, Problem, counted
from converters.sheets.headings import known_unit, squeezed, unit_in_si, words_of
from converters.sheets.numbers import roughly
from converters.sheets.table import Table
from converters.units import IN_SI

_SHALLOWEST, _DEEPEST = 0.4, 15.0  # m, from the ground to an invert
_SAME_LEVEL, _HIGHEST_DROP = 0.15, 2.5  # m
_USUAL_MANNING = (0.008, 0.035)
# A heading with one of these meanings and no unknown word says that its column is something else.
_SOMETHING_ELSE = {"length", "slope", "row", "id", "asset", "map", "type", "barrels", "stage"}
_LOAD_WORDS = {"flow", "inflow", "q", "discharge", "area", "catchment", "population"}
_LOADS = ("inflow", "area", "population", "base_flow")


class _Column(NamedTuple):
    role: str
    table: Table
    heading: str
    nodes: list[tuple[Node, float]]  # each with its figure, as written
    links: list[tuple[Link, float]]


class _Finding(NamedTuple):
    error: float  # how ill its figures fit; of two columns the better is offered
    key: str
    gaps: int
    unit: str = ""


def require_nothing_made_up(draft: Draft, rules: SourceRules) -> None:
    """Stop, with the lines for either answer, if an unused column could hold a missing value."""
    if not (columns := list(_unused(draft, rules))):
        return
    search, offered = _Search(draft), list[tuple[_Column, _Finding]]()
    findings = [(column, one) for column in columns for one in search.findings(column)]
    for column, found in sorted(findings, key=lambda pair: pair[1].error):
        is_answered = found.key in rules.columns.get(column.role, {}) and not any(
            rules.columns[column.role][found.key]
        )
        keys = {one.key for other, one in offered if other.table is column.table}
        is_taken = any(other is column for other, _ in offered) or found.key in keys
        if not (is_answered or is_taken or (found.key == "depth" and keys & {"ground", "invert"})):
            offered.append((column, found))
    if offered:
        raise InputError(*_questions(draft, rules, offered))


def _unused(draft: Draft, rules: SourceRules) -> Iterator[_Column]:
    given = (one for keys in rules.columns.values() for wanted in keys.values() for one in wanted)
    settled = {squeezed(one) for name in given for one in (name, name.rpartition(" (")[0])}
    settled |= set(map(squeezed, rules.ignore))
    for role, table in draft.tables:
        nodes = draft.records_in(table, draft.nodes) * (role == "nodes")
        links = [one for one in draft.records_in(table, draft.links) if one[0].kind == "conduit"]
        for heading in table.ignored_numbers:
            meanings, strangers, _ = reading_of(heading)
            is_else = "other" in meanings or (meanings & _SOMETHING_ELSE and not strangers)
            if heading and not is_else and squeezed(heading) not in settled:
                cells = table.column(list(map(str, table.titles)).index(heading))
                figures = {cell: None if is_unknown(cell) else roughly(cell) for cell in set(cells)}
                yield _Column(
                    *(role, table, heading),
                    [(one, value) for one, row in nodes if (value := figures[cells[row]])],
                    [(one, value) for one, row in links if (value := figures[cells[row]])],
                )


class _Search:
    def __init__(self, draft: Draft) -> None:
        self._draft, (self._leaving, _) = draft, draft.links_at()
        self._ground = {n.name: n.ground for n in draft.nodes if n.ground is not None}
        self._floor = {n.name: n.invert for n in draft.nodes if n.invert is not None}
        self._lacks_a_floor = set[str]()
        for link, side, node in ends_of(draft):
            if (level := getattr(link, f"invert_{side}")) is None:
                self._lacks_a_floor.add(node.name)
            elif node.invert is None:
                self._floor[node.name] = min(self._floor.get(node.name, level), level)
        self._has_loads = bool(draft.catchments) or any(
            getattr(node, key) for node in draft.nodes for key in _LOADS
        )
        self._has_loads |= any(
            k.design_flow or k.street_area or k.street_inflow for k in draft.links
        )

    def findings(self, column: _Column) -> Iterator[_Finding]:
        unit = known_unit(written := reading_of(column.heading).unit, "length")
        if (unit or not written) and not _LOAD_WORDS & set(words_of(column.heading)):
            metres = unit_in_si(unit, "length") if unit else self._draft.units.in_si("length")
            yield from self._levels_of_nodes(column, metres)
            yield from self._levels_of_pipes(column, metres)
            yield from self._sizes(column, unit)
        yield from self._roughness(column)
        yield from self._loads(column, written)

    def _levels_of_nodes(self, column: _Column, metres: float) -> Iterator[_Finding]:
        rows = [(node, value * metres) for node, value in column.nodes]
        floorless = [n for n, _ in rows if n.invert is None and n.name in self._lacks_a_floor]
        rimless = [n for n, _ in rows if n.ground is None and n.kind != "outfall"]
        levels = [(node.name, level, node.invert) for node, level in rows]
        if floorless and (error := self._as_inverts(column, levels)) is not None:
            yield _Finding(error, "invert", len(floorless))
        levels = [(node.name, level, node.ground) for node, level in rows]
        if rimless and (error := self._as_rims(levels)) is not None:
            yield _Finding(error, "ground", len(rimless))
        gaps = len({*map(id, floorless)} ^ {*map(id, rimless)})
        depths = [(self._depth(node.name) or depth, depth) for node, depth in rows]
        is_of_old_pipes = any(link.diameter for link in self._draft.links)
        if (
            gaps > len(rows) / 2 > 0
            and is_of_old_pipes
            and _are_measured(value for _, value in column.nodes)
            and _mostly(abs(a - b) < 2 * _SAME_LEVEL and 1 <= b <= _DEEPEST for a, b in depths)
        ):
            yield _Finding(_DEEPEST, "depth", gaps)

    def _depth(self, name: str) -> float | None:
        is_known = name in self._ground and name in self._floor
        return self._ground[name] - self._floor[name] if is_known else None

    def _levels_of_pipes(self, column: _Column, metres: float) -> Iterator[_Finding]:
        for side, end in (("up", "from_node"), ("down", "to_node")) * (column.role == "pipes"):
            rows = [
                (getattr(link, end), value * metres, getattr(link, f"invert_{side}"))
                for link, value in column.links
            ]
            # A level that is the node's own would change nothing.
            gaps = sum(
                own is None and abs(level - self._floor.get(name, level + 1)) > 1e-3
                for name, level, own in rows
            )
            # Of two columns of levels, the upper ends are the higher.
            tilt = median(row[1] for row in rows) * (-1e-9 if side == "up" else 1e-9) if rows else 0
            if gaps and (error := self._as_inverts(column, rows)) is not None:
                yield _Finding(error + tilt, f"invert_{side}", gaps)
            rows = [(name, level, self._ground.get(name)) for name, level, _ in rows]
            gaps = sum(own is None for *_, own in rows)
            if gaps > len(rows) / 2 and (error := self._as_rims(rows)) is not None:
                yield _Finding(error + tilt, f"ground_{side}", gaps)

    def _as_inverts(
        self, column: _Column, rows: list[tuple[str, float, float | None]]
    ) -> float | None:
        """How ill these levels at these nodes fit as inverts; None if they cannot be inverts."""
        if not _agrees(rows, _SAME_LEVEL):
            return None
        rises = [level - self._floor[name] for name, level, _ in rows if name in self._floor]
        depths = [self._ground[name] - level for name, level, _ in rows if name in self._ground]
        if not _mostly(_SHALLOWEST <= depth <= _DEEPEST for depth in depths):
            return None
        if rises:
            fits = _mostly(-_HIGHEST_DROP / 2 <= rise <= _HIGHEST_DROP for rise in rises)
            return sum(map(abs, rises)) / len(rises) if fits else None
        says_so = bool(reading_of(column.heading).meanings & {"invert", "level"})
        is_measured = _are_measured(value for _, value in (*column.nodes, *column.links))
        levels = {name: level for name, level, _ in rows}
        falls = [
            -0.01 <= (level - levels[link.to_node]) / (link.length or 1) < 0.3
            for name, level in levels.items()
            for link in self._leaving[name]
            if link.to_node in levels
        ]
        is_plausible = says_so or bool(depths) or (is_measured and len(falls) > 3)
        is_level = len(set(levels.values())) == 1 < len(levels)
        return _HIGHEST_DROP if is_plausible and _mostly(falls) and not is_level else None

    def _as_rims(self, rows: list[tuple[str, float, float | None]]) -> float | None:
        depths = [level - self._floor[name] for name, level, _ in rows if name in self._floor]
        fits = depths and _mostly(_SHALLOWEST <= depth <= _DEEPEST for depth in depths)
        # A rim fits worse than an invert at the floor, and better than one high above it.
        return _SHALLOWEST if fits and _agrees(rows, _SAME_LEVEL) else None

    def _sizes(self, column: _Column, written: str | None) -> Iterator[_Finding]:
        values = [value for _, value in column.links]
        if not (unit := standard_size_unit(values, written, self._draft.units.is_us)):
            return
        sizes = [(link, value * IN_SI["diameter"][unit]) for link, value in column.links]
        size_of = {id(link): size for link, size in sizes}
        grows = (
            size_of.get(id(below), size) >= size
            for link, size in sizes
            for below in self._leaving[link.to_node]
        )
        gaps = sum(not (link.diameter or link.width) for link, _ in sizes)
        if gaps and _agrees([("", size, k.diameter) for k, size in sizes], 0.01) and _mostly(grows):
            yield _Finding(0, "diameter", gaps, unit)
        wide = [size / k.diameter for k, size in sizes if k.diameter and _lacks_a_width(k)]
        if wide and column.role == "pipes" and _mostly(0.5 <= ratio <= 6 for ratio in wide):
            yield _Finding(0, "width", len(wide), unit)

    def _roughness(self, column: _Column) -> Iterator[_Finding]:
        gaps = sum(link.roughness is None for link, _ in column.links)
        least, most = _USUAL_MANNING
        is_listed = (least <= n <= most and round(n * 2000, 6) % 1 == 0 for _, n in column.links)
        known = [("", value, link.roughness) for link, value in column.links]
        if gaps and _mostly(is_listed) and _agrees(known, 1e-4):
            yield _Finding(0, "roughness", gaps)

    def _loads(self, column: _Column, written: str) -> Iterator[_Finding]:
        """Nearly any figure could be a load, so a GIS layer's heading must have a load's unit."""
        values = [value for _, value in column.nodes]
        paved = [v for n, v in column.nodes if n.area and not _has_a_runoff_figure(n)]
        if paved and not written and _mostly(0.05 <= value < 1 for value in values):
            yield _Finding(_DEEPEST, "runoff_coefficient", len(paved))
        if self._has_loads or not values or min(values) < 0:
            return
        is_typed = not (self._draft.is_published or written or column.table.sheet.geometry)
        skips_outfalls = len(values) < len(column.table.rows)
        is_depth = _mostly(
            abs((self._depth(node.name) or 0) - value * self._draft.units.in_si("length")) < 0.02
            for node, value in column.nodes
        )
        if known_unit(written, "land"):
            yield _Finding(_DEEPEST + 1, "area", len(values))
        elif known_unit(written, "flow") or (
            is_typed and max(values) < 1000 and not is_depth
            and (skips_outfalls or _are_measured(values))
        ):  # fmt: skip
            yield _Finding(_DEEPEST + 1, "inflow", len(values))


def _mostly(facts: Iterable[bool]) -> bool:
    """Whether four in five of these hold, or there are none. Every survey has its slips."""
    listed = list(facts)
    return sum(listed) >= 0.8 * len(listed)


def _agrees(rows: list[tuple[str, float, float | None]], within: float) -> bool:
    return _mostly(abs(value - own) <= within for _, value, own in rows if own is not None)


def _are_measured(values: Iterable[float]) -> bool:
    """Whether some figure has decimals, as no code, count or year has."""
    return any(value % 1 for value in values)


def _lacks_a_width(link: Link) -> bool:
    return bool(link.shape and needs_width(link.shape) and not link.width)


def _has_a_runoff_figure(node: Node) -> bool:
    return any((node.runoff_coefficient, node.imperviousness, node.curve_number))


def _questions(
    draft: Draft, rules: SourceRules, offered: list[tuple[_Column, _Finding]]
) -> Iterator[Problem]:
    keys = {
        role: {key: list(wanted) for key, wanted in given.items()}
        for role, given in rules.columns.items()
    }
    sentences = []
    for column, (_, key, gaps, unit) in offered:
        tables = (table for role, table in draft.tables if role == column.role and key in table)
        in_use = list(dict.fromkeys(table.written(key) for table in tables))
        has_unit = reading_of(column.heading).unit or not unit
        headings = keys.setdefault(column.role, {}).setdefault(key, in_use)
        headings.append(column.heading if has_unit else f"{column.heading} ({unit})")
        objects = counted(gaps, "node" if key in ("ground", "invert", "depth", *_LOADS) else "pipe")
        sentences.append(
            f"the column '{column.heading}' of {column.table.sheet.title} could hold the "
            f"{key.replace('_', ' ')} of {objects}, which would otherwise be assumed"
        )
    lines = []
    for role in (role for role in keys if any(column.role == role for column, _ in offered)):
        lines.append(f"[columns.{role}]")
        lines += [toml_line(k, one[0] if len(one) == 1 else one) for k, one in keys[role].items()]
    source, headings = draft.source, [column.heading for column, _ in offered]
    remedy = "If so, put this in the design file"
    yield Problem(source, None, "; ".join(sentences), remedy, paste=tuple(lines))
    paste = ("[source]", toml_line("ignore", list(dict.fromkeys([*rules.ignore, *headings]))))
    fault = f"{'that column' if len(offered) == 1 else 'those columns'} may hold something else"
    yield Problem(source, None, fault, "If so, put this there instead", paste=paste)
