"""What was assumed, and what else the engineer should know about the written file."""

from collections.abc import Iterator, Sequence

from converters.inp.side_files import side_files
from swmmopt.pipeline import Outcome


def some_of(names: Sequence[str], most: int = 3) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def assumptions(outcome: Outcome) -> Iterator[str]:
    study = outcome.study
    criteria, show = study.settings.criteria, study.units.show
    links, nodes = study.network.links, study.network.nodes
    smallest, largest = (show(criteria.diameters[i], "diameter") for i in (0, -1))
    yield (
        f"Cover {show(criteria.min_cover, 'length')}, "
        f"depth to {show(criteria.max_depth, 'length')}, "
        f"{show(criteria.min_velocity, 'velocity')} to {show(criteria.max_velocity, 'velocity')} "
        f"flowing full, sizes {smallest} to {largest}."
    )
    yield f"Prices: {study.prices.source}. Every pipe is priced as new."
    if unpriced := int((links.is_conduit & ~links.is_pipe).sum()):
        yield f"The cost leaves out {counted(unpriced, 'conduit')} of other shapes than circular."
    if len(rimless := nodes.name[nodes.needs_cover & nodes.ground_is_assumed]):
        yield (
            f"No rim is given for {some_of(rimless.tolist())}: the ground there is taken as the "
            "highest crown plus the minimum cover."
        )
    outfalls = links.down[links.is_pipe & (nodes.kind[links.down] == "outfall")]
    if len(unknown := nodes.name[outfalls[nodes.ground_is_assumed[outfalls]]]):
        names = some_of(unknown.tolist())
        yield f"For pricing, the ground at outfall {names} is the old crown plus minimum cover."


def file_notes(outcome: Outcome) -> Iterator[str]:
    document = outcome.study.tables.document
    if outcome.rounds:
        yield from outcome.study.file_notes
    elif outcome.study.routing_changes and outcome.after.simulation:
        yield "The model was run with dynamic wave, which is not its own routing."
    is_changed = outcome.after.design.differs_from(outcome.study.network.original).any()
    if is_changed and any(file.is_hot_start for file in side_files(document)):
        yield "USE HOTSTART is commented out, since that file holds the old pipes' water."
    if outcome.after.simulation and any(document.rows("EVENTS")):
        yield "The engine routes, and so verifies, only the periods in [EVENTS]."
