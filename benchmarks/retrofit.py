"""Retrofit against upsizing by hand: one size up for each surcharged pipe, until none is left."""

import sys
import tempfile
from pathlib import Path

import swmmopt
from benchmarks.common import heading, row
from tests.support.audit import audit
from tests.support.by_hand import by_hand
from tests.support.public_data import copy_of

SURCHARGED = (
    "bellinge_small", "buczynski_storm", "epa_example1", "epa_example2_extran",
    "example1_parallel_loop", "swmmio_extcntrl", "unal_bogota", "user1", "user4",
    "swmm_pandas_bench", "user3", "norfolk_hague",
)  # fmt: skip
TROUBLE = ("flooded_nodes", "surcharged_nodes", "surcharged_conduits")


def main(names, folder):
    heading("Model", "By hand", "Pipes", "Clean", "Retrofit", "Pipes", "Clean", "Runs")
    for name in names:
        model = copy_of(name, folder)
        hand_cost, hand_count, hand_is_clean = by_hand(model)
        result = swmmopt.optimize(model, {"search": {"retrofit": True}})
        result.write(output := model.with_name("designed.inp"))
        second = audit(model, output)
        assert not second["rims_moved"] and not second["engine_errors"]
        row(
            name,
            *(f"{hand_cost:,.0f}", hand_count, "yes" if hand_is_clean else "no"),
            *(f"{result.cost:,.0f}", result.conduits.changed.sum()),
            "no" if any(second[kind] for kind in TROUBLE) else "yes",
            result.to_dict()["engine_runs"],
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:] or SURCHARGED, Path(scratch))
