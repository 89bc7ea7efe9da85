"""Running a model and its redesigns, whole or in districts."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from hashlib import sha256

import numpy as np
import numpy.typing as npt

from converters.inp import districts as inp_districts
from converters.inp.document import Document
from converters.inp.gutters import engine_numbers
from converters.inp.period import Window, duration, wet_step
from converters.inp.remarks import remarks_by_name
from converters.inp.sections import LINK_SECTIONS, fold
from converters.inp.tables import Tables
from converters.inp.without_links import with_links, without_links
from swmmopt.engine.confinement import Confinement
from swmmopt.engine.failures import raise_failure
from swmmopt.engine.job import Cut, Job, Keep, Output, SpillWatch
from swmmopt.engine.results import Simulation, joined, read_simulation
from swmmopt.engine.workers import Started, Workers
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.gutters import through_the_inlets
from swmmopt.hydrology.spills import LEAST_DISCHARGE
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Ints

_INFLOW_STEPS_S = (10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)
_MOST_INFLOW_VALUES = 30_000_000
_MOST_FINE_STEPS = 4000  # of the inflow of zones, before its step grows to five minutes
_RESERVE = 1.5  # runs of the whole model, kept in hand for the final check


class Engine:
    def __init__(self, model: Model, workers: Workers) -> None:
        self.workers = workers
        self.run_count = 0
        self._model, self._tables, self._source = model, model.tables, model.source
        self._timeout = model.settings.engine.timeout
        self._confinement = Confinement()
        self._of_districts: dict[bytes, Output] = {}
        self._whole_seconds, self._has_cut_short = 0.0, False
        self._aside: Started | None = None
        self._as_it_stands: Callable[[], list[Simulation]] = list

    def start_as_it_stands(self, files: Mapping[str, Document]) -> Callable[[], list[Simulation]]:
        """Starts the runs of the unchanged model, by storm. Returns a function that waits."""
        started = self.workers.start([self._job(one, storm=name) for name, one in files.items()])
        documents = list(files.values())

        @cache
        def simulations() -> list[Simulation]:
            outputs = self._checked(documents, self.workers.finish(started))
            self._whole_seconds = sum(output.seconds for output in outputs)
            return [_read(*pair, self._tables) for pair in zip(documents, outputs, strict=True)]

        self._aside, self._as_it_stands = started, simulations
        return simulations

    def simulate(
        self,
        files: Sequence[tuple[str, Document, Tables]],
        events: Sequence[Window] = (),
        cuts: Mapping[str, Cut] | None = None,
    ) -> list[Simulation]:
        """Run files side by side. Each comes with its storm's name, and its nodes and links."""
        jobs = [
            (document, self._job(document, events=events, cut=(cuts or {}).get(name), storm=name))
            for name, document, _ in files
        ]
        # Under a time limit, a design from a short trial needs time for its whole run.
        reserve = _RESERVE * self._whole_seconds if cuts and self._has_cut_short else 0.0
        outputs = self._run(jobs, reserve)
        runs = [
            _read(document, output, tables)
            for (_, document, tables), output in zip(files, outputs, strict=True)
        ]
        self._has_cut_short |= any(run.is_cut_short for run in runs)
        return runs

    def simulate_apart(
        self, documents: Sequence[Document], tables: Tables, district_of: Mapping[str, int]
    ) -> list[Simulation]:
        """Runs each district by itself, unless the very same district has been run before."""
        parts = [inp_districts.cut(document, district_of) for document in documents]
        keys, new = [], {}
        for districts in parts:
            jobs = [self._job(district.document) for district in districts]
            keys.append([sha256(job.model).digest() for job in jobs])
            for key, district, job in zip(keys[-1], districts, jobs, strict=True):
                if key not in self._of_districts:
                    new[key] = (district.document, job)
        outputs = self._run(list(new.values()), _RESERVE * self._whole_seconds)
        self._of_districts.update(zip(new, outputs, strict=True))
        simulations = []
        for document, districts, own in zip(documents, parts, keys, strict=True):
            results, report = joined(document, districts, [self._of_districts[k] for k in own])
            simulations.append(read_simulation(results, report, tables, document))
        return simulations

    def loads(self, documents: Sequence[Document]) -> list[Loads]:
        """Each node's inflow hydrograph, for each document."""
        steps = list(map(self._step_of_loads, documents))
        sampled = list(map(_sampling_step, documents, steps))
        inflows = self._inflows(documents, sampled, "node inflows")
        loads = map(_refined, map(self._as_loads, inflows, sampled), steps)
        return list(map(self._with_gutters_apart, loads))

    def _step_of_loads(self, document: Document) -> int:
        return _inflow_step(duration(document), len(self._tables.nodes))

    def runoff(self, copies: Sequence[Document], step: int) -> npt.NDArray[np.float32]:
        """The inflow of every node of these models, which have no links, one after the other."""
        outputs = self._inflows(copies, [step] * len(copies), "node inflows")
        return np.vstack([self._as_loads(output, step).inflow for output in outputs])

    def runoff_like(
        self, documents: Sequence[Document], copies: Sequence[Sequence[Document]]
    ) -> list[npt.NDArray[np.float32]]:
        """The same for the copies of each document, at the times of that document's `loads`."""
        found = []
        for document, own in zip(documents, copies, strict=True):
            sampled = _sampling_step(document, step := self._step_of_loads(document))
            found.append(_refined(Loads(self.runoff(own, sampled), sampled), step).inflow)
        return found

    def _with_gutters_apart(self, loads: Loads) -> Loads:
        """Take the rows of the gutters' nodes out, and lead their water through the inlets."""
        model = self._model
        if not model.inlets:
            return loads
        numbers = engine_numbers(self._tables.document)[0]
        nodes = [numbers[fold(name)] for name in model.network.nodes.name]
        gutters = loads.inflow[[numbers[fold(inlet.head)] for inlet in model.inlets]]
        apart = Loads(loads.inflow[nodes], loads.step, gutters=gutters)
        return through_the_inlets(model.inlets, model.network, apart)

    def total_inflow(self, document: Document) -> Loads:
        """The sum of all inflows as one row, so that years of it take little memory."""
        step = _inflow_step(duration(document), 1)
        (output,) = self._inflows([document], [step], "total inflow")
        return self._as_loads(output, step)

    def zone_inflows(self, documents: Sequence[Document], zone: Ints) -> list[Loads]:
        """For each of these variants of the model, the nodes' inflow summed by their zones."""
        seconds, model = duration(documents[0]), self._model
        step = max(_inflow_step(seconds, len(zone)), min(int(seconds / _MOST_FINE_STEPS), 300))
        of_name = dict(zip(map(fold, model.network.nodes.name), zone.tolist(), strict=True))
        of_name |= {fold(inlet.head): of_name[fold(inlet.node)] for inlet in model.inlets}
        numbers = engine_numbers(documents[0])[0]
        zones = [of_name.get(name, 0) for name in sorted(numbers, key=numbers.__getitem__)]
        outputs = self._inflows(documents, [step] * len(documents), "node inflows", zones)
        return [self._as_loads(output, step) for output in outputs]

    def _inflows(
        self, documents: Sequence[Document], steps: list[int], keep: Keep, zones: Sequence[int] = ()
    ) -> list[Output]:
        for method in (without_links, with_links):
            copies = [
                method(*pair, keep == "node inflows") for pair in zip(documents, steps, strict=True)
            ]
            outputs = self._attempt([replace(self._job(one, keep), zones=zones) for one in copies])
            if not any(output.failure and not output.is_timeout for output in outputs):
                break
        return self._checked(copies, outputs)

    def _job(
        self,
        document: Document,
        keep: Keep = "statistics",
        events: Sequence[Window] = (),
        cut: Cut | None = None,
        storm: str = "",
    ) -> Job:
        model, ends = self._confinement.applied_to(document), [event.stop for event in events]
        job = Job(model, self._confinement.copies, self._timeout, keep, ends, cut, storm)
        if keep != "statistics":
            return job
        return replace(job, ponds=_ponds_of(document), spills=self._spill_watch(document))

    def _spill_watch(self, document: Document) -> SpillWatch | None:
        if not (keys := self._model.settings.overflows):
            return None
        number, names = engine_numbers(document)[0], set(map(fold, keys.nodes))
        outfalls = {
            (name := fold(row.fields[0])): number[name] for row in document.rows("OUTFALLS")
        }
        for name, copy in remarks_by_name(document, "part", "nodes").items():
            if name in outfalls and fold(str(copy.values(document).get("of"))) in names:
                names.add(name)
        overflows = {name: number[name] for name in sorted(names) if name in number}
        least_flow = LEAST_DISCHARGE / self._tables.units.in_si("volume")
        return SpillWatch(overflows, outfalls, least_flow, keys.wet_after_rain)

    def _run(self, runs: list[tuple[Document, Job]], reserve: float = 0.0) -> list[Output]:
        outputs = self._attempt([job for _, job in runs], reserve)
        return self._checked([document for document, _ in runs], outputs)

    def _attempt(self, jobs: list[Job], reserve: float = 0.0) -> list[Output]:
        """A failure of the model as it stands is raised first: it points at the user's file."""
        if self._aside and all(future.done() for future in self._aside.futures):
            self._as_it_stands()
        outputs = self.workers.run(jobs, reserve)
        if any(output.failure for output in outputs):
            self._as_it_stands()
        return outputs

    def _checked(self, documents: Sequence[Document], outputs: list[Output]) -> list[Output]:
        self.run_count += len(outputs)
        for document, output in zip(documents, outputs, strict=True):
            if output.failure:
                raise_failure(document, output, self._source, self._run_alone)
        return outputs

    def _run_alone(self, document: Document) -> Output:
        return self.workers.run([self._job(document)])[0]

    def _as_loads(self, output: Output, step: int) -> Loads:
        assert output.inflow is not None
        return Loads(
            np.nan_to_num(output.inflow) * np.float32(self._tables.units.in_si("flow")), step
        )


