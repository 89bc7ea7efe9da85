"""The standard ellipses and arches that SWMM knows by a size code, in inches."""

from converters.units import INCH

# fmt: off
_ELLIPSE_MINOR_AXES = (
    14, 19, 22, 24, 27, 29, 32, 34, 38, 43, 48, 53, 58, 63, 68, 72, 77, 82, 87, 92, 97, 106, 116,
)
_ELLIPSE_MAJOR_AXES = (
    23, 30, 34, 38, 42, 45, 49, 53, 60, 68, 76, 83, 91, 98, 106, 113, 121, 128, 136, 143, 151,
    166, 180,
)
# Concrete, two kinds of corrugated steel, and two of structural plate.
_ARCH_RISES = (
    11, 13.5, 15.5, 18, 22.5, 26.625, 31.3125, 36, 40, 45, 54, 62, 72, 77.5, 87.125, 96.875, 106.5,
    13, 15, 18, 20, 24, 29, 33, 38, 43, 47, 52, 57,
    31, 36, 41, 46, 51, *range(55, 92, 4),
    *range(55, 98, 2), 100, *range(101, 116, 2), 118, 119, 121,
    *range(112, 159, 2),
)
_ARCH_SPANS = (
    18, 22, 26, 28.5, 36.25, 43.75, 51.125, 58.5, 65, 73, 88, 102, 115, 122, 138, 154, 168.75,
    17, 21, 24, 28, 35, 42, 49, 57, 64, 71, 77, 83,
    40, 46, 53, 60, 66, 73, 81, 87, 95, 103, 112, 117, 128, 137, 142,
    73, 76, 81, 84, 87, 92, 95, 98, 103, 106, 112, 114, 117, 123, 128, 131, 137, 139, 142, 148,
    150, 152, 154, 161, 167, 169, 171, 178, 184, 186, 188, 190, 197, 199,
    159, 162, 168, 170, 173, 179, 184, 187, 190, 195, 198, 204, 206, 209, 215, 217, 223, 225,
    231, 234, 236, 239, 245, 247,
)
# fmt: on

# By shape, the height and width in metres of each code from 1.
CODED_SIZES = {
    shape: [(height * INCH, width * INCH) for height, width in zip(heights, widths, strict=True)]
    for shape, heights, widths in (
        ("HORIZ_ELLIPSE", _ELLIPSE_MINOR_AXES, _ELLIPSE_MAJOR_AXES),
        ("VERT_ELLIPSE", _ELLIPSE_MAJOR_AXES, _ELLIPSE_MINOR_AXES),
        ("ARCH", _ARCH_RISES, _ARCH_SPANS),
    )
}
