"""What the commands do."""

import json
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import click

from converters.files import require_writable, write_whole
from converters.inp.conform import conform
from converters.inp.sections import fold
from converters.inp.side_files import locate, side_files
from converters.inp.tables import read_tables
from converters.inventory.formats import files_of, holds_tables, read_inventory
from converters.problems import InputError, Problem, suggest
from converters.tabular.writing import csv_bytes, workbook_bytes
from converters.units import Units
from swmmopt import pipeline
from swmmopt.engine.workers import Workers
from swmmopt.layout.planning import Planning
from swmmopt.report.as_json import as_json
from swmmopt.report.html import report_html
from swmmopt.report.risk_curve import risk_plot, risk_table
from swmmopt.report.schedules import schedule_files, schedule_paths
from swmmopt.report.sensitivity import sensitivity_lines, sensitivity_plot, sensitivity_table
from swmmopt.report.summary import summary
from swmmopt.result import model_bytes
from swmmopt.sensitivity import analyse
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.presets import Preset
from swmmopt.settings.template import template
from swmmopt.sources import open_study, read_for_design, read_model
from swmmopt.study import Study


@dataclass(frozen=True)
class Request:
    model: Path
    config: Path | None
    json_path: Path | None
    report: Path | None
    schedule: Path | None
    routing: str | None
    keep_levels: bool
    retrofit: bool
    no_verify: bool
    engine: str | None
    jobs: int
    scheduler: str | None
    time_limit: float | None = None
    storm_files: bool = False
    is_street_plan: bool = False
    every_street: bool = False
    outfalls: tuple[str, ...] = ()


def judge(request: Request, output: Path | None) -> None:
    """Check the model or, given an output, redesign it."""
    with Workers(request.jobs, request.scheduler, request.time_limit, keeps_best=True) as workers:
        _judge(request, output, workers)


def _judge(request: Request, output: Path | None, workers: Workers) -> None:
    design_file = (
        DesignFile.read(request.config)
        .overridden("search", routing=request.routing, keep_levels=request.keep_levels or None)
        .overridden("search", retrofit=request.retrofit or None)
        .overridden("engine", solver=request.engine, verify=False if request.no_verify else None)
    )
    if request.is_street_plan:
        planning = _planning(request, design_file, workers)
        study, earlier_runs = planning.best(), planning.engine_runs
    else:
        study, earlier_runs = open_study(request.model, design_file), 0
    sheets = schedule_paths(request.schedule) if request.schedule else []
    storms = {
        output.with_name(f"{output.stem}.{storm.name}{output.suffix}"): storm
        for storm in study.storms
        if output and request.storm_files and (study.settings.storms or len(study.storms) > 1)
    }
    require_safe_targets(study, output, [request.json_path, request.report, *sheets, *storms])
    if request.config is None and (unused := request.model.parent / "design.toml").exists():
        click.echo(f"Using the default criteria. To use {unused}, name it with -c.", err=True)

    outcome = pipeline.run(study, redesign=output is not None, workers=workers)
    outcome = replace(outcome, engine_runs=outcome.engine_runs + earlier_runs)
    files = {output: model_bytes(outcome, output)} if output else {}
    files |= {path: model_bytes(outcome, path, storm) for path, storm in storms.items()}
    if request.json_path:
        files[request.json_path] = (
            json.dumps(as_json(outcome), indent=1, allow_nan=False) + "\n"
        ).encode()
    if request.report:
        files[request.report] = report_html(outcome).encode()
    if request.schedule:
        files |= schedule_files(outcome, request.schedule)
    write_whole(files)

    verdict, rest = summary(outcome).split("\n", 1)
    passed = not outcome.after.violations
    colour = ("green" if outcome.after.is_verified else "yellow") if passed else "red"
    click.echo(err=True)
    click.secho(verdict, fg=colour, bold=True)
    click.echo(rest)
    if files:
        click.echo(f"{'Wrote':<10}{', '.join(map(str, files))}")
    sys.exit(130 if outcome.stopped == "interrupt" else 0 if passed else 1)


