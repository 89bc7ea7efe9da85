"""A known network with a column hidden, split off or coded: `disguises FIRST LAST` seeds."""

import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from benchmarks.common import heading, row
from tests.support.disguises import outcome_of


def main(first, last):
    counts = defaultdict(Counter)
    for seed in range(first, last):
        with tempfile.TemporaryDirectory() as folder:
            what, has_stopped, is_right = outcome_of(seed, Path(folder))
        counts[what.partition(" ")[2]][has_stopped if is_right else "wrong"] += 1
        if not is_right:
            print(f"Seed {seed} gives a wrong model: {what}", file=sys.stderr)
    heading("The column is", "Right at once", "Right after a stop", "Wrong")
    for way, count in counts.items():
        row(way, count[False], count[True], count["wrong"])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
