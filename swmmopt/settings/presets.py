"""Criteria from published standards, as starting points for `init`.

Figures carry their own units. In a formula they stand in braces, to be put into the model's.
"""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    source: str
    caution: str
    settings: dict[str, dict[str, Any]]


def _sizes(unit: str, *sizes: int) -> list[str]:
    return [f"{size} {unit}" for size in sizes]


def _by_size(percents: dict[int, float]) -> str:
    """A formula in which a size between two listed ones has the figure of the smaller."""
    sizes, slopes = list(percents), [f"{percent / 100:.5g}" for percent in percents.values()]
    parts = (
        f"{slope} if D < {{{size - 0.2} in}}"
        for slope, size in zip(slopes, sizes[1:], strict=False)
    )
    return " else ".join([*parts, slopes[-1]])


_TEN_STATES_SLOPES = {
    8: 0.40, 10: 0.28, 12: 0.22, 14: 0.17, 15: 0.15, 16: 0.14, 18: 0.12, 21: 0.10, 24: 0.08,
    27: 0.067, 30: 0.058, 33: 0.052, 36: 0.046, 39: 0.041, 42: 0.037,
}  # fmt: skip
_READ = "The figures below were read from that source."
_UNCHECKED = "UNCHECKED: the figures below are second-hand, and not from the standard itself."
_US_FROM_12 = (*range(12, 31, 3), *range(36, 121, 6))

PRESETS = {
    "hec22": Preset(
        "FHWA HEC-22, 4th edition",
        f"{_READ} For its spacing of access holes, set max_spacing.",
        {"criteria": {"min_cover": "3 ft", "min_velocity": "3 ft/s"}},
    ),
    "yen1976": Preset(
        "Yen, Wenzel, Mays and Tang (1976)",
        _READ,
        {
            "criteria": {
                "min_velocity": "2 ft/s",
                "max_velocity": "10 ft/s",
                "diameters": _sizes("in", 8, 10, *_US_FROM_12),
            }
        },
    ),
    "froise1975": Preset(
        "Froise (1975)",
        _READ,
        {
            "criteria": {
                "min_cover": "3 ft",
                "max_depth": "30 ft",
                "min_velocity": "3 ft/s",
                "min_velocity_at": "design flow",
                "max_velocity": "12 ft/s",
                "shrink_above": "24 in",
            }
        },
    ),
    "ten-states": Preset(
        "the Ten States Standards (2014), for sanitary sewers",
        f"{_UNCHECKED} They assume n = 0.013. A drop above max_drop would need a drop pipe.",
        {
            "criteria": {
                "min_velocity": "2 ft/s",
                "diameters": _sizes("in", 8, 10, *_US_FROM_12),
                "max_drop": "24 in",
                "min_slope": _by_size(_TEN_STATES_SLOPES),
            },
            "dry_weather": {"peak_factor": "(18 + sqrt(P)) / (4 + sqrt(P))", "peak_by": "pipe"},
        },
    ),
    "uk": Preset(
        "the UK Design and Construction Guidance",
        f"{_UNCHECKED} Velocity, roughness and sizes are from memory. The model should hold the "
        "2-year storm; add the 30-year storm under [[storms]], and max_spacing for manholes.",
        {
            "criteria": {
                "min_cover": "1.2 m",
                "min_velocity": "1 m/s",
                "diameters": _sizes(
                    "mm", *range(150, 901, 75), 1050, 1200, 1350, 1500, 1800, 2100, 2400
                ),
            },
            "friction": {"law": "colebrook-white", "roughness": "0.6 mm"},
        },
    ),
    "gb50014": Preset(
        "GB 50014-2021, for storm sewers",
        _UNCHECKED,
        {"criteria": {"min_velocity": "0.75 m/s", "max_velocity": "5 m/s"}},
    ),
    "gb50014-sanitary": Preset(
        "GB 50014-2021, for sanitary sewers",
        _UNCHECKED,
        {
            "criteria": {
                "max_fill": "0.55 if D <= {300 mm} else 0.65 if D <= {450 mm} "
                "else 0.7 if D <= {900 mm} else 0.75"
            }
        },
    ),
}
