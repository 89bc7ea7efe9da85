"""The least changes that make a file load in both the engine and the GUI."""

from dataclasses import replace

from converters.inp.document import Document, Editor, Line, Section, split_fields, terminated
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, keyword

# The GUI reads in one pass, so whatever a section names must stand above it.
_NAMES_NODES = {"COORDINATES", "INFLOWS", "DWF", "RDII", "TREATMENT", "TAGS", "INLET_USAGE"}
_NAMES_LINKS = {"XSECTIONS", "LOSSES", "VERTICES", "TAGS", "INLET_USAGE"}


def conform(document: Document) -> tuple[Document, list[str]]:
    """The conforming document, and a note for each kind of change that it took."""
    notes = []
    for repair, note in (
        (_narrow_encoding, "The file is written as UTF-8, since SWMM cannot read UTF-16."),
        (_line_ends, "Line ends or an end-of-file mark that SWMM cannot read were replaced."),
        (_clear_mark, "A blank first line keeps the byte-order mark from hiding a header."),
        (_silence_preamble, "Text above the first section became a comment, for the GUI."),
        (_spell_headers, "Shortened section headers were written out, for the GUI."),
        (order_sections, "Sections were reordered, since the GUI needs nodes before links."),
    ):
        repaired = repair(document)
        if repaired != document:
            notes.append(note)
            document = repaired
    return document, notes


def _narrow_encoding(document: Document) -> Document:
    wide = document.encoding.startswith("utf-16")
    return replace(document, encoding="utf-8") if wide else document


def _line_ends(document: Document) -> Document:
    lines = [
        Line(line.number, line.text + "\n") if line.text.endswith("\r") else line
        for line in document.lines[:-1]
    ]
    lines += [Line(line.number, line.text.rstrip("\x1a")) for line in document.lines[-1:]]
    return replace(document, lines=tuple(lines))


def _clear_mark(document: Document) -> Document:
    hidden = any(s.start == 0 and s.name != "TITLE" for s in document.sections[:1])
    if document.encoding == "utf-8-sig" and hidden:
        return replace(document, lines=(Line(None, document.newline), *document.lines))
    return document


def _silence_preamble(document: Document) -> Document:
    editor = Editor(document)
    for position in range(document.sections[0].start if document.sections else 0):
        if split_fields(document.lines[position].text):
            editor.comment_out(position)
    return editor.finish()


def _spell_headers(document: Document) -> Document:
    editor = Editor(document)
    for section in document.sections:
        if name := section.name:
            needed = name if name in ("COORDINATES", "POLYGONS") else name.removesuffix("S")
            if not keyword(section.header[1:], [needed]):
                editor.set_field(section.start, 0, f"[{name}]")
    return editor.finish()


def order_sections(document: Document) -> Document:
    def must_wait(section: Section, later: list[Section]) -> bool:
        needs: set[str] = set()
        if section.name in _NAMES_NODES or section.name in LINK_SECTIONS:
            needs |= NODE_SECTIONS.keys()
        if section.name in _NAMES_LINKS:
            needs |= LINK_SECTIONS.keys()
        return any(other.name in needs and filled[other] for other in later) and filled[section]

    filled = {section: any(document.rows_of(section)) for section in document.sections}
    waiting, ordered = list(document.sections), []
    while waiting:
        ready = next(s for i, s in enumerate(waiting) if not must_wait(s, waiting[i + 1 :]))
        waiting.remove(ready)
        ordered.append(ready)
    if ordered == document.sections:
        return document
    lines = list(document.lines[: document.sections[0].start])
    for section in ordered:
        lines += document.lines[section.start : section.stop]
    return replace(document, lines=tuple(terminated(line, document.newline) for line in lines))
