import pandas as pd
import pytest

import swmmopt
from tests.support.models import SAMPLES


def sheet_of(result, folder):
    result.write_schedule(folder / "s.xlsx")
    return pd.read_excel(folder / "s.xlsx", "Computations")


def test_the_sheet_agrees_with_the_hec22_example(tmp_path):
    result = swmmopt.optimize(SAMPLES / "hec22" / "manholes.csv", SAMPLES / "hec22.toml")
    sheet = sheet_of(result, tmp_path)
    assert sheet["Sum of CA (ac)"].round(2).tolist() == [0.47, 0.72, 0.96, 0.96]
    assert sheet["Intensity (in/h)"].tolist() == pytest.approx([7.1] * 4)
    assert sheet["Design flow (CFS)"].tolist() == pytest.approx([3.3, 5.1, 6.75, 6.75], abs=0.05)


def test_the_sheet_of_the_sample_agrees_with_a_hand_calculation(tmp_path):
    street = SAMPLES / "maple_street"
    result = swmmopt.optimize(street / "manholes.csv", street.with_suffix(".toml"))
    sheet = sheet_of(result, tmp_path).set_index("Pipe")
    first, second = sheet.loc["P1"], sheet.loc["P2"]
    minutes = 10 + 260 / first["Velocity (ft/s)"] / 60
    intensity = 38 * 10**0.2 / (minutes + 9) ** 0.76
    feet, fall = second["Size (in)"] / 12, second["Invert up (ft)"] - second["Invert down (ft)"]
    full = 1.486 / 0.013 * 0.7854 * feet**2 * (feet / 4) ** (2 / 3) * (fall / 240) ** 0.5
    by_hand = {
        "Sum of CA (ac)": 1.1,
        "Tc (min)": minutes,
        "Intensity (in/h)": intensity,
        "Design flow (CFS)": 1.1 * intensity,
        "Full flow (CFS)": full,
        "Q/Qfull": 1.1 * intensity / full,
        "Cover up (ft)": 109.09 - second["Invert up (ft)"] - feet,
    }
    assert second[list(by_hand)].to_dict() == pytest.approx(by_hand, rel=5e-3)
    result.write_report(tmp_path / "r.html")
    assert "Maple Street" in (tmp_path / "r.html").read_text("utf-8")
    assert result.passed and "Before" not in str(result)


def test_columns_that_do_not_apply_are_left_out(model, tmp_path):
    sheet = sheet_of(swmmopt.check(model()), tmp_path)
    assert sheet["Pipe"].tolist() == ["AB", "BC", "CO"] and "Sum of CA (ac)" not in sheet
