"""Manhole losses for the conduits that a model gives none."""

from collections.abc import Iterable, Mapping

from converters.inp.document import Document, Editor, format_number
from converters.inp.sections import fold
from converters.inp.tables import Tables

_OURS = ";;swmmopt: the next row holds access-hole losses by HEC-22"


def with_access_hole_losses(
    tables: Tables, entry: Iterable[float], leaving: Iterable[float]
) -> Document:
    """The coefficients are by link."""
    editor, links, rows = Editor(tables.document), tables.links, list[str]()
    given = {fold(row.fields[0]) for row in tables.document.rows("LOSSES")}
    losses = dict(zip(links["name"], zip(entry, leaving, strict=True), strict=True))
    for name in links["name"][(links["kind"] == "conduit") & (links["shape"] == "CIRCULAR")]:
        rows += [_OURS, f"{name} 0 0 0 NO 0"] * (fold(name) not in given)
    editor.insert("LOSSES", rows, after=("XSECTIONS",))
    return with_new_losses(editor.finish(), losses)


def with_new_losses(document: Document, losses: Mapping[str, tuple[float, float]]) -> Document:
    """Changes only the rows that `with_access_hole_losses` made."""
    editor, by_name = Editor(document), {fold(name): pair for name, pair in losses.items()}
    for position, (name, *_) in document.rows("LOSSES") if losses else ():
        if document.lines[position - 1].text.startswith(_OURS) and fold(name) in by_name:
            for column, loss in enumerate(by_name[fold(name)], 1):
                editor.set_number(position, column, round(loss, 2))
    return editor.finish()


def with_entrance_losses(tables: Tables, coefficient: float) -> Document:
    editor, links = Editor(tables.document), tables.links
    given = {fold(row.fields[0]) for row in tables.document.rows("LOSSES")}
    is_pipe = (links["kind"] == "conduit") & (links["shape"] == "CIRCULAR")
    names = [name for name in links["name"][is_pipe] if fold(name) not in given]
    if names:
        editor.append(
            "LOSSES", *(f"{name} {format_number(coefficient)} 0 0 NO 0" for name in names)
        )
    return editor.finish()
