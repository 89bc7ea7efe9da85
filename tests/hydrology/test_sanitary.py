import pytest

import swmmopt

TABLE = """name,ground (ft),drains to,length (ft),population,area (ac)
A,110,B,300,1000,20
B,109,Out,300,8000,100
Out,108,,,,
"""


def test_each_pipe_has_the_peak_of_its_own_people_and_steady_infiltration(model):
    dry = {"peak_factor": "1 + 14 / (4 + sqrt(P))", "peak_by": "pipe", "infiltration": 500}
    result = swmmopt.optimize(model(TABLE, "s.csv"), {"dry_weather": dry | {"per_person": 100}})
    gallons = [1e5 * (1 + 14 / 5) + 20 * 500, 9e5 * (1 + 14 / 7) + 120 * 500]
    assert result.passed and result.verified
    assert (result.conduits.design_flow * 646_317).tolist() == pytest.approx(gallons, rel=6e-3)


def test_the_ten_states_preset_has_a_least_slope_for_each_size(model, tmp_path):
    table = model(
        TABLE.replace(",area (ac)", "").replace(",20\n", "\n").replace(",100\n", "\n"), "s.csv"
    )
    swmmopt.init(table, tmp_path / "d.toml", preset="ten-states")
    pipes = swmmopt.optimize(table, tmp_path / "d.toml").conduits
    assert (pipes.diameter[0], pipes.slope[0]) == (8, pytest.approx(0.004, abs=4e-5))
