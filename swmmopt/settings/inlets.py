"""The table of the design file on street inlets."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from swmmopt.settings.values import Default, Quantity, Table

Grate = Literal[
    "P_BAR-50", "P_BAR-50x100", "P_BAR-30", "CURVED_VANE", "TILT_BAR-45", "TILT_BAR-30",
    "RETICULINE",
]  # fmt: skip
Depression = Annotated[float, Quantity("diameter", 0, 0.3)]
Lengths = Annotated[
    tuple[Annotated[float, Quantity("length", 0.15, 60)], ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(max_length=30),
]


def _as_names(given: Any) -> Any:
    is_by_node = isinstance(given, dict)
    return {str(node): str(below) for node, below in given.items()} if is_by_node else str(given)


class Inlets(Table):
    type: Literal["curb", "grate", "combination", "area"] = "curb"
    """Or "grate", "combination" or "area". Each of these keys may also stand under one node."""
    length: Lengths = Field((), examples=[["5 ft", "10 ft", "15 ft"]])
    """One, or a list to choose from. By default 5 to 30 ft (1.5 to 9 m), and for a grate 2 to 10 ft
    (0.6 to 3 m)."""
    clogging: Annotated[float, Quantity("ratio", 0, 0.95)] = 0.0
    """The part of its capture that an inlet loses."""
    sag: bool | None = Field(None, examples=[True])
    """The water ponds, and none passes. By default, wherever no lower inlet follows."""
    bypass_to: Annotated[str | dict[str, str] | None, BeforeValidator(_as_names)] = Field(
        None, examples=["CI-3"]
    )
    """The node that takes what passes. By default the next inlet down the gutter."""
    gutter_slope: Annotated[float, Quantity("ratio", 0.001, 0.3)] | None = Field(
        None, examples=[0.01]
    )
    """Along the street. By default that from its rim to the rim of the next inlet."""
    cross_slope: Annotated[float, Quantity("ratio", 0.002, 0.25)] = 0.02
    """Of the pavement."""
    manning_n: Annotated[float, Quantity("ratio", 0.008, 0.1)] = 0.016
    """Of the gutter and the pavement."""
    gutter_width: Annotated[float, Quantity("length", 0.15, 3), Default(2.0, 0.6)]
    """Also the width of a grate, and the length of the grate in a combination."""
    gutter_depression: Depression = 0.0
    """Of the whole gutter at the curb, below the line of the pavement."""
    local_depression: Depression = 0.0
    """A further one at the opening of a curb inlet."""
    curb_height: Annotated[float, Quantity("diameter", 0.05, 0.6), Default(6, 150)]
    """Also the height of a curb opening, and the deepest ponding at an area inlet."""
    street_width: Annotated[float, Quantity("length", 1, 100), Default(30, 9)]
    """From the curb to the crown. The spread may never exceed it in a design storm."""
    grate: Grate = "P_BAR-50x100"
    """SWMM's name of it, such as "P_BAR-50", "CURVED_VANE" or "RETICULINE"."""
