"""Prices under the yardstick rules, against those of a plain form of the same method."""

import statistics
import tempfile
from pathlib import Path

import swmmopt
from benchmarks.common import heading, row
from tests.support.audit import audit
from tests.support.public_data import copy_of, yardstick

# Unit system, price by hand, and price by the rough search.
TO_BEAT = {
    "epa_example1": ("us", 986_885, 905_735),
    "epa_example2_extran": ("us", 26_187_641, 19_620_493),
    "epa_example3_pump": ("us", 1_300_007, 964_784),
    "buczynski_storm": ("si", 13_633_052, 8_209_790),
    "swmmio_extcntrl": ("us", 3_593_844, 2_669_638),
    "user1": ("si", 24_280_207, 16_280_360),
    "user4": ("us", 18_830_064, 10_151_821),
}
FAULTS = (
    "engine_errors", "rims_moved", "not_falling", "short_of_cover", "flooded_nodes",
    "surcharged_nodes", "surcharged_conduits",
)  # fmt: skip


def main(folder):
    heading("Model", "Price", "Against hand upsizing", "Against the rough search", "Runs", "Clean")
    ratios, runs = [], []
    for name, (system, by_hand, rough) in TO_BEAT.items():
        model = copy_of(name, folder)
        result = swmmopt.optimize(model, yardstick(system))
        result.write(output := model.with_name("designed.inp"))
        second = audit(model, output)
        price = second["price"]
        ratios.append(price / rough)
        runs.append(result.to_dict()["engine_runs"])
        is_clean = result.passed and not any(second[fault] for fault in FAULTS)
        savings = (f"{price / by_hand - 1:+.1%}", f"{ratios[-1] - 1:+.2%}")
        row(name, f"{price:,}", *savings, runs[-1], "yes" if is_clean else "NO")
    row("Mean, median", "", "", f"{statistics.mean(ratios) - 1:+.2%}", statistics.median(runs), "")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
