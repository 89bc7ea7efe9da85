"""The command `storm`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import swmmopt
from swmmopt.cli.options import FILE, beside, design_file, parallel
from swmmopt.cli.progress import showing_progress


@click.command()
@click.argument("model", type=FILE, required=False)
@design_file
@click.option("--idf", metavar="FORMULA", help="Intensity by t in minutes and T in years.")
@click.option("--idf-table", "table", type=FILE, help="Or a table of it, as .csv or .xlsx.")
@click.option("--units", help="Of the intensity.  [default: the model's, or mm/h]")
@click.option("--return-period", type=float, help="In years.")
@click.option(
    "--duration", multiple=True, metavar="MINUTES", help="Several, as 15,30,60, make a sweep."
)
@click.option(
    "--shape", type=click.Choice(["uniform", "triangular", "alternating-block", "chicago"])
)
@click.option("--climate-factor", type=float, help="Multiplies every intensity.")
@click.option("--step", type=float, help="In minutes.")
@click.option("--peak-at", type=float, help="The part of the duration before the peak.")
@click.option("-o", "--output", type=FILE, help="[default: MODEL.storm.inp]")
@click.option("--sweep-table", type=FILE, help="Write each pipe's critical duration as .csv.")
@parallel
def storm(model: Path | None, config: Path | None, output: Path | None, **options: Any) -> None:
    """Make a design storm from an IDF curve, and show it or write it into a model.

    With several durations, the engine runs each, to find every pipe's critical one.
    """
    from swmmopt.settings.design_file import DesignFile

    quiet = options.pop("quiet")
    arguments = {name: options.pop(name) for name in ("sweep_table", "jobs", "scheduler")}
    settings, has_curve = DesignFile.read(config), options["idf"] or options["table"]
    if has_curve and isinstance(rain := settings.content.get("rain"), dict):
        others = {key: value for key, value in rain.items() if key not in ("idf", "table")}
        settings = replace(settings, content=settings.content | {"rain": others})
    elif not (has_curve or "rain" in settings.content):
        raise click.UsageError("Give --idf or --idf-table, or a design file with [rain].")
    options["table"] = options["table"] and str(options["table"].resolve())
    options["duration"] = ",".join(options["duration"]).split(",") if options["duration"] else None
    settings, output = (
        settings.overridden("rain", **options),
        output or (model and beside(model, ".storm.inp")),
    )
    with showing_progress(quiet):
        result = swmmopt.storm(model, settings, output=output, **arguments)
    click.echo(result)
