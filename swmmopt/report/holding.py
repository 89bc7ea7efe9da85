"""What holding an approved design has kept, and what that costs."""

from collections.abc import Iterator

from converters.problems import counted, some_of
from swmmopt.design.outcome import Outcome
from swmmopt.verdict.assessment import Assessment


def of_the_hold(outcome: Outcome) -> Iterator[str]:
    if not (outcome.is_design and outcome.model.settings.search.hold):
        return
    if changed := _changed_pipes(outcome.after):
        yield f"All but {counted(len(changed), 'pipe')} stay as approved: {some_of(changed, 12)}."
    else:
        yield "Every pipe stays as approved."
    if free := outcome.free:
        count = len(_changed_pipes(free))
        more = outcome.after.cost - free.cost
        missed = f", with {counted(len(free.violations), 'violation')}" * bool(free.violations)
        yield (
            f"A free design changes {counted(count, 'pipe')} and costs {free.cost:,.0f}{missed}. "
            f"Holding costs {abs(more):,.0f} {'more' if more >= 0 else 'less'} "
            f"({more / max(free.cost, 1):+.1%})."
        )


def _changed_pipes(found: Assessment) -> list[str]:
    links = found.basis.network.links
    return list(links.name[found.basis.existing.is_changed(found.design) & links.is_conduit])
