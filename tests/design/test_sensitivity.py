import numpy as np
import pandas as pd
import pytest

from converters.inp.storm import under_storm
from converters.inp.variation import with_storm_stretched
from swmmopt.engine.runner import Engine
from swmmopt.engine.workers import Workers
from tests.support.models import CHAIN, SAMPLES, edited, model_of
from tests.support.second_opinion import engine_report

DATED = edited(CHAIN, "Storm  0:00", "Storm  01/01/2020 0:00")


@pytest.mark.parametrize("text", [CHAIN, DATED])
def test_peak_and_volume_vary_apart(text):
    loaded = model_of(text)
    document = loaded.tables.document
    longer = with_storm_stretched(document, 1.25)
    sharper = under_storm(with_storm_stretched(document, 0.8), 1.25, None, {})
    with Workers() as workers:
        found = Engine(loaded, workers).loads([document, longer, sharper])
    figures = np.array([(one.inflow.max(), one.inflow.sum() * one.step) for one in found])
    assert figures[1:] / figures[0] == pytest.approx(np.array([[1, 1.25], [1.25, 1]]), rel=0.005)


def test_stretched_rain_keeps_its_intensity(tmp_path):
    document = model_of((SAMPLES / "subdivision.inp").read_text("utf-8")).tables.document
    depths = []
    for one in (document, with_storm_stretched(document, 1.25)):
        (path := tmp_path / "m.inp").write_bytes(one.to_bytes())
        depths.append(float(engine_report(path).split("Total Precipitation")[1].split()[2]))
    assert depths[1] / depths[0] == pytest.approx(1.25, rel=0.002)


def test_the_command_redesigns_and_tests_the_chosen_design(command, model, tmp_path):
    result = command("sensitivity", model())
    table = pd.read_csv(tmp_path / "model.sensitivity.csv").set_index(["varied", "value"])
    assert result.exit_code == 0 and "storm peak x 1.25" in result.stdout
    assert table.cost_change["storm peak", 1.25] > 0 > table.cost_change["roughness", 0.8]
    assert table.chosen_surcharged_conduits["storm peak", 1.25] > 0
    assert table.chosen_violations["storm peak", 0.8] == 0
    assert table.cost["return period"].is_monotonic_increasing
    assert table.cost["return period", 10] == table.cost["as given", 1]
    assert (tmp_path / "model.sensitivity.png").read_bytes().startswith(b"\x89PNG")
