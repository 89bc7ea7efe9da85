"""Manhole losses for the conduits that a model gives none."""

from converters.inp.document import Document, Editor, format_number
from converters.inp.sections import fold
from converters.inp.tables import Tables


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
