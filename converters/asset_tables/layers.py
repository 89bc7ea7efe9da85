"""Which of a source's sheets and layers hold the nodes, the pipes, and the rest."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from converters.asset_tables.columns import COLUMNS, OF_THE_PIPE_LEAVING, find_table
from converters.asset_tables.records import LINK_COLUMNS, NODE_COLUMNS, PROFILE_COLUMNS
from converters.asset_tables.same_objects import Match, best_match, joined
from converters.asset_tables.source_rules import SourceRules
from converters.asset_tables.unknown_headings import lines_to_fill_in
from converters.asset_tables.vocabulary import meant_by
from converters.asset_tables.where import Where, field_name
from converters.inp.sections import fold
from converters.problems import InputError, Problem, raise_if_any, some_of, suggest
from converters.sheets.headings import squeezed
from converters.sheets.sheet import Cell, Place, Sheet, text_of
from converters.sheets.table import Table

# What a title may hold, and the kind of the objects under it. The first that is found counts.
_NODE_TITLES = {
    "outfall": "outfall outlet discharge",
    "storage": "storage pond tank wetwell",
    "inlet": "inlet catchbasin gully gullies",
    "": "node manhole maintenancehole junction structure point pit divider fitting chamber",
}
_LINK_TITLES = {
    "": "pipe conduit main sewer culvert lateral lead",
    **{kind: kind for kind in ("pump", "weir", "orifice", "outlet")},
    "conduit": "link street line drain channel ditch",
}
_MAIN_TITLES = {
    "nodes": "node manhole junction structure point",
    "pipes": "pipe conduit link street line sewer",
}
_NOT_DRAINS = "watermain|road|building|parcel|contour|address|hydrant|valve|footprint|boundary"
_CATCHMENTS = "catchment|drainagearea|subbasin|watershed|sewershed|tributary"


class Layer(NamedTuple):
    table: Table
    kind: str = ""  # that its title gives to all of its objects


class Layers(NamedTuple):
    nodes: list[Layer]
    pipes: list[Layer]
    profiles: list[Layer]
    catchments: list[Layer]

    @property
    def tables(self) -> list[Table]:
        return [layer.table for role in self for layer in role]


def is_a_whole_network(tables: Sequence[str], layers: Sequence[str]) -> bool:
    """Whether files with these titles hold it all, so that the layers beside them are no part."""
    titles = {squeezed(title).removesuffix("s") for title in tables}
    has_both = all(titles & set(words.split()) for words in _MAIN_TITLES.values())
    return has_both and not set(tables) <= set(layers)


def describes_a_network(sheet: Sheet) -> bool:
    title = squeezed(sheet.title).removesuffix("s")
    return any(
        title in words.split() or _fits(role, find_table(sheet, role, SourceRules()))
        for role, words in _MAIN_TITLES.items()
    )


def find_layers(
    source: Path, sheets: list[Sheet], rules: SourceRules, notes: list[str], unclear: list[Problem]
) -> Layers:
    wanted, passed_over = _wanted(source, sheets, rules, unclear), set[Place]()
    nodes, pipes = _nodes_and_pipes(source, wanted, rules)
    while match := _first_match(wanted, nodes, pipes, rules, passed_over):
        base, other, (merged, rest) = match.base.sheet, match.other.sheet, joined(match)
        notes.append(
            f"{other.title} describes {len(match.rows):,} of the objects of {base.title}, and is "
            f"joined to them by {match.by}."
        )
        passed_over.add(other.place)
        new = {_identity(base): merged, _identity(other): rest if other.geometry else None}
        wanted = [kept for one in wanted if (kept := new.get(_identity(one), one))]
        nodes, pipes = _nodes_and_pipes(source, wanted, rules)
    free = _without(wanted, pipes)
    pipes, is_filtered = _filtered(pipes, rules)
    if not is_filtered:
        nodes, is_filtered = _filtered(nodes, rules)
    if rules.where and not is_filtered:
        headings = (str(cell) for one in (*pipes, *nodes) for cell in one.table.titles)
        field = min(Where(rules.where).fields)
        remedy = suggest(field, map(field_name, headings), "Use the headings of the pipes")
        raise InputError(
            rules.problem(("source", "where"), "no table has all its headings", remedy)
        )
    if pipes:
        nodes = [layer._replace(table=_without_pipes(layer.table)) for layer in nodes]
    profiles = [one for one in free if squeezed(one.title).removesuffix("s") == "profile"]
    areas = [
        one
        for one in free
        if one.geometry == "polygon" and re.search(_CATCHMENTS, squeezed(one.title))
    ]
    found = Layers(
        nodes,
        pipes,
        [Layer(Table.find(one, COLUMNS["profiles"])) for one in profiles],
        [Layer(find_table(one, "catchments", rules)) for one in areas],
    )
    if missing := list(_missing_columns(source, found, rules.may_lack_pipes)):
        raise InputError(*missing, *lines_to_fill_in(source, wanted, rules))
    if unused := [one.title for one in _without(wanted, [one for role in found for one in role])]:
        notes.append(f"Layers or sheets that are not used: {some_of(unused, 6)}.")
    return found


def _identity(sheet: Sheet) -> tuple[Place, str]:
    return sheet.place, sheet.geometry


def _without(sheets: list[Sheet], layers: list[Layer]) -> list[Sheet]:
    taken = {_identity(layer.table.sheet) for layer in layers}
    return [sheet for sheet in sheets if _identity(sheet) not in taken]


def _nodes_and_pipes(
    source: Path, sheets: list[Sheet], rules: SourceRules
) -> tuple[list[Layer], list[Layer]]:
    names = _values_under([one for one in sheets if one.geometry != "line"], "nodes", "name")
    lines = [one for one in sheets if one.geometry in ("", "line")]
    pipes = _of_role(source, lines, "pipes", rules, names)
    ends = {
        name
        for table, _ in pipes
        for key in ("from_node", "to_node")
        for name in _names(table, key)
    }
    points = [one for one in _without(sheets, pipes) if one.geometry in ("", "point")]
    nodes = _of_role(source, points, "nodes", rules, ends)
    if not (pipes or nodes) and len(sheets) == 1:
        nodes = [Layer(find_table(sheets[0], "nodes", rules))]
    return nodes, pipes


def _first_match(
    sheets: list[Sheet],
    nodes: list[Layer],
    pipes: list[Layer],
    rules: SourceRules,
    done: set[Place],
) -> Match | None:
    """Find a sheet that describes the objects of a more complete layer.

    A layer whose title gives its objects a kind, such as outfalls or pumps, stands by itself.
    """
    roles = [("pipes", one) for one in pipes] + [("nodes", one) for one in nodes]
    roles.sort(key=lambda one: _completeness(one[1].table), reverse=True)
    places = [_identity(layer.table.sheet) for _, layer in roles]
    for sheet in (one for one in sheets if one.rows and one.place not in done):
        rank = places.index(_identity(sheet)) if _identity(sheet) in places else len(roles)
        own_role, own = roles[rank] if rank < len(roles) else (None, None)
        bases = [
            (role, one.table)
            for role, one in roles[:rank]
            if own_role in (None, role) and not (own and (own.kind or one.kind))
        ]
        if squeezed(sheet.title).removesuffix("s") != "profile" and (
            match := best_match(sheet, bases, rules)
        ):
            return match
    return None


def _completeness(table: Table) -> tuple[int, int, int]:
    essentials = sum(key in table for key in ("from_node", "diameter", "height", "ground"))
    return essentials, len(table.headings), len(table.rows)


def _wanted(
    source: Path, sheets: list[Sheet], rules: SourceRules, unclear: list[Problem]
) -> list[Sheet]:
    titles = list(dict.fromkeys(one.title for one in sheets))
    if rules.layers and source.suffix.lower() not in (".xml", ".landxml"):
        known = {squeezed(title): title for title in titles}
        chosen = [squeezed(re.sub(r"\.\w{3,7}$", "", name)) for name in rules.layers]
        raise_if_any(
            rules.problem(
                ("source", "layers"),
                f"the source has no layer {name}",
                suggest(name, titles, f"It has {some_of(titles, 9)}"),
            )
            for name, title in zip(rules.layers, chosen, strict=True)
            if title not in known
        )
        return [one for one in sheets if squeezed(one.title) in (*chosen, "catchments")]
    foul = [
        title for title in titles if re.search(r"(?i)sanit|foul|wastewater|^s(an|s)[_A-Z]", title)
    ]
    has_storm = any(
        re.search(r"(?i)storm|^s(tm|w)", one.title) for one in sheets if one.geometry == "line"
    )
    if not (foul and has_storm):
        return sheets
    paste = ("[source]", f"layers = {foul}".replace("'", '"'))
    fault = "has both storm and sanitary layers, and the storm ones are read"
    unclear.append(Problem(source, None, fault, "For the others", paste=paste))
    return [one for one in sheets if one.title not in foul]


def _of_role(
    source: Path, sheets: list[Sheet], role: str, rules: SourceRules, named: set[str]
) -> list[Layer]:
    """The sheets whose title says so and whose columns agree or, failing those, one that fits."""
    kinds = _NODE_TITLES if role == "nodes" else _LINK_TITLES
    titled, untitled = [], []
    for sheet in sheets:
        title, table = squeezed(sheet.title), find_table(sheet, role, rules, named)
        kind = next(
            (k for k, words in kinds.items() if any(w in title for w in words.split())), None
        )
        is_alone = sum(
            one.place == sheet.place or one.title == sheet.title for one in sheets
        ) == len(sheets)
        is_main = title.removesuffix("s") in _MAIN_TITLES[role].split() and (
            role == "nodes" or len(sheets) > 1
        )
        is_drain = not re.search(_NOT_DRAINS, title) or len(sheets) == 1
        layer = Layer(
            table, "" if kind in (None, "conduit") or (is_alone and role == "pipes") else kind
        )
        if is_main or (kind is not None and is_drain and _fits(role, table)):
            titled.append((is_main, layer))
        elif is_drain and _fits(role, table):
            untitled.append(layer)
    mains = [layer for is_main, layer in titled if is_main and not layer.table.sheet.geometry]
    if any(_fits(role, layer.table) for layer in mains):  # beside them, a copy is no second table
        titled = [
            (is_main, one)
            for is_main, one in titled
            if (is_main and _fits(role, one.table)) or one.kind
        ]
    layers = [layer for _, layer in titled]
    # A layer of a GIS is what its geometry and fields say, whatever it is called.
    layers += [
        one
        for one in untitled
        if one.table.sheet.geometry and (not layers or _has_levels_or_sizes(one.table))
    ]
    typed = [one for one in untitled if not one.table.sheet.geometry]
    if any(not one.kind for one in layers) or not typed:
        return layers
    if role == "nodes" and named:
        typed = _of_distinct_nodes(typed, named) or typed
    if len(typed) > 1 and not _are_disjoint(typed * (role == "nodes" and bool(named))):
        fault = f"{some_of([one.table.sheet.title for one in typed])} could each be the {role}"
        raise InputError(Problem(source, None, fault, f"Name the right one {role}, and no other"))
    return typed + layers


def _of_distinct_nodes(layers: list[Layer], ends: set[str]) -> list[Layer]:
    """The tables whose nodes the pipes name, less those that only add columns to an earlier one."""
    kept: list[Layer] = []
    for layer in layers:
        names, levels = _names(layer.table, "name"), _levels_in(layer)
        twins = [one for one in kept if not _are_disjoint([one, layer])]
        if names & ends and all(levels & _levels_in(one) for one in twins):
            kept.append(layer)
    return kept


def _levels_in(layer: Layer) -> set[str]:
    return {key for key in ("ground", "invert", "level") if key in layer.table}


def _are_disjoint(layers: list[Layer]) -> bool:
    names = [_names(layer.table, "name") for layer in layers]
    return bool(names) and sum(map(len, names)) == len(set[str]().union(*names))


def _fits(role: str, table: Table) -> bool:
    if role == "pipes":
        return ("from_node" in table and "to_node" in table) or _has_lines(table)
    has_level = bool(_levels_in(Layer(table)))
    return table.sheet.geometry == "point" or ("name" in table and (has_level or "x" in table))


def _has_lines(table: Table) -> bool:
    return "geometry" in table and any(
        "LINE" in str(one)[:12].upper() for one in table.cells("geometry")
    )


def _has_levels_or_sizes(table: Table) -> bool:
    return any(key in table for key in ("ground", "invert", "diameter", "height", "invert_up"))


def _values_under(sheets: list[Sheet], role: str, key: str) -> set[str]:
    """Every value in any column of a GIS layer whose heading could be that of this key."""
    return {
        _name(row[index])
        for sheet in sheets
        if sheet.geometry
        for index, title in enumerate(sheet.rows[0][1])
        if key in dict(meant_by(str(title), role))
        for _, row in sheet.rows[1:]
    } - {""}


def _names(table: Table, key: str) -> set[str]:
    return set(map(_name, table.cells(key))) - {""} if key in table else set()


def _name(cell: Cell) -> str:
    return fold(text_of(cell))


def _without_pipes(table: Table) -> Table:
    """Beside a table of pipes, a node's diameter and length are its own."""
    keys = {one.key for one in OF_THE_PIPE_LEAVING} - {"design_flow"}
    return replace(
        table, headings={i: one for i, one in table.headings.items() if one.column.key not in keys}
    )


