"""The prices that a design file asks for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from converters.prices import read_prices
from converters.problems import InputError
from converters.units import FOOT, Units
from swmmopt.costs.components import ComponentPrices, usual_manhole_size
from swmmopt.costs.table import TablePrices
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.formula import Formula
from swmmopt.settings.schema import Settings

PriceFunction = Callable[[Floats, Floats], Floats]

# Yen, Wenzel, Mays and Tang (1976), in dollars and feet.
_YEN_PIPE = """
    30*D + 4.9*H - 105.9 if D > 3
    else 10.98*D + 0.8*H - 5.98 if H <= 10
    else 5.94*D + 1.166*H + 0.504*H*D - 9.64
"""
_YEN_MANHOLE = "250 + H**2"


@dataclass(frozen=True)
class Prices:
    """Functions of diameter and invert depth: `pipe` per metre, `manhole` each."""

    pipe: PriceFunction
    manhole: PriceFunction
    source: str
    diameters: tuple[float, ...] | None = None
    manhole_size: Callable[[Floats], Floats] = usual_manhole_size  # by the largest pipe there
    drop: PriceFunction | None = None  # by the height of the drop, if the user has a price


def load_prices(settings: Settings, own_units: Units, design_file: DesignFile) -> Prices:
    cost, size_of = settings.cost, _manhole_size(settings, own_units, design_file)
    metres = FOOT if cost.units == "ft" else 1.0
    units = Units("CFS" if cost.units == "ft" else "CMS")
    pipe: PriceFunction
    manhole: PriceFunction
    diameters = None
    if cost.table:
        table = TablePrices(read_prices(design_file.path.parent / cost.table, units))
        pipe, manhole, source = table.pipe, table.manhole, f"the table {cost.table}"
        diameters = tuple(table.rows["diameter"].unique())
    elif cost.pipe:
        pipe, manhole = _formula(cost.pipe, metres, per=metres), _formula("0", metres)
        source = "the design file's formula" + ("" if cost.manhole else ", without manholes")
    elif cost.model == "yen1976":
        pipe, manhole = _formula(_YEN_PIPE, FOOT, per=FOOT), _formula(_YEN_MANHOLE, FOOT)
        source = "Yen, Wenzel, Mays and Tang, in US dollars as published in 1976"
    else:
        components = ComponentPrices(cost.rates)
        pipe = components.pipe
        manhole = partial(components.manhole, size_of=size_of)
        source = "City of Portland component rates, in US dollars of January 2008"
        if cost.rates.model_fields_set:
            source += f", with your own {', '.join(sorted(cost.rates.model_fields_set))}"
    if cost.manhole:
        manhole = _formula(cost.manhole, metres, size_of=size_of)
        source += "" if cost.pipe else ", with your own manhole formula"
    if cost.index != 1:
        source += f", times {cost.index:g}"

    def indexed(price: PriceFunction, key: str) -> PriceFunction:
        def checked(diameter: Floats, depth: Floats) -> Floats:
            # A pipe above the ground is priced as lying on it; formulas know no negative depth.
            diameter, depth = np.broadcast_arrays(diameter, np.maximum(depth, 1e-3))
            result = price(diameter, depth) * cost.index
            if (unusable := ~(np.abs(result) < 1e15)).any():
                d, h = diameter[unusable][0] / metres, depth[unusable][0] / metres
                fault = f"cost.{key} gives no usable price at D = {d:g}, H = {h:g} {cost.units}"
                remedy = "Make it finite for every size and depth, with min, max or if"
                raise InputError(design_file.problem(("cost", key), fault, remedy))
            return result

        return checked

    drop = settings.manholes.drop_cost and indexed(
        _formula(settings.manholes.drop_cost, metres), "drop_cost"
    )
    return Prices(
        indexed(pipe, "pipe"), indexed(manhole, "manhole"), source, diameters, size_of, drop or None
    )


def _manhole_size(
    settings: Settings, units: Units, design_file: DesignFile
) -> Callable[[Floats], Floats]:
    if settings.manholes.diameter is None:
        return usual_manhole_size
    formula = Formula(settings.manholes.diameter, ("D",))

    def size_of(pipe: Floats) -> Floats:
        size = formula({"D": np.asarray(pipe) / units.in_si("diameter")}) * units.in_si("length")
        if (wrong := ~((size > 0.2) & (size < 30))).any():
            fault = f"manholes.diameter gives {units.show(size[wrong][0], 'length')}"
            remedy = f"Give it in {units.label('length')}, for D in {units.label('diameter')}"
            raise InputError(design_file.problem(("manholes", "diameter"), fault, remedy))
        return size

    return size_of


def _formula(
    text: str, metres: float, per: float = 1.0, size_of: Callable[[Floats], Floats] = np.abs
) -> PriceFunction:
    formula = Formula(text, ("D", "H", "M"))

    def price(diameter: Floats, depth: Floats) -> Floats:
        lengths = {"D": diameter, "H": depth, "M": size_of(diameter)}
        return formula({name: value / metres for name, value in lengths.items()}) / per

    return price
