"""A LandXML surface of triangles, or of a grid's four-sided faces."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from converters.landxml.reading import level_unit, parsed
from converters.landxml.schema import LENGTHS
from converters.problems import InputError, Problem
from converters.terrain.grids import Floats

_PIECES = 400  # of a straight line, at whose ends the ground is looked up
_FINISHED = ("finish", "fg", "propos", "design", "final")


class Surface:
    def __init__(self, path: Path) -> None:
        from matplotlib.tri import LinearTriInterpolator, Triangulation

        root = parsed(path)
        surfaces = [one for one in root.iter("Surface") if one.find(".//Pnts/P") is not None]
        units = next((one.attrib for one in root.iterfind("Units/*")), {})
        self.metres = LENGTHS.get(units.get(level_unit(units), ""))
        if not surfaces:
            raise InputError(Problem(path, None, "holds no surface", "Export one, with its faces"))
        finished = [one for one in surfaces if one.get("name", "").lower().startswith(_FINISHED)]
        surface = (finished or surfaces)[0]
        self.name = surface.get("name", "") if len(surfaces) > 1 else ""
        try:
            points = {
                one.get("id"): (one.text or "").replace(",", ".").split()[:3]
                for one in surface.iterfind(".//Pnts/P")
            }
            north, east, level = np.array(list(points.values()), dtype=float).T
            number = {name: index for index, name in enumerate(points)}
            shown = (one for one in surface.iterfind(".//Faces/F") if one.get("i") != "1")
            corners = ([number[name] for name in (one.text or "").split()] for one in shown)
            faces = [[face[0], *side] for face in corners for side in pairwise(face[1:])]
            self.extent = (east.min(), east.max(), north.min(), north.max())
            self._origin = np.array([east.min(), north.min()])
            x, y = east - self._origin[0], north - self._origin[1]
            try:
                self._levels = LinearTriInterpolator(Triangulation(x, y, faces or None), level)
            except RuntimeError:  # faces that overlap, as at a wall
                self._levels = LinearTriInterpolator(Triangulation(x, y), level)
        except (KeyError, ValueError, RuntimeError):
            fault = "has a surface whose points or faces cannot be used"
            raise InputError(Problem(path, None, fault, "Export it again")) from None

    def breaks(self, start: Floats, end: Floats) -> Floats:
        return np.linspace(0, 1, _PIECES + 1)

    def levels(self, points: Floats) -> Floats:
        found: Floats = self._levels(*(points - self._origin).T).filled(np.nan)
        return found
