"""The keys of the design file on resizing what a model has already."""

from typing import Annotated

from pydantic import Field, PlainValidator

from swmmopt.settings.kinds import parse_kinds
from swmmopt.settings.values import Quantity, Table

Kinds = Annotated[tuple[str, ...], PlainValidator(parse_kinds)]


class Resizable(Table):
    keep: bool = False
    """true leaves it alone."""
    max_scale: Annotated[float, Quantity("ratio", 1, 1000)] | None = Field(None, examples=[2.0])
    """The most that its capacity may be multiplied by."""
