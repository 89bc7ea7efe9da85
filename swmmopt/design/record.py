"""A long rain record: its events, and the few of them that govern the design."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from converters.inp.document import Document
from converters.inp.period import Window, duration, start_of, within
from swmmopt.engine.results import EventLog
from swmmopt.hydraulics.routing.peaks import Loads, peak_flows
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats
from swmmopt.settings import schema

_WET = 0.02  # of the way from the usual inflow to the greatest
_SPARE_CANDIDATES = 15
_LONG_STORM_S = 1800
_EVENTS_AT_ONCE = 4
_MOST_WETNESS, _MORE_RAIN = 2.0, 1.03


@dataclass(frozen=True)
class Record:
    model: Model
    events: list[Window]  # they meet in the dry spells, and so cover the whole record
    core: list[Window]  # of each: its wet part, with time to fill and to drain
    peaks: Floats  # by event and link; 0 for an event too small to matter
    wetness: Floats  # by event: its peak inflow within the record, over that when run by itself

    @classmethod
    def of(
        cls, model: Model, loads: Loads, inflows: Callable[[list[Document]], list[Loads]]
    ) -> "Record":
        """Split a record into events by its total inflow, and route those that may govern."""
        settings = _keys(model)
        total, end = loads.inflow.sum(axis=0), duration(model.tables.document)
        usual = np.percentile(total, 25)
        wet = np.flatnonzero(total >= usual + _WET * (total.max() - usual)) * float(loads.step)
        breaks = np.flatnonzero(np.diff(wet) > settings.dry_gap)
        starts, stops = wet[[0, *(breaks + 1)]], wet[[*breaks, -1]]
        edges = [0.0, *((stops[:-1] + starts[1:]) / 2).tolist(), end]
        events = list(map(Window, edges, edges[1:]))
        lead = settings.dry_gap / 2
        core = [
            Window(max(start - lead, event.start), min(stop + lead, event.stop))
            for start, stop, event in zip(starts, stops, events, strict=True)
        ]

        parts = [total[int(a // loads.step) : int(b // loads.step) + 1] for a, b in core]
        # A short burst governs the top of a network and a long storm the bottom, so both compete.
        count = settings.exceedances + settings.events + _SPARE_CANDIDATES
        span = max(round(_LONG_STORM_S / loads.step), 1)
        sharp = np.argsort([-part.max() for part in parts])[:count]
        broad = np.argsort([-np.convolve(part, np.ones(span)).max() for part in parts])[:count]
        peaks = np.zeros((len(events), len(model.network.links)))
        wetness = np.ones(len(events))
        rivals = sorted({*sharp.tolist(), *broad.tolist()})
        for first in range(0, len(rivals), _EVENTS_AT_ONCE):
            these = rivals[first : first + _EVENTS_AT_ONCE]
            found = inflows([within(model.tables.document, core[event]) for event in these])
            for event, part in zip(these, found, strict=True):
                peaks[event] = peak_flows(model.network, model.network.original, part, "lag")
                alone = max(float(part.inflow.sum(axis=0).max()), 1e-9)
                wetness[event] = np.clip(parts[event].max() / alone, 1, _MOST_WETNESS)
        return cls(model, events, core, peaks, wetness)

    def governing(self) -> list[int]:
        """The events to design on. Each pipe picks the largest beyond those that it may fail in."""
        settings = _keys(self.model)
        rank = min(settings.exceedances, len(self.events) - 1)
        per_pipe = np.argsort(-self.peaks, axis=0, kind="stable")[rank, self.model.scope.can_change]
        return [event for event, _ in Counter(per_pipe.tolist()).most_common(settings.events)]

    def overlooked(self, log: EventLog, chosen: list[int]) -> list[int]:
        """List the events that were not designed for, and make some object fail once too often."""
        storm, size = self.model.storms[0], self.peaks.sum(axis=1)
        tables = [log.flooded] if storm.allows_surcharge else [log.surcharged, log.conduits]
        found: Counter[int] = Counter()
        for troubled in np.hstack(tables).T:
            events = sorted(np.flatnonzero(troubled).tolist(), key=lambda event: -size[event])
            found.update([e for e in events[storm.exceedances :] if e not in chosen][:1])
        return [event for event, _ in found.most_common(2)]

    def storms(self, chosen: list[int], setbacks: int) -> list[Storm]:
        """Build the storms for these events, with more margin for each setback.

        A setback is a design that passed these events by themselves, but not in the record.
        """
        scale = self.wetness * _MORE_RAIN**setbacks if setbacks else np.ones(len(self.core))
        start = start_of(self.model.tables.document)
        return [
            replace(
                self.model.storms[0],
                name=f"{start + timedelta(seconds=self.core[event].start):%Y-%m-%d %H.%M}",
                window=self.core[event],
                scale=float(scale[event]),
                exceedances=0,
            )
            for event in chosen
        ]


def _keys(model: Model) -> schema.Record:
    """A long run with overflows is a record too, with the default keys."""
    return model.settings.record or schema.Record.model_validate({}, context={"units": model.units})
