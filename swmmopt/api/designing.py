"""`optimize`, `layout` and `check`: the commands that price and judge a network."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from converters.asset_tables.records import AssetTables
from converters.files import write_whole
from converters.formats import holds_tables
from converters.inp.sections import fold
from converters.problems import InputError, Problem, suggest
from swmmopt.api.files import FilePath, json_bytes, path_or_none, repairs_file, require_safe_targets
from swmmopt.api.result import Result, model_bytes
from swmmopt.design import pipeline
from swmmopt.design.progress import quietly
from swmmopt.engine.progress import Listener
from swmmopt.engine.workers import Workers
from swmmopt.layouts.planning import Planning
from swmmopt.model.model import Model
from swmmopt.model.sources import open_model, read_for_design
from swmmopt.report.as_json import as_json
from swmmopt.report.html import report_html
from swmmopt.report.schedules import schedule_files, schedule_paths
from swmmopt.settings.design_file import DesignFile, SettingsSource
from swmmopt.settings.schema import MeasureKind

if TYPE_CHECKING:
    from swmm_api import SwmmInput


def optimize(
    model: "FilePath | SwmmInput",
    settings: SettingsSource = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    output: FilePath | None = None,
    report: FilePath | None = None,
    json: FilePath | None = None,
    schedule: FilePath | None = None,
    storm_files: bool = False,
    progress: Listener | None = None,
    budget: float | None = None,
    hold: bool = False,
    retrofit: bool = False,
    measure: MeasureKind | None = None,
) -> Result:
    """Find the cheapest sizes and levels that meet the criteria.

    `settings` is the path of a design file, or a dict of the same shape. `jobs` is the most
    engine runs at once, and `scheduler` the address of a dask cluster to run them on. After
    `time_limit` seconds, the best design so far is returned; with an `output`, also on Ctrl-C.
    `progress` is called with a `Progress` at each step, and several times a second in a run.
    With a `budget`, the model exists, and the works are those that leave the least flooding.
    `hold`, `retrofit` and `measure` set the keys of [search] that have those names.
    Only the files that you name are written. Raises InputError or EngineError.
    """
    files = _Files(output, report, json, schedule, storm_files)
    with Workers(jobs, scheduler, time_limit, output is not None, progress) as workers:
        search = {
            "budget": budget,
            "hold": hold or None,
            "retrofit": retrofit or None,
            "measure": measure,
        }
        design_file = DesignFile.read(settings).overridden("search", **search)
        if isinstance(keys := design_file.content.get("search"), dict) and "budget" in keys:
            design_file = design_file.for_its_measure()
        return _run(open_model(model, design_file), workers, files, redesign=True)


def layout(
    streets: FilePath,
    settings: SettingsSource = None,
    *,
    outfalls: Iterable[str] = (),
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    output: FilePath | None = None,
    report: FilePath | None = None,
    json: FilePath | None = None,
    schedule: FilePath | None = None,
    storm_files: bool = False,
    progress: Listener | None = None,
) -> Result:
    """Choose the streets, flow directions and manholes, and design the pipes as `optimize` does.

    `streets` names tables of nodes and streets. `outfalls` are nodes to take as outfalls.
    """
    files, path = _Files(output, report, json, schedule, storm_files), Path(streets)
    with Workers(jobs, scheduler, time_limit, output is not None, progress) as workers:
        design_file = DesignFile.read(settings)
        planning = Planning(_street_plan(path, outfalls, design_file), path, design_file, workers)
        return _run(planning.best(), workers, files, True, planning.engine_runs)


def check(
    model: "FilePath | SwmmInput",
    settings: SettingsSource = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    report: FilePath | None = None,
    json: FilePath | None = None,
    schedule: FilePath | None = None,
    progress: Listener | None = None,
    original: "FilePath | SwmmInput | None" = None,
) -> Result:
    """Price and judge a model as it stands, by the rules of `optimize`.

    With an `original`, the model is judged and priced as a design that was made from that one.
    """
    files = _Files(None, report, json, schedule, False)
    with Workers(jobs, scheduler, progress=progress) as workers:
        design_file = DesignFile.read(settings)
        old = None if original is None else open_model(original, design_file)
        return _run(open_model(model, design_file, old), workers, files, redesign=False)


class _Files(NamedTuple):
    output: FilePath | None
    report: FilePath | None
    json: FilePath | None
    schedule: FilePath | None
    storm_files: bool


def _run(
    model: Model, workers: Workers, wanted: _Files, redesign: bool, earlier_runs: int = 0
) -> Result:
    """Checks the files' names before the long run, and writes all of them or none after it."""
    output, report, json, schedule = map(path_or_none, wanted[:4])
    storms = {
        output.with_name(f"{output.stem}.{storm.name}{output.suffix}"): storm
        for storm in model.storms
        if output and wanted.storm_files and (model.settings.storms or len(model.storms) > 1)
    }
    sheets = schedule_paths(schedule) if schedule else []
    repairs = repairs_file(model.repairs, output)
    require_safe_targets(model, output, [json, report, *sheets, *storms, *repairs])

    if model.original:
        with quietly():
            given = pipeline.run(model.original, False, workers)
        model = model.with_overflow_before(given.after.overflow_volume)
    outcome = pipeline.run(model, redesign, workers)
    if redesign and model.settings.search.hold:
        outcome = pipeline.beside_a_free_design(outcome, model, workers)
    if model.original:
        outcome, earlier_runs = replace(outcome, before=given.after), given.engine_runs
    workers.progress.begin("Writing")
    outcome = replace(outcome, engine_runs=outcome.engine_runs + earlier_runs)
    files = {output: model_bytes(outcome, output)} if output else {}
    files |= {path: model_bytes(outcome, path, storm.name) for path, storm in storms.items()}
    if json:
        files[json] = json_bytes(as_json(outcome))
    if report:
        files[report] = report_html(outcome).encode()
    write_whole(files := files | repairs | (schedule_files(outcome, schedule) if schedule else {}))
    return Result(replace(outcome, stopped=workers.stopped), list(files))


def _street_plan(path: Path, outfalls: Iterable[str], design_file: DesignFile) -> AssetTables:
    if not holds_tables(path):
        remedy = (
            "Name tables or a GIS file; swmmopt convert makes them from a model, to add loads to"
        )
        raise InputError(Problem(path, None, "is no street plan", remedy))
    assets = read_for_design(path, design_file)
    nodes = {fold(node.name): node for node in assets.nodes}
    for name in [outfalls] if isinstance(outfalls, str) else outfalls:
        if fold(name) not in nodes:
            remedy = suggest(name, (node.name for node in assets.nodes), "Correct --outfall")
            raise InputError(Problem(path, None, f"there is no node {name}", remedy))
        nodes[fold(name)].kind = "outfall"
    return assets
