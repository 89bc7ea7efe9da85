"""What is far beyond real use is refused before it is worked on."""

import pytest

import swmmopt
from converters.limits import MOST_BYTES, MOST_DESIGN_FILE_BYTES, MOST_LINES, MOST_OBJECTS
from tests.support.models import CHAIN, SAMPLES, edited


@pytest.mark.parametrize(
    ("name", "most"), [("big.inp", MOST_BYTES), ("big.toml", MOST_DESIGN_FILE_BYTES)]
)
def test_file_size(model, name, most):
    with (big := model(b"", name)).open("r+b") as file:
        file.truncate(2 * most)
    with pytest.raises(swmmopt.InputError, match=f"the limit is {most >> 20:,} MB"):
        swmmopt.check(*([big] if name == "big.inp" else [model(), big]))


@pytest.mark.parametrize(
    ("name", "start", "row", "most", "what"),
    [
        ("model.inp", CHAIN, "\n", MOST_LINES, "lines"),
        ("model.inp", "[JUNCTIONS]\n", "J\n", MOST_OBJECTS, "nodes"),
        ("model.inp", "[CONDUITS]\n", "C\n", MOST_OBJECTS, "links"),
        ("nodes.csv", "name,ground\n", "J,1\n", MOST_OBJECTS, "rows"),
    ],
    ids=["lines", "nodes", "links", "rows"],
)
def test_counts(model, name, start, row, most, what):
    with pytest.raises(swmmopt.InputError, match=f"{what}, and the limit is {most:,}"):
        swmmopt.check(model(start + row * (most + 1), name))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'[cost]\npipe = "{"D + " * 600}1"', "within 2000 characters"),
        (f'[cost]\npipe = "{"-" * 150}D"', "within 100 nested operations"),
        (f"[criteria]\ndiameters = {'[' * 5000}{']' * 5000}", "nested too deeply"),
    ],
    ids=["formula length", "formula nesting", "lists"],
)
def test_length_and_nesting(model, text, message):
    with pytest.raises(swmmopt.InputError, match=message):
        swmmopt.check(model(), model(text, "design.toml"))


def test_a_slip_in_a_coordinate_does_not_call_for_thousands_of_manholes(model, command, tmp_path):
    for table in (SAMPLES / "streets").iterdir():
        text = table.read_text("utf-8")
        model(edited(text, "495,806", "495,806000") if table.stem == "nodes" else text, table.name)
    run = command("layout", tmp_path, "-c", SAMPLES / "streets.toml", "-o", tmp_path / "out.inp")
    assert run.exit_code == 2
    assert "row 2: pipe Mill1 is 805 km long, and the limit is 20 km" in run.stderr
