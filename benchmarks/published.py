"""The six design models of Yen, Wenzel, Mays and Tang (1976), and Li and Matthew's network."""

import tempfile
from pathlib import Path

from benchmarks.common import heading, row
from tests.support.published import BY_LENGTH, li_matthew, yen

# Example, model, routing, damage, the best printed cost, and an exhaustive search's.
CASES = [
    (2, "A", "none", None, 69_062, 68_447),
    (2, "B-1", "lag", None, 67_001, 67_042),
    (2, "B-2", "kinematic", None, 67_036, None),
    (2, "B-3", "muskingum-cunge", None, 66_107, None),
    (2, "C", "none", 10_000, 82_356, 82_630),
    (2, "D", "lag", 10_000, 79_480, 81_330),
    (1, "A", "none", None, 472_223, 471_722),
    (1, "B-1", "lag", None, 429_915, 357_700),
    (1, "C, scale A", "none", f"10 * ({BY_LENGTH})", 643_124, 646_282),
    (1, "C, scale B", "none", BY_LENGTH, 547_532, 544_960),
    (1, "C, scale C", "none", f"0.1 * ({BY_LENGTH})", 484_282, 483_025),
]


def main(folder):
    heading("Example", "Model", "swmmopt", "Printed", "Exhaustive search", "With the engine's loop")
    for example, model, routing, damage, printed, optimum in CASES:
        paper, verified = (yen(example, routing, damage, verify) for verify in (False, True))
        assert paper.passed and verified.passed
        versus = [
            f"{cost:,} ({paper.cost / cost - 1:+.2%})" if cost else ""
            for cost in (printed, optimum)
        ]
        row(example, model, f"{paper.cost:,.0f}", *versus, f"{verified.cost:,.0f}")
    heading("Li and Matthew, without pumps", "Cost", "Rules met")
    for largest in (1000, 2400):
        result = li_matthew(folder, largest)[0]
        row(f"Sizes to {largest:,} mm", f"{result.cost:,.0f}", result.passed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
