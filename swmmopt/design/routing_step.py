"""A shorter routing step for a run that gains or loses too much water.

Effort is counted in links times steps, and not in seconds, so that every machine decides alike.
"""

from collections.abc import Collection, Sequence

from swmmopt.engine.results import Simulation

_STEPS_S = (30, 20, 15, 10, 5, 2, 1, 0.5, 0.25, 0.1)  # the round values that engineers use
_SHORTENING = 3  # at least this many times at once, so that few runs are needed
_PROGRESS = 0.9  # of the error before, that shows the step to be its cause
# The error can rise before it falls, so quick runs go on to this step in any case.
_QUICK_EFFORT, _STEP_ALWAYS_TRIED_S = 6e6, 0.25
_MOST_EFFORT = 3e7  # about a minute; a run that is larger already may become five times as long


def worst_error(runs: Collection[Simulation]) -> float:
    return max(abs(run.continuity_error) for run in runs)


def shorter_step(tried: Sequence[Collection[Simulation]]) -> float | None:
    """Choose the step to try next, if any. `tried` holds one design's runs at each step so far."""
    runs = tried[-1]
    step, taken = min((run.routing_step, run.mean_step) for run in runs)
    # With a variable step, a limit above the steps that the engine took would change nothing.
    wanted = min(step / _SHORTENING, taken / 1.5)
    most = max(_MOST_EFFORT, 5 * effort(tried[0]))
    affordable = [
        seconds
        for seconds in _STEPS_S
        if seconds < min(step, taken) and effort(runs, seconds) <= most
    ]
    if not affordable:
        return None
    shorter = next((seconds for seconds in affordable if seconds <= wanted), affordable[-1])
    is_quick = effort(runs, shorter) <= _QUICK_EFFORT and step > _STEP_ALWAYS_TRIED_S
    helps = len(tried) == 1 or worst_error(runs) < _PROGRESS * worst_error(tried[-2])
    return shorter if is_quick or helps else None


def effort(runs: Collection[Simulation], step: float | None = None) -> float:
    """Count the links times the steps of the longest run, at this step or else as it was run."""
    return max(
        len(run.peak_flow) * run.pattern_count * run.duration / (step or run.mean_step or 1)
        for run in runs
    )
