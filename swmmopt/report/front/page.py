"""The report of a front: one HTML file, with the curve, the projects and a plan for each point."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.metadata import version
from typing import Any

import numpy as np

from swmmopt.assets.chart import Chart, Label, Line
from swmmopt.design.front.points import curve
from swmmopt.numerics.arrays import Floats
from swmmopt.report.assumptions import assumptions
from swmmopt.report.drawing.charts import figure
from swmmopt.report.drawing.paths import main_outlets
from swmmopt.report.drawing.plan import lay_out
from swmmopt.report.front import council, sentences
from swmmopt.report.front.findings import Findings, in_its_unit, shown
from swmmopt.report.html import rendered
from swmmopt.report.overflows import overflow_table
from swmmopt.report.tables import with_nulls
from swmmopt.verdict.assessment import Assessment

_WIDTH, _HEIGHT, _MARGIN = 1000, 520, 40
_LARGEST_FLOOD, _SMALLEST_FLOOD = 20, 3  # radii
_MOST_LABELS = 12


def front_html(found: Findings, files: Sequence[str | None]) -> str:
    outcome, plans = found.outcome, _Plans(found)
    points = found.table(files).to_dict("records")
    for row, one in zip(points, found.points, strict=True):
        row["measured"] = shown(outcome, one)
        row["removed"], row["plan"] = (
            sentences.removed(outcome, one),
            plans.of(one, row["worse_nodes"]),
        )
    return rendered(
        "front.html",
        model=outcome.model.tables.document.path.name,
        project=outcome.model.settings.project,
        version=version("swmmopt"),
        today=council.today(found),
        phases=list(council.phases(found)),
        duration=council.duration(found),
        years=found.programme.to_dict("records"),
        overflows=with_nulls(overflow_table(outcome.before, found.front.phases[-1])).to_dict(
            "records"
        ),
        volume_unit=outcome.basis.units.label("volume"),
        headline=sentences.headline(found),
        remarks={
            key: one
            for key, one in sentences.remarks(found).items()
            if key not in ("Projects", "Years")
        },
        curve=figure(_curve(found), 1132),
        measure=sentences.measure_heading(outcome),
        points=points,
        against=found.front.measure.kind,
        first=found.knee or len(points) - 1,
        projects=found.projects.to_dict("records"),
        network=plans.network,
        size=(_WIDTH, plans.height),
        plan_note=plans.note,
        assumptions=[*assumptions(outcome), *(f"Warning: {one}" for one in outcome.warnings)],
    )


def _curve(found: Findings) -> Chart:
    def stairs(label: str, points: list[Assessment], style: str) -> Line:
        cost, flooding = curve(found.front.measure, points)
        heights = in_its_unit(found.outcome, flooding)
        return Line(label, cost.repeat(2)[1:], heights.repeat(2)[:-1], style)

    def dots(label: str, places: Iterable[int], style: str) -> Line:
        pairs = np.array([[line.x[2 * k], line.y[2 * k]] for k in places]).repeat(3, axis=0)
        pairs[2::3] = np.nan
        return Line(label, pairs[:, 0], pairs[:, 1], style)

    line = stairs("best for each budget", found.points, "water")
    lines, labels = [line, dots("", range(len(found.points)), "dots")], []
    if found.is_nested:
        lines[0] = line._replace(label="phases")
        lines.insert(0, stairs("without nesting", found.front.points, "old"))
    if (knee := found.knee) is not None:
        lines.append(dots("", [knee], "knee"))
        labels.append(Label(line.x[2 * knee], line.y[2 * knee], f"\xa0\xa0knee: point {knee}"))
    return Chart("", "Construction cost", sentences.measure_heading(found.outcome), lines, labels)


class _Plans:
    def __init__(self, found: Findings) -> None:
        self._outcome, self._network = found.outcome, found.outcome.model.network
        plan = lay_out(found.outcome.model, main_outlets(self._network, found.outcome.before.load))
        corner, span = plan.positions.min(axis=0), np.maximum(np.ptp(plan.positions, axis=0), 1e-9)
        scale = ((np.array([_WIDTH, _HEIGHT]) - 2 * _MARGIN) / span).min()
        self.note, self.height = plan.note, round(span[1] * scale) + 2 * _MARGIN
        origin = ((_WIDTH - span[0] * scale) / 2, self.height - _MARGIN)

        def placed(points: Any) -> Floats:
            return np.asarray((np.array(points) - corner) * scale * (1, -1) + origin)

        self._at, self._bends = (
            placed(plan.positions),
            {k: placed(v) for k, v in plan.vertices.items()},
        )
        outfalls = self._at[self._network.nodes.kind == "outfall"]
        self.network = self._path(range(len(self._network.links)), "existing") + "".join(
            f'<path class="outfall" d="M{x - 6:.0f} {y - 4:.0f}h12l-6 11z"/>' for x, y in outfalls
        )
        self._most = max(self._lost(one).max() for one in found.points)

    def _lost(self, point: Assessment) -> Floats:
        """By node, what floods and, in a front against overflow, what spills."""
        assert point.simulation and self._outcome.front
        spilled = point.simulation.overflow_volume * (
            self._outcome.front.measure.kind == "overflow"
        )
        return point.by_original_node(point.simulation.flood_volume + spilled)

    def _path(self, links: Iterable[int], style: str) -> str:
        up, down = self._network.links.up, self._network.links.down
        lines = ([self._at[up[k]], *self._bends.get(k, ()), self._at[down[k]]] for k in links)
        moves = ("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in line) for line in lines)
        return f'<path class="{style}" d="{"".join(moves)}"/>'

    def of(self, point: Assessment, worse: list[str]) -> str:
        """What is built and what floods, to lie over the network."""
        assert point.simulation
        changes, names = self._outcome.changes(point), self._network.nodes.name
        parts = [self._path((one.link for one in changes if one.node < 0), "built")]
        for (x, y), end in (self._at[[one.node, one.to]] for one in changes if one.to >= 0):
            parts.append(f'<path class="built" d="M{x:.1f} {y:.1f}L{end[0]:.1f} {end[1]:.1f}"/>')
        for x, y in self._at[[one.node for one in changes if one.node >= 0 > one.to]]:
            parts.append(
                f'<rect class="built" x="{x - 5:.0f}" y="{y - 5:.0f}" width="10" height="10"/>'
            )
        volumes = self._lost(point)
        is_wet = point.by_original_node(point.simulation.flooded.astype(float)) + volumes > 0
        flooded = sorted(np.flatnonzero(is_wet), key=lambda node: -volumes[node])
        for rank, node in enumerate(flooded):
            (x, y), name = self._at[node], escape(names[node])
            radius = max(
                _LARGEST_FLOOD * (volumes[node] / (self._most or 1)) ** 0.5, _SMALLEST_FLOOD
            )
            style, volume = (
                "flood worse" if names[node] in worse else "flood",
                self._outcome.basis.units.show(volumes[node], "volume"),
            )
            place = f'cx="{x:.0f}" cy="{y:.0f}" r="{radius:.1f}"'
            parts.append(
                f'<circle class="{style}" {place}><title>{name}: {volume}</title></circle>'
            )
            if rank < _MOST_LABELS:
                parts.append(f'<text x="{x + radius + 2:.0f}" y="{y - 2:.0f}">{name}</text>')
        return "".join(parts)
