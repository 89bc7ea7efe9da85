"""What is in conflict in a model that cannot pass, and the change that would end it."""

from collections import defaultdict
from collections.abc import Iterator

from swmmopt.criteria.violation import Concern, Violation
from swmmopt.design.advice.exploration import Advice
from swmmopt.design.advice.options import can_be_permitted
from swmmopt.report.misses import missed
from swmmopt.verdict.assessment import Assessment


def conflicts(advice: Advice) -> Iterator[str]:
    """Name each root cause that is left in the driest design that was run, the worst first.

    That design may be far too large to build. What it leaves is what no size can cure.
    """
    failed = [one.designed for one in advice.tries if not one.option]
    if not (
        designs := [
            found for one in failed for found in (one.after, *one.rounds) if _obstacles(found)
        ]
    ):
        return
    found, by_cause = min(designs, key=_distance), defaultdict(list)
    obstacles = _obstacles(found)
    for miss in [one for one in obstacles if not one.is_curable] or obstacles:
        by_cause[miss.cause].append(miss)
    for group in sorted(by_cause.values(), key=lambda one: (one[0].concern, -_flooding(one))):
        rims = _lowest_rim(found, group)
        told = [
            miss._replace(figures=". ".join(filter(None, (miss.figures, rims)))) for miss in group
        ]
        yield from missed(told, found.basis.units, len(told))


def _obstacles(found: Assessment) -> list[Violation]:
    return [miss for miss in found.violations if not can_be_permitted(miss)]


def _distance(found: Assessment) -> tuple[bool, bool, int, float]:
    """Rank a design by how far it is from passing: first by its evidence, then by its causes."""
    obstacles = _obstacles(found)
    lacks_evidence = any(miss.concern is Concern.EVIDENCE for miss in obstacles)
    is_unfinished = any(miss.is_curable for miss in obstacles)
    return (
        lacks_evidence,
        is_unfinished,
        len({one.cause for one in obstacles}),
        _flooding(obstacles),
    )


def _flooding(misses: list[Violation]) -> float:
    return sum(miss.value for miss in misses if miss.dimension == "volume")


def _lowest_rim(found: Assessment, misses: list[Violation]) -> str:
    network = found.basis.network
    flooded = [network.nodes.index[miss.name] for miss in misses if miss.rule == "flooding"]
    if not flooded:
        return ""
    node = min(flooded, key=network.nodes.ground.item)
    rim = found.basis.units.show(network.nodes.ground[node], "length")
    return f"The ground at {network.node_label(node)} is at {rim}"
