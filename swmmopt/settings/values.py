"""The kinds of value that a design file holds, converted to SI as they are validated.

The model's `Units` are in the validation context.
"""

import re
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from converters.units import NUMBER, Dimension, Units
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.formula import Formula

_VARIABLES: dict[str, Dimension] = {"D": "diameter", "Q": "flow", "L": "length"}
_BEYOND_USE = 1e100  # sums and products of what is below this stay finite


@dataclass(frozen=True)
class Quantity:
    """Marks a float as a number in the model's unit, or a string that carries its own."""

    dimension: Dimension
    least: float = 0.0
    most: float = _BEYOND_USE

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda value, info: self.validate(value, (info.context or {})["units"])
        )

    def validate(self, value: object, units: Units) -> Any:
        text = " ".join(str(value).split())
        if self.dimension == "ratio" and (percent := re.fullmatch(rf"({NUMBER.pattern}) *%", text)):
            text = f"{float(percent[1]) / 100}"
        number = units.parse(text, self.dimension)
        if not self.least <= number <= self.most:
            raise ValueError(f"give a value {self.bounds(units)}")
        return number

    def bounds(self, units: Units) -> str:
        least, most = (units.show(x, self.dimension) for x in (self.least, self.most))
        if self.most < _BEYOND_USE:
            return f"from {least} to {most}"
        return f"of at least {least} and of a sensible size"


@dataclass(frozen=True)
class Variable(Quantity):
    """Marks a `Limit`: a quantity, or a formula in these variables."""

    variables: str = "DQ"

    def validate(self, value: object, units: Units) -> "Limit":
        if isinstance(value, str) and (set(value) & set(self.variables)) - _unit_letters(value):
            return Limit(self, units, Formula(value, self.variables))
        return Limit(self, units, super().validate(value, units))


def _unit_letters(text: str) -> set[str]:
    number = NUMBER.match(text.strip())
    rest = text.strip()[number.end() :].strip() if number else ""
    return set(rest) if rest.replace("/", "").isalnum() else set()


class LimitError(ValueError):
    """A formula has left its range, at a size or flow that only the model brought up."""

    def __init__(self, limit: "Limit", fault: str) -> None:
        super().__init__(fault)
        self.limit = limit


@dataclass(frozen=True)
class Limit:
    """Takes and gives SI, though its formula is in the model's units."""

    kind: Variable
    units: Units
    rule: Formula | float

    @property
    def constant(self) -> float | None:
        return None if isinstance(self.rule, Formula) else self.rule

    def __call__(self, **given: Floats) -> Floats:
        if not isinstance(self.rule, Formula):
            return np.full(np.broadcast(*given.values()).shape, self.rule)
        values = {name: x / self.units.in_si(_VARIABLES[name]) for name, x in given.items()}
        result = self.rule(values) * self.units.in_si(self.kind.dimension)
        is_known = ~np.isnan(sum(values.values()))
        is_usable = (self.kind.least <= result) & (result <= self.kind.most)
        if (wrong := is_known & ~is_usable).any():
            spread = {name: np.broadcast_to(x, wrong.shape)[wrong][0] for name, x in values.items()}
            place = ", ".join(f"{name} = {x:.4g}" for name, x in spread.items())
            shown = self.units.show(result[wrong][0], self.kind.dimension)
            raise LimitError(self, f"gives {shown} at {place}")
        return result

    def __str__(self) -> str:
        if isinstance(self.rule, Formula):
            return f"({self.rule.text}) {self.units.label(self.kind.dimension)}".strip()
        return self.units.show(self.rule, self.kind.dimension)


def formula_in(*variables: str) -> BeforeValidator:
    return BeforeValidator(lambda text: Formula(str(text), variables).text)


@dataclass(frozen=True)
class Default:
    """A default that is validated like a given value, and may differ by unit system."""

    us: object
    si: object


class Table(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict):
            return given
        units: Units = (info.context or {})["units"]
        given = {key: _as_listed(value, cls.model_fields.get(key)) for key, value in given.items()}
        return {
            name: mark.us if units.is_us else mark.si
            for name, field in cls.model_fields.items()
            for mark in field.metadata
            if isinstance(mark, Default)
        } | given


def _as_listed(value: Any, field: FieldInfo | None) -> Any:
    """One of a key's choices as the schema spells it, in whatever case it was typed."""
    if isinstance(value, list):
        return [_as_listed(one, field) for one in value]
    kinds = [field.annotation] if field and isinstance(value, str) else []
    while kinds:
        if isinstance(kind := kinds.pop(), str) and kind.lower() == " ".join(value.lower().split()):
            return kind
        kinds += get_args(kind)
    return value
