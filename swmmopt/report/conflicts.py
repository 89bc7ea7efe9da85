"""What is in conflict in a model that cannot pass, and the change that would end it."""

from collections.abc import Iterator

from swmmopt.design.advice.exploration import Advice
from swmmopt.report.misses import missed


def conflicts(advice: Advice) -> Iterator[str]:
    if failed := [one for one in advice.tries if not one.option]:
        nearest = min(failed, key=lambda one: len(one.obstacles))
        yield from missed(nearest.obstacles, advice.given.units, len(nearest.obstacles))
