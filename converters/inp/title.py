"""What swmmopt records of a whole model, in lines of [TITLE], which the GUI keeps."""

import re
from collections.abc import Iterable, Iterator

from converters.inp.document import Document, Editor

PRICED = "swmmopt prices: "
MADE_UP_LEVELS = "swmmopt made up the levels of these pipes, as a start for a design"
NO_BETTER_DESIGN = "swmmopt found no better design. Delete this line to search again. Checksum "
_CRS = "Coordinate system: "
# A line holds 1,023 bytes, and other programs take a square bracket for a section.
_CRS_PER_LINE, _BRACKETS, _BRACES = 200, "[];", "{}|"


def title_lines(document: Document) -> list[str]:
    """The title, without the lines that swmmopt keeps there."""
    lines = (document.lines[row.position].text.strip() for row in document.rows("TITLE"))
    return [one for one in lines if not one.startswith((PRICED, MADE_UP_LEVELS, NO_BETTER_DESIGN))]


def recorded(document: Document, opening: str) -> list[str]:
    """The rest of each line that opens with these words."""
    return [rest for _, rest in _lines_opening(document, opening)]


def _lines_opening(document: Document, opening: str) -> Iterator[tuple[int, str]]:
    """Version 1 of the format kept these lines as comments under [OPTIONS]."""
    for section in (one for one in document.sections if one.name in ("TITLE", "OPTIONS")):
        for position in range(section.start, section.stop):
            if (text := document.lines[position].text.strip(" ;\t\r\n")).startswith(opening):
                yield position, text.removeprefix(opening)


def with_recorded(document: Document, opening: str, rest: str = "") -> Document:
    (editor := Editor(without_recorded(document, opening))).insert(
        "TITLE", [opening + rest], after=("OPTIONS",)
    )
    return editor.finish()


def without_recorded(document: Document, *openings: str) -> Document:
    editor = Editor(document)
    for position, _ in (one for words in openings for one in _lines_opening(document, words)):
        editor.remove(position)
    return editor.finish()


def priced_kinds(document: Document) -> set[str]:
    """The kinds of structure that were in the cost of the design which this file holds."""
    return {kind.strip() for line in recorded(document, PRICED) for kind in line.split(",")}


def with_priced_kinds(document: Document, kinds: Iterable[str]) -> Document:
    """Records these kinds too, so that the file is later priced as it is now."""
    line = ", ".join(sorted(priced_kinds(document).union(kinds)))
    if not line or PRICED + line in (
        document.lines[row.position].text.strip() for row in document.rows("TITLE")
    ):
        return document
    return with_recorded(document, PRICED, line)


def crs_lines(crs: str) -> list[str]:
    text = " ".join(crs.split()).translate(str.maketrans(_BRACKETS, _BRACES))
    return [_CRS + part for part in re.findall(rf".{{1,{_CRS_PER_LINE}}}(?<! )", text)]


def crs_of(document: Document) -> str:
    return "".join(recorded(document, _CRS)).translate(str.maketrans(_BRACES, _BRACKETS))
