"""What the user reads while waiting: the warnings, and a line on each round."""

import logging
import math
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from converters.problems import Problem, without_repeats
from swmmopt.criteria.violation import Concern
from swmmopt.engine.progress import Tracker
from swmmopt.verdict.assessment import Assessment

log = logging.getLogger("swmmopt")

_MOST_WARNINGS_LOGGED = 10


def announce(name: str, assessment: Assessment, tracker: Tracker) -> None:
    """Logs a design that has been judged, and makes it the one that the progress shows."""
    log.info(progress_line(name, assessment))
    run = assessment.simulation
    tracker.update(
        cost=assessment.cost,
        flooded_nodes=run and int(run.flooded.sum()),
        surcharged_conduits=run and int(run.surcharged_conduits.sum()),
    )


def progress_line(name: str, assessment: Assessment) -> str:
    line = f"{name:<12} cost {assessment.cost:>13,.0f}"
    if (simulation := assessment.simulation) is None:
        return line
    labels = {
        ("node", "flooding"): "flooded nodes",
        ("node", "surcharge"): "surcharged nodes",
        ("conduit", "surcharge"): "surcharged conduits",
        ("node", "freeboard"): "short of freeboard",
        Concern.STRUCTURE: "structures too small",
        Concern.DISCHARGE: "over the flow limit",
        Concern.SURFACE: "misses at the surface",
    }
    missed = {
        ((miss.kind, miss.rule) if miss.concern is Concern.WATER else miss.concern, miss.name)
        for miss in assessment.violations
    }
    counts = Counter[object](key for key, _ in missed)
    findings = [f"{label} {counts[key]}" for key, label in labels.items() if counts[key]]
    if assessment.spilled and simulation.is_whole:
        units = assessment.basis.units
        volume = assessment.overflow_volume / units.in_si("volume")
        line += f"   overflow {volume:,.0f} {units.label('volume')}"
    is_strict = not any(storm.allows_surcharge for storm in assessment.runs)
    clean = "no flooding or surcharge" if is_strict else "no flooding, and every level met"
    if not simulation.is_swmm:
        line += "   (native)"
    if not simulation.is_whole:
        line += "   (to the peaks)" if simulation.is_cut_short else "   (in districts)"
    if assessment.routing_step not in (0, assessment.basis.routing_step):
        line += f"   (step {assessment.routing_step:g} s)"
    if not assessment.conserves_water:
        error = simulation.continuity_error
        findings.append(f"continuity error {error:.1f}%" if math.isfinite(error) else "broke down")
    return f"{line}   {', '.join(findings) or clean}"


def warn(problems: Iterable[Problem]) -> list[Problem]:
    """Log the first few warnings, and return them all."""
    found = list(problems)
    sentences = without_repeats(found)
    for sentence in sentences[:_MOST_WARNINGS_LOGGED]:
        log.warning("Warning: %s", sentence)
    if (more := len(sentences) - _MOST_WARNINGS_LOGGED) > 0:
        log.warning("Warning: %d more of these are listed in the JSON.", more)
    return found


@contextmanager
def quietly() -> Iterator[None]:
    """Logs nothing of what this thread runs."""
    thread = threading.get_ident()

    def is_anothers(record: logging.LogRecord) -> bool:
        return record.thread != thread

    log.addFilter(is_anothers)
    try:
        yield
    finally:
        log.removeFilter(is_anothers)
