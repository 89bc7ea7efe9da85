"""What a model's control rules measure from a node's floor or from a pipe's geometry."""

from dataclasses import dataclass, field
from typing import NamedTuple

from converters.inp.document import Document
from converters.inp.sections import fold, keyword
from converters.units import NUMBER

_FROM_THE_FLOOR = ("DEPTH", "MAXDEPTH")
_OF_THE_PIPE = ("DEPTH", "FULLDEPTH", "FULLFLOW", "SLOPE", "VELOCITY")


class Threshold(NamedTuple):
    """A number that a rule compares with a node's depth."""

    node: str
    position: int
    column: int
    depth: float


@dataclass
class Sensors:
    """The objects that control rules depend on, by folded name."""

    thresholds: list[Threshold] = field(default_factory=list)
    rigid_nodes: set[str] = field(default_factory=set)  # read in a way that no edit can follow
    conduits: set[str] = field(default_factory=set)


def find_sensors(document: Document) -> Sensors:
    sensors = Sensors()
    depth_variables: dict[str, str] = {}
    in_premises = False
    rule_starts_at = 0
    for position, fields in document.rows("CONTROLS"):
        words = [fold(word) for word in fields]
        clause = keyword(words[0], ["RULE", "IF", "THEN", "ELSE", "VARIABLE", "EXPRESSION"])
        in_premises = clause == "IF" or (clause is None and in_premises)
        if clause == "RULE":
            rule_starts_at = len(sensors.thresholds)
        elif clause == "VARIABLE":
            for node in _watched_nodes(words, sensors):
                depth_variables[words[1]] = node
        elif clause == "EXPRESSION":
            formula = " ".join(words[2:])
            sensors.rigid_nodes |= {n for name, n in depth_variables.items() if name in formula}
        elif in_premises:
            nodes = _watched_nodes(words, sensors)
            nodes += [depth_variables[word] for word in words[1:] if word in depth_variables]
            if len(nodes) == 1 and NUMBER.fullmatch(words[-1]):
                last = len(words) - 1
                sensors.thresholds.append(Threshold(nodes[0], position, last, float(words[last])))
            else:
                sensors.rigid_nodes.update(nodes)
        elif {"CURVE", "PID"} & set(words[4:]):
            # A modulated setting is a function of the premise's depth itself.
            sensors.rigid_nodes |= {t.node for t in sensors.thresholds[rule_starts_at:]}
    return sensors


def _watched_nodes(words: list[str], sensors: Sensors) -> list[str]:
    """The nodes whose depth a clause reads. The conduits that it reads go into `sensors`."""
    nodes = []
    for kind, name, attribute in zip(words, words[1:], words[2:], strict=False):
        if kind == "NODE" and attribute in _FROM_THE_FLOOR:
            nodes.append(name)
        elif kind in ("LINK", "CONDUIT") and attribute in _OF_THE_PIPE:
            sensors.conduits.add(name)
    return nodes
