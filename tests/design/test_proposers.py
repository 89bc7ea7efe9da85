"""The parts of the loop, each by itself."""

from dataclasses import replace

import numpy as np
import pytest

import swmmopt
from swmmopt.assets.bracket import Bracket
from swmmopt.assets.feedback import Caution
from swmmopt.assets.pipe.feedback import PipeFeedback
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.design.parts import links_to_leave
from swmmopt.engine.workers import Workers
from swmmopt.hydraulics.capacity import capacity
from swmmopt.verdict.score import Score, first_among
from tests.design.test_best_design import PUMPED
from tests.network.test_districts import street
from tests.support.by_hand import judge_of
from tests.support.models import CHAIN, edited, model_of

LOSSY = CHAIN + "[LOSSES]\nAB 1 1 0 NO\nBC 3 1 0 NO\nCO 1 1 0 NO\n"
# The large pipes hold what the pump cannot take. The street is too small, and drains elsewhere.
HOLDING_AND_TOO_SMALL = edited(
    PUMPED, "CIRCULAR  1 ", "CIRCULAR  4 ", "88 9 0", "88 15 0", "FLOW  1  4", "FLOW  1  3.4"
) + street("Z", 2.2)


def judged(text, *diameters):
    """The model with each of these sets of diameters, in metres, run by the engine."""
    model = model_of(text, {})
    with Workers() as workers:
        judge, original = judge_of(model, workers), model.network.original
        return [judge(replace(original, diameter=np.array(sizes))) for sizes in diameters]


def test_the_step_beyond_a_failure_doubles_until_the_decision_is_given_up():
    bracket, tried = Bracket.unknown(1), []
    while not bracket.given_up[0]:
        tried.append(bracket.next(0.01)[0])
        bracket = bracket.after(tried[-1], True)
    assert tried == pytest.approx([0, 0.01, 0.03, 0.07, 0.15, 0.31, 0.63])


def test_the_next_value_lies_between_the_one_that_failed_and_the_one_that_passed():
    bracket = Bracket.unknown(2).after(1.0, np.array([True, False])).after(1.5, False, True)
    assert list(bracket.next(0.1, least=0.2)) == pytest.approx([1.1, 0.2])
    assert list(bracket.next(0.1, least=9.0)) == [1.5, 1.5]
    assert bracket.after(1.6, True).next(0.1)[0] > 1.6


def test_one_run_measures_the_margin_that_minor_losses_call_for():
    (plain,), (lossy,) = (judged(text, [0.381, 0.4, 0.533]) for text in (CHAIN, LOSSY))

    def learned(found):
        feedback = PipeFeedback.before_any_run(found.basis, found.load)
        return feedback.after(Demands.for_flow(found.load), found, np.zeros(1))

    assert learned(plain).margin[1] < 1.05 and learned(lossy).margin[1] > 1.15
    lean = learned(lossy).asks(Demands.for_flow(lossy.load), Caution())
    assert lean.flow[1] > capacity(lossy.basis.network, lossy.design)[1]


def test_an_ample_design_provides_for_what_a_bottleneck_holds_back():
    throttled, free = judged(CHAIN, [0.2, 0.2, 0.9], [0.9, 0.9, 0.9])
    used = Demands.for_flow(throttled.simulation.peak_flow)
    feedback = PipeFeedback.before_any_run(throttled.basis, used.flow)
    feedback = feedback.after(used, throttled, np.zeros(1))
    lean, ample = (feedback.asks(used, one).flow for one in (Caution(), Caution(0.02, True)))
    assert (lean < free.load).all() and (ample > free.load).all()


def test_a_network_with_minor_losses_is_free_by_the_third_round(model):
    result = swmmopt.optimize(model(LOSSY))
    surcharged = [one["surcharged_conduits"] for one in result.to_dict()["rounds"]]
    assert result.passed and surcharged[0] > 0 and 0 in surcharged[:3]


def test_the_links_to_leave_spare_a_part_that_took_no_harm():
    before, after = judged(
        HOLDING_AND_TOO_SMALL, *([[size] * 3 + [0] + [0.6] * 3 for size in (1.2, 0.4)])
    )
    names = before.basis.network.links.name
    for links in links_to_leave(before, after):
        assert {"CO", "Lift"} <= set(names[links]) <= {"AB", "BC", "CO", "Lift"}


def test_the_part_that_helps_is_delivered_without_the_part_that_harms(model):
    result = swmmopt.optimize(
        model(HOLDING_AND_TOO_SMALL), {"criteria": {"diameters": [12, 15, 18]}}
    )
    found, changed = result.to_dict(), set(result.conduits.name[result.conduits.changed])
    assert "Z23" in changed and "CO" not in changed
    assert found["after"]["flood_volume"] <= 1.01 * found["before"]["flood_volume"]
    assert found["after"]["surcharged_conduits"] < found["before"]["surcharged_conduits"]


@pytest.mark.parametrize(
    "settings",
    [
        {"search": {"resize": ["all"]}},
        {"search": {"budget": 50_000}},
        {"storage": {"sites": "all", "cost": "100 + 0.1*V"}},
    ],
    ids=["resizing", "budget", "basins"],
)
def test_max_rounds_bounds_the_whole_job(model, settings):
    path = model(PUMPED + "[LOSSES]\nBC 3 1 0 NO\n")
    found = swmmopt.optimize(path, settings | {"engine": {"max_rounds": 2}}).to_dict()
    assert len(found["rounds"]) == 2 and found["engine_runs"] <= 5 and found["verified"]


def test_the_design_does_not_depend_on_the_number_of_cores(model):
    one, four = (swmmopt.optimize(model(LOSSY), jobs=jobs).to_dict() for jobs in (1, 4))
    assert len(one["rounds"]) > 2 and one == four


def test_a_few_litres_at_one_more_node_do_not_spread_a_flood():
    (flooded,) = judged(CHAIN, [0.6, 0.6, 0.2])
    ((storm, run),) = flooded.runs.items()
    dry_node = np.flatnonzero(~run.flooded)[0]

    def with_one_more_flood(volume):
        volumes, seconds = run.flood_volume.copy(), run.node_flooded_for.copy()
        volumes[dry_node], seconds[dry_node] = volume, 3
        return replace(
            flooded, runs={storm: replace(run, flood_volume=volumes, node_flooded_for=seconds)}
        )

    assert not with_one_more_flood(flooded.flood_volume * 1e-5).is_worse_than(flooded)
    assert with_one_more_flood(flooded.flood_volume * 1e-3).is_worse_than(flooded)


def test_one_more_surcharge_in_a_hundred_does_not_outweigh_many_rules():
    def score(surcharges, rules):
        concerns = [Concern.WATER] * surcharges + [Concern.CONDUIT] * rules
        return Score(
            True, 0, [Violation(one, "node", "A", "", 0, 0, "ratio", "") for one in concerns], 1
        )

    assert first_among([score(100, 400), score(101, 90)]) == 1
    assert first_among([score(10, 400), score(11, 90)]) == 0
