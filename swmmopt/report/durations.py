"""What the engineer should know of a design storm's durations and patterns."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from converters.problems import some_of
from swmmopt.hydrology.storms import Storm
from swmmopt.verdict.assessment import Assessment

_NOTABLY_MORE = 1.005  # than in every other duration; the engine's step moves a peak by less
_SHORTEST_STORM = 300  # s; no table of rain goes below it


def critical_at_an_end(found: Assessment) -> Iterator[str]:
    """Warn where the longest or shortest listed duration is critical, as the next may be worse."""
    settings, network = found.basis.settings, found.basis.network
    listed = [one.duration for one in (*settings.storms, settings.rain) if one]
    if not (found.runs and any(len(durations) > 1 for durations in listed)):
        return
    families: defaultdict[str, dict[float, Storm]] = defaultdict(dict)
    for storm in found.runs:
        families[storm.family] |= {storm.rain.duration: storm} if storm.rain else {}
    is_storage, is_conduit = network.nodes.kind == "storage", network.links.is_conduit
    names = np.append(network.nodes.name[is_storage], network.links.name[is_conduit])
    for storms in (sorted(one.items()) for one in families.values() if len(one) > 1):
        runs = (found.runs[storm] for _, storm in storms)
        peaks = np.array(
            [[*run.node_depth[is_storage], *run.peak_flow[is_conduit]] for run in runs]
        )
        for end, word, other in ((-1, "longest", "longer"), (0, "shortest", "shorter")):
            is_critical = peaks[end] > np.delete(peaks, end, axis=0).max(axis=0) * _NOTABLY_MORE
            seconds, storm = storms[end]
            if is_critical.any() and (end or seconds > _SHORTEST_STORM):
                yield (
                    f"The critical duration at {some_of(names[is_critical].tolist())} is the "
                    f"{word} of those listed ({storm.name}). Add a {other} one, which may be worse."
                )


def ensembles(found: Assessment) -> Iterator[str]:
    """Say how an ensemble was judged, and how many of its single patterns are not clean."""
    if runs := [run for run in found.runs.values() if run.pattern_count > 1]:
        yield (
            "Each place is judged by the result just above the median of each duration's patterns. "
            f"Of the {sum(run.pattern_count for run in runs)} patterns that were run, "
            f"{sum(run.surcharging_patterns for run in runs)} surcharge somewhere and "
            f"{sum(run.flooding_patterns for run in runs)} flood."
        )
        held = (storm.rain for storm in found.runs if storm.is_as_given)
        yield from (
            f"The file holds {rain.shape} of {rain.name}." for rain in held if rain and rain.others
        )
