"""What the four numbers of a cross section are, by shape."""

CHANNEL_SHAPES = ("RECT_OPEN", "TRAPEZOIDAL", "TRIANGULAR", "PARABOLIC", "POWER")
OPEN_SHAPES = (*CHANNEL_SHAPES, "IRREGULAR", "STREET")
CODED_SHAPES = ("HORIZ_ELLIPSE", "VERT_ELLIPSE", "ARCH")
SHAPES = (
    "CIRCULAR", "DUMMY", "FILLED_CIRCULAR", "FORCE_MAIN", "RECT_CLOSED", "RECT_TRIANGULAR",
    "RECT_ROUND", "MODBASKETHANDLE", "EGG", "HORSESHOE", "GOTHIC", "CATENARY", "SEMIELLIPTICAL",
    "BASKETHANDLE", "SEMICIRCULAR", "CUSTOM", *CODED_SHAPES, *OPEN_SHAPES,
)  # fmt: skip
_THREE_LENGTHS = ("RECT_TRIANGULAR", "RECT_ROUND", "MODBASKETHANDLE")
_TWO_LENGTHS = ("FILLED_CIRCULAR", "RECT_CLOSED", *CODED_SHAPES, *OPEN_SHAPES)


def length_count(shape: str, has_width: bool = True) -> int:
    """How many of the numbers are lengths. They come first."""
    if shape in ("IRREGULAR", "STREET", "DUMMY") or (shape in CODED_SHAPES and not has_width):
        return 0  # a name, nothing, or a size code
    return 3 if shape in _THREE_LENGTHS else 2 if shape in _TWO_LENGTHS else 1
