"""From a source's rows to a network, step by step."""

from collections.abc import Iterator

from converters.asset_tables.books import Books
from converters.asset_tables.draft import Draft
from converters.asset_tables.geometry import stations
from converters.asset_tables.joins import SNAP, join
from converters.asset_tables.meanings import (
    ends_of,
    hand_loads_to_upper_nodes,
    settle_depths,
    settle_kinds,
    settle_levels,
)
from converters.asset_tables.names import (
    forget_stand_ins,
    make_legal,
    make_unique,
    repeated_or_missing,
    swmm_name,
)
from converters.asset_tables.records import AssetTables, Line
from converters.asset_tables.source_rules import SourceRules
from converters.inp.sections import LINK_SECTIONS, fold, unused_name
from converters.problems import Problem, raise_if_any, some_of
from converters.survey.catchments import add_catchments
from converters.survey.codes import doubts_in_values
from converters.survey.directions import mark_ends_as_outfalls, turn_backward_pipes
from converters.survey.duplicates import leave_out_abandoned, leave_out_repeats, warn_of_twins
from converters.survey.laterals import join_laterals
from converters.survey.levels import fill_levels
from converters.survey.sizes import fill_sizes, settle_shapes
from converters.survey.unknown_levels import forget_unknown_levels
from converters.survey.unused_columns import require_nothing_made_up

_SHORTEST_PIPE = 0.1  # m, for one in a survey that has no length


def assemble(draft: Draft, rules: SourceRules) -> AssetTables:
    """Coordinates stay in the map's own unit, since they go back to maps."""
    snap, distance = (
        (text and draft.units.parse(text, "length")) or None
        for text in (rules.snap, rules.catchment_distance)
    )
    is_survey = draft.is_survey
    raise_if_any(make_legal(draft))
    for link in draft.links:
        link.kind = link.kind.lower() if link.kind.lower() in LINK_SECTIONS.values() else "conduit"
    leave_out_abandoned(draft, rules)
    if is_survey:
        forget_stand_ins(draft)
        leave_out_repeats(draft)
        make_unique(draft, draft.links)
    of_nodes = Books.of(draft.nodes, [])
    join(draft, snap)
    raise_if_any([*_measure(draft), *repeated_or_missing(draft.links), *_add_profiles(draft)])
    books = _books_of_the_source(draft, of_nodes)
    if not (draft.links or (rules.may_lack_pipes and any(node.area for node in draft.nodes))):
        remedy = "Name the next nodes. Only a baseline may be an area with no pipe"
        raise_if_any([draft.nodes[0].problem("drains nowhere, like all", remedy)])

    settle_levels(draft, rules)
    _add_ground_along_lines(draft)
    if not draft.is_our_own:
        forget_unknown_levels(draft, rules.unknown is not None)
        raise_if_any(doubts_in_values(draft, rules))
        settle_shapes(draft)
    settle_depths(draft, rules)
    settle_kinds(draft, rules)
    if is_survey:
        warn_of_twins(draft)
        _leave_out_loops(draft)
        turn_backward_pipes(draft)
    hand_loads_to_upper_nodes(draft)
    if not draft.is_our_own:
        require_nothing_made_up(draft, rules)
    if is_survey:
        join_laterals(draft, snap or SNAP)
        mark_ends_as_outfalls(draft)
        fill_sizes(draft)
    if is_survey or (not draft.is_our_own and _lacks_rims(draft)):
        fill_levels(draft)
    raise_if_any(_faults_in_levels(draft))
    _warn_of_ponds(draft)
    conduits = (k for k in draft.links if is_survey and k.kind == "conduit")
    if uphill := [k.name for k in conduits if (k.invert_up or 0) < (k.invert_down or 0) - 1e-3]:
        draft.notes.append(f"Pipes that run uphill: {some_of(uphill)}.")
    books = books._replace(area=books.area + add_catchments(draft, distance))
    return AssetTables(
        draft.nodes,
        draft.links,
        draft.units,
        draft.crs,
        draft.notes,
        draft.plane.unit if draft.plane.is_true else 0.0,
        draft.unread,
        draft.unclear,
        draft.repairs,
        books,
    )


def _books_of_the_source(draft: Draft, of_nodes: Books) -> Books:
    rows = [draft.extras[id(link)] for link in draft.links]
    books = Books.of([], draft.links)
    return books._replace(
        area=books.area + of_nodes.area + sum(row.get("area", 0) for row in rows),
        inflow=books.inflow + of_nodes.inflow + sum(row.get("inflow", 0) for row in rows),
    )


