"""Features that meet at random. benchmarks/mixtures.py runs many more seeds."""

from itertools import combinations

import pytest

import swmmopt
from tests.support.agreement import examined, false_pass
from tests.support.mixtures import FEATURES, OF_A_RETROFIT, Mixture, features_of

QUICK_SEEDS = (17, 30, 106, 110, 193, 292)


def test_the_seeds_cover_every_feature_here_and_every_pair_in_the_benchmark():
    assert {one for seed in QUICK_SEEDS for one in features_of(seed)} == set(FEATURES)
    pairs = {pair for seed in range(500) for pair in combinations(features_of(seed), 2)}
    assert pairs == set(combinations(FEATURES, 2)) - {("retrofit", "hold")} - {
        ("hold", one) for one in OF_A_RETROFIT
    }


@pytest.mark.parametrize("seed", QUICK_SEEDS)
def test_one_verdict_one_price_and_no_false_pass(seed, tmp_path):
    _, faults = examined(Mixture(seed, tmp_path))
    assert not faults


def test_the_second_opinion_finds_the_rules_that_a_design_was_not_told_of(tmp_path):
    job = Mixture(0, tmp_path, ["terrain", "crossings", "tags"])
    undesigned = swmmopt.check(job.path)
    assert any("surcharges" in fault for fault in false_pass(job, undesigned))
    faults = " ".join(false_pass(job, swmmopt.optimize(job.path)))
    assert "ft of cover" in faults and "too near the utility" in faults
