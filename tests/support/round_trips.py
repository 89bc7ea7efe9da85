"""A model to each format and back."""

import numpy as np
from click.testing import CliRunner

import swmmopt
from converters.inp.conform import conform
from converters.inp.tables import read_tables
from swmmopt.cli import main
from swmmopt.model.sources import read_document
from tests.support.public_data import SHARED

FORMATS = ("", ".xlsx", ".geojson", ".gpkg", ".xml")
MODELS = sorted(path.parent.name for path in SHARED.glob("models/*/*.inp"))


def convert(*words):
    return CliRunner().invoke(main, ["convert", *map(str, words)], catch_exceptions=False)


def conduits(path):
    tables = read_tables(conform(read_document(path))[0])
    names, links = tables.nodes["name"].to_numpy(), tables.links
    links = links.assign(up=names[links["up"]], down=names[links["down"]])
    return links[links["kind"] == "conduit"].set_index("name")


def round_trip_error(model, suffix):
    """The greatest change of a length, size or level, in m. Names and topology must be equal."""
    between, back = model.with_name(f"tables{suffix}"), model.with_name("back.inp")
    for step in ((model, between), (between, back)):
        outcome = convert(*step)
        assert outcome.exit_code == 0, outcome.output
    old, new = conduits(model), conduits(back)
    same = ["up", "down", "barrels"]
    assert old[same].equals(new[same])
    is_drawn = old["shape"].isin(["IRREGULAR", "STREET", "CUSTOM"])
    assert (old["shape"] == new["shape"])[~is_drawn].all()
    levels, sizes = ["length", "invert_up", "invert_down"], ["height", "width"]
    errors = (old[levels] - new[levels], (old[sizes] - new[sizes])[~is_drawn])
    return max(np.abs(error.to_numpy()).max(initial=0) for error in errors)


def peaks(path):
    result = swmmopt.check(path, {"search": {"routing": "lag"}})
    units = read_tables(conform(read_document(path))[0]).units
    return result.conduits["peak_flow"].to_numpy() * units.in_si("flow")


def peak_errors(old, new):
    """Relative, but to no less than a hundredth of the largest flow."""
    return np.abs(new - old) / np.maximum(old, old.max() / 100)
