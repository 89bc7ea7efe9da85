"""The random mixtures of tests/verdict/test_mixtures.py, with many more seeds: [FIRST LAST]."""

import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from pathlib import Path

from benchmarks.common import heading, row
from tests.support.agreement import examined
from tests.support.mixtures import FEATURES, Mixture, features_of


def outcome_of(seed):
    """The words to count for this seed."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            result, faults = examined(Mixture(seed, Path(scratch)))
        except Exception:
            result, faults = None, [traceback.format_exc(-3)]
    for fault in faults:
        print(f"seed {seed} {features_of(seed)}: {fault}", file=sys.stderr, flush=True)
    if result is None:
        return ["with a fault"]
    kinds = [
        *result.basins["type"],
        *result.structures["kind"],
        *["lift"] * len(result.lift_stations),
    ]
    return [*set(kinds), *["passed"] * result.passed, *["with a fault"] * bool(faults)]


def main(first=0, last=500):
    seeds = range(int(first), int(last))
    with ProcessPoolExecutor() as pool:
        counts = Counter(word for words in pool.map(outcome_of, seeds) for word in words)
    pairs = Counter(pair for seed in seeds for pair in combinations(features_of(seed), 2))
    rarest = min(pairs[pair] for pair in set(combinations(FEATURES, 2)) - {("retrofit", "hold")})
    heading("Seeds", "Rarest pair of features", "Passed", "With a fault", "Seeds that built each")
    passed, faults = (counts.pop(word, 0) for word in ("passed", "with a fault"))
    row(len(seeds), rarest, passed, faults, ", ".join(f"{k} {n}" for k, n in counts.most_common()))


if __name__ == "__main__":
    main(*sys.argv[1:])
