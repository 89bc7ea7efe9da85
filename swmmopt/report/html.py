"""The report: one HTML file, with its data, style and scripts inside."""

from collections import defaultdict
from collections.abc import Callable
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined

from converters.inp.title import title_lines
from converters.problems import without_repeats
from converters.units import Units
from swmmopt.assets.schedule import (
    Schedule,
    flow_decimals,
    flow_units,
    level_decimals,
    with_flows_in,
)
from swmmopt.design.outcome import Outcome
from swmmopt.model.model import Model
from swmmopt.network.existing import gathered
from swmmopt.network.network import named
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.report import summary
from swmmopt.report.as_json import findings
from swmmopt.report.assumptions import assumptions, criteria_phrases, file_notes
from swmmopt.report.currency import currency_of
from swmmopt.report.drawing.charts import figure
from swmmopt.report.drawing.colours import colourings
from swmmopt.report.drawing.levels import levels, old_conduits, pools
from swmmopt.report.drawing.paths import distance_to_outfall, main_outlets, runs
from swmmopt.report.drawing.plan import lay_out, length_of_a_map_unit
from swmmopt.report.evidence import engine_warnings
from swmmopt.report.overflows import overflow_targets
from swmmopt.report.schedules import schedules
from swmmopt.report.sheets.energy import steady_energy
from swmmopt.report.sheets.storms import source_of_rain
from swmmopt.report.sheets.water import by_design_storm
from swmmopt.report.tables import with_nulls
from swmmopt.verdict.assessment import Assessment

_PAGE = files("swmmopt.report") / "page"
_SCRIPTS = ("common", "plan", "section", "schedule", "hydrograph", "main")
_GROUND_POINTS = 30  # along each pipe
_MAP_SIZE = 100_000  # positions are whole numbers up to this, which keeps the file small
_MOST_STORMS = 6  # the largest are drawn on the long sections
_SHEETS = {
    "Tailwater": "Tailwater", "Areas": "Drainage areas", "Runoff": "Runoff",
    "Sanitary": "Sewage flows", "Computations": "Computation sheet",
    "Energy": "Losses and the energy grade line",
}  # fmt: skip


def report_html(outcome: Outcome) -> str:
    model, after, damage = outcome.model, outcome.after, outcome.basis.flood_damage
    runs_shown = [("As it stands", outcome.before)] * (not model.is_new)
    for number, one in enumerate(outcome.rounds, 1):
        is_alone = bool(outcome.pipes_alone and not one.adds_pools)
        has_lid = one.basis.lid != outcome.before.basis.lid
        name = f"Round {number}{', with LID' * has_lid}{', pipes alone' * is_alone}"
        runs_shown.append((name, one))
    return rendered(
        "page.html",
        script="\n".join(_text(f"{name}.js") for name in _SCRIPTS),
        data=_data(outcome),
        model=model.tables.document.path.name,
        title=title_lines(model.tables.document)[:6],
        version=version("swmmopt"),
        is_design=outcome.is_design,
        has_before=outcome.has_before,
        project=model.settings.project,
        title_block=_title_block(outcome),
        state="failed" if after.violations else "passed" if after.is_verified else "unverified",
        verdict=summary.verdict(outcome),
        verification=summary.verification(outcome),
        costs=summary.costs(outcome, in_parts=True),
        trouble=summary.trouble(outcome),
        remarks=summary.remarks(outcome, in_full=True),
        assumptions=[*assumptions(outcome), *file_notes(outcome)],
        warnings=[*without_repeats(outcome.warnings), *engine_warnings(after)],
        design_file=model.design_file.text,
        rounds=[(name, findings(one), one is after) for name, one in runs_shown],
        charts={
            heading: list(map(figure, charts))
            for one in outcome.assets
            for heading, charts in one.charts(outcome).items()
        },
        criteria=_criteria(outcome),
        sheets=_SHEETS,
        titles={key: text for one in outcome.assets for key, text in one.titles.items()}
        | {"Crossings": "Crossings", "Outfalls": "Outfalls", "Overflows": "Overflows"},
        explanations=_explanations(outcome),
        storm_count=len(model.storms),
        volume_unit=model.units.label("volume"),
        curve=damage and damage.curve,
        risk=model.settings.risk,
    )


def _criteria(outcome: Outcome) -> list[str]:
    settings, units = outcome.model.settings, outcome.model.units
    phrases = criteria_phrases(settings, units)
    phrases += ["peaks no higher than before"] * bool(settings.discharge)
    phrases += overflow_targets(outcome)
    phrases += [phrase for asset in outcome.assets for phrase in asset.criteria(outcome)]
    return [phrase[0].upper() + phrase[1:] for phrase in phrases]


