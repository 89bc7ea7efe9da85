"""Levels that only stand for "not surveyed", or were mistyped, told from those round them."""

from collections import defaultdict
from statistics import median

from converters.asset_tables.draft import Draft
from converters.asset_tables.meanings import ends_of
from converters.asset_tables.records import Link, Node
from converters.asset_tables.repairs import Repair

_STAND_INS = (0, -1, -9, -99, 999)  # in the source's unit
# How far from the nearest level round it one of those may lie, and still be real.
_NEAR_IN_A_SURVEY, _NEAR_IF_TYPED = 4.0, 30.0  # m
_BELOW_THE_FLOOR = 1.0  # m
_FAR_OFF = 60.0  # m, from the median of those round it


def forget_unknown_levels(draft: Draft, stand_ins_are_listed: bool) -> None:
    metres, is_survey = draft.units.in_si("length"), draft.is_survey

    def is_suspect(level: float) -> bool:
        return not stand_ins_are_listed and round(level / metres, 6) in _STAND_INS

    # By node: its own levels and those of its pipes' ends, and the nodes beside it.
    at: defaultdict[str, list[tuple[Node | Link, str, float]]] = defaultdict(list)
    beside: defaultdict[str, list[str]] = defaultdict(list)
    for node in draft.nodes:
        at[node.name] += [
            (node, key, v) for key in ("ground", "invert") if (v := getattr(node, key)) is not None
        ]
    for link, side, node in ends_of(draft):
        beside[node.name].append(link.to_node if side == "up" else link.from_node)
        if (level := getattr(link, f"invert_{side}")) is not None:
            at[node.name].append((link, f"invert_{side}", level))
    sound = {name: [v for *_, v in found if not is_suspect(v)] for name, found in at.items()}
    everywhere = [level for levels in sound.values() for level in levels]
    span = (min(everywhere), max(everywhere)) if everywhere else None
    near = _NEAR_IN_A_SURVEY if is_survey else _NEAR_IF_TYPED
    twice = {id(link) for link in draft.links if link.invert_up == link.invert_down}

    for node in draft.nodes:
        own = sound[node.name]
        around = [*own, *(level for name in beside[node.name] for level in sound[name])]
        floor = node.invert if node.invert is not None and not is_suspect(node.invert) else None
        for record, key, level in at[node.name]:
            if is_suspect(level):
                reach = near * (2 if own == [node.ground] else 1)  # a rim says less about an invert
                is_off = min((abs(level - one) for one in around or span or ()), default=0) > reach
                is_off &= bool(around) or not (span and span[0] <= level <= span[1])
                if key == "ground":
                    is_off |= any(one >= level for one in own)
                elif floor is not None:
                    is_off |= level < floor - _BELOW_THE_FLOOR
                if isinstance(record, Link) and is_survey:
                    is_off |= id(record) in twice
            else:
                is_off = is_survey and len(around) > 3 and abs(level - median(around)) > _FAR_OFF
            if is_off:
                setattr(record, key, None)
                detail = f"the {key.replace('_', ' ')} is {draft.shown(level)}"
                draft.repairs.append(
                    Repair("value", "taken as unknown", record.name, record.place, detail)
                )
