"""What a heading means by its words, however they are shortened, ordered or run together."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from converters.sheets.headings import known_unit

_WORDS = {
    "up": "up us ups upst upstr upstrm upstream upper from frm fr start begin beg amont",
    "down": "down dn ds dw dwn dws dnst dnstr dnstrm dnstream dwnstrm dwnstream downstrm downstr "
    "downstream lower to end aval",
    "in": "in inlet incoming",
    "out": "out outlet outgoing",
    "invert": "invert inv invt il ie flowline fl sump floor bottom bot radier sohle bob",
    "level": "elevation elev elv ele el level lvl lev z altitude rl",
    "ground": "rim ground grnd gnd gl cl cover cvr lid grate top surface surf frame terrain tg "
    "casting",
    "node": "node nd mh manhole mhole hole struct structure str junction jct junc point pt pit "
    "chamber catchbasin cb outfall basin",
    "asset": "asset facility fac unit feature compkey",
    "id": "id no num number nbr nr name key code ref label tag uid ident",
    "row": "object objectid oid fid gid global globalid",
    "size": "diameter diam dia diametre size nps",
    "height": "height hgt ht rise",
    "width": "width wid wdth span",
    "length": "length len lgth lngth leng longueur",
    "shape": "shape shp section xsection xsect form",
    "slope": "slope grade gradient",
    "depth": "depth dep dpth",
    "offset": "offset crest",
    "type": "type typ subtype function func class category kind",
    "area": "area acres",
    "local": "local sub catchment catch drainage tributary trib contributing incremental",
    "impervious": "impervious imperviousness imperv imp",
    "roughness": "roughness manning mannings",
    "barrels": "barrels barrel",
    "stage": "stage tailwater",
    "map": "st gis geom geometry calc",
    # These say nothing about what a column holds.
    "": "pipe main mains sewer sew storm stm sw swr sd san sanitary drain gravity line conduit "
    "link measured meas asbuilt as built survey surveyed actual recorded record nominal nom "
    "inside internal inner cross of the at d s u max fixed existing percent pct maintenance",
    # With one of these it is about a value, and not the value; or the value of something else.
    "other": "date year yr source src status accuracy acc method old orig original liner lining "
    "lined casing comment note notes flag qc verified units uom datum access wall outside outer "
    "od obvert obv crown soffit water hgl egl init sur material mat desc owner total cum "
    "cumulative sum ratio min high proposed prop new project plan drawing sheet street zone "
    "cleanout inventory work insp condition",
}
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_LONGEST_IN_A_SHAPEFILE = 10  # which cuts off longer headings
_UNIT = re.compile(r"(?s)(.+?)[(\[](.*)[)\]]\W*")


class Reading(NamedTuple):
    meanings: frozenset[str]
    strangers: int  # how many of its parts mean nothing known
    unit: str


@cache
def reading_of(heading: str) -> Reading:
    text, unit = unicodedata.normalize("NFKC", heading)[:100], ""
    if bracketed := _UNIT.fullmatch(text):
        text, unit = bracketed[1], bracketed[2].strip()
    text = re.sub(r"(?i)\b([ud])/s\b", r"\1s", text)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text).casefold()
    parts = re.findall(r"[^\W\d_]+", spaced)
    if len(parts) > 1 and not unit and (last := _as_unit(parts)):
        unit, parts = last, parts[:-1]
    words = [word for part in parts for word in _words_in(part)]
    if len(heading) == _LONGEST_IN_A_SHAPEFILE and parts:
        endings = (
            known[cut:]
            for known in _MEANING
            for cut in range(3, len(known))
            if parts[-1].endswith(known[:cut])
        )
        ways = [
            words,
            *(
                [*words[: -len(_words_in(parts[-1]))], *_words_in(parts[-1] + one)]
                for one in endings
            ),
        ]
        words = next((way for way in ways if "?" not in way), words)
    meanings = {_MEANING[word] for word in words if word in _MEANING} - {""}
    return Reading(frozenset(meanings), sum(word not in _MEANING for word in words), unit)


def _as_unit(parts: list[str]) -> str | None:
    """In "invert in", the last word is no unit."""
    is_size = any(
        _MEANING.get(w) in ("size", "height", "width") for p in parts for w in _words_in(p)
    )
    unit = known_unit(parts[-1], "length") or known_unit(parts[-1], "land")
    return unit if unit != "in" or is_size else None


def _words_in(text: str) -> list[str]:
    """Splits words that are run together: into the fewest, with the fewest letters left over."""
    best: list[tuple[float, list[str]]] = [(0, [])]
    for stop in range(1, len(text) + 1):
        ways = []
        for start in range(stop):
            word, is_edge = text[start:stop], start == 0 or stop == len(text)
            is_known = word in _MEANING and (
                len(word) > 2 or word == text or (len(word) == 2 and is_edge)
            )
            ways.append(
                (
                    best[start][0] + (1 if is_known else 2.5 + len(word) / 4),
                    [*best[start][1], word if is_known else "?"],
                )
            )
        best.append(min(ways))
    words = ["", *best[-1][1], ""]
    # A short word turns up by chance in any long one, as "rim" does in "primary".
    return [
        word
        for before, word, after in zip(words, words[1:], words[2:], strict=False)
        if len(word) > 3 or "?" not in (before, after) or (word == "id" and not after)
    ]


def meant_by(heading: str, role: str) -> Iterator[tuple[str, float]]:
    """The keys of the columns that it may be in a table of this role, each with a score to 100."""
    has, strangers, _ = reading_of(heading)
    if "other" in has or heading.startswith("#"):
        return
    rules = {"pipes": _of_a_pipe, "nodes": _of_a_node, "catchments": _of_a_catchment}[role]
    for key, score, allowed in rules(has):
        if has <= set(allowed.split()):
            yield key, score - 12 * strangers


_Rule = tuple[str, float, str]  # the key, its score, and the meanings that its heading may have


def _of_a_pipe(has: frozenset[str]) -> Iterator[_Rule]:
    for end, node, words in (("up", "from_node", "up in"), ("down", "to_node", "down out")):
        if not has & set(words.split()):
            continue
        sure = 80 if end in has else 70
        if "ground" in has:
            yield f"ground_{end}", sure, f"{words} ground level node"
        elif "offset" in has:
            yield f"offset_{end}", sure, f"{words} offset"
        elif has & {"invert", "level"}:
            score = sure + 10 * ("invert" in has) - 15 * ("node" in has)
            yield f"invert_{end}", score, f"{words} invert level node"
        else:
            yield node, sure, f"{words} node asset id"
    if "offset" in has:
        yield "offset_up", 60, "offset height"
    if "length" in has:
        yield ("length", 80, "length") if len(has) == 1 else ("map_length", 60, "length shape map")
    for key, meaning in (("diameter", "size"), *((one, one) for one in _PLAIN)):
        if meaning in has:
            yield (
                key,
                80 - 5 * len(has),
                f"{meaning} type" if meaning == "shape" else f"{meaning} size",
            )
    if "local" in has:
        yield from _of_a_catchment(has)
    yield from _names(has, "")


_PLAIN = ("height", "width", "shape", "slope", "roughness", "barrels")


def _of_a_node(has: frozenset[str]) -> Iterator[_Rule]:
    if "invert" in has:
        key = "invert_in" if "in" in has else "invert"
        yield key, 80 + 21 * ("level" in has) - 5 * ("node" in has), "invert level node in out"
    elif "ground" in has:
        yield "ground", 75 + 10 * ("level" in has), "ground level node in"
    elif "level" in has:
        yield "level", 50, "level node in out"
    if "depth" in has:
        yield "depth", 70, "depth node"
    if "stage" in has:
        yield "stage", 70, "stage level"
    if "type" in has:
        yield "kind", 60, "type node asset code id"
    if has & {"local", "impervious"}:
        yield from _of_a_catchment(has)
    yield from _names(has, "node in out")


def _of_a_catchment(has: frozenset[str]) -> Iterator[_Rule]:
    if "impervious" in has:
        yield "imperviousness", 70, "impervious local"
    elif "area" in has:
        yield "area", 70, "area local"


def _names(has: frozenset[str], own: str) -> Iterator[_Rule]:
    if "row" in has:
        yield "name", 20, "row id"
    elif has & {"id", "asset"}:
        yield "name", 70 + 8 * bool(has & {"asset", "node"}), f"id asset map {own}"
