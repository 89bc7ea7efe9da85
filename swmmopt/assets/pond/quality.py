"""Water quality in a design: the volume below each pond's second stage, and its drawdown."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from converters.problems import some_of
from converters.units import Dimension
from swmmopt.assets.pond.emptying import Emptying, emptying_from
from swmmopt.assets.pond.tables import emptying, pond_of, rating, whole
from swmmopt.assets.schedule import Column, Schedule, headed, in_model_units, level_decimals
from swmmopt.criteria.criterion import StormResult
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.engine.results import Simulation
from swmmopt.hydrology.water_quality import CASE, QualityVolume, runoff_ratio
from swmmopt.network.design import Structure
from swmmopt.verdict.final_design import FinalDesign

_ROUNDING = 0.999  # of a volume, by the levels in the file
_FIGURES: dict[str, Dimension] = {
    "area": "land", "imperviousness": "percent", "runoff_ratio": "ratio", "depth": "rainfall",
    "volume": "volume", "provided": "volume", "level": "length", "routed_drawdown": "duration",
    "drawdown": "duration", "min_drawdown": "duration", "max_drawdown": "duration",
}  # fmt: skip


def provided(pond: Structure) -> float:
    """The volume that only the lowest opening drains."""
    shape, openings = pond_of(pond).shape, pond_of(pond).openings
    return float(shape.volume_at(min((part.crest for part in openings[1:]), default=pond.depth)))


def drawdown(
    quality: QualityVolume, pond: Structure, volume: float, run: Simulation | None
) -> Emptying:
    """The engine's drawdown of a pond that starts with this volume or, without a run, ours."""
    if run and (seen := emptying(quality.network, pond, run)):
        return seen
    seconds = emptying_from(
        pond_of(pond).shape, lambda at: rating(quality.network, pond, at), volume
    )
    return Emptying(seconds, True)


def misses(
    quality: QualityVolume, ponds: Sequence[Structure], result: StormResult
) -> Iterator[Violation]:
    names, keys = quality.network.nodes.name, quality.keys
    held, missed = quality.shared_among([pond.node for pond in ponds])

    def miss(node: int, rule: str, value: float, limit: float, *words: str) -> Violation:
        unit: Dimension = "volume" if rule == "water_quality" else "duration"
        found = Violation(
            Concern.DISCHARGE, "node", names[node], rule, value, limit, unit, words[0]
        )
        return found._replace(remedy=words[1], storm=CASE, pool=node if node in held else -1)

    outfall = quality.network.nodes.receiving[quality.network.terminal]
    for node in np.unique(outfall[missed > 0]).tolist():
        needed, lost = (float(own[outfall == node].sum()) for own in (quality.volume, missed))
        above = some_of(names[(missed > 0) & (outfall == node)].tolist())
        cause = f"the runoff of {above} passes no pond"
        remedy = "Name a site below it under [storage], or give the volume that the ponds must hold"
        yield miss(node, "water_quality", needed - lost, needed, cause, remedy)
    for pond in (pond for pond in ponds if pond.node in held):
        if provided(pond) < (volume := held[pond.node]) * _ROUNDING:
            words = ("that is all it holds below its second opening", "Permit a larger pond")
            yield miss(pond.node, "water_quality", provided(pond), volume, *words)
        seconds, is_seen = drawdown(quality, pond, volume, result.run)
        if seconds < keys.min_drawdown:
            words = ("its lowest opening lets out too much", "Lower min_orifice or min_drawdown")
            yield miss(pond.node, "min_drawdown", seconds, keys.min_drawdown, *words)
        elif seconds > keys.longest_drawdown or not is_seen:
            words = ("the flow limits or the sizes let no more out", "Raise max_drawdown")
            yield miss(pond.node, "max_drawdown", seconds, keys.longest_drawdown, *words)


def quality_table(final: FinalDesign, ponds: Sequence[Structure]) -> pd.DataFrame:
    rows, storm = [], final.after.storm_named(CASE)
    if storm and (quality := final.model.loading.quality):
        nodes, keys, run = [pond.node for pond in ponds], quality.keys, final.after.runs.get(storm)
        held, below = quality.shared_among(nodes).held, np.array(quality.pond_below(nodes))
        for pond in (pond for pond in ponds if pond.node in held):
            volume, area = held[pond.node], quality.area[below == pond.node].sum() or np.nan
            paved = quality.impervious_area[below == pond.node].sum() / area
            site = (area, 100 * paved, runoff_ratio(paved), keys.depth or np.nan, volume)
            level = pond.floor + pond_of(pond).shape.depth_of(volume)
            times = [drawdown(quality, pond, volume, one).seconds for one in (None, run)]
            times = [
                times[0],
                times[1] if run else np.nan,
                keys.min_drawdown,
                keys.longest_drawdown,
            ]
            rows.append(
                (quality.network.nodes.name[pond.node], *site, provided(pond), level, *times)
            )
    table = pd.DataFrame(rows, columns=["pond", *_FIGURES])
    for key, dimension in _FIGURES.items():
        table[key] = in_model_units(table[key].to_numpy(float), dimension, final.model.units)
    return table


def quality_schedule(final: FinalDesign, table: pd.DataFrame) -> Schedule:
    columns = [
        Column("pond", "Pond"),
        Column("area", "Area", "land", 3),
        Column("imperviousness", "Impervious", "percent", 1),
        Column("runoff_ratio", "Rv", None, 4),
        Column("depth", "Rain", "rainfall", 2),
        Column("volume", "Volume required", "volume", 0),
        Column("provided", "Volume provided", "volume", 0),
        Column("level", "Its level", "length", level_decimals(final.model.units)),
        Column("min_drawdown", "Least drawdown", "duration", 1),
        Column("max_drawdown", "Greatest drawdown", "duration", 1),
        Column("routed_drawdown", "Drawdown by the rating", "duration", 1),
        Column("drawdown", "Engine drawdown", "duration", 1),
    ]
    return headed(table, final.model.units, columns)


def sentences(final: FinalDesign, ponds: Sequence[Structure]) -> Iterator[str]:
    units = final.model.units
    for row in quality_table(final, ponds).to_dict("records"):
        hours = row["routed_drawdown"] if np.isnan(row["drawdown"]) else row["drawdown"]
        volume = whole(row["volume"] * units.in_si("volume"), "volume", units)
        limits = f"{row['min_drawdown']:g} to {row['max_drawdown']:g}"
        yield f"Water quality in {row['pond']}: {volume}, drawn down in {hours:.1f} h ({limits})."
