"""What each overflow spills, before and after."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from converters.problems import counted
from swmmopt.assets.schedule import Column, Schedule, headed, in_model_units
from swmmopt.criteria.overflows import Spilled
from swmmopt.design.outcome import Outcome
from swmmopt.network.network import named
from swmmopt.verdict.assessment import Assessment

OVERFLOW_COLUMNS = [
    "name", "volume", "original_volume", "spills", "original_spills", "spills_per_year",
    "original_spills_per_year",
]  # fmt: skip


def overflow_table(before: Assessment, after: Assessment) -> pd.DataFrame:
    if not ((now := after.spilled) and (then := before.spilled)):
        return pd.DataFrame(columns=OVERFLOW_COLUMNS)
    table: dict[str, object] = {"name": now.names}
    for prefix, spilled in (("", now), ("original_", then)):
        table[f"{prefix}volume"] = in_model_units(spilled.volume, "volume", after.basis.units)
        table[f"{prefix}spills"] = spilled.spills.astype(int)
        table[f"{prefix}spills_per_year"] = np.round(spilled.spills / (spilled.years or np.nan), 3)
    return pd.DataFrame(table, columns=OVERFLOW_COLUMNS)


def capture(found: Assessment) -> float | None:
    """The share of the wet-weather sewage that reaches treatment, if the works are named."""
    keys, spilled = found.basis.settings.overflows, found.spilled
    return round(spilled.capture, 6) if keys and keys.treatment and spilled else None


def overflow_schedule(outcome: Outcome) -> Schedule:
    columns: list[Column | None] = [Column("name", "Overflow")]
    for column in (
        Column("volume", "Volume", "volume", 0),
        Column("spills", "Spills", None, 0),
        Column("spills_per_year", "Spills a year", None, 1),
    ):
        before = column._replace(key=f"original_{column.key}", heading=f"{column.heading} before")
        columns += [before if outcome.has_before else None, column]
    return headed(overflow_table(outcome.before, outcome.after), outcome.basis.units, columns)


def of_the_overflows(outcome: Outcome) -> Iterator[str]:
    """The summary's sentences: the largest overflows, and any rise in the flow to treatment."""
    if not ((now := outcome.after.spilled) and (then := outcome.before.spilled)):
        return
    units = outcome.basis.units

    def figures(spilled: Spilled, place: int) -> str:
        volume = f"{spilled.volume[place] / units.in_si('volume'):,.0f} {units.label('volume')}"
        return f"{volume} in {counted(int(spilled.spills[place]), 'spill')}"

    yield from _unlimited_works(outcome)
    for place in np.argsort(-np.maximum(now.volume, then.volume), kind="stable").tolist():
        before = f", from {figures(then, place)}" * outcome.has_before
        yield f"{now.names[place]}: {figures(now, place)}{before}."


def _unlimited_works(outcome: Outcome) -> Iterator[str]:
    keys, peaks = outcome.basis.settings.overflows, []
    assert keys
    for found in (outcome.before, outcome.after):
        is_free = named(found.basis.network.nodes.whole, keys.treatment)
        is_free &= np.isnan(found.basis.max_flow)
        peaks.append(found.own_run.peak_inflow[is_free].sum() if found.own_run else 0.0)
    if peaks[1] > 1.02 * peaks[0]:
        old, new = (outcome.basis.units.show(float(f"{one:.3g}"), "flow") for one in peaks)
        yield (
            f"The peak flow to treatment rises from {old} to {new}, since it has no limit. "
            "Give the works a max_flow under [nodes]."
        )


def overflow_assumptions(outcome: Outcome) -> Iterator[str]:
    """How the spills and the capture were counted."""
    if not ((keys := outcome.basis.settings.overflows) and (spilled := outcome.after.spilled)):
        return
    rule = "the 12/24 rule" if keys.count == "12/24" else f"dry gaps of {keys.count / 3600:g} h"
    years = f", which stands for {spilled.years:.3g} of a year" if spilled.years else ""
    if spilled.years and spilled.years >= 1:
        years = f" of {spilled.years:.3g} year{'s' * (spilled.years > 1)}"
    yield f"Spills are counted by {rule}, over the model's own run{years}."
    if keys.treatment:
        yield (
            "Capture is the flow to treatment in wet weather, over that flow with the overflow and "
            f"flooding. The weather is wet until {keys.wet_after_rain / 3600:g} h after rain, or "
            "all the time if no rain falls on any subcatchment."
        )
    if any(outcome.model.tables.document.rows("EVENTS")):
        yield "SWMM routes only the periods of [EVENTS], so no spill outside them is counted."


def overflow_targets(outcome: Outcome) -> Iterator[str]:
    """The targets, for the report's list of the criteria."""
    if not (keys := outcome.basis.settings.overflows):
        return
    volumes = keys.max_volume if isinstance(keys.max_volume, dict) else {"": keys.max_volume}
    spills = keys.max_spills if isinstance(keys.max_spills, dict) else {"": keys.max_spills}
    for name, volume in volumes.items():
        if volume is not None:
            shown = outcome.basis.units.show(volume, "volume")
            yield f"at most {shown} spilled at {name or 'all the overflows together'}"
    if keys.reduce_by:
        yield f"the overflow volume cut by {100 * keys.reduce_by:g}%"
    for name, count in spills.items():
        if count is not None:
            yield f"at most {count:g} spills a year at {name or 'each overflow'}"
    if keys.min_capture:
        yield f"at least {100 * keys.min_capture:g}% of the wet-weather sewage treated"
