"""A model stripped of its links: the quickest run that yields every node's lateral inflow."""

from datetime import timedelta

from converters.inp.document import Document, Editor
from converters.inp.period import clock, routing_step
from converters.inp.sections import LINK_SECTIONS
from converters.inp.side_files import drop_hot_start

_NEED_LINKS = (
    *LINK_SECTIONS, "XSECTIONS", "LOSSES", "CONTROLS", "INLET_USAGE", "TREATMENT", "REPORT",
    "EVENTS",
)  # fmt: skip


def without_links(document: Document, step_s: int, report_nodes: bool = True) -> Document:
    editor = Editor(document)
    for row in document.rows(*_NEED_LINKS):
        editor.remove(row.position)
    for section in document.sections:
        if section.name == "DIVIDERS":
            # In place, so that the nodes keep their order.
            editor.set_field(section.start, 0, "[JUNCTIONS]")
            for row in document.rows_of(section):
                for column in range(2, len(row.fields)):
                    editor.set_field(row.position, column, "0")
    # Without the crowns that made room for it, the engine would refuse this water.
    for row in document.rows("JUNCTIONS", "STORAGE"):
        if len(row.fields) > 3:
            editor.set_field(row.position, 3, "0")
    drop_hot_start(editor)
    # Inflow is taken at the start of a routing step. With equal steps, the samples fall on the
    # round times where hydrographs have their peaks.
    editor.append("OPTIONS", "FLOW_ROUTING STEADY", f"ROUTING_STEP {step_s}")
    return _reporting(editor, step_s, report_nodes)


def with_links(document: Document, step_s: int, report_nodes: bool = True) -> Document:
    """The slow way to the same inflows, for a model that does not run without its links."""
    editor = Editor(document)
    for row in document.rows("REPORT", "EVENTS"):
        editor.remove(row.position)
    editor.append("OPTIONS", f"ROUTING_STEP {min(routing_step(document), step_s):g}")
    return _reporting(editor, step_s, report_nodes)


def _reporting(editor: Editor, step_s: int, report_nodes: bool) -> Document:
    step = f"REPORT_STEP {clock(timedelta(seconds=step_s))}"
    editor.append("OPTIONS", "SKIP_STEADY_STATE NO", "IGNORE_QUALITY YES", step)
    editor.append("REPORT", f"NODES {'ALL' if report_nodes else 'NONE'}")
    return editor.finish()
