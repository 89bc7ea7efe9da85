"""LID as works against overflow: in each zone, growing amounts of one kind."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from converters.inp.document import Document
from converters.inp.lid import Control, Subcatchment
from converters.problems import counted
from swmmopt.assets.works import Change, Option, Step, Survey, Work, by_cost, in_turn
from swmmopt.model.lid import Greenspace
from swmmopt.model.model import Model
from swmmopt.network.design import Part

_KIND, _AMOUNTS = "LID ", 30


def lid_works(model: Model, survey: Survey) -> Iterator[Work]:
    green = model.green
    zones = defaultdict[int, dict[Control, dict[str, list[Step]]]](lambda: defaultdict(dict))
    for name, old in green.subcatchments.items():
        node = green.node_of(name)
        for control, most in green.room(name).items() if node >= 0 else ():
            if steps := list(_steps(model, old, control, most)):
                zones[survey.zone[node]][control][name] = steps
    for controls in zones.values():
        options = [one for k, places in controls.items() for one in in_turn(_KIND + k.name, places)]
        yield from by_cost(Part("lid", -1, options[0].changes[0].node), options) if options else ()


def _steps(model: Model, old: Subcatchment, control: Control, most: int) -> Iterator[Step]:
    """A step's effect is taken as the area of its units."""

    def price(one: Subcatchment) -> float:
        placed = (usage for usage in one.lid if usage.is_placed)
        return sum(model.green.price(model.structure_prices, usage)[1] for usage in placed)

    for units in np.unique(np.geomspace(1, most, _AMOUNTS).round()).astype(int).tolist():
        if new := model.green.with_more(old.name, {control: units}):
            cost, words = price(new) - price(old), f"{counted(units, 'unit')} of {control.name}"
            change = Change(old.name, words, -1, model.green.node_of(old.name), cost=cost)
            yield Step(new.lid_area - old.lid_area, cost, (old.name, control, units), change)


def with_lid_works(model: Model, document: Document, options: Sequence[Option]) -> Document:
    amounts = [each for one in options if one.inflow_kind.startswith(_KIND) for each in one.amounts]
    if not amounts:
        return document
    tables = replace(model.tables, document=document)
    green = Greenspace(tables, model.network, model.settings, model.design_file)
    changed = (green.with_more(name, {control: units}) for name, control, units in amounts)
    return green.written(list(filter(None, changed)))
