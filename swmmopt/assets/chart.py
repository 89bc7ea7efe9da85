"""A drawing of lines on two axes, which an asset hands to the report."""

from collections.abc import Sequence
from typing import NamedTuple

from swmmopt.numerics.arrays import Floats


class Line(NamedTuple):
    label: str  # in the legend; none if it is empty
    x: Floats
    y: Floats  # NaN breaks the line
    style: str  # a class of the report's style sheet


class Label(NamedTuple):
    x: float
    y: float
    text: str


class Chart(NamedTuple):
    title: str
    x_title: str  # if it is empty, that axis has no scale
    y_title: str
    lines: Sequence[Line]
    labels: Sequence[Label] = ()
    is_map: bool = False  # both axes have one scale, and neither is drawn