def _planning(request: Request, design_file: DesignFile, workers: Workers) -> Planning:
    if not holds_tables(path := request.model):
        remedy = (
            "Name tables or a GIS file; swmmopt convert makes them from a model, to add loads to"
        )
        raise InputError(Problem(path, None, "is no street plan", remedy))
    inventory = read_for_design(path)
    nodes = {fold(node.name): node for node in inventory.nodes}
    for name in request.outfalls:
        if fold(name) not in nodes:
            remedy = suggest(name, (node.name for node in inventory.nodes), "Correct --outfall")
            raise InputError(Problem(path, None, f"there is no node {name}", remedy))
        nodes[fold(name)].kind = "outfall"
    design_file = design_file.overridden("layout", every_street=request.every_street or None)
    return Planning(inventory, path, design_file, workers)


def write_template(model: Path, output: Path, preset: Preset | None) -> None:
    if holds_tables(model):
        inventory = read_inventory(model)
        units, names = inventory.units, (inventory.nodes[0].name, inventory.links[0].name)
    else:
        tables = read_tables(conform(read_model(model))[0])
        units, names = tables.units, (tables.nodes["name"].iloc[0], tables.links["name"].iloc[0])
    if output.exists():
        raise InputError(Problem(output, None, "exists already", "Name another file with -o"))
    require_writable(output)
    write_whole({output: template(units, *names, preset).encode()})
    click.echo(f"Wrote {output}. Edit it, then run: swmmopt optimize {model} -c {output}")
    if preset:
        click.echo(f"It starts from {preset.source}. {preset.caution.replace(' below', '')}")


def show_risk(model: Path | None, config: Path | None, plot: Path | None) -> None:
    design_file = DesignFile.read(config)
    risk_only = {"risk": design_file.content.get("risk", {})}
    if model:
        study = open_study(model, replace(design_file, content=design_file.content | risk_only))
        settings = study.settings.risk
    else:
        # Nothing in the curve has a unit.
        settings = replace(design_file, content=risk_only).settings(Units("CMS"), (), ()).risk
    assert settings
    if plot:
        write_whole({plot: risk_plot(settings, _picture_format(plot))})
    click.echo("\n".join(risk_table(settings)))
    click.echo(f"\nWrote {plot}" if plot else "\nAdd --plot risk.png to draw it.")


def show_sensitivity(
    model: Path,
    table: Path,
    plot: Path,
    config: Path | None,
    storm_years: float,
    jobs: int,
    scheduler: str | None,
) -> None:
    study, file_format = (
        open_study(model, DesignFile.read(config)),
        _picture_format(plot),
    )
    is_workbook = schedule_paths(table) == [table]
    require_safe_targets(study, None, [table, plot])
    with Workers(jobs, scheduler) as workers:
        analysis = analyse(study, storm_years, workers)
    rows = sensitivity_table(analysis)
    sheet = workbook_bytes({"Sensitivity": rows}) if is_workbook else csv_bytes(rows)
    write_whole({table: sheet, plot: sensitivity_plot(analysis, file_format)})
    click.echo(err=True)
    click.echo("\n".join(sensitivity_lines(analysis)))
    click.echo(f"Wrote {table}, {plot}")
    sys.exit(1 if analysis.base.after.violations else 0)


def _picture_format(path: Path) -> str:
    if (file_format := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(Problem(path, None, "is no picture", "End it in .png, .svg or .pdf"))
    return file_format


def require_safe_targets(study: Study, output: Path | None, others: list[Path | None]) -> None:
    """Only the designed model may replace an input, and only the model that it came from."""
    document, design_file = study.tables.document, study.design_file
    inputs = [design_file.path, *(locate(document, file) for file in side_files(document))]
    for table in (study.settings.cost.table, study.settings.rain and study.settings.rain.table):
        inputs.append(design_file.path.parent / table if table else None)
    if holds_tables(document.path):
        inputs += files_of(document.path)
    taken = {path.resolve() for path in inputs if path}
    for target in (output, *others):
        if target is not None:
            require_writable(target)
            if target.resolve() in taken:
                fault = "is an input or another output of this run"
                raise InputError(Problem(target, None, fault, "Name another output file"))
            taken.add(target.resolve())
        taken.add(document.path.resolve())
