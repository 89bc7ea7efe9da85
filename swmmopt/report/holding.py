"""What holding an approved design has kept, and what that costs."""

from collections.abc import Iterator

from converters.problems import counted, some_of
from swmmopt.design.outcome import Outcome


def of_the_hold(outcome: Outcome) -> Iterator[str]:
    if not (outcome.is_design and outcome.model.settings.search.hold):
        return
    links, design = outcome.basis.network.links, outcome.after.design
    changed = links.name[outcome.basis.existing.is_changed(design) & links.is_conduit].tolist()
    if changed:
        yield f"All but {counted(len(changed), 'pipe')} stay as approved: {some_of(changed, 12)}."
    else:
        yield "Every pipe stays as approved."
    if free := outcome.free:
        count = int(
            (
                free.basis.existing.is_changed(free.design) & free.basis.network.links.is_conduit
            ).sum()
        )
        more = outcome.after.cost - free.cost
        missed = f", with {counted(len(free.violations), 'violation')}" * bool(free.violations)
        yield (
            f"A free design changes {counted(count, 'pipe')} and costs {free.cost:,.0f}{missed}. "
            f"Holding costs {abs(more):,.0f} {'more' if more >= 0 else 'less'} "
            f"({more / max(free.cost, 1):+.1%})."
        )