def _measure(draft: Draft) -> Iterator[Problem]:
    nodes, is_survey = {node.name: node for node in draft.nodes}, draft.is_survey
    taken = {fold(link.name) for link in draft.links}
    for link in draft.links:
        link.name = link.name or unused_name(f"{link.from_node}-{link.to_node}", taken)
        up, down, line = nodes[link.from_node], nodes[link.to_node], draft.lines[id(link)]
        if up is down and not is_survey:
            yield link.problem(f"starts and ends at {up.name}", "Correct one end")
        ends = [(n.x, n.y) for n in (up, down) if n.x is not None and n.y is not None]
        if not line.points and len(ends) == 2:
            draft.lines[id(link)] = line = Line(tuple(ends))
        link.bends = list(line.points[1:-1])
        if link.length is None and link.kind == "conduit":
            link.length = draft.plane.length(line.points)
            if link.length < 1e-3 and is_survey and line.points:
                link.length, link.assumed = _SHORTEST_PIPE, ("length",)
                draft.mended(link, "given a length", draft.shown(link.length))
            elif link.length < 1e-3:
                yield link.problem("has no length", "Give one, or x and y of both its nodes")


def _add_ground_along_lines(draft: Draft) -> None:
    for link in draft.links:
        line = draft.lines[id(link)]
        if len(line.levels) > 2 and link.length and link.invert_up is None:
            along = stations(list(map(draft.plane.metres, line.points)))
            found = [
                (station / (along[-1] or 1) * link.length, level * draft.units.in_si("length"))
                for station, level in zip(along[1:-1], line.levels[1:-1], strict=True)
            ]
            link.profile = sorted([*link.profile, *found])


def _add_profiles(draft: Draft) -> Iterator[Problem]:
    by_name = {fold(link.name): link for link in draft.links}
    for place, row in draft.profiles:
        link = by_name.get(fold(swmm_name(row.get("name", ""))))
        if link is None or len(row) < 3:
            fault = "the row lacks a known pipe, a station or a ground level"
            yield place.problem(fault, "Give all three")
        elif row["station"] > (length := link.length or 0) + 0.5:
            fault = f"the station lies beyond the end of {link.name}"
            yield place.problem(fault, f"Measure from {link.from_node}")
        elif 0 < row["station"] < length:
            link.profile = sorted([*link.profile, (row["station"], row["ground"])])


def _leave_out_loops(draft: Draft) -> None:
    for link in (one for one in draft.links if one.from_node == one.to_node):
        draft.mended(link, "left out for ending where it starts", f"at {link.from_node}")
    draft.links = [link for link in draft.links if link.from_node != link.to_node]
    used = {name for link in draft.links for name in (link.from_node, link.to_node)}
    draft.nodes = [node for node in draft.nodes if node.name in used]
    raise_if_any(
        [Problem(draft.source, None, "has no pipe between two nodes", "Check its lines")]
        * (not used)
    )


def _lacks_rims(draft: Draft) -> bool:
    """Whether a typed record of existing pipes has manholes with no level but their pipes'."""
    has_inverts = all(k.invert_up is not None and k.invert_down is not None for k in draft.links)
    return has_inverts and any(n.ground is None and n.invert is None for n in draft.nodes)


def _faults_in_levels(draft: Draft) -> Iterator[Problem]:
    bare = {
        n.name: n
        for n in draft.nodes
        if n.kind == "outfall" and n.ground is None and n.invert is None
    }
    grounds = {node.name: node.ground for node in draft.nodes}
    for link, side, node in ends_of(draft):
        beside = grounds[link.to_node if side == "up" else link.from_node]
        if node.name in bare and beside is not None:
            node.ground = beside if node.ground is None else min(node.ground, beside)
    if bare:
        draft.notes.append(
            f"Outfall {some_of(list(bare))} has no level, and gets the ground beside it."
        )
    for node in draft.nodes:
        if node.ground is None and node.invert is None:
            yield node.problem("has no ground level", "Give it one, or an invert")
        elif node.ground is not None and node.invert is not None and node.ground < node.invert:
            fault = f"has its invert {draft.shown(node.invert - node.ground)} above the ground"
            yield node.problem(fault, "Check both, and their units")


def _warn_of_ponds(draft: Draft) -> None:
    for node in draft.nodes:
        if node.kind == "storage" and not node.plan_area and not draft.is_our_own:
            fault = "is storage with no plan area, and so holds no more than a manhole"
            draft.unclear.append(node.problem(fault, "Give it one, in a column headed plan_area"))
