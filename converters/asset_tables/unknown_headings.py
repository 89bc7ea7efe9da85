"""Lines of [columns] to fill in, for a source whose headings are not understood."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from converters.asset_tables.columns import find_table
from converters.asset_tables.source_rules import SourceRules, toml_line
from converters.problems import Problem
from converters.sheets.sheet import Sheet

_KEYS = {
    "nodes": ("name", "x", "y", "ground", "invert"),
    "pipes": ("name", "from_node", "to_node", "length", "diameter", "invert_up", "invert_down"),
}
_HEADINGS_IN_A_LINE = 5


def lines_to_fill_in(
    source: Path, sheets: Sequence[Sheet], rules: SourceRules
) -> Iterator[Problem]:
    """List every sheet's headings, and the keys to give them to. What is known is filled in."""
    sheets = [sheet for sheet in sheets if sheet.rows and sheet.geometry != "polygon"]
    tables = {role: [find_table(sheet, role, rules) for sheet in sheets] for role in _KEYS}
    lines = []
    for of_nodes, of_pipes in zip(*tables.values(), strict=True):
        table = max(of_nodes, of_pipes, key=lambda one: len(one.headings))
        headings = [f'"{title}"' for title in table.titles if title != ""]
        lines.append(f"# The headings of {table.sheet.title}:")
        for first in range(0, len(headings), _HEADINGS_IN_A_LINE):
            lines.append(f"#   {', '.join(headings[first : first + _HEADINGS_IN_A_LINE])}")
    for role, keys in _KEYS.items():
        lines.append(f"[columns.{role}]")
        for key in keys:
            known = {one.written(key) for one in tables[role] if key in one}
            lines.append(toml_line(key, known.pop() if len(known) == 1 else ""))
    if sheets:
        remedy = "Copy these lines into the design file, and give each key its heading"
        yield Problem(source, None, "has these headings", remedy, paste=tuple(lines))
