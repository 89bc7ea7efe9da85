"""One result for an ensemble of temporal patterns, by the rule of Australian Rainfall and Runoff.

At each place, the result that counts is the one just above the median of the patterns.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from swmmopt.engine.results import BY_LINK, BY_NODE, InletPeaks, Simulation
from swmmopt.numerics.arrays import Floats, Ints

_SURCHARGE = ("full_up_for", "full_down_for", "above_full_flow_for")


def just_above_the_median(values: Sequence[Floats] | Sequence[float]) -> Ints:
    """For each place, which pattern's value that is."""
    return np.asarray(np.argsort(values, axis=0, kind="stable")[len(values) // 2])


def of_the_ensemble(runs: Sequence[Simulation]) -> Simulation:
    """Combine the patterns' runs. Every one must be sound; the first is the one in the file."""
    if len(runs) == 1:
        return runs[0]
    figures: dict[str, Any] = {}
    # A conduit that surcharges in one way in some patterns and in another in others counts once.
    surcharging = just_above_the_median([run.conduit_surcharged_for for run in runs])
    for name in (*BY_NODE, *BY_LINK):
        values = [getattr(run, name) for run in runs]
        chosen = surcharging if name in _SURCHARGE else just_above_the_median(values)
        figures[name] = np.array(values)[chosen, np.arange(len(chosen))]
    figures["node_imbalance"] = np.any([run.node_imbalance for run in runs], axis=0)
    chosen = just_above_the_median([run.outfall_flow.max(axis=1) for run in runs])
    figures["outfall_flow"] = np.array([runs[k].outfall_flow[row] for row, k in enumerate(chosen)])
    ponds = {
        name: runs[int(just_above_the_median([run.ponds[name].depth.max() for run in runs]))]
        for name in runs[0].ponds
    }
    if runs[0].inlets:
        peaks = np.sort([run.inlets for run in runs if run.inlets], axis=0)
        figures["inlets"] = InletPeaks(*peaks[len(runs) // 2])
    depths = [run.rain_depth for run in runs if run.rain_depth is not None]
    return replace(
        runs[0],
        **figures,
        ponds={name: run.ponds[name] for name, run in ponds.items()},
        continuity_error=max((run.continuity_error for run in runs), key=abs),
        rain_depth=min(depths, default=None),
        is_whole=all(run.is_whole for run in runs),
        pattern_count=len(runs),
        flooding_patterns=sum(bool(run.flooded.any()) for run in runs),
        surcharging_patterns=sum(bool(run.surcharged_conduits.any()) for run in runs),
    )
