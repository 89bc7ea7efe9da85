"""Separate parts of a model are run apart, on this machine or on a cluster."""

import json
import logging
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import swmmopt
from converters.inp.districts import connected_nodes
from converters.inp.document import Document
from swmmopt.engine.runner import Engine
from swmmopt.engine.workers import OutOfTime, Workers
from swmmopt.model.sources import open_model
from swmmopt.network import districts
from swmmopt.settings.design_file import DesignFile
from tests.support.models import CHAIN, SAMPLES, edited, is_clean
from tests.support.public_data import SHARED, copy_of
from tests.support.second_opinion import engine_report

SUBDIVISION = (SAMPLES / "subdivision.inp").read_text("utf-8")


def street(letter, peak):
    """Three pipes to an outfall of their own."""
    return """
[JUNCTIONS]
@1 104 6
@2 101 7
@3 98 8
[OUTFALLS]
@Out 94 FREE
[CONDUITS]
@12 @1 @2 300 0.013 0 0
@23 @2 @3 300 0.013 0 0
@3Out @3 @Out 300 0.013 0 0
[XSECTIONS]
@12 CIRCULAR 1 0 0 0
@23 CIRCULAR 1 0 0 0
@3Out CIRCULAR 1 0 0 0
[INFLOWS]
@1 FLOW @Pulse FLOW 1 #
@2 FLOW @Pulse FLOW 1 #
[TIMESERIES]
@Pulse 0:00 0 0:20 1 0:50 0
""".replace("@", letter).replace("#", str(peak))


TOWN = SUBDIVISION + street("X", 0.3) + street("Y", 0.4) + street("Z", 6)


@pytest.fixture
def small_districts(monkeypatch):
    monkeypatch.setattr(districts, "LEAST_NODES", 2)


@pytest.mark.parametrize(
    ("lines", "parts"),
    [
        ("", 2),
        ("[WEIRS]\nW C X1 SIDEFLOW 1 3.3", 1),
        ("[CONTROLS]\nRULE R\nIF NODE A DEPTH > 1\nTHEN CONDUIT X12 STATUS = CLOSED", 1),
        ("[SUBCATCHMENTS]\nS G x1 1 50 100 1 0\n[GROUNDWATER]\nS Sand A 100", 1),
        ("[SUBCATCHMENTS]\nS G X1 1 50 100 1 0\n[LID_USAGE]\nS Roof 1 9 9 0 0 0 * B", 1),
        ("[INLET_USAGE]\nX12 Grate B", 1),
        ("[FILES]\nUSE HOTSTART start.hsf", 1),
    ],
)
def test_whatever_connects_two_parts_keeps_them_together(lines, parts):
    document = Document.parse((CHAIN + street("X", 1) + lines).encode(), Path("model.inp"))
    assert len(connected_nodes(document)) == parts


def test_a_settled_district_is_not_run_again_and_the_whole_file_is_verified(model, monkeypatch):
    whole = swmmopt.optimize(path := model(TOWN))
    monkeypatch.setattr(districts, "LEAST_NODES", 2)
    apart = swmmopt.optimize(path, jobs=2)
    results = apart.to_dict()
    *rounds, last = (one["whole_file"] for one in results["rounds"])
    assert last and len(rounds) > 1 and not any(rounds)
    assert 3 + 4 < results["engine_runs"] < 3 + 4 * len(rounds)
    assert apart.verified and apart.cost == pytest.approx(whole.cost, rel=0.002)
    apart.write(path)
    assert is_clean(engine_report(path))


def test_districts_with_basins_and_two_storms(model, small_districts):
    settings = {
        "storage": {"sites": ["Z2", "Y2"], "cost": "100 + 0.1*V"},
        "nodes": {"ZOut": {"max_flow": 6}},
        "storms": [{"name": "minor"}, {"name": "major", "scale": 1.3, "surcharge": "below-rim"}],
    }
    result = swmmopt.optimize(model(TOWN), settings, jobs=2)
    assert result.passed and result.verified and "Z2" in set(result.basins["name"])
    assert not result.to_dict()["rounds"][0]["whole_file"]


def test_runs_of_districts_alone_verify_nothing(model, small_districts, monkeypatch):
    def too_late(*_, **__):
        raise OutOfTime

    monkeypatch.setattr(Engine, "simulate", too_late)
    result = swmmopt.optimize(model(TOWN))
    assert not result.verified and result.to_dict()["stopped"] == "time limit"
    assert str(result).startswith("NOT VERIFIED") and "not the whole file" in str(result)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the folder ../shared is absent")
@pytest.mark.parametrize("name", ["epa_example1", "site_drainage", "inlet_drains", "user1"])
def test_the_parts_of_a_public_model_add_up_to_the_whole(name, tmp_path):
    path = copy_of(name, tmp_path)
    path.write_bytes(path.read_bytes() + street("X", 0.1).encode())
    loaded = open_model(path, DesignFile.read(None))
    document = loaded.tables.document
    parts = {node: k for k, part in enumerate(connected_nodes(document)) for node in part}
    with Workers(2) as workers:
        engine = Engine(loaded, workers)
        (whole,) = engine.simulate([("model", document, loaded.tables)])
        (apart,) = engine.simulate_apart([document], loaded.tables, parts)
    assert engine.run_count > 2
    assert apart.peak_flow == pytest.approx(whole.peak_flow, rel=0.03, abs=1e-3)
    assert apart.outfall_flow.max(axis=1) == pytest.approx(whole.outfall_flow.max(axis=1), rel=0.03)
    assert np.array_equal(apart.flooded, whole.flooded)


@pytest.fixture
def cluster(tmp_path_factory):
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
        local_directory=str(tmp_path_factory.mktemp("workers")),
    ) as cluster:
        yield cluster


def test_a_cluster_gives_the_same_bytes_though_a_worker_is_killed(
    model, command, tmp_path, small_districts, cluster
):
    model("0:00 0\n0:20 1\n0:50 0\n", "pulse.dat")
    path = model(edited(TOWN, "ZPulse 0:00 0 0:20 1 0:50 0", "ZPulse FILE pulse.dat"))
    killed, has_ended = [], threading.Event()

    def kill_a_busy_worker():
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
        while not killed and not has_ended.is_set():
            if busy := [worker for worker in workers if worker.children()]:
                busy[0].kill()
                killed.append(busy[0])
            time.sleep(0.01)

    def designed(name, *words):
        outputs = (tmp_path / f"{name}.inp", tmp_path / f"{name}.json")
        run = command("optimize", path, "-o", outputs[0], "--json", outputs[1], *words)
        assert run.exit_code == 0, run.output
        return outputs[0].read_bytes(), json.loads(outputs[1].read_bytes())

    here = designed("here")
    threading.Thread(target=kill_a_busy_worker, daemon=True).start()
    there = designed("there", "--scheduler", cluster.scheduler_address)
    has_ended.set()
    assert killed and there == here


def test_a_cluster_without_workers_is_named_before_the_wait_ends(
    model, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr("swmmopt.engine.cluster._CONNECTS_WITHIN_S", 1)
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        pytest.importorskip("distributed").LocalCluster(n_workers=0, **local) as empty,
        pytest.raises(swmmopt.EngineError, match="has no workers"),
    ):
        swmmopt.check(model(), {"engine": {"timeout": 2}}, scheduler=empty.scheduler_address)
    assert caplog.text.count("has no workers; waiting for one") == 1


def test_a_cluster_that_is_not_there(model, command):
    run = command("optimize", model(), "--scheduler", "nothing://127.0.0.1")
    assert run.exit_code == 2 and "No dask scheduler answers" in run.stderr
