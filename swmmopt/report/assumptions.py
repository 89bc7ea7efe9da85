"""What was assumed, and what else the engineer should know about the written file."""

from collections.abc import Iterator

from converters.inp.side_files import side_files
from converters.problems import counted, some_of
from converters.units import Units
from swmmopt.pipeline import Outcome
from swmmopt.settings.schema import Settings
from swmmopt.study import Study


def assumptions(outcome: Outcome) -> Iterator[str]:
    study = outcome.study
    links, nodes = study.network.links, study.network.nodes
    yield _criteria(study.settings, study.units)
    yield from study.source_notes
    yield from study.loading.notes()
    yield from _storms(study)
    if risk := study.settings.risk:
        yield (
            f"Risk is counted over {risk.life_years:g} years, and the model's storm is taken as "
            f"the {risk.storm:g}-year storm."
        )
    is_retrofit = study.settings.search.retrofit
    scope = "Only new pipes are priced" if is_retrofit else "Every pipe is priced as new"
    yield f"Prices: {study.prices.source}. {scope}."
    yield from _works(study)
    if unpriced := int((links.is_conduit & ~links.is_pipe).sum()):
        yield f"The cost leaves out {counted(unpriced, 'conduit')} of other shapes than circular."
    if len(exempt := links.name[links.is_conduit & ~links.is_sewer & (links.shape != "DUMMY")]):
        names = some_of(exempt.tolist())
        yield f"Channels and force mains have no cover or velocity rules: {names}."
    if len(rimless := nodes.name[nodes.needs_cover & nodes.ground_is_assumed]):
        yield (
            f"No rim is given for {some_of(rimless.tolist())}: the ground there is taken as the "
            "highest crown plus the minimum cover."
        )
    if len(backward := links.name[study.tables.links["is_backward"].to_numpy()]):
        yield f"Drawn against the flow, and taken the other way: {some_of(backward.tolist())}."
    outfalls = links.down[links.is_pipe & (nodes.kind[links.down] == "outfall")]
    if len(unknown := nodes.name[outfalls[nodes.ground_is_assumed[outfalls]]]):
        names = some_of(unknown.tolist())
        yield f"For pricing, the ground at outfall {names} is the old crown plus minimum cover."


def _works(study: Study) -> Iterator[str]:
    settings, source = study.settings, study.works_prices.source
    pumps = source(settings.lift_stations.cost if settings.lift_stations else None)
    if settings.storage and (basins := source(settings.storage.cost)) != pumps:
        yield f"Basins are priced by {basins}, and pumps by {pumps}."
    elif settings.storage or settings.lift_stations:
        yield f"{'Basins and pumps' if settings.storage else 'Pumps'} are priced by {pumps}."
    if (settings.storage or settings.lift_stations) and "storage" in study.network.nodes.kind:
        yield "The storage units and pumps that the model has already are not priced."
    if life := settings.whole_life:
        yield (
            f"Annual cost: {life.interest:g}% interest; pipes, basins and pumps last "
            f"{life.pipe_years:g}, {life.basin_years:g} and {life.pump_years:g} years, with "
            f"{life.pipe_upkeep:g}%, {life.basin_upkeep:g}% and {life.pump_upkeep:g}% upkeep; "
            f"{life.energy_price:g} per kWh, on {life.storms_per_year:g} times this storm a year."
        )


def _storms(study: Study) -> Iterator[str]:
    show = study.units.show
    if record := study.settings.record:
        gap = show(record.dry_gap, "duration")
        yield f"The rain is a record, whose events are separated by {gap} without inflow."
    for storm in study.storms:
        rule = f"water may rise to {show(storm.freeboard, 'length')} below the ground"
        parts = [f"series {storm.timeseries}"] * bool(storm.timeseries)
        parts += [storm.rain.described(study.units)] if storm.rain else []
        parts += [f"{storm.scale:g} times"] * (storm.scale != 1)
        parts += ["its own outfall stage"] * bool(storm.new_stages)
        if study.settings.storms:
            what = ", ".join(parts) or "as in the file"
            rule = rule if storm.allows_surcharge else "no surcharge"
            yield f"Storm {storm.name} ({what}): {rule}."
        elif storm.allows_surcharge:
            yield f"Surcharge is permitted: {rule}."


def _criteria(settings: Settings, units: Units) -> str:
    criteria, show = settings.criteria, units.show
    at = {"full": "flowing full", "design flow": "at design flow", "dry weather": "in dry weather"}
    least_at, most_at = at[criteria.min_velocity_at], at[criteria.max_velocity_at]
    smallest, largest = (show(criteria.diameters[i], "diameter") for i in (0, -1))
    parts = [
        f"Cover {show(criteria.min_cover, 'length')}",
        f"depth to {show(criteria.max_depth, 'length')}",
        f"{criteria.min_velocity}{f' {least_at}' * (least_at != most_at)} "
        f"to {criteria.max_velocity} {most_at}",
        f"sizes {smallest} to {largest}",
    ]
    for name, limit, off in (
        ("fill at most", criteria.max_fill, 1),
        ("slope at least", criteria.min_slope, 0),
        ("shear at least", criteria.min_shear, 0),
        ("walls", criteria.wall_thickness, 0),
    ):
        parts += [f"{name} {limit}"] * (limit.constant != off)
    if loss := settings.friction.manhole_loss:
        parts.append(f"an entrance loss of {loss:g} where the model gives none")
    if settings.friction.law == "colebrook-white":
        parts.append(f"Colebrook-White with k = {settings.friction.roughness * 1000:.3g} mm")
    if settings.search.retrofit:
        return ", ".join(parts) + ", for pipes that are relaid."
    parts += ["inverts matched"] * (criteria.match == "invert")
    for name, length in (("drops from", criteria.min_drop), ("drops to", criteria.max_drop)):
        parts += [f"{name} {show(length, 'length')}"] if length else []
    parts += [f"manholes within {criteria.max_spacing}"] * bool(criteria.max_spacing)
    if criteria.shrink_above:
        parts.append(f"sizes may shrink above {show(criteria.shrink_above, 'diameter')}")
    return ", ".join(parts) + "."


def file_notes(outcome: Outcome) -> Iterator[str]:
    document = outcome.study.tables.document
    if outcome.is_design:
        yield from outcome.study.file_notes
        if outcome.study.settings.friction.law == "colebrook-white":
            yield "Each pipe now has the Manning n that gives its Colebrook-White full flow."
    elif outcome.study.routing_changes and outcome.after.is_verified:
        yield "The model was run with dynamic wave, which is not its own routing."
    is_changed = outcome.after.design.differs_from(outcome.study.network.original).any()
    is_changed |= bool(outcome.after.design.works)
    if is_changed and any(file.is_hot_start for file in side_files(document)):
        yield "USE HOTSTART is commented out, since that file holds the old pipes' water."
    if outcome.after.simulation and any(document.rows("EVENTS")):
        yield "The engine routes, and so verifies, only the periods in [EVENTS]."
