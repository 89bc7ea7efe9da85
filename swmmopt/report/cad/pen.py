"""Lines and text on named layers, with letters that are the right size at the scale of the plot."""

import copy
import re
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from converters.units import Units

EXAGGERATION = 10
LETTER_WIDTH = 0.95  # of its height; the mean of the drawing's font, with some to spare
_USUAL_PIPE_ON_PAPER = 0.1  # m, at which a pipe has room for its label
_US_SCALES = tuple(12 * feet for feet in (10, 20, 30, 40, 50, 60, 100, 200, 400))
_SI_SCALES = (100, 200, 250, 500, 1000, 2000, 2500, 5000)
# Each layer's colour and type of line, by the start of its name.
_LAYERS = {
    "PLAN-PIPES": (5, ""), "PLAN-NODES": (7, ""), "PLAN-INLETS": (6, ""), "PLAN-POND": (4, ""),
    "PLAN-CROSSINGS": (1, ""), "PLAN-TEXT": (7, ""), "PLAN-LEADERS": (8, ""),
    "PLAN-TITLE": (7, ""), "SECTION-GRID": (9, ""), "SECTION-STATIONS": (7, ""),
    "SECTION-GROUND": (3, ""), "SECTION-PIPES": (5, ""), "SECTION-NODES": (7, ""),
    "SECTION-POND": (4, ""), "SECTION-CROSSINGS": (1, ""), "SECTION-HGL": (30, "DASHED"),
    "SECTION-TEXT": (7, ""), "SECTION-LEADERS": (8, ""),
}  # fmt: skip
_COLOURS_OF_STORMS = (150, 30, 210, 92, 14, 42)


class Scale(NamedTuple):
    ratio: int
    is_us: bool

    def stated(self, times: int = 1) -> str:
        """As a title block has it, for lengths that are drawn so many times too large."""
        return f"1\" = {self.ratio / 12 / times:g}'" if self.is_us else f"1:{self.ratio / times:g}"


def plot_scale(usual_length: float, units: Units) -> Scale:
    """The standard scale at which a pipe of this length, in the model's unit, has its label."""
    scales = _US_SCALES if units.is_us else _SI_SCALES
    wanted = usual_length * units.in_si("length") / _USUAL_PIPE_ON_PAPER
    return Scale(min(scales, key=lambda ratio: abs(ratio - wanted)), units.is_us)


class Pen:
    def __init__(self, drawing: Any, scale: Scale, units: Units) -> None:
        self._drawing, self._space, self.scale = drawing, drawing.modelspace(), scale
        self.letter = scale.ratio * (0.1 / 12 if units.is_us else 0.0025)
        drawing.header["$LTSCALE"] = 2 * self.letter

    def with_letters(self, height: float) -> Self:
        (pen := copy.copy(self)).letter = height
        return pen

    def _on(self, layer: str) -> dict[str, Any]:
        layers, name = self._drawing.layers, re.sub(r"[^\w+-]", "-", layer.upper())
        if name not in layers:
            kind = next(known for known in _LAYERS if name.startswith(known))
            colour, dashes = _LAYERS[kind]
            if name != kind:
                count = sum(one.dxf.name.startswith(kind) for one in layers)
                colour = _COLOURS_OF_STORMS[count % len(_COLOURS_OF_STORMS)]
            layers.add(name, color=colour, linetype=dashes or "Continuous")
        return {"layer": name}

    def line(self, layer: str, points: Iterable[Any], close: bool = False) -> None:
        self._space.add_lwpolyline(
            list(map(tuple, points)), close=close, dxfattribs=self._on(layer)
        )

    def box(self, layer: str, left: float, bottom: float, right: float, top: float) -> None:
        self.line(layer, [(left, bottom), (right, bottom), (right, top), (left, top)], close=True)

    def circle(self, layer: str, centre: Any, radius: float) -> None:
        self._space.add_circle(tuple(centre), radius, dxfattribs=self._on(layer))

    def text(
        self,
        layer: str,
        words: str,
        at: Any,
        align: str = "left",
        angle: float = 0,
        size: float = 1,
    ) -> None:
        where = {"insert": tuple(at), "align_point": tuple(at)}
        attributes = self._on(layer) | where | {"halign": ("left", "centre", "right").index(align)}
        self._space.add_text(
            words, height=size * self.letter, rotation=angle, dxfattribs=attributes
        )

    def width_of(self, words: str) -> float:
        return len(words) * self.letter * LETTER_WIDTH
