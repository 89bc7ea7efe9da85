"""What a bare level, a line's Z, an offset, a slope and a kind stand for."""

import re
from collections.abc import Iterator
from statistics import median

from converters.asset_tables.columns import OF_THE_UPPER_NODE
from converters.asset_tables.draft import Draft
from converters.asset_tables.records import Link, Node
from converters.asset_tables.source_rules import SourceRules
from converters.inp.sections import fold
from converters.problems import InputError, some_of, suggest
from converters.sheets.headings import squeezed

_NODE_KINDS = {
    "outfall": "outfall outlet out discharge headwall",
    "storage": "storage pond basin tank wetwell storageunit",
}
_AT_EITHER_END = ("headwall", "outlet", "out", "discharge")
_INLET = r"inlet|catch.?basin|gully|curb|kerb|grate|combination"
_INLET_TYPES = {
    "combination": "comb|(curb|kerb).*grate|grate.*(curb|kerb)", "area": "area|yard|field",
    "curb": "curb|kerb", "grate": "grate|gully",
}  # fmt: skip
_ANSWERS = {"yes": "yes y true 1 x sag sump", "no": "no n false 0 grade"}
_SAME_LEVEL, _BURIED = 0.35, 0.5  # m
_DEEPEST = 15.0  # m, that a pipe may enter above its manhole's floor


def ends_of(draft: Draft) -> Iterator[tuple[Link, str, Node]]:
    """Each link with "up" and its first node, and with "down" and its second."""
    nodes = {node.name: node for node in draft.nodes}
    for link in draft.links:
        yield link, "up", nodes[link.from_node]
        yield link, "down", nodes[link.to_node]


def settle_levels(draft: Draft, rules: SourceRules) -> None:
    for link, side, node in ends_of(draft):
        if node.ground is None:
            node.ground = getattr(link, f"ground_{side}")
        if side == "down" and link.invert_down is None:
            link.invert_down = draft.extras[id(node)].get("invert_in")
    _settle_bare_levels(draft)
    for node in draft.nodes:
        if node.invert is None:
            node.invert = draft.extras[id(node)].get("invert_in")
    _settle_z(draft, rules.z)


def settle_depths(draft: Draft, rules: SourceRules) -> None:
    for node in draft.nodes:
        if node.depth and node.ground is None and node.invert is not None:
            node.ground = node.invert + node.depth
        elif node.depth and node.invert is None and node.ground is not None:
            node.invert = node.ground - node.depth
        node.depth = None
    _settle_offsets(draft, rules.offsets)
    _settle_slopes(draft)
    if not draft.is_survey:  # whose gaps are filled later, and listed
        _follow_slopes(draft)


def _settle_bare_levels(draft: Draft) -> None:
    """An elevation is the ground, unless it is SWMM's, or lies where the pipes do."""
    layers: dict[str, list[tuple[Node, float]]] = {}
    for node in draft.nodes:
        if (level := draft.extras[id(node)].get("level")) is not None:
            layers.setdefault(node.place.source, []).append((node, level))
    is_like_swmm = any(draft.extras[id(node)].get("is_like_swmm") for node in draft.nodes)
    lowest: dict[int, float] = {}
    for link, side, node in ends_of(draft) if layers else ():
        if invert := getattr(link, f"invert_{side}"):
            lowest[id(node)] = min(lowest.get(id(node), invert), invert)
    taken: dict[str, str] = {}
    for found in layers.values():
        above = [level - lowest[id(node)] for node, level in found if id(node) in lowest]
        below = [node.ground - level for node, level in found if node.ground]
        has_inverts = any(node.invert is not None for node, _ in found)
        is_invert = (above and median(above) < _SAME_LEVEL) or (below and median(below) > _BURIED)
        key = "invert" if (is_like_swmm or is_invert) and not has_inverts else "ground"
        for node, level in found:
            if getattr(node, key) is None:
                setattr(node, key, level)
        if key == "invert" or draft.is_published:
            taken.setdefault(key, found[0][0].name)
    for key, name in taken.items():
        draft.notes.append(f"The elevation of nodes such as {name} is taken as the {key}.")


def _settle_z(draft: Draft, meaning: str | None) -> None:
    metres = draft.units.in_si("length")
    ends = [
        (link, side, node, levels[0 if side == "up" else -1] * metres)
        for link, side, node in ends_of(draft)
        if (levels := draft.lines[id(link)].levels)
    ]
    if ends and meaning is None:
        depths = [node.ground - z for _, _, node, z in ends if node.ground]
        heights = [
            z - low
            for link, side, node, z in ends
            if (low := getattr(link, f"invert_{side}") or node.invert)
        ]
        is_buried = (
            median(depths) > _BURIED if depths else bool(heights) and median(heights) < _BURIED
        )
        meaning = "invert" if is_buried else "ground"
        if is_buried or (draft.is_survey and not (depths or heights)):
            other = "ground" if is_buried else "invert"
            draft.ask(
                f"the Z values of the lines are taken as the {meaning}",
                "If they are not",
                "[source]",
                f'z = "{other}"',
            )
    for link, side, node, z in ends:
        if meaning == "ground" and node.ground is None:
            node.ground = z
        elif meaning == "invert" and not getattr(link, f"invert_{side}"):
            setattr(link, f"invert_{side}", z)
            draft.extras[id(link)]["has_drawn_levels"] = True
    for link in draft.links if meaning != "ground" else ():
        draft.lines[id(link)] = draft.lines[id(link)]._replace(levels=())


