"""`storm`: design storms from an IDF curve, a depth or a mass curve."""

import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from converters.files import write_whole
from converters.inp.side_files import moved_to
from converters.problems import InputError, Problem
from converters.published_idf import read_published
from converters.sheets.writing import csv_bytes
from converters.units import NUMBER, Units
from swmmopt.api.files import FilePath, path_or_none, require_safe_targets
from swmmopt.api.result import TableResult, wrote
from swmmopt.design import pipeline
from swmmopt.engine.workers import Workers
from swmmopt.hydrology.hyetograph import DesignRain
from swmmopt.hydrology.rainfall import AS_IN_RAIN, Rainfall
from swmmopt.model.model import Model
from swmmopt.model.sources import open_model
from swmmopt.report.durations import critical_at_an_end
from swmmopt.report.summary import paragraph
from swmmopt.settings.design_file import DesignFile, SettingsSource
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.governing import fullest

log = logging.getLogger("swmmopt")

_MOST_ROWS_SHOWN = 40


def storm(
    model: FilePath | None = None,
    settings: SettingsSource = None,
    *,
    output: FilePath | None = None,
    sweep_table: FilePath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> TableResult:
    """Make the design storm of the settings' [rain]. The result's table is its hyetograph.

    `output` takes the model with that storm in it or, with no model, the table as .csv. With a
    model and several durations the engine runs each, and the table has every pipe's critical one.
    """
    design_file, output = DesignFile.read(settings), path_or_none(output)
    if "rain" not in design_file.content:
        raise InputError(
            design_file.problem(("rain",), "there is no [rain]", "Give an IDF curve or a depth")
        )
    if model is None:
        return _hyetographs(design_file, output)
    loaded = open_model(model, design_file.without("storms", "record", "discharge"))
    return _in_a_model(loaded, output, path_or_none(sweep_table), Workers(jobs, scheduler))


def _hyetographs(design_file: DesignFile, output: Path | None) -> TableResult:
    given = design_file.content["rain"]
    units = Units("CFS" if isinstance(given, dict) and _is_in_inches(given, design_file) else "CMS")
    rain = replace(design_file, content={"rain": given}).settings(units, (), ()).rain
    assert rain
    rains = Rainfall(rain, units, design_file).rains(AS_IN_RAIN, ("rain",))
    if rain.depth and not units.is_us and NUMBER.fullmatch(str(given["depth"])):
        log.warning("With no model and no --units, the depth is taken to be in mm.")
    elif rain.idf and "units" not in given:
        log.warning("With no model and no --units, the formula is taken to give mm/h.")
    tables, lines = [_hyetographs_of(one, units) for one in rains], []
    for one, table in zip(rains, tables, strict=True):
        lines.append(f"Design storm: {one.described(units)}.")
        lines += [] if output else [table.iloc[:, int(not one.others) :].to_string(index=False), ""]
    names = filter(None, (rain.table, rain.mass_curve, rain.patterns))
    sources = [(design_file.path.parent / name).resolve() for name in names]
    if output and (output.suffix.lower() != ".csv" or output.resolve() in sources):
        remedy = "Name a new .csv file, or a model"
        raise InputError(Problem(output, None, "cannot take a hyetograph", remedy))
    whole = pd.concat(tables, ignore_index=True)
    write_whole(files := {output: csv_bytes(whole)} if output else {})
    return TableResult(whole, files, lines + wrote(files))


def _is_in_inches(rain: dict[str, Any], design_file: DesignFile) -> bool:
    if "units" not in rain and str(rain.get("depth")).endswith("in"):
        return True
    if "units" in rain or not isinstance(table := rain.get("table"), str):
        return rain.get("units") == "in/h"
    published = read_published(design_file.path.parent / table)
    return bool(published and published.is_in_inches)


def _hyetographs_of(rain: DesignRain, units: Units) -> pd.DataFrame:
    """The hyetograph of a storm, or that of each pattern of an ensemble."""
    if not rain.others:
        return _hyetograph(rain, units)
    patterns = sorted((rain, *rain.others), key=lambda one: one.shape)
    tables = (_hyetograph(one, units).assign(Storm=f"{one.name} {one.shape}") for one in patterns)
    return pd.concat(tables, ignore_index=True)


def _hyetograph(rain: DesignRain, units: Units) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Storm": rain.name,
            "From (min)": (np.arange(len(rain.intensity)) * rain.step / 60).round(3),
            f"Intensity ({units.label('intensity')})": (
                rain.intensity / units.in_si("intensity")
            ).round(3),
        }
    )


def _in_a_model(
    model: Model, output: Path | None, sweep: Path | None, workers: Workers
) -> TableResult:
    loading = model.loading
    rains = loading.usual_rains or loading.rains(AS_IN_RAIN, ("rain",))
    require_safe_targets(model, output, [sweep])
    rain, table, files, lines = rains[0], _hyetograph(rains[0], model.units), {}, []
    if len(rains) > 1:
        with workers:
            found = pipeline.run(model, redesign=False, workers=workers).after
        table = _critical_durations(model, found)
        counts = Counter(table["Critical"])
        rain = max(rains, key=lambda one: counts[one.name])
        tally = ", ".join(f"{one.name} for {counts[one.name]:,}" for one in rains)
        shown = table.head(_MOST_ROWS_SHOWN).to_string(index=False)
        lines += [shown, "", f"Critical durations: {tally}."]
        lines += paragraph("Warning", critical_at_an_end(found))
        files = {sweep: csv_bytes(table)} if sweep else {}
    if output:
        document = loading.applied(model.tables.document, rain, everywhere=True)
        files[output] = moved_to(document, output.parent).to_bytes()
        lines += [f"The file holds {rain.shape} of the ensemble."] * bool(rain.others)
    write_whole(files)
    lines += [f"Design storm: {rain.described(model.units)}.", *wrote(files)]
    return TableResult(table, files, lines, [*model.source_notes, *model.file_notes])


def _critical_durations(model: Model, found: Assessment) -> pd.DataFrame:
    links = model.network.links
    storms = sorted(
        (one for one in found.peaks if one.rain),
        key=lambda one: one.rain.duration if one.rain else 0,
    )
    peaks = found.peaks
    if model.loading.is_rational(model.storms[0].rain) and found.runs:
        peaks = {storm: run.peak_flow for storm, run in found.runs.items()}
    flow, label = model.units.in_si("flow"), model.units.label("flow")
    columns = {f"{storm.name} ({label})": (peaks[storm] / flow).round(4) for storm in storms}
    return pd.DataFrame({"Pipe": links.name, "Critical": fullest(found, storms), **columns})[
        links.is_conduit
    ]
