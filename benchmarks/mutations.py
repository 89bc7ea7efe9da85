"""The seeded damage of tests/model/test_mutations.py, with many more seeds: FIRST LAST [KIND]..."""

import faulthandler
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

from benchmarks.common import heading, row
from tests.model.test_mutations import outcome_of
from tests.support.mutations import KINDS

HANG_S = 120


def main(first=0, last=300, *names):
    warnings.simplefilter("error", RuntimeWarning)
    heading("Damage to", "Designed", "Refused", "Faults", "Longest")
    for kind in (kind for kind in KINDS if kind.__name__ in names or not names):
        outcomes, longest = Counter(), 0
        for seed in range(int(first), int(last)):
            faulthandler.dump_traceback_later(HANG_S, exit=True)
            start = time.perf_counter()
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    outcomes[outcome_of(kind, seed, Path(scratch))] += 1
                except Exception:
                    outcomes["fault"] += 1
                    print(kind.__name__, seed, traceback.format_exc(-2), file=sys.stderr)
            longest = max(longest, time.perf_counter() - start)
        counts = (outcomes[0] + outcomes[1], outcomes[2], outcomes["fault"])
        row(kind.__name__, *counts, f"{longest:.0f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
