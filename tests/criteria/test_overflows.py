"""Overflows as a criterion, against the engine's own report and output file."""

import pytest

import swmmopt
from swmmopt.hydrology.spills import spill_count, years_of
from tests.support import combined
from tests.support.models import edited

OVERFLOWS = combined.overflows_of()
DAY = 86400


@pytest.mark.parametrize(
    ("hours", "spills"),
    [
        ([], 0),
        ([(0, 1)], 1),
        ([(0, 1), (11, 11.5)], 1),
        ([(0, 13)], 2),
        ([(0, 1), (30, 31)], 2),
        ([(0, 1), (40, 41), (50, 51)], 2),
        ([(0, 61)], 4),
    ],
)
def test_the_12_24_rule_gives_its_published_counts(hours, spills):
    assert spill_count([(3600 * start, 3600 * end) for start, end in hours], "12/24") == spills


def test_a_dry_gap_separates_spills():
    assert spill_count([(0, 10), (50, 60), (200, 9000)], 100.0) == 2


def test_a_calendar_year_is_a_year():
    days = (56, 365, 366, 730, 547.875)
    assert [years_of(count * DAY, None) for count in days] == [None, 1, 1, 2, 1.5]


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """A record that is long enough to be judged without its inflows, and the engine's report."""
    path = tmp_path_factory.mktemp("month") / "town.inp"
    text = edited(
        combined.combined_sewer(16, every=1.2), "REPORT_STEP 00:05:00", "REPORT_STEP 00:01:00"
    )
    path.write_text(text, "ascii")
    return path, combined.run_alone(path)


@pytest.mark.parametrize(("count", "gap"), [("12/24", None), ("6 h", 6)])
def test_volumes_and_spills_are_those_of_the_engines_files(month, count, gap):
    path, report = month
    result = swmmopt.check(
        path, {"overflows": OVERFLOWS | {"count": count}}, report=path.with_suffix(".html")
    )
    found = result.overflows.set_index("name")
    for name, volume in combined.reported_spills(report, OVERFLOWS["nodes"]).items():
        assert found["volume"][name] == pytest.approx(1000 * volume, rel=0.005)
        assert (
            found["spills"][name]
            == combined.counted_from_the_output(path, name, name != "CSO3", gap)
            > 1
        )
    assert result.to_dict()["after"]["flooded_nodes"] == 0 and result.to_dict()["engine_runs"] == 1
    assert "Most spills" in str(result) and "River1" in path.with_suffix(".html").read_text("utf-8")


def test_each_target_is_missed_just_below_what_the_model_does(model):
    path, keys = model(combined.combined_sewer(1)), {"criteria": combined.FREEBOARD}
    today = swmmopt.check(path, keys | {"overflows": OVERFLOWS})
    volume, capture = today.overflows["volume"], today.to_dict()["after"]["capture"]
    works = today.outfalls.set_index("name")["volume"]["Works"]
    assert 0.3 < capture < works / (works + volume.sum())

    def missed(factor):
        targets = {"max_volume": volume.sum() * factor, "min_capture": capture / factor}
        targets |= {
            "max_spills": {"river2": 10 * today.overflows["spills"][1] * factor},
            "years": 0.1,
        }
        return swmmopt.check(path, keys | {"overflows": OVERFLOWS | targets}).violations

    assert missed(1.001).empty
    assert sorted(missed(0.999)["rule"]) == ["max_spills", "max_volume", "min_capture"]
    by_node = OVERFLOWS | {"max_volume": {"River1": 0, "CSO3": 1e6}, "reduce_by": 0.01}
    result = swmmopt.check(path, keys | {"overflows": by_node})
    assert result.violations["object"].tolist() == ["River1", "model"] and "--original" in str(
        result
    )


def test_flooding_in_a_street_is_no_overflow(model):
    keys = {"overflows": {"nodes": ["River1", "River2"], "max_volume": 1e6}}
    result = swmmopt.check(model(combined.combined_sewer(1)), keys)
    assert result.violations.query("rule == 'flooding'")["object"].tolist() == ["CSO3"]


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ('nodes = ["Rivr1"]', "no node Rivr1. Did you mean River1"),
        ('nodes = ["River1"]\ntreatment = ["I1"]', "no outfall I1"),
        ('nodes = ["River1"]\nmax_spills = 10', "max_spills is for a year"),
        ('nodes = ["River1"]\nmax_volume = { River2 = 5 }', "River2, which is no overflow"),
        ('nodes = ["River1"]\nmin_capture = 0.85', "min_capture needs treatment"),
        ('nodes = ["River1"]\ncount = "24/12"', 'rite "12/24", or a dry gap'),
    ],
)
def test_wrong_keys_are_refused(model, command, keys, fault):
    run = command(
        "check", model(combined.combined_sewer(1)), "-c", model(f"[overflows]\n{keys}", "d.toml")
    )
    assert run.exit_code == 2 and fault in " ".join(run.output.split())
