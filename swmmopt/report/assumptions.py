"""What was assumed, and what else the engineer should know about the written file."""

from collections.abc import Iterator

import numpy as np

from converters.asset_tables.assumed import assumed_shares
from converters.inp.dynamic_wave import NO_EVENTS, NO_STEADY_STATE
from converters.inp.remarks import not_surveyed
from converters.inp.side_files import side_files
from converters.problems import counted, some_of
from converters.units import Units
from swmmopt.criteria.families import CRITERIA
from swmmopt.design.outcome import Outcome
from swmmopt.hydrology.loading import METHODS
from swmmopt.model.model import Model
from swmmopt.model.not_surveyed import NotSurveyed
from swmmopt.report.overflows import overflow_assumptions
from swmmopt.settings.schema import Settings


def assumptions(outcome: Outcome) -> Iterator[str]:
    model = outcome.model
    links, nodes = model.network.links, model.network.nodes
    assumed = not_surveyed(model.source)
    yield _criteria(model.settings, model.units)
    for kind in ("node", "conduit"):
        if found := [f"{name} ({what})" for (of, name), what in assumed.items() if of == kind]:
            yield f"Not surveyed, but assumed at {counted(len(found), kind)}: {some_of(found)}."
    yield from model.source_notes
    yield from model.loading.notes(storm.rain for storm in model.storms if storm.rain)
    yield from _storms(model)
    yield from overflow_assumptions(outcome)
    if discharge := model.settings.discharge:
        storms = (one for one in model.storms if not one.drawdown)
        left_out = [one for one in storms if one.name not in model.baseline_peaks]
        for_pipes = dict.fromkeys(one.family for one in left_out if one.rain)
        but = [f"; not in {some_of(list(for_pipes))}, by the rational method"] * bool(for_pipes)
        but += ["; not in the file's own rain, which [[storms]] does not list"] * any(
            not one.rain for one in left_out
        )
        rain = f"under the same rain{''.join(but)}"
        yield f"The allowed peaks are those of {discharge.baseline}, {rain}."
    if risk := model.settings.risk:
        yield (
            f"Risk is counted over {risk.life_years:g} years, and the model's storm is taken as "
            f"the {risk.storm:g}-year storm."
        )
    yield from dict.fromkeys(line for one in outcome.assets for line in one.assumptions(outcome))
    is_priced = links.is_pipe | np.isin(
        np.arange(len(links)), [link for one in outcome.assets for link in one.priced_links()]
    )
    if unpriced := int((links.is_conduit & ~is_priced).sum()):
        yield f"The cost leaves out {counted(unpriced, 'conduit')} of other shapes than circular."
    if (
        outcome.is_design
        and not outcome.after.runs
        and set(model.settings.search.resize) - {"pipes", "drops"}
    ):
        yield "Only the engine can tell what else is too small, so nothing but pipes was resized."
    if len(exempt := links.name[links.is_conduit & ~links.is_sewer & (links.shape != "DUMMY")]):
        names = some_of(exempt.tolist())
        yield f"Channels and force mains have no cover or velocity rules: {names}."
    if len(rimless := nodes.name[nodes.needs_cover & nodes.ground_is_assumed]):
        yield (
            f"No rim is given for {some_of(rimless.tolist())}: the ground there is taken as the "
            "highest crown plus the minimum cover."
        )
    if len(backward := links.name[model.tables.links["is_backward"].to_numpy()]):
        yield f"Drawn against the flow, and taken the other way: {some_of(backward.tolist())}."
    outfalls = links.down[links.is_pipe & (nodes.kind[links.down] == "outfall")]
    if len(unknown := nodes.name[outfalls[nodes.ground_is_assumed[outfalls]]]):
        names = some_of(unknown.tolist())
        yield f"For pricing, the ground at outfall {names} is the old crown plus minimum cover."


def not_from_the_source(outcome: Outcome) -> Iterator[str]:
    """Give the share of a converted survey that was assumed, and that the result rests on."""
    if (assumed := NotSurveyed.of(outcome.model)) and any(flags.any() for flags in assumed):
        network = outcome.model.network
        pipes, manholes = network.links.is_conduit, network.nodes.kind != "outfall"
        inverts = [*assumed.invert_up[pipes], *assumed.invert_down[pipes]]
        shares = assumed_shares(list(assumed.size[pipes]), inverts, list(assumed.rim[manholes]))
        yield f"In the model as it was given, {shares} The report's plan shows where."


def _storms(model: Model) -> Iterator[str]:
    show = model.units.show
    if record := model.settings.record:
        gap = show(record.dry_gap, "duration")
        yield f"The rain is a record, whose events are separated by {gap} without inflow."
    for storm in (storm for storm in model.storms if not storm.drawdown):
        rule = f"water may rise to {show(storm.freeboard, 'length')} below the ground"
        parts = [f"series {storm.timeseries}"] * bool(storm.timeseries)
        parts += [storm.rain.described(model.units)] if storm.rain else []
        parts += [METHODS[storm.rain.method]] if storm.rain and storm.rain.method else []
        parts += [f"{storm.scale:g} times"] * (storm.scale != 1)
        parts += ["its own outfall stage"] * bool(
            storm.new_stages or (storm.is_as_given and model.loading.held_stages)
        )
        if model.settings.storms:
            what = ", ".join(parts) or "as in the file"
            rule = rule if storm.allows_surcharge else "no surcharge"
            yield f"Storm {storm.name} ({what}): {rule}."
        elif storm.allows_surcharge:
            yield f"Surcharge is permitted: {rule}."


def _criteria(settings: Settings, units: Units) -> str:
    parts = criteria_phrases(settings, units)
    sentence = ", ".join(parts) + ", for pipes that are relaid" * settings.search.retrofit
    return f"{sentence[0].upper()}{sentence[1:]}."


def criteria_phrases(settings: Settings, units: Units) -> list[str]:
    parts = [part for family in CRITERIA for part in family.described(settings.criteria, units)]
    if loss := settings.friction.manhole_loss:
        parts.append(f"an entrance loss of {loss:g} where the model gives none")
    if settings.friction.law == "colebrook-white":
        parts.append(f"Colebrook-White with k = {settings.friction.roughness * 1000:.3g} mm")
    return parts


def file_notes(outcome: Outcome) -> Iterator[str]:
    document = outcome.model.tables.document
    if outcome.is_design:
        yield from outcome.model.file_notes
        if outcome.basis.settings.friction.law == "colebrook-white":
            yield "Each pipe now has the Manning n that gives its Colebrook-White full flow."
    elif outcome.after.runs:
        yield from (
            f"For this run only: {one}"
            for one in outcome.model.file_notes
            if one in (NO_STEADY_STATE, NO_EVENTS)
        )
        if outcome.model.routing_changes and outcome.after.is_verified:
            yield "The model was run with dynamic wave, which is not its own routing."
    with_hot_start = (
        any(file.is_hot_start for file in side_files(one))
        for one in (document, outcome.model.source)
    )
    if list(with_hot_start) == [False, True]:
        yield "USE HOTSTART is commented out, since that file holds the old pipes' water."
    if outcome.after.simulation and any(document.rows("EVENTS")):
        yield "The engine routes, and so verifies, only the periods in [EVENTS]."
