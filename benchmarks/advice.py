"""`advise` on the public models: its options, checked and audited, and its time."""

import statistics
import sys
import tempfile
from pathlib import Path

import swmmopt
from benchmarks.common import heading, row, timed
from tests.support.audit import findings, timed_report
from tests.support.departures import against_brute_force, can_be_stricter, options_in
from tests.support.public_data import copy_of, public_models

MOST_TIGHTENED = 12  # departures; each takes a job of its own
TREES = 20


def holds(path, keys):
    found = findings(timed_report(path)[0])
    is_dry = abs(found["continuity_error"]) <= 5 and not found["flooded_nodes"]
    return is_dry and swmmopt.check(path, keys).passed


def slack(path, options):
    """Of the option with the fewest departures: how many could be stricter, out of how many."""
    if not (departing := [one for one in options if 0 < one[0]["departures"] <= MOST_TIGHTENED]):
        return ""
    option, _, keys = min(departing, key=lambda one: one[0]["departures"])
    figures = [one for one in option["departed"] if isinstance(one["standard"], float)]
    return f"{sum(can_be_stricter(path, keys, one) for one in figures)} of {len(figures)}"


def models(names, folder):
    heading(
        "Model", "Options", "That hold", "Fewest departures", "With slack", "Time over optimize's"
    )
    ratios = []
    for name in names or public_models():
        plain, one_job = timed(swmmopt.optimize, path := copy_of(name, folder))
        if not plain.passed:
            result, seconds = timed(swmmopt.advise, path, output=path.parent / "advice")
            options = list(options_in(path.parent / "advice", result))
            ratios.append(seconds / one_job)
            fewest = min(result.table.departures, default="")
            held = sum(holds(*option[1:]) for option in options)
            row(name, len(options), held, fewest, slack(path, options), f"{ratios[-1]:.1f}")
    row("Median", "", "", "", "", f"{statistics.median(ratios):.1f}")


def trees(folder):
    heading("Tree", "Departures", "By brute force", "With slack")
    for seed in range(TREES):
        found, fewest, loose = against_brute_force(seed, folder)
        row(seed, found, fewest, len(loose))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:] == ["trees"]:
            trees(Path(scratch))
        else:
            models(sys.argv[1:], Path(scratch))