def _settle_offsets(draft: Draft, meaning: str | None) -> None:
    """SWMM's offsets are depths or levels, and only its options say which."""
    ends = [
        (link, side, node, offset)
        for link, side, node in ends_of(draft)
        if (offset := draft.extras[id(link)].get(f"offset_{side}")) and node.invert is not None
    ]
    if ends and meaning is None:
        as_depth = as_level = 0
        for _, _, node, offset in ends:
            floor = node.invert or 0
            depth = _DEEPEST if node.ground is None else node.ground - floor
            as_depth += 0 <= offset <= depth
            as_level += 0 <= offset - floor <= depth or offset > floor > depth
        meaning, other = ("elevation", "depth") if as_level > as_depth else ("depth", "elevation")
        example = f"{draft.shown(ends[0][3])} of {ends[0][0].name}"
        draft.ask(
            f"each offset, such as {example}, is taken for its {meaning}",
            "If it is not",
            "[source]",
            f'offsets = "{other}"',
        )
    for link, side, node, offset in ends:
        if getattr(link, f"invert_{side}") is None:
            setattr(link, f"invert_{side}", offset + (node.invert or 0) * (meaning == "depth"))


def _settle_slopes(draft: Draft) -> None:
    """A bare slope is a ratio or a percentage: as the inverts show or, failing those, its size."""
    sloped = [k for k in draft.links if k.slope and not draft.extras[id(k)].get("is_slope_sure")]
    ratios = [
        abs((link.slope or 0) * link.length / fall)
        for link in sloped
        if link.length
        and link.invert_up
        and link.invert_down
        and (fall := link.invert_up - link.invert_down)
    ]
    if not sloped:
        return
    scale = (
        median(ratios) if ratios else 100 if median(abs(k.slope or 0) for k in sloped) > 0.1 else 1
    )
    for link in sloped:
        link.slope = (link.slope or 0) / (1000 if scale > 500 else 100 if scale > 10 else 1)


def _follow_slopes(draft: Draft) -> None:
    """Give a pipe that has a slope and the level of one end the level of the other."""
    floors = {node.name: node.invert for node in draft.nodes}
    for link in (one for one in draft.links if one.slope and one.length):
        fall = (link.slope or 0) * (link.length or 0)
        up = floors[link.from_node] if link.invert_up is None else link.invert_up
        down = floors[link.to_node] if link.invert_down is None else link.invert_down
        if up is not None and down is None:
            link.invert_down = up - fall
        elif up is None and down is not None:
            link.invert_up = down + fall


def hand_loads_to_upper_nodes(draft: Draft) -> None:
    for link, side, node in ends_of(draft):
        if side == "up":
            row = draft.extras[id(link)]
            add_load(node, {one.key: row[one.key] for one in OF_THE_UPPER_NODE if one.key in row})


def add_load(node: Node, load: dict[str, float]) -> None:
    """Areas and flows add up, and their coefficients are weighted by area."""
    old, new = node.area or 0, load.get("area", 0)
    for key, value in load.items():
        own = getattr(node, key)
        if key in ("area", "inflow", "population"):
            value += own or 0
        elif own is not None and key == "inlet_time":
            value = max(own, value)
        elif own is not None and old + new:
            value = (own * old + value * new) / (old + new)
        setattr(node, key, value)


def _settle_inlet(node: Node, draft: Draft) -> None:
    """Read the type of a street inlet, and whether it is in a sag, from the words for it."""
    words = f"{node.kind} {node.inlet_type}".casefold()
    if node.inlet_type or (re.search(_INLET, words) and "headwall" not in words):
        types = (kind for kind, known in _INLET_TYPES.items() if re.search(known, words))
        node.inlet_type = next(types, "inlet")
        node.sag = node.sag or "yes" * bool(re.search("sag|sump|low.?point", words))
        node.sag = node.sag or "no" * bool(re.search("on.?grade", words))
    if answer := node.sag.casefold():
        node.sag = next((one for one, known in _ANSWERS.items() if answer in known.split()), "")
        if not node.sag:
            draft.unread.append(node.problem(f"has '{answer}' for its sag", "Write yes or no"))


def settle_kinds(draft: Draft, rules: SourceRules) -> None:
    """A headwall or an outlet may stand at either end of a pipe. At the top it is an inlet."""
    left, reached = ({getattr(k, key) for k in draft.links} for key in ("from_node", "to_node"))
    words = [squeezed(node.kind) for node in draft.nodes]
    for node, word in zip(draft.nodes, words, strict=True):
        _settle_inlet(node, draft)
        kinds = (kind for kind, known in _NODE_KINDS.items() if word in known.split())
        node.kind = next(
            kinds, "outfall" if "outfall" in word and draft.is_published else "junction"
        )
    has_an_end = any(node.kind == "outfall" and node.name not in left for node in draft.nodes)
    inlets = []
    for node, word in zip(draft.nodes, words, strict=True):
        if node.kind != "outfall" or node.name not in left:
            continue
        is_loaded = (node.inflow or 0) > 0 or node.area or node.population or node.base_flow
        if word in _AT_EITHER_END and (is_loaded or (has_an_end and node.name in reached)):
            node.kind = "junction"
            inlets.append(node.name)
        elif is_loaded and not draft.is_survey:
            fault = "is an outfall, so its load would never enter the pipe that leaves it"
            draft.unread.append(node.problem(fault, "Make it a manhole, or turn that pipe round"))
    if inlets:
        draft.notes.append(f"Taken as an inlet, since a pipe leaves it: {some_of(inlets)}.")
    by_name = {fold(node.name): node for node in draft.nodes}
    for name in rules.outfalls:
        if fold(name) not in by_name:
            remedy = suggest(name, (node.name for node in draft.nodes), "Correct the name")
            raise InputError(
                rules.problem(("source", "outfalls"), f"there is no node {name}", remedy)
            )
        by_name[fold(name)].kind = "outfall"
