"""A pond's drawings: a section through its outlet, its rating, and each storm's hydrographs."""

from collections.abc import Iterator

import numpy as np

from swmmopt.assets.chart import Chart, Label, Line
from swmmopt.assets.pond.tables import described, outlet_pipe, pond_of, rating, series_of
from swmmopt.assets.schedule import flow_units
from swmmopt.network.design import Structure
from swmmopt.verdict.final_design import FinalDesign

_MOST_STORMS = 6
_WORTH_SHOWING = 0.03  # of the peak outflow


def charts(final: FinalDesign, one: Structure) -> Iterator[Chart]:
    units, shape = final.model.units, pond_of(one).shape
    flow, flow_title = flow_units(final).in_si("flow"), f"Flow ({flow_units(final).spoken('flow')})"
    depths = np.linspace(0, one.depth, 120)
    stage = (one.floor + depths) / units.in_si("length")
    stage_title = f"Stage ({units.label('length')})"
    storms = sorted(series_of(final, one).items(), key=lambda item: item[1][0].depth.max())
    for_storage = {storm.name for storm in final.after.runs if storm.tests_storage}
    storms = [one for one in storms if one[0] in for_storage][-_MOST_STORMS:]
    yield _section(final, one, {name: series.depth.max() for name, (series, _) in storms})
    discharge = Line("", rating(final.basis.network, one, depths) / flow, stage, "water")
    yield Chart("Stage and discharge", flow_title, stage_title, [discharge])
    storage = Line("", shape.volume_at(depths) / units.in_si("volume"), stage, "water")
    yield Chart("Stage and storage", f"Storage ({units.label('volume')})", stage_title, [storage])
    for name, (series, run) in storms:
        shown = np.flatnonzero(series.outflow >= series.outflow.max() * _WORTH_SHOWING)[-1] + 1
        hours = (np.arange(shown) + 0.5) * run.duration / run.outfall_flow.shape[1] / 3600
        lines = [
            Line(f"{label} {units.show(flows.max(), 'flow')}", hours, flows[:shown] / flow, style)
            for label, flows, style in (
                ("inflow", series.inflow, "old"),
                ("outflow", series.outflow, "water"),
            )
        ]
        yield Chart(f"Storm {name}", "Hours from the start", flow_title, lines)


def _section(final: FinalDesign, one: Structure, depths: dict[str, float]) -> Chart:
    """Draw a section with levels to scale: the pond, the riser, and the bank over the pipe."""
    units, pond, design = final.model.units, pond_of(one), final.after.design
    metres, link = units.in_si("length"), outlet_pipe(final.basis.network, one)
    floor, bank = one.floor / metres, (one.floor + pond.shape.depth) / metres
    top, invert, crown = (
        x / metres for x in (one.top, design.invert_up[link], design.crown_up[link])
    )

    def line(style: str, *points: tuple[float, float]) -> Line:
        x, y = np.array(points, dtype=float).T
        return Line("", x, y, style)

    lines = [
        line("ground", (0, floor), (4, floor)),
        line("ground", (4.6, max(floor, crown)), (5.6, bank), (10, bank)),
        line("bed", (4, top), (4, invert), (10, invert)),
        line("bed", (4.6, top), (4.6, crown), (10, crown)),
    ]
    pipe = (
        f"{final.model.network.links.name[link]}, {units.show(design.diameter[link], 'diameter')}"
    )
    labels = [Label(5.6, bank, f"bank {bank:.2f}"), Label(8.4, crown, pipe)]
    for name, depth in depths.items():
        level = floor + depth / metres
        lines.append(line("water", (0, level), (4, level)))
        labels.append(Label(0, level, f"{name} {level:.2f}"))
    for part in pond.openings:
        crest = floor + part.crest / metres
        if part.kind == "spillway":
            lines.append(line("bank", (4.6, crest), (10, crest)))
        else:
            height = part.width if part.kind == "vortex" else part.height
            head = top if part.is_weir else min(crest + height / metres, top)
            lines.append(line("opening", (4, crest), (4, head)))
        labels.append(Label(5.6, crest, f"{described(part, units)} at {crest:.2f}"))
    return Chart(
        "Section through the outlet", "", f"Level ({units.label('length')})", lines, labels
    )
