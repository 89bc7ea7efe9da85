"""The plan and the profiles as a DXF drawing, in the model's units."""

import io
from pathlib import Path

import numpy as np

from converters.extras import require_extra
from swmmopt.model.model import Model
from swmmopt.report.cad.pen import Pen, plot_scale
from swmmopt.report.cad.plan import draw_plan
from swmmopt.report.cad.profiles import Profile
from swmmopt.report.drawing.paths import main_outlets, runs
from swmmopt.report.drawing.plan import lay_out, length_of_a_map_unit
from swmmopt.report.sheets.water import by_design_storm
from swmmopt.verdict.assessment import Assessment

_FEET, _METRES = 2, 6  # the format's codes


def dxf_bytes(model: Model, found: Assessment | None, path: Path) -> bytes:
    """The plan is at the model's coordinates, and the profiles stand in a column to its right.

    `found` is a check of the model, which gives the grade lines.
    """
    (ezdxf,) = require_extra("cad", path, "ezdxf")
    drawing = ezdxf.new("R2010", setup=["linetypes"], units=_FEET if model.units.is_us else _METRES)
    network, metres = model.network, model.units.in_si("length")
    outlets = main_outlets(network, network.original.area)
    plan, lengths = lay_out(model, outlets), network.links.length[network.links.is_conduit] / metres
    usual = float(np.median(lengths)) if len(lengths) else 100.0
    if plan.is_schematic:
        plan = plan._replace(positions=plan.positions * usual * len(network.nodes) ** 0.7)
    pen = Pen(drawing, plot_scale(usual, model.units), model.units)
    unit, is_to_scale = length_of_a_map_unit(model, plan)
    draw_plan(pen.with_letters(pen.letter * metres / unit), model, plan, unit, is_to_scale)
    left, top = plan.positions.max(axis=0) + np.array([60 * pen.letter * metres / unit, 0])
    waters = by_design_storm(found) if found else {}
    for run in runs(network, outlets):
        top = Profile(pen, model, waters, run, (left, top)).draw()
    drawing.write(text := io.StringIO())
    return bytes(drawing.encode(text.getvalue()))
