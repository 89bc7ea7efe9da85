"""The ways to colour a plan."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swmmopt.design.outcome import Outcome
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.model.not_surveyed import NotSurveyed
from swmmopt.network.existing import gathered
from swmmopt.numerics.arrays import Floats, Ints, only
from swmmopt.verdict.assessment import Assessment

# Chosen to stay apart for readers with red-green colour blindness.
_GREY, _BLUE, _ORANGE, _RED = "#aab2bb", "#2166ac", "#e69f00", "#b2182b"
_RAMP = ("#d4a900", "#7ac043", "#22a884", "#2a8fb5", "#3b5fb0", "#6a3d9a", "#a3227f", "#2b1038")
_CALM_TO_ALARM = ("#92c5de", "#4393c3", "#1b4f8a", _ORANGE, _RED)


class Swatch(NamedTuple):
    label: str
    colour: str
    width: float


class Colouring(NamedTuple):
    title: str
    swatches: list[Swatch]
    before: Ints  # each link's swatch
    after: Ints


def colourings(outcome: Outcome) -> dict[str, Colouring]:
    found = {"diameter": _diameter(outcome)}
    if outcome.has_before:
        found["change"] = _change(outcome)
    labels: tuple[str, ...] = ("to 25%", "25–50%", "50–75%", "75–99%", "full")
    found["fill"] = _banded(
        outcome, "Greatest depth over height", fill, (0.25, 0.5, 0.75, 0.99), labels
    )
    if outcome.after.simulation:
        labels = ("none", "up to 5 min", "over 5 min")
        colours = (_CALM_TO_ALARM[0], _ORANGE, _RED)
        found["surcharge"] = _banded(
            outcome, "Surcharged for", _surcharge, (0, 300), labels, colours
        )
    if outcome.basis.flood_damage:
        labels = ("to 0.01", "0.01–0.05", "0.05–0.2", "0.2–0.5", "over 0.5")
        found["risk"] = _banded(outcome, "Risk", _risk, (0.01, 0.05, 0.2, 0.5), labels)
    if assumed := NotSurveyed.of(outcome.model):
        found["assumed"] = _assumed(outcome, assumed)
    return found


def fill(one: Assessment) -> Floats:
    """The engine's greatest depth over the height or, without it, that of uniform flow."""
    links, height = one.basis.network.links, one.design.diameter
    if one.simulation:
        return one.simulation.peak_depth / np.where(links.is_conduit & (height > 0), height, np.nan)
    return barrels_of(one.basis.network, one.design).fill(one.load / one.design.sections.barrels)


def _risk(one: Assessment) -> Floats:
    assert one.basis.flood_damage
    return one.basis.flood_damage.risk(one.design, one.load)


def _surcharge(one: Assessment) -> Floats:
    assert one.simulation
    return np.where(
        one.basis.network.links.is_conduit, one.simulation.conduit_surcharged_for, np.nan
    )


def _banded(
    outcome: Outcome,
    title: str,
    value: Callable[[Assessment], Floats],
    limits: tuple[float, ...],
    labels: tuple[str, ...],
    colours: tuple[str, ...] = _CALM_TO_ALARM,
    widths: list[float] | None = None,
    otherwise: str = "not applicable",
) -> Colouring:
    widths = widths or [2 + 1.5 * (colour in (_ORANGE, _RED)) for colour in colours]
    swatches = [*map(Swatch, labels, colours, widths), Swatch(otherwise, _GREY, 1.5)]
    before, after = (
        np.where(np.isnan(values), len(labels), np.searchsorted(limits, values))
        for values in (
            gathered(value(outcome.before), outcome.basis.existing.links),
            value(outcome.after),
        )
    )
    return Colouring(title, swatches, before, after)


def _diameter(outcome: Outcome) -> Colouring:
    units = outcome.basis.units

    def size(one: Assessment) -> Floats:
        rounded = np.round(one.design.diameter / units.in_si("diameter"), 1)
        return only(one.basis.network.links.is_pipe, rounded)

    sizes = np.unique([*size(outcome.before), *size(outcome.after)])
    sizes = sizes[~np.isnan(sizes)]
    groups = np.array_split(sizes, min(len(sizes), len(_RAMP))) if len(sizes) else []
    labels = tuple(f"{g[0]:g}" + f"–{g[-1]:g}" * (len(g) > 1) for g in groups)
    colours = tuple(_RAMP[round(i)] for i in np.linspace(0, len(_RAMP) - 1, len(groups)))
    widths = np.linspace(1.8, 4.5, len(groups)).round(1).tolist()
    title, limits = f"Diameter ({units.label('diameter')})", tuple(g[-1] for g in groups[:-1])
    return _banded(outcome, title, size, limits, labels, colours, widths, "not circular")


def _change(outcome: Outcome) -> Colouring:
    new, old = outcome.after.design, outcome.basis.existing.design
    resized = new.resized_from(old)
    swatch = np.select(
        [resized & (new.area > old.area), resized, outcome.basis.existing.is_relaid(new)],
        [0, 1, 2],
        3,
    )
    swatches = [
        Swatch("larger", _RED, 3.5),
        Swatch("smaller", _BLUE, 2.5),
        Swatch("new levels only", _ORANGE, 2.5),
        Swatch("unchanged", _GREY, 1.5),
    ]
    return Colouring("Change", swatches, swatch, swatch)


def _assumed(outcome: Outcome, assumed: NotSurveyed) -> Colouring:
    links = outcome.basis.network.links
    has_a_rim = assumed.rim[links.up] | assumed.rim[links.down]
    swatch = np.select(
        [assumed.size, assumed.invert_up | assumed.invert_down, has_a_rim], [0, 1, 2], 3
    )
    swatches = [
        Swatch("size assumed", _RED, 3.5),
        Swatch("an invert assumed", _ORANGE, 3.5),
        Swatch("a rim assumed", _BLUE, 2.5),
        Swatch("all from the source", _GREY, 1.5),
    ]
    return Colouring("Assumed values", swatches, swatch, swatch)
