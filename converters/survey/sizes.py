"""Shapes as a city spells them, and the sizes that its record lacks."""

from converters.asset_tables.draft import Draft
from converters.asset_tables.records import Link
from converters.asset_tables.sections import needs_width, shape_named
from converters.problems import some_of

_PLAUSIBLE = (0.024, 15.0)  # m
_WIDTH_OVER_HEIGHT = {"HORIZ_ELLIPSE": 1.55, "VERT_ELLIPSE": 0.65, "ARCH": 1.6}
_PUMP = 0.05  # m3/s


def settle_shapes(draft: Draft) -> None:
    guessed = []
    for link in draft.links:
        if link.geom2 and not link.width and needs_width(shape_named(link.shape) or "CIRCULAR"):
            link.width, link.geom2 = link.geom2 * draft.units.in_si("length"), None
        if link.kind != "conduit":
            continue
        if link.width and not link.diameter and shape_named(link.shape) in (None, "CIRCULAR"):
            link.diameter, link.width = link.width, None
        if link.shape and not shape_named(link.shape) and draft.is_published:
            draft.mended(link, "of an unknown shape taken by size", f"the shape is {link.shape}")
            link.shape = ""
        if link.width and link.width == link.diameter and not link.shape:
            guessed.append(link.name)
            link.shape = "CIRCULAR"
        if shape_named(link.shape) == "CIRCULAR":
            link.width = None
        link.shape = shape_named(link.shape) or link.shape
    if guessed:
        draft.notes.append(
            "With no shape, equal width and height may be round or a box. Taken as round: "
            f"{some_of(guessed)}."
        )


def fill_sizes(draft: Draft) -> None:
    """A pipe with no size gets that of the largest above it or, failing that, of the one below."""
    leaving, arriving = draft.links_at()
    conduits = [k for k in draft.links if k.kind == "conduit" and k.shape != "DUMMY"]
    for link in conduits:
        if link.diameter and not _PLAUSIBLE[0] <= link.diameter <= _PLAUSIBLE[1]:
            link.diameter = None
        link.diameter = link.diameter or link.width
    sized = [link for link in conduits if link.diameter]
    usual = sorted(link.diameter or 0 for link in sized)[len(sized) // 2] if sized else None
    for link in (one for one in conduits if not one.diameter and usual):
        above, below = (
            [k.diameter for k in links if k.diameter and k.kind == "conduit"]
            for links in (arriving[link.from_node], leaving[link.to_node])
        )
        _assume(draft, link, "diameter", max(above) if above else min(below, default=usual or 0))
    for link in conduits:
        if link.diameter and not link.width and link.shape and needs_width(link.shape):
            _assume(draft, link, "width", link.diameter * _WIDTH_OVER_HEIGHT.get(link.shape, 1))
        elif link.shape == "TRAPEZOIDAL" and not (link.width or link.geom3 or link.geom4):
            _assume(draft, link, "width", link.diameter or 1)
        if link.shape == "TRAPEZOIDAL" and not link.width and link.geom2:
            link.width = link.geom2 * draft.units.in_si("length")
    for link in draft.links:
        if link.kind in ("weir", "orifice") and not link.diameter:
            _assume(draft, link, "diameter", link.width or usual or 1)
        if link.kind == "weir" and not link.width:
            _assume(draft, link, "width", link.diameter or 1)
        # SWMM's ideal pump must be its node's only way out, and an outlet needs some flow.
        if not link.capacity and (
            link.kind == "outlet" or (link.kind == "pump" and len(leaving[link.from_node]) > 1)
        ):
            link.capacity, link.assumed = _PUMP, (*link.assumed, "capacity")
            draft.mended(link, "given a capacity", draft.units.show(_PUMP, "flow"))


def _assume(draft: Draft, link: Link, key: str, size: float) -> None:
    setattr(link, key, size)
    link.assumed += (key,)
    draft.mended(link, f"given a {key}", draft.units.show(size, "diameter"))
