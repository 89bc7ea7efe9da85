import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest

import swmmopt
from tests.support.models import CHAIN, SAMPLES

plt.switch_backend("agg")


@pytest.fixture(scope="module")
def result():
    return swmmopt.optimize(SAMPLES / "loop_and_pond.inp")


def test_a_workbook_has_units_in_headings_and_numbers_as_numbers(result, tmp_path):
    result.write_schedule(path := tmp_path / "design.xlsx")
    sheets = pd.read_excel(path, sheet_name=None)
    assert list(sheets) == [
        "Pipes",
        "Manholes",
        "Quantities",
        "Violations",
        "Outfalls",
        "Computations",
        "Storms",
    ]
    assert sheets["Pipes"]["Diameter (mm)"].tolist() == result.conduits.diameter.tolist()
    assert openpyxl.load_workbook(path)["Pipes"]["D2"].data_type == "n"
    quantities = sheets["Quantities"]
    assert quantities["Amount"].sum() == pytest.approx(result.cost, abs=0.1)
    assert (
        quantities["Quantity"][quantities["Item"] == "Pipe"].sum() == result.conduits.length.sum()
    )


def test_a_name_is_never_a_formula(model, command, tmp_path):
    path = model(CHAIN.replace("AB ", "=1+1 ").replace("BC ", "007 "))
    for name in ("design.xlsx", "design.csv"):
        command("check", path, "--schedule", tmp_path / name)
    cells = openpyxl.load_workbook(tmp_path / "design.xlsx")["Pipes"]["A2:A3"]
    assert [(cell.value, cell.data_type) for (cell,) in cells] == [("=1+1", "s"), ("007", "s")]
    assert pd.read_csv(tmp_path / "design.csv")["Pipe"][0] == "'=1+1"
    assert "'=1+1" in set(pd.read_csv(tmp_path / "design.violations.csv")["Object"])


@pytest.mark.parametrize(
    ("words", "written"),
    [
        (["optimize"], {"model.optimized.inp", "model.optimized.html"}),
        (["optimize", "--no-report"], {"model.optimized.inp"}),
        (["optimize", "-o", "new.inp", "--report", "r.html"], {"new.inp", "r.html"}),
        (["optimize", "--schedule", "tables.pdf"], set()),
        (["check", "--report"], {"model.check.html"}),
        (["check", "--report", "r.html"], {"r.html"}),
        (["check", "--report", "model.inp"], set()),
    ],
)
def test_which_files_are_written(model, command, tmp_path, monkeypatch, words, written):
    monkeypatch.chdir(tmp_path)
    run = command(words[0], model(), *words[1:])
    assert {file.name for file in tmp_path.iterdir()} == {"model.inp", *written}
    assert (run.exit_code == 2) == (not written)


def test_plot_profile(result):
    axes = result.plot_profile("c1")
    ground = next(line for line in axes.lines if line.get_label() == "Ground")
    assert ground.get_xydata()[:3].ravel() == pytest.approx([0, 45, 80, 44.3, 160, 43.7])
    pipes = next(shapes for shapes in axes.collections if shapes.get_label() == "Pipe")
    first = result.conduits.set_index("name").loc["C1-C2"]
    assert pipes.get_paths()[0].vertices[:2, 1] == pytest.approx(
        [first.invert_up, first.invert_down]
    )
    axes.figure.canvas.draw()
    plt.close(axes.figure)
    with pytest.raises(ValueError, match="Did you mean Pond"):
        result.plot_profile("Pont")


def test_plot_plan(result):
    axes = result.plot_plan("change")
    counts = {lines.get_label(): len(lines.get_segments()) for lines in axes.collections}
    pipes = result.conduits
    assert counts["larger"] == (pipes.diameter > pipes.original_diameter).sum()
    assert sum(counts.values()) == 12
    axes.figure.canvas.draw()
    plt.close(axes.figure)


def test_a_stray_or_missing_coordinate_does_not_shrink_the_plan(model):
    text = (SAMPLES / "subdivision.inp").read_text("ascii")
    text += "[COORDINATES]\nMH1 -900000 -900000\nMH2 nan 3\n"
    axes = swmmopt.check(model(text)).plot_plan()
    assert np.ptp(axes.lines[0].get_xydata(), axis=0).max() < 1200
    plt.close(axes.figure)
