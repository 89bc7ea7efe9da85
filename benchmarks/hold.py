"""`--hold` after a random edit of a small tree, against trying every set of pipes: [FIRST LAST]."""

import sys
import tempfile
from pathlib import Path

import swmmopt
from benchmarks.common import heading, row
from tests.support.holding import edited_design, fewest_by_brute_force


def main(folder, first=0, last=18):
    heading("Tree", "Passed", "Pipes changed", "By brute force", "By a free design")
    for seed in range(int(first), int(last)):
        path, keys = edited_design(seed, folder)
        held, free = swmmopt.optimize(path, keys, hold=True), swmmopt.optimize(path, keys)
        counts = (held.conduits.changed.sum(), fewest_by_brute_force(path, keys))
        row(seed, held.passed, *counts, free.conduits.changed.sum())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
