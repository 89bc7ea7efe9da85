"""`front`: the designs from doing nothing to dry."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import pandas as pd

from converters.files import write_whole
from converters.problems import InputError, Problem, counted, some_of, without_repeats
from swmmopt.api.files import FilePath, json_bytes, path_or_none, require_room_in
from swmmopt.api.result import TableResult, model_bytes
from swmmopt.design import pipeline
from swmmopt.engine.progress import Listener
from swmmopt.engine.workers import Workers
from swmmopt.model.sources import open_model
from swmmopt.report.front import sentences
from swmmopt.report.front.findings import Findings, chosen_points
from swmmopt.report.front.layer import layer_bytes
from swmmopt.report.front.page import front_html
from swmmopt.report.summary import paragraph
from swmmopt.settings.design_file import DesignFile, SettingsSource
from swmmopt.settings.schema import MeasureKind

if TYPE_CHECKING:
    from swmm_api import SwmmInput

_REPORT, _POINT_FILES, _LAYERS = "front.html", "point_*.inp", "point_*.geojson"
_USUAL_PHASES = 12


class FrontResult(TableResult):
    """What `front` found. Its table has the points, cheapest first."""

    def __init__(
        self, found: Findings, names: list[str | None], files: list[Path], lines: list[str]
    ) -> None:
        super().__init__(found.table(names), files, lines)
        self._found, self._names = found, names

    @property
    def projects(self) -> pd.DataFrame:
        return self._found.projects

    @property
    def programme(self) -> pd.DataFrame:
        """By year, if a yearly budget was given."""
        return self._found.programme

    @property
    def overflows(self) -> pd.DataFrame:
        """By point and overflow, if the design file names any."""
        return self._found.overflows

    @property
    def stopped(self) -> str | None:
        """Why it ended early, if it did: "time limit" or "interrupt"."""
        return self._found.outcome.stopped

    def to_dict(self) -> dict[str, Any]:
        """What `--json` writes."""
        return self._found.as_json(self._names)


def front(
    model: "FilePath | SwmmInput",
    settings: SettingsSource = None,
    *,
    output: FilePath | None = None,
    points: int | None = None,
    nested: bool = False,
    json: FilePath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: Listener | None = None,
    measure: MeasureKind | None = None,
    yearly_budget: float | None = None,
    gis: bool = False,
) -> FrontResult:
    """Find the works that leave the least flooding for each cost, in an existing network.

    `output` is a folder, which gets a model for each point and the report. `points` is the most
    to keep. With `nested`, each holds the works of the one before. The `measure` "peak" or
    "volume" is that of the outfalls, and only LID is set against it. With "overflow" it is
    what the overflows of the design file spill. `yearly_budget` sets the projects out by year, and
    `gis` writes each point's works as a GeoJSON layer beside its model.
    """
    if points is not None and points < 2:
        raise InputError(Problem("points", None, f"is {points}", "Ask for 2 or more"))
    if measure and measure not in get_args(MeasureKind):
        remedy = f"Use one of {', '.join(get_args(MeasureKind))}"
        raise InputError(Problem("measure", None, f"is {measure}", remedy))
    folder, json = path_or_none(output), path_or_none(json)
    with Workers(jobs, scheduler, time_limit, folder is not None, progress) as workers:
        search = {"measure": measure, "yearly_budget": yearly_budget}
        keys = (
            DesignFile.read(settings)
            .overridden("search", retrofit=True, **search)
            .for_its_measure()
        )
        loaded = open_model(model, keys)
        require_room_in(folder, (_REPORT, _POINT_FILES, _LAYERS), loaded, json)
        phases = (points or _USUAL_PHASES) - 1 if nested else None
        wanted = pipeline.FrontWanted(phases, points or 0)
        outcome = pipeline.run(loaded, True, workers, wanted)
        delivered = [
            pipeline.delivered(outcome, one, workers)
            for one in chosen_points(outcome, nested, points)
        ]
        found = Findings(outcome, nested, [one.search.after for one in delivered if one.search])
        paths = [folder / f"point_{k:02}.inp" for k in range(len(delivered))] if folder else []
        names: list[str | None] = [path.name for path in paths] or [None for _ in delivered]
        files = {path: model_bytes(one, path) for path, one in zip(paths, delivered, strict=False)}
        for path, point in zip(paths * gis, found.points, strict=False):
            files[path.with_suffix(".geojson")] = layer_bytes(found, point)
        if folder:
            files[folder / _REPORT] = front_html(found, names).encode()
            folder.mkdir(exist_ok=True)
        write_whole(files := files | ({json: json_bytes(found.as_json(names))} if json else {}))
    found = replace(found, outcome=replace(outcome, stopped=workers.stopped))
    stale = (
        sorted(
            one.name
            for kind in (_POINT_FILES, _LAYERS)
            for one in folder.glob(kind)
            if one not in files
        )
        if folder
        else []
    )
    wrote = [
        f"{counted(len(paths), 'model')}{', their layers' * gis} and {_REPORT} in {folder}"
    ] * bool(folder)
    remarks = sentences.remarks(found) | {
        "Warning": without_repeats(outcome.warnings)[:2],
        "Note": [f"Left from an earlier run, and no part of this front: {some_of(stale)}."]
        * bool(stale),
        "Wrote": [*wrote, *[str(json)] * bool(json)],
    }
    runs = (
        f"SWMM has run each with dynamic wave; {counted(outcome.engine_runs, 'engine run')} in all."
    )
    lines = [sentences.headline(found), runs, "", *sentences.point_lines(found), ""]
    lines += [line for item in remarks.items() for line in paragraph(*item)]
    return FrontResult(found, names, list(files), lines)
