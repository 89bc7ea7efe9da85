"""What is in conflict in a model that cannot pass, and the change that would end it."""

from collections import defaultdict
from collections.abc import Iterator

from swmmopt.criteria.violation import Concern, Violation
from swmmopt.design.advice.exploration import Advice, Try
from swmmopt.report.misses import missed
from swmmopt.verdict.assessment import Assessment


def conflicts(advice: Advice) -> Iterator[str]:
    """Name each root cause that is left in the try that came nearest, the worst first."""
    if not (failed := [one for one in advice.tries if not one.option]):
        return
    nearest = min(failed, key=_distance)
    found, by_cause = nearest.designed.after, defaultdict(list)
    for miss in nearest.obstacles:
        by_cause[miss.cause].append(miss)
    for group in sorted(by_cause.values(), key=lambda one: (one[0].concern, -_flooding(one))):
        rims = _lowest_rim(found, group)
        told = [
            miss._replace(figures=". ".join(filter(None, (miss.figures, rims)))) for miss in group
        ]
        yield from missed(told, found.basis.units, len(told))


def _distance(tried: Try) -> tuple[bool, int, float, int]:
    lacks_evidence = any(miss.concern is Concern.EVIDENCE for miss in tried.obstacles)
    causes = {miss.cause for miss in tried.obstacles}
    return lacks_evidence, round(_flooding(tried.obstacles)), len(causes), len(tried.ways)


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
