"""A model in which nothing happens but that some storage units start full, and drain."""

from collections.abc import Mapping

from converters.inp.design_rain import end_after
from converters.inp.document import Document, Editor
from converters.inp.sections import fold, keyword
from converters.inp.side_files import drop_hot_start


def draining(document: Document, depths: Mapping[str, float], seconds: float) -> Document:
    """`depths` is by folded name, in the model's unit. Dry-weather flow goes on."""
    editor = Editor(document)
    for row in document.rows("STORAGE"):
        if depth := depths.get(fold(row.fields[0])):
            editor.set_number(row.position, 3, depth)
    inflows = [row for row in document.rows("INFLOWS") if keyword(row.get(1), ["FLOW"])]
    for row in (*inflows, *document.rows("EVENTS")):
        editor.remove(row.position)
    editor.set_option("IGNORE_RAINFALL", "YES")
    drop_hot_start(editor)
    end_after(editor, seconds)
    return editor.finish()
