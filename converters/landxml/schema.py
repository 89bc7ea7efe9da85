"""The names that LandXML has for sections and units."""

from converters.units import FOOT, GALLON, INCH

OURS = "swmmopt"  # the code of the feature that holds what the schema has no place for
REGULATOR = "swmmopt link"  # the code of one that holds a pump or a regulator, which is no pipe
BARREL_OF = "barrel_of"  # the property that marks a further barrel of a pipe
# The shape, and the attributes that hold its height and width.
SECTIONS = {
    "CircPipe": ("CIRCULAR", "diameter", ""),
    "RectPipe": ("RECT_CLOSED", "height", "width"),
    "ElliPipe": ("HORIZ_ELLIPSE", "height", "span"),
    "EggPipe": ("EGG", "height", "span"),
    "Channel": ("RECT_OPEN", "height", "widthBottom"),
}
LENGTHS = {
    "millimeter": 0.001, "centimeter": 0.01, "meter": 1.0, "kilometer": 1000.0, "inch": INCH,
    "foot": FOOT, "feet": FOOT, "USSurveyFoot": FOOT,
}  # fmt: skip
AREAS = {
    "acre": 43560 * FOOT**2, "squareFoot": FOOT**2, "squareInch": INCH**2, "hectare": 1e4,
    "squareMiles": (5280 * FOOT) ** 2, "squareMeter": 1.0, "squareMillimeter": 1e-6,
    "squareCentimeter": 1e-4,
}  # fmt: skip
FLOWS = {
    "cubicFeetSecond": FOOT**3, "US_gallonPerMinute": GALLON / 60,
    "US_gallonPerDay": GALLON / 86400, "IMP_gallonPerMinute": 4.54609e-3 / 60,
    "IMP_gallonPerDay": 4.54609e-3 / 86400, "cubicFeetDay": FOOT**3 / 86400,
    "acreFeetDay": 43560 * FOOT**3 / 86400, "cubicMeterSecond": 1.0, "literSecond": 0.001,
    "literMinute": 0.001 / 60,
}  # fmt: skip
