"""The words that a modeller has attached to objects: their tags and their descriptions."""

from converters.inp.document import Document
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold, keyword

_SECTIONS = {"NODE": NODE_SECTIONS, "LINK": LINK_SECTIONS, "SUBCATCH": ("SUBCATCHMENTS",)}
_NOT_THE_USERS = (";", "swmmopt ", "Assumed for ")  # after the first semicolon


def labels(document: Document) -> dict[tuple[str, str], str]:
    """By NODE, LINK or SUBCATCH and folded name, each object's tag, or else its description."""
    found = {}
    for kind, sections in _SECTIONS.items():
        for row in document.rows(*sections):
            place = row.position - 1
            while (text := document.lines[place].text.strip()).startswith(";"):
                if (words := text[1:].strip()) and not words.startswith(_NOT_THE_USERS):
                    found[kind, fold(row.fields[0])] = words
                place -= 1
    for row in document.rows("TAGS"):
        if (tagged := keyword(row.fields[0], _SECTIONS)) and row.get(2):
            found[tagged, fold(row.get(1))] = row.get(2).replace("_", " ")
    return found
