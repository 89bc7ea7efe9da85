"""One line on each round, while the user waits."""

import math
from collections import Counter

from swmmopt.verdict.assessment import Assessment


def progress_line(name: str, assessment: Assessment) -> str:
    line = f"{name:<12} cost {assessment.cost:>13,.0f}"
    if (simulation := assessment.simulation) is None:
        return line
    labels = {
        ("node", "flooding"): "flooded nodes",
        ("node", "surcharge"): "surcharged nodes",
        ("conduit", "surcharge"): "surcharged conduits",
        ("node", "freeboard"): "short of freeboard",
        ("node", "basin_volume"): "overfull basins",
        ("node", "max_flow"): "over the flow limit",
    }
    missed = {(one.kind, one.rule, one.name) for one in assessment.violations}
    counts: Counter[tuple[str, str]] = Counter((kind, rule) for kind, rule, _ in missed)
    findings = [f"{label} {counts[key]}" for key, label in labels.items() if counts[key]]
    is_strict = not any(storm.allows_surcharge for storm in assessment.runs)
    clean = "no flooding or surcharge" if is_strict else "no flooding, and every level met"
    if not simulation.is_swmm:
        line += "   (native)"
    if not simulation.is_whole:
        line += "   (in districts)"
    if assessment.routing_step not in (0, assessment.study.routing_step):
        line += f"   (step {assessment.routing_step:g} s)"
    if not assessment.conserves_water:
        error = simulation.continuity_error
        findings.append(f"continuity error {error:.1f}%" if math.isfinite(error) else "broke down")
    return f"{line}   {', '.join(findings) or clean}"