def _explanations(outcome: Outcome) -> dict[str, str]:
    """By schedule, the sentences that tell a reviewer how to recompute it."""
    units, is_hec22 = (
        outcome.model.units,
        outcome.model.settings.friction.junction_losses == "hec22",
    )
    product = "CA times the intensity" + ", over 360 for m3/s" * (not units.is_us)
    rational = (
        f"The design flow is {product}, plus any other flow, and never less than in a pipe above. "
        "The engine's peak is that of the same storm, and the pipe must carry it too. "
    )
    return {
        "Runoff": "S is 1000 / CN - 10 inches, and the runoff is (P - 0.2 S)² / (P + 0.8 S) for a "
        f"rain P. The rational flow is {product}. The engine's peak is that of the hydrograph.",
        "Sanitary": "The total is the mean flow times the peak factor, plus the flows that are "
        "never peaked. The engine runs the peak factor of the whole network.",
        "Computations": rational
        * bool(outcome.rational)
        + "Q/Qfull, d/D and the velocity are for uniform flow at the design flow. Cover is to the "
        "inside crown. The HGL is the highest water at each end, "
        + ("in the engine's run." if outcome.after.runs else "in steady flow."),
        "Energy": "Steady flow, worked up from the outfall, with "
        + ("HEC-22's losses in access holes" if is_hec22 else "the model's loss coefficients")
        + ". Each level is the one before it plus the loss between them. A part-full pipe loses "
        "its fall. The verdict rests on the engine's level.",
    } | {key: text for asset in outcome.assets for key, text in asset.explanations.items()}


def rendered(template: str, **values: Any) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["whole"] = "{:,.0f}".format
    return environment.from_string(_text(template)).render(style=_text("style.css"), **values)


def page_of_tables(kind: str, title: str, lines: list[str], tables: dict[str, Schedule]) -> str:
    """A report with no drawings: the summary as it is printed, and some tables."""
    rows = {
        name: (list(one.table), list(map(_cells(one.decimals), with_nulls(one.table).to_numpy())))
        for name, one in tables.items()
    }
    return rendered(
        "tables.html",
        kind=kind,
        title=title,
        lines=lines,
        tables=rows,
        version=version("swmmopt"),
    )


def _cells(decimals: list[int | None]) -> Callable[[Any], list[tuple[str, bool]]]:
    """Each cell's text, and whether it is a word."""
    return lambda row: [
        (
            "" if cell is None else str(cell) if places is None else f"{cell:,.{places}f}",
            places is None,
        )
        for cell, places in zip(row, decimals, strict=True)
    ]


def _title_block(outcome: Outcome) -> dict[str, str]:
    model, project = outcome.model, outcome.model.settings.project
    storms = dict.fromkeys(storm.family for storm in model.storms if not storm.drawdown)
    block = {
        "Project number": project.number,
        "Client": project.client,
        "Engineer": project.engineer,
        "Date": project.date,
        "Model": project.name and model.tables.document.path.name,
        "Storm": ", ".join(storms) if model.settings.storms else _only_storm(model),
        "Currency": currency_of(outcome),
    }
    return {label: text for label, text in block.items() if text}


def _only_storm(model: Model) -> str:
    """Of a design storm's durations, the longest is described."""
    storm = max(model.storms, key=lambda storm: storm.rain.duration if storm.rain else 0)
    return storm.rain.described(model.units) if storm.rain else source_of_rain(model, storm)


def _site(outcome: Outcome) -> dict[str, Any]:
    basis, after = outcome.basis, outcome.after
    metres, ground, crossings = basis.units.in_si("length"), {}, defaultdict(list)
    for link, (along, level) in basis.site.ground.items():
        # The lowest point of each stretch, so that no ditch is lost.
        stretches = np.array_split(np.arange(len(along)), min(len(along), _GROUND_POINTS))
        kept = sorted({0, len(along) - 1, *(int(one[level[one].argmin()]) for one in stretches)})
        ground[link] = np.round(np.transpose([along[kept], level[kept] / metres]), 3).tolist()
    for one in basis.site.crossings:
        crossings[one.link].append([one.name, one.along, one.bottom / metres, one.top / metres])
    energy = None
    if basis.settings.friction.junction_losses == "hec22":
        lines = [steady_energy(after, water)[1] for water in by_design_storm(after).values()]
        energy = {
            end: _numbers(np.fmax.reduce([getattr(line, end) for line in lines]) / metres)
            for end in ("node", "up", "down")
        }
    return {"ground": ground, "crossings": crossings, "energy": energy}


def _text(name: str) -> str:
    return (_PAGE / name).read_text("utf-8")


