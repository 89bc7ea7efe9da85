"""Objects that are copied, cut or turned round, and how each keeps what belongs to it.

Within the model, `with_memberships` passes on tags and places in lists. Whatever the design file
gives an object follows by name: each part's description says which whole it is a part of.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from converters.inp.document import Document, Editor
from converters.inp.remarks import remarks
from converters.inp.sections import fold, keyword
from converters.units import Units

_MOST_FIELDS = 40  # that the engine reads from a line


class Piece(NamedTuple):
    """A stretch of the conduit or street that the user named `whole`."""

    whole: str
    start: float  # the station on the whole, in SI, of the piece's first node
    end: float

    def between(self, first: float, last: float) -> Self:
        """The stretch between these fractions of its length. From 1 to 0 turns it round."""
        length = self.end - self.start
        return self._replace(start=self.start + first * length, end=self.start + last * length)

    def described(self, units: Units) -> dict[str, str]:
        start, end = (units.written(station, "length") for station in (self.start, self.end))
        return {"of": self.whole, "from": start, "to": end}


def read_parts(
    document: Document, units: Units, nodes: Mapping[str, Any], links: Mapping[str, Any]
) -> None:
    """Gives the records of the tables, by folded name, their `built`, `whole` and stations."""
    found, tables = remarks(document), {"nodes": nodes, "conduits": links}
    renamed = {(one.table, fold(one.written_for)): one.name for one in found}
    for one in found:
        if not (record := tables.get(one.table, {}).get(fold(one.name))):
            continue
        if one.kind == "built":
            record["built"] = str(one.values(document).get("kind", ""))
        elif one.kind == "part":
            whole = str(one.values(document).get("of", one.name))
            record["whole"] = renamed.get((one.table, fold(whole)), whole)
            for key, end in (("from", "up"), ("to", "down")) if one.table == "conduits" else ():
                record[f"station_{end}"] = one.figure(document, units, key, "length")
    # The manhole below the lowest outlet of a built storage unit is the rest of the old junction.
    by_index = list(nodes.values())
    outlets = (link for link in links.values() if link["kind"] in ("orifice", "pump", "outlet"))
    lowest = {link["up"]: link for link in sorted(outlets, key=lambda link: -link["invert_up"])}
    # A tank that stands beside its manhole is no part of it.
    fills = {(link["up"], link["down"]) for link in links.values() if link["kind"] == "weir"}
    for link in (link for link in lowest.values() if (link["down"], link["up"]) not in fills):
        up, down = by_index[link["up"]], by_index[link["down"]]
        if up["built"] and (up["kind"], down["kind"]) == ("storage", "junction"):
            down["whole"] = up["name"]


def with_memberships(document: Document, kind: str, parts: Mapping[str, Sequence[str]]) -> Document:
    """Gives the parts of each named NODE or LINK its tag, and its place in [REPORT] and [PROFILES].

    Each object's parts are listed in order, and include the object itself.
    """
    editor, added = Editor(document), defaultdict[str, list[str]](list)
    parts = {fold(name): own for name, own in parts.items()}
    for section in ("TAGS", "REPORT"):
        for row in (row for row in document.rows(section) if keyword(row.fields[0], [kind])):
            names, tag = (
                (row.fields[1:2], row.get(2)) if section == "TAGS" else (row.fields[1:], "")
            )
            added[section] += (
                " ".join([row.fields[0], part, _quoted(tag)]).rstrip()
                for name in names
                for part in parts.get(fold(name), ())
                if fold(part) != fold(name)
            )
    for position, (profile, *names) in document.rows("PROFILES") if kind == "LINK" else ():
        if (longer := [part for name in names for part in parts.get(fold(name), [name])]) != names:
            editor.remove(position)
            for first in range(0, len(longer), _MOST_FIELDS - 1):
                line = " ".join([f'"{profile}"', *longer[first : first + _MOST_FIELDS - 1]])
                editor.insert_above(position, line)
    for section, rows in added.items():
        editor.insert(section, rows)
    return editor.finish()


def _quoted(field: str) -> str:
    return f'"{field}"' if " " in field or "\t" in field else field