def _filtered(layers: list[Layer], rules: SourceRules) -> tuple[list[Layer], bool]:
    """Only the rows for which `where` holds, and whether it concerned any of these layers."""
    if not rules.where:
        return layers, False
    where, found, applies = Where(rules.where), [], False
    for table, kind in layers:
        fields = [field_name(str(cell)) for cell in table.titles]
        if where.fields <= set(fields):
            applies, blank = True, dict.fromkeys(fields, "")
            rows = [
                row
                for row in table.rows
                if where.holds(blank | dict(zip(fields, row[1], strict=False)))
            ]
            table = replace(
                table, sheet=replace(table.sheet, rows=table.sheet.rows[: table.first] + rows)
            )
        found += [Layer(table, kind)] * bool(table.rows)
    if applies and not found:
        raise InputError(rules.problem(("source", "where"), "no row meets it", "Check its values"))
    return found, applies


def _missing_columns(source: Path, layers: Layers, may_lack_pipes: bool) -> Iterator[Problem]:
    pipes = [layer.table for layer in layers.pipes]
    has_lines = any("geometry" in table for table in pipes)
    can_make_nodes = has_lines or any("ground_up" in one or "invert_up" in one for one in pipes)
    if not (layers.nodes or can_make_nodes):
        remedy = (
            "Name the folder or workbook with both nodes and pipes; nodes have a name and a ground"
        )
        yield Problem(source, None, "there is no table of nodes", remedy)
        return
    for nodes, kind in layers.nodes:
        if "name" not in nodes and not has_lines:
            yield nodes.lacks(NODE_COLUMNS["name"])
        if not (
            can_make_nodes or kind or any(key in nodes for key in ("ground", "invert", "level"))
        ):
            yield nodes.lacks(NODE_COLUMNS["ground"])
        if not (pipes or "to_node" in nodes or kind or may_lack_pipes):
            yield nodes.lacks(LINK_COLUMNS["to_node"], "; or add a table of pipes")
    for table in (one for one in pipes if "geometry" not in one):
        yield from (
            table.lacks(LINK_COLUMNS[k]) for k in ("from_node", "to_node") if k not in table
        )
    for table, _ in layers.profiles:
        yield from (table.lacks(one) for one in PROFILE_COLUMNS if one.key not in table)
