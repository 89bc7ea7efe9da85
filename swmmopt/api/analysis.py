"""`risk` and `sensitivity`: how much a design depends on what was assumed."""

from dataclasses import replace

from converters.files import write_whole
from converters.sheets.writing import csv_bytes, workbook_bytes
from converters.units import Units
from swmmopt.api.files import FilePath, path_or_none, picture_format, require_safe_targets
from swmmopt.api.result import TableResult, wrote
from swmmopt.assets.kinds import load_assets
from swmmopt.criteria.basis import design_basis
from swmmopt.design.sensitivity import analyse
from swmmopt.engine.workers import Workers
from swmmopt.model.sources import open_model
from swmmopt.report.risk_curve import risk_lines, risk_plot, risk_table
from swmmopt.report.schedules import schedule_paths
from swmmopt.report.sensitivity import sensitivity_lines, sensitivity_plot, sensitivity_table
from swmmopt.settings.design_file import DesignFile, SettingsSource


def risk(
    model: FilePath | None = None, settings: SettingsSource = None, *, plot: FilePath | None = None
) -> TableResult:
    """The risk of overload against the safety factor. With a model, all settings are checked."""
    design_file, plot = DesignFile.read(settings), path_or_none(plot)
    risk_only = {"risk": design_file.content.get("risk", {})}
    if model:
        loaded = open_model(model, replace(design_file, content=design_file.content | risk_only))
        load_assets(loaded)
        keys = design_basis(loaded).settings.risk
    else:
        # Nothing in the curve has a unit.
        keys = replace(design_file, content=risk_only).settings(Units("CMS"), (), ()).risk
    assert keys
    write_whole(files := {plot: risk_plot(keys, picture_format(plot))} if plot else {})
    last = wrote(files) or ["Add --plot risk.png to draw it."]
    return TableResult(risk_table(keys), files, [*risk_lines(keys), "", *last])


def sensitivity(
    model: FilePath,
    settings: SettingsSource = None,
    *,
    storm_years: float = 10,
    table: FilePath | None = None,
    plot: FilePath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> TableResult:
    """How cost and design respond to storm, roughness, runoff and prices: a row for each case.

    `storm_years` is the return period of the model's storm.
    """
    loaded = open_model(model, DesignFile.read(settings))
    table, plot = path_or_none(table), path_or_none(plot)
    picture, is_workbook = (
        picture_format(plot) if plot else "",
        table and schedule_paths(table) == [table],
    )
    require_safe_targets(loaded, None, [table, plot])
    with Workers(jobs, scheduler) as workers:
        analysis = analyse(loaded, storm_years, workers)
    rows, files = sensitivity_table(analysis), {}
    if table:
        files[table] = workbook_bytes({"Sensitivity": rows}) if is_workbook else csv_bytes(rows)
    if plot:
        files[plot] = sensitivity_plot(analysis, picture)
    write_whole(files)
    return TableResult(rows, files, [*sensitivity_lines(analysis), *wrote(files)])
