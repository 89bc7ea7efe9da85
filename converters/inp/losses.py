"""Manhole losses for the conduits that a model gives none.

A conduit's description holds the coefficients that swmmopt gave it. While its row of [LOSSES] has
the same, that row is swmmopt's and follows the design. Otherwise the user has edited it.
"""

from collections.abc import Mapping

from converters.inp.document import Document, Editor, Row, format_number, number_or
from converters.inp.remarks import remarks_by_name, with_remarks
from converters.inp.sections import fold

_MARK_OF_VERSION_1 = ";;swmmopt: the next row holds access-hole losses by HEC-22"


def own_losses(document: Document) -> dict[str, Row]:
    """By folded name, the rows of [LOSSES] that are the user's."""
    described = remarks_by_name(document, "assumed", "conduits")

    def is_ours(row: Row) -> bool:
        if one := described.get(fold(row.fields[0])):
            ours = str(one.values(document).get("losses")).split()
            return list(map(number_or, ours)) == list(map(number_or, row.fields[1:3]))
        return document.lines[row.position - 1].text.startswith(_MARK_OF_VERSION_1)

    return {fold(row.fields[0]): row for row in document.rows("LOSSES") if not is_ours(row)}


def with_manhole_losses(
    document: Document, losses: Mapping[str, tuple[float, float]], follows_the_design: bool
) -> Document:
    """Gives each named conduit these losses at its entry and exit, unless it has its own."""
    editor, own, added = Editor(document), own_losses(document), []
    rows = {fold(row.fields[0]): row for row in document.rows("LOSSES")}
    marked, described = remarks_by_name(document, "assumed", "conduits"), {}
    for name, pair in losses.items():
        written = [format_number(round(loss, 2) if follows_the_design else loss) for loss in pair]
        if row := own.get(fold(name)):
            # The GUI drops a row of zeros, so the description must say that none is meant.
            if not any(map(number_or, row.fields[1:])):
                described[name] = {"losses": "none"}
            continue
        if not (row := rows.get(fold(name))):
            if fold(name) in marked:
                continue
            added.append(" ".join([name, *written, "0 NO 0"]))
        elif follows_the_design:
            editor.set_fields_from(row.position, 1, [*written, *row.fields[3:]])
            if document.lines[row.position - 1].text.startswith(_MARK_OF_VERSION_1):
                editor.remove(row.position - 1)
        if follows_the_design:
            described[name] = {"losses": " ".join(written)}
    editor.insert("LOSSES", added, after=("XSECTIONS",))
    return with_remarks(editor.finish(), "assumed", "conduits", described)