def _data(outcome: Outcome) -> dict[str, Any]:
    model, units, shown = outcome.model, outcome.basis.units, flow_units(outcome)
    tables = {title: with_flows_in(one, units, shown) for title, one in schedules(outcome).items()}
    network, links = model.network, model.network.links
    outlets = main_outlets(network, outcome.after.load)
    plan, sections = lay_out(model, outlets), outcome.after.design.sections
    map_unit, is_to_scale = length_of_a_map_unit(model, plan)
    corner = plan.positions.min(axis=0)
    scale = _MAP_SIZE / (np.ptp(plan.positions, axis=0).max() or 1)

    def on_the_map(points: Any) -> Any:
        return np.rint((points - corner) * scale * (1, -1)).astype(np.int64).tolist()

    return {
        "units": {name: shown.spoken(name) for name in ("length", "diameter", "flow")},
        "decimals": {"level": level_decimals(units), "flow": flow_decimals(outcome, shown)},
        "sizePerLength": round(units.in_si("length") / units.in_si("diameter")),
        "nodes": {
            "name": network.nodes.name.tolist(),
            "kind": network.nodes.kind.tolist(),
            "position": on_the_map(plan.positions),
            "isInlet": named(network.nodes.name, [inlet.node for inlet in model.inlets])
            .astype(int)
            .tolist(),
            "outlet": outlets,
        },
        "links": {
            "name": links.name.tolist(),
            "shape": np.where(links.is_conduit, sections.shape, links.kind).tolist(),
            "isOpen": links.is_open.astype(int).tolist(),
            "isConduit": links.is_conduit.astype(int).tolist(),
            "barrels": sections.barrels.tolist(),
            "up": links.up.tolist(),
            "down": links.down.tolist(),
            "length": _numbers(links.length / units.in_si("length")),
            "vertices": {k: on_the_map(np.array(bends)) for k, bends in plan.vertices.items()},
        },
        "planNote": plan.note,
        "mapUnit": map_unit / units.in_si("length") / scale if is_to_scale else None,
        "storms": [
            {"name": name, "flow": _numbers(water.flow / shown.in_si("flow"))}
            | {
                key: _numbers(getattr(water, key) / units.in_si("length"))
                for key in ("level", "up", "down")
            }
            for name, water in list(by_design_storm(outcome.after).items())[-_MOST_STORMS:]
        ],
        "furthest": int(distance_to_outfall(network, outlets).argmax()),
        "runs": runs(network, outlets),
        "before": _earlier_state(outcome) if outcome.has_before else None,
        "after": _state(outcome.after, shown),
        "site": _site(outcome),
        "colourings": {
            name: {**one._asdict(), "before": one.before.tolist(), "after": one.after.tolist()}
            for name, one in colourings(outcome).items()
        },
        "schedules": {
            title: {
                "headings": list(table.columns),
                "decimals": decimals,
                "rows": with_nulls(table).to_numpy().tolist(),
            }
            for title, (table, decimals) in tables.items()
        },
    }


def _state(one: Assessment, units: Units) -> dict[str, Any]:
    state: dict[str, Any] = {
        name: _numbers(values) for name, values in levels(one)._asdict().items()
    }
    state["structures"] = {pool.node: pool._asdict() for pool in pools(one)}
    nodes = np.arange(len(one.basis.network.nodes))
    return state | _water(one, nodes, nodes[one.basis.network.nodes.kind == "outfall"], units)


def _earlier_state(outcome: Outcome) -> dict[str, Any]:
    """The original model, by the nodes and links of the design."""
    old, nodes = outcome.before, outcome.basis.existing.nodes
    state = {name: _numbers(values) for name, values in old_conduits(outcome.basis).items()}
    outfalls = nodes[outcome.basis.network.nodes.kind == "outfall"]
    return state | {"structures": {}} | _water(old, nodes, outfalls, flow_units(outcome))


def _water(one: Assessment, nodes: Ints, outfalls: Ints, units: Units) -> dict[str, Any]:
    """`nodes` and `outfalls` have the index in this assessment of each that is drawn, or -1."""
    if not (run := one.simulation):
        return {}
    own = np.flatnonzero(one.basis.network.nodes.kind == "outfall").tolist()
    flows = dict(zip(own, run.outfall_flow / units.in_si("flow"), strict=True))
    series = (flows.get(node, run.outfall_flow[0] * 0) for node in outfalls.tolist())
    return {
        "flooded": np.flatnonzero(gathered(run.flooded, nodes, False)).tolist(),
        "hours": run.duration / 3600,
        "outfallFlow": [[float(f"{flow:.5g}") for flow in own] for own in series],
    }


def _numbers(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in np.round(values, 4).tolist()]
