"""Pipes that a record holds twice, or that are no longer in use."""

import re
from dataclasses import replace

from converters.asset_tables.draft import Draft
from converters.asset_tables.records import Link
from converters.asset_tables.source_rules import SourceRules, toml_line
from converters.inp.sections import fold
from converters.problems import counted, some_of
from converters.sheets.headings import squeezed

_OUT_OF_USE = re.compile(
    r"(?i)aband\w*( in place)?|removed|demolished|decommissioned|retired|inactive|disused"
    r"|(out of|not in) (service|use)|stillgelegt|au(ß|ss)er betrieb|buiten gebruik|hors service"
)


def leave_out_abandoned(draft: Draft, rules: SourceRules) -> None:
    """In a table that was typed for a design, such pipes are only named."""
    ignored = set(map(squeezed, rules.ignore))
    for table in (table for role, table in draft.tables if role == "pipes"):
        links = draft.records_in(table, draft.links)
        for index, title in enumerate(map(str, table.titles)):
            if index in table.headings or squeezed(title) in ignored:
                continue
            cells = table.column(index)
            words = {cell for cell in set(cells) if _OUT_OF_USE.fullmatch(str(cell))}
            gone = {id(link): link for link, row in links if cells[row] in words}
            if not gone or len(gone) == len(draft.links):
                continue
            names = some_of([link.name or f"row {link.place.row}" for link in gone.values()], 6)
            fault = f"the column '{title}' marks {counted(len(gone), 'pipe')} as abandoned: {names}"
            problem = table.place.problem(fault, "Remove those rows, unless the pipes are in use")
            if draft.is_survey:
                draft.links = [link for link in draft.links if id(link) not in gone]
                for link in gone.values():
                    draft.mended(link, "left out as abandoned", title)
                paste = ("[source]", toml_line("ignore", [*rules.ignore, title]))
                problem = replace(problem, remedy="They are left out. To keep them", paste=paste)
            draft.unclear.append(problem)


def leave_out_repeats(draft: Draft) -> None:
    """Keep one of the rows that give the same name, ends, size and levels."""
    first: dict[object, Link] = {}
    for link in draft.links:
        points = draft.lines[id(link)].points
        key = (fold(link.name), points[:1], points[-1:], *_description(link))
        if first.setdefault(key if link.name else id(link), link) is not link:
            draft.mended(link, "left out as a duplicate")
    if len(first) < len(draft.links):
        kept = set(map(id, first.values()))
        repeated = [link.name for link in draft.links if id(link) not in kept]
        draft.notes.append(f"Pipes that the source repeats are read once: {some_of(repeated, 6)}.")
        draft.links = list(first.values())


def warn_of_twins(draft: Draft) -> None:
    """Two names for the same size and levels may be two barrels, so both pipes are kept."""
    first: dict[object, Link] = {}
    pairs = ((first.setdefault(_description(link), link), link) for link in draft.links)
    if twins := [f"{one.name} and {two.name}" for one, two in pairs if one is not two]:
        fault = f"has pipes with the same ends, size and levels: {some_of(twins)}"
        draft.ask(fault, "Both are read, as twin barrels. If one is a duplicate, remove it")


def _description(link: Link) -> tuple[object, ...]:
    levels = (link.invert_up, link.invert_down)
    return link.kind, link.from_node, link.to_node, link.diameter, link.width, *levels
