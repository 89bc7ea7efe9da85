"""A criterion that one object misses."""

from enum import IntEnum
from typing import Literal, NamedTuple

from converters.units import Dimension


class Concern(IntEnum):
    """What a miss is about. Within a storm, misses are listed in this order."""

    EVIDENCE = 1  # the run does not show what it was meant to
    WATER = 2  # flooding, surcharge or freeboard
    STRUCTURE = 3  # an added structure is too small, or too large for its site
    DISCHARGE = 4
    CONDUIT = 5  # a conduit's own size, levels or velocity
    SURFACE = 6  # the water in the gutter at an inlet, or LID that does not fit
    OVERFLOW = 7


class Violation(NamedTuple):
    concern: Concern
    kind: Literal["conduit", "node", "model"]
    name: str
    rule: str
    value: float
    limit: float
    dimension: Dimension  # the figures are in SI
    cause: str
    remedy: str = ""
    storm: str | None = None
    against: str = "against {}"  # how the summary sets the limit beside the value
    pool: int = -1  # the node of the storage whose water level is to blame
    is_as_given: bool = False  # the cause is a pipe of the user's model that a design may change
    is_curable: bool = False  # by giving some pipe more capacity
    limiting: int = -1  # the link that is too small
    at: int = -1  # the node at which the water has too little way out
    resize: tuple[str, ...] = ()  # the kinds whose resizing would cure it
    figures: str = ""  # a sentence with the levels or flows that show its cause
    excuse: str = ""  # if it is only an advisory: the summary's words for all of its kind
