"""Example 9.2 of HEC-22, with the manual's own pipes."""

import pytest

import swmmopt
from tests.support.models import CHAIN, OPTIONS, is_clean
from tests.support.second_opinion import engine_report

EXAMPLE = (
    OPTIONS
    + """[JUNCTIONS]
40 365.50 4.5
41 354.07 5.93
42 344.07 5.24
43 331.27 16.49
[OUTFALLS]
44 330.71 FIXED 333.5
[CONDUITS]
A 40 41 361 0.013 0 0.6
B 41 42 328 0.013 0 0.16
C 42 43 14.1 0.013 0 12.79
D 43 44 55.8 0.013 0 0
[XSECTIONS]
A CIRCULAR 1.5 0 0 0
B CIRCULAR 1.5 0 0 0
C CIRCULAR 2 0 0 0
D CIRCULAR 2 0 0 0
[COORDINATES]
40 0 0
41 361 0
42 689 0
43 689 -14.1
44 728.5 -53.6
"""
)
HEC22 = {"friction": {"junction_losses": "hec22"}}


def test_the_energy_grade_line_is_the_manuals(model):
    flows = zip("ABCD", (3.3, 5.1, 6.75, 6.75), strict=True)
    settings = HEC22 | {"conduits": {name: {"design_flow": flow} for name, flow in flows}}
    levels = swmmopt.check(model(EXAMPLE), settings).nodes.grade_line[:4]
    assert levels.tolist() == pytest.approx([366.85, 355.85, 345.81, 333.68], abs=0.1)


def test_the_delivered_file_has_the_losses_and_keeps_the_users_own(model, tmp_path):
    path, output = model(CHAIN + "[LOSSES]\nAB 0.7 0 0\n"), tmp_path / "out.inp"
    assert swmmopt.optimize(path, HEC22, output=output).passed and is_clean(engine_report(output))
    section = output.read_text("ascii").partition("[LOSSES]")[2].partition("[")[0]
    rows = [line.partition(";")[0].split() for line in section.splitlines()]
    losses = {row[0]: (float(row[1]), float(row[2])) for row in rows if row}
    assert losses["AB"] == (0.7, 0) and losses["BC"][1] == 0.4 and losses["CO"][0] > 0.2
