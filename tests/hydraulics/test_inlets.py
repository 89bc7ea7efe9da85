"""The worked examples of HEC-22, 4th edition, chapters 5 and 7, in its own feet and cfs."""

import numpy as np
import pytest

from converters.inp.gutters import StreetInlet
from swmmopt.hydraulics.inlets import captured, depth_at, down_the_gutters, gutter_flow, spread_at

FOOT, INCH, CFS = 0.3048, 0.0254, 0.3048**3
ON_GRADE = StreetInlet(
    node="A",
    type="curb",
    length=9.84 * FOOT,
    bypass_to="B",
    clogging=0,
    gutter_slope=0.01,
    cross_slope=0.02,
    manning_n=0.016,
    gutter_width=2 * FOOT,
    gutter_depression=0,
    local_depression=0,
    curb_height=6 * INCH,
    street_width=30 * FOOT,
    grate="P_BAR-50",
)
IN_A_SAG = ON_GRADE._replace(bypass_to="", gutter_slope=0.3)


def as_printed(value, last_digit=0.0):
    """Within 2%, or the manual's rounding where it prints only two digits."""
    return pytest.approx(value, rel=0.02, abs=last_digit / 2)


def spread(inlet, cfs):
    return spread_at(inlet, depth_at(inlet, cfs * CFS)) / FOOT


def test_example_5_1_a_triangular_gutter():
    assert spread(ON_GRADE, 1.8) == as_printed(9.0)
    assert gutter_flow(ON_GRADE, 8.2 * 0.02 * FOOT) / CFS == as_printed(1.4)


def test_example_5_2_a_composite_gutter():
    inlet = ON_GRADE._replace(gutter_depression=2 * INCH)
    assert gutter_flow(inlet, 8.2 * 0.02 * FOOT + 2 * INCH) / CFS == as_printed(2.3)
    assert spread(inlet, 4.2) == as_printed(11.1)


@pytest.mark.parametrize(
    ("grate", "feet", "cfs"),
    [("P_BAR-50", 2, 3.15), ("RETICULINE", 2, 2.8), ("P_BAR-50", 4, 3.6), ("RETICULINE", 4, 3.6)],
)
def test_example_7_1_grates_on_grade(grate, feet, cfs):
    street = {"gutter_slope": 0.04, "cross_slope": 0.025}
    inlet = ON_GRADE._replace(type="grate", grate=grate, length=feet * FOOT, **street)
    assert captured(inlet, 6.62 * CFS) / CFS == as_printed(cfs)


@pytest.mark.parametrize(("inches", "cfs"), [(0, 1.08), (1, 1.56)])
def test_example_7_2_a_curb_opening_on_grade(inches, cfs):
    inlet = ON_GRADE._replace(gutter_depression=inches * INCH)
    assert captured(inlet, 1.77 * CFS) / CFS == as_printed(cfs)


def test_example_7_3_the_length_that_takes_all():
    inlet = ON_GRADE._replace(local_depression=2 * INCH)
    shorter, longer = (
        captured(inlet._replace(length=11.7 * FOOT * factor), 2.26 * CFS) for factor in (0.98, 1.02)
    )
    assert shorter < 2.26 * CFS == longer


def test_example_7_4_a_sweeper():
    inlet = ON_GRADE._replace(type="combination", grate="CURVED_VANE", gutter_depression=INCH)
    assert captured(inlet, 1.77 * CFS) / CFS == as_printed(1.76)


def test_example_7_5_a_grate_in_a_sag():
    """The example's grate has 8 ft of edge that is not clogged, and 0.43 ft over its middle."""
    inlet = IN_A_SAG._replace(type="grate", length=4 * FOOT, cross_slope=0.05)
    assert depth_at(inlet, 6.71 * CFS) / FOOT - 0.05 == as_printed(0.43)


@pytest.mark.parametrize(("inches", "cfs"), [(0, 1.6), (1, 1.7)])
def test_example_7_6_a_curb_opening_in_a_sag(inches, cfs):
    inlet = IN_A_SAG._replace(length=8.2 * FOOT, local_depression=inches * INCH)
    assert depth_at(inlet, cfs * CFS) / FOOT == as_printed(0.16, 0.01)


def test_example_7_8_a_combination_in_a_sag_with_its_grate_clear_and_blocked():
    inlet = IN_A_SAG._replace(length=4 * FOOT, cross_slope=0.03, curb_height=3.9 * INCH)
    assert spread(inlet._replace(type="grate"), 5.3) == as_printed(13, 1)
    assert spread(inlet, 5.3) == as_printed(24.7)


def test_a_bypass_is_carried_to_the_next_inlet_and_clogging_adds_to_it():
    inlets = [IN_A_SAG._replace(node="B"), ON_GRADE._replace(clogging=0.25)]
    flows, taken = down_the_gutters(inlets, np.array([1, 1.77]) * CFS)
    assert taken[1] / CFS == as_printed(0.75 * 1.08)
    assert flows[0] / CFS == taken[0] / CFS == as_printed(1 + 1.77 - 0.75 * 1.08)