def _read(document: Document, output: Output, tables: Tables) -> Simulation:
    assert output.results
    return read_simulation(output.results, output.text(document), tables, document)


def _ponds_of(document: Document) -> dict[str, list[int]]:
    """By folded name, the engine's numbers of each pond and of the node that it drains to."""
    built = remarks_by_name(document, "built", "nodes")
    ponds = {name for name, one in built.items() if one.values(document).get("kind") == "pond"}
    if not ponds:
        return {}
    number = engine_numbers(document)[0]
    below = {fold(row.get(1)): fold(row.get(2)) for row in document.rows(*LINK_SECTIONS)}
    return {name: [number[name], number[below[name]]] for name in ponds & below.keys()}


def _inflow_step(seconds: float, node_count: int) -> int:
    """The step of the inflow series: a minute at most, unless memory forbids it."""
    least = max(min(seconds / 720, 60), seconds * node_count / _MOST_INFLOW_VALUES)
    step = next((step for step in _INFLOW_STEPS_S if step >= least), _INFLOW_STEPS_S[-1])
    return max(min(step, int(seconds)), 1)


def _sampling_step(document: Document, step: int) -> int:
    """Runoff is a straight line between its own steps, so the engine need not report more often."""
    runoff = math.gcd(wet_step(document), 60)
    is_all_runoff = not any(document.rows("INFLOWS", "FILES"))
    return runoff if is_all_runoff and runoff % step == 0 and duration(document) > 60 else step


def _refined(loads: Loads, step: int) -> Loads:
    if (parts := int(loads.step // step)) == 1:
        return loads
    rise = np.diff(loads.inflow, append=loads.inflow[:, -1:])[:, :, None]
    inflow = loads.inflow[:, :, None] + rise * (np.arange(parts, dtype=np.float32) / parts)
    return Loads(np.asarray(inflow, np.float32).reshape(len(inflow), -1), step)
