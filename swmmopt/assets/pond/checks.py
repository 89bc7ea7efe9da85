"""The limits that a pond must keep, whether it is being designed or stands in the file."""

import math
from collections.abc import Iterator

from converters.units import Dimension, Units
from swmmopt.assets.basin.sizes import SITE_SLACK, Room
from swmmopt.assets.pond.catalogue import Catalogue, fit_on
from swmmopt.assets.pond.tables import emptying, outlet_pipe, pond_of, whole
from swmmopt.criteria.criterion import StormResult
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.network.design import Structure
from swmmopt.network.network import Network
from swmmopt.network.pond import Shortfall
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE

_ROUNDING = 0.995  # of an orifice's size, in the file
_NO_ROOM = "the site or its pipes leave no other", "Permit more, or another site"
_RULES: dict[str, tuple[Dimension, str, str]] = {
    "pond_freeboard": ("length", "its spillway lies too near the top of its bank", "Lower it"),
    "basin_area": ("area", *_NO_ROOM),
    "basin_depth": ("length", *_NO_ROOM),
    "min_orifice": ("diameter", "it may clog", "Enlarge it, or lower min_orifice"),
    "riser": ("length", "its openings or its barrel do not fit in its faces", "Split the pond"),
    "pond_level": ("length", "it fills above its spillway", "Permit a larger or deeper pond"),
    "max_emptying": ("duration", "the limits let no more out", "Permit longer, or a deeper pond"),
}


def _miss(name: str, one: Structure, rule: str, value: float, limit: float) -> Violation:
    found = Violation(Concern.STRUCTURE, "node", name, rule, value, limit, *_RULES[rule])
    return found._replace(pool=one.node)


def on_paper(
    room: Room, catalogue: Catalogue, network: Network, one: Structure
) -> Iterator[Violation]:
    pond, storage, name = pond_of(one), room.storage, network.nodes.name[one.node]
    if (freeboard := pond.shape.depth - one.depth) < storage.freeboard - LEVEL_TOLERANCE:
        yield _miss(name, one, "pond_freeboard", freeboard, storage.freeboard)
    if pond.land > room.max_area[one.node] * SITE_SLACK:
        yield _miss(name, one, "basin_area", pond.land, room.max_area[one.node])
    if pond.shape.depth > room.deepest(one) * SITE_SLACK:
        yield _miss(name, one, "basin_depth", pond.shape.depth, room.deepest(one))
    sizes = (min(part.width, part.height) for part in pond.openings if not part.is_weir)
    if (least := min(sizes, default=math.inf)) < storage.min_orifice * _ROUNDING:
        yield _miss(name, one, "min_orifice", least, storage.min_orifice)
    barrel = float(network.original.diameter[outlet_pipe(network, one)])
    if (pond.riser or catalogue.risers) and not fit_on(pond.riser, pond.openings, barrel):
        yield _miss(
            name, one, "riser", pond.riser, catalogue.riser_for(pond.openings, barrel) or math.inf
        )


def in_a_storm(
    room: Room, network: Network, one: Structure, result: StormResult, depth: float
) -> Iterator[Violation]:
    """Check a pond in one storm. `depth` is the greatest that the engine found, or NaN."""
    run, storm, longest = result.run, result.storm.name, room.storage.max_emptying
    name = network.nodes.name[one.node]
    if depth > one.depth + LEVEL_TOLERANCE:
        yield _miss(name, one, "pond_level", one.floor + depth, one.top)._replace(storm=storm)
    if not result.storm.tests_storage:
        return
    seconds, has_emptied = (run and emptying(network, one, run)) or (
        pond_of(one).emptying_time,
        True,
    )
    # Like a flow limit, it must not make a design without the pond look the better one.
    slow = _miss(name, one, "max_emptying", seconds, longest)
    slow = slow._replace(concern=Concern.DISCHARGE, storm=storm)
    if seconds > longest:
        yield slow
    elif longest < math.inf and not has_emptied and not (run and run.is_cut_short):
        yield slow._replace(
            cause="it has not emptied when the run ends", remedy="Let it run longer"
        )


def explained(short: Shortfall, name: str, volume: float, units: Units) -> tuple[str, str]:
    """The cause and the remedy of a flow limit that this pond, of this volume, cannot meet."""
    if short.cause == "bypass":
        cause = f"that much arrives without passing pond {name}, whatever its volume"
        return cause, "Name a site further down"
    if short.cause == "orifice":
        cause = f"even the smallest orifice of pond {name} lets out more"
        return cause, "Lower min_orifice, or let the water soak away"
    needs, has = (whole(one, "volume", units) for one in (short.volume, volume))
    cause = f"pond {name} would need {needs}, and its site holds {has}"
    return cause, "Permit a larger or deeper pond, or surcharge in the larger storms"
