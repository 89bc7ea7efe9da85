"""A shorter routing step for a run that gains or loses too much water.

Effort is counted in links times steps, and not in seconds, so that every machine decides alike.
"""

from collections.abc import Collection, Sequence

from swmmopt.engine.results import Simulation

_STEPS_S = (30, 20, 15, 10, 5, 2, 1, 0.5, 0.25, 0.1)
_SHORTENING = 3  # at least this many times at once, so that few runs are needed
_PROGRESS = 0.9  # of the error before, that shows the step to be its cause
# The error can rise before it falls, so quick runs go on to this step in any case.
_QUICK_EFFORT, _STEP_ALWAYS_TRIED_S = 6e6, 0.25
_MOST_EFFORT = 3e7  # about a minute; a run that is larger already may become five times as long
_EFFORT_OF_A_ROUND, _EFFORT_OF_A_START = 2.5e6, 1e5


def worst_error(runs: Collection[Simulation]) -> float:
    return max(abs(run.continuity_error) for run in runs)


def shorter_step(tried: Sequence[Collection[Simulation]]) -> float | None:
    """The step to try next, if any. `tried` holds one design's runs at each step so far."""
    runs = tried[-1]
    step, taken = min((run.routing_step, run.mean_step) for run in runs)
    # With a variable step, a limit above the steps that the engine took would change nothing.
    wanted = min(step / _SHORTENING, taken / 1.5)
    most = max(_MOST_EFFORT, 5 * _effort(tried[0]))
    affordable = [one for one in _STEPS_S if one < min(step, taken) and _effort(runs, one) <= most]
    if not affordable:
        return None
    shorter = next((one for one in affordable if one <= wanted), affordable[-1])
    is_quick = _effort(runs, shorter) <= _QUICK_EFFORT and step > _STEP_ALWAYS_TRIED_S
    helps = len(tried) == 1 or worst_error(runs) < _PROGRESS * worst_error(tried[-2])
    return shorter if is_quick or helps else None


def rounds_used(runs: Collection[Simulation], own_step: float) -> float:
    """A long run at a shortened step counts as several rounds, to keep the whole job in bounds."""
    step = min(run.routing_step for run in runs) or own_step
    return max(1, min(own_step / step, _effort(runs) / _EFFORT_OF_A_ROUND)) if step else 1


def affordable_runs(runs: Collection[Simulation], effort: float, least: int, most: int) -> int:
    """How many more runs like these take this effort, within these bounds."""
    return int(min(max(effort / ((_effort(runs) + _EFFORT_OF_A_START) * len(runs)), least), most))


def _effort(runs: Collection[Simulation], step: float | None = None) -> float:
    return max(len(run.peak_flow) * run.duration / (step or run.mean_step or 1) for run in runs)
