"""The currency that a cost is in. Built-in prices are US dollars, whatever [project] names."""

import re
from collections.abc import Iterator

from swmmopt.design.outcome import Outcome
from swmmopt.settings.schema import Settings

_US_DOLLARS = re.compile(r"(?i)usd|us ?\$|\$|(u\.?s\.? )?dollars?")


def currency_of(outcome: Outcome) -> str | None:
    """The currency to name beside a cost, if the design file names one."""
    settings = outcome.basis.settings
    if not _is_unconverted(settings):
        return settings.project.currency
    if _prices_pipes_in_dollars(settings):
        return "US dollars"
    return None if _prices_structures_in_dollars(outcome) else settings.project.currency


def other_currency(outcome: Outcome) -> Iterator[str]:
    """Warn that some or all of the cost is not in the currency that [project] names."""
    settings = outcome.basis.settings
    if currency_of(outcome) != (currency := settings.project.currency):
        priced = "pipes" if _prices_pipes_in_dollars(settings) else "structures"
        yield (
            f"The built-in prices of {priced} are US dollars, and not {currency}. Give your own "
            "prices under [cost], or convert them all with its index."
        )


def _is_unconverted(settings: Settings) -> bool:
    currency = settings.project.currency
    return bool(currency and not _US_DOLLARS.fullmatch(currency) and settings.cost.index == 1)


def _prices_pipes_in_dollars(settings: Settings) -> bool:
    rates = settings.cost.rates
    has_all_rates = rates.model_fields_set == set(type(rates).model_fields)
    return not (settings.cost.pipe or settings.cost.table or has_all_rates)


def _prices_structures_in_dollars(outcome: Outcome) -> bool:
    settings, built = outcome.basis.settings, outcome.basis.structures
    cost, storage, lifts = settings.cost, settings.storage, settings.lift_stations
    own = {
        "pumps": cost.pump or (lifts and lifts.cost),
        "storage": cost.tank or (storage and storage.cost),
        "regulators": cost.regulator,
        "channels": cost.channel,
        "inlets": cost.inlet,
    }
    prices = [own[kind] for kind in outcome.model.priced if kind in own]
    prices += [storage and storage.cost if one.detains else lifts and lifts.cost for one in built]
    prices += [storage and storage.outlet_cost for one in built if one.pond]
    return None in prices
