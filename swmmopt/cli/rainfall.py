"""The command `storm`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import swmmopt
from swmmopt.cli.options import FILE, beside, design_file, parallel
from swmmopt.cli.progress import showing_progress

_SHAPES = (
    "uniform", "triangular", "alternating-block", "chicago", "nested", "nrcs-i", "nrcs-ia",
    "nrcs-ii", "nrcs-iii", "uk-summer", "uk-winter", "euler-ii", "double-triangle",
    *(f"bui{number:02}" for number in range(3, 11)),
)  # fmt: skip
# An option on the left replaces the design file's keys on the right.
_REPLACES = {
    "idf": ("table",),
    "table": ("idf",),
    "shape": ("mass_curve", "patterns"),
    "mass_curve": ("shape", "patterns"),
    "patterns": ("shape", "mass_curve"),
    "return_period": ("depth",),
}


@click.command()
@click.argument("model", type=FILE, required=False)
@design_file
@click.option("--idf", metavar="FORMULA", help="Intensity by t in minutes and T in years.")
@click.option("--idf-table", "table", type=FILE, help="Or a table of it, as .csv or .xlsx.")
@click.option("--units", help="Of the intensity.  [default: the model's, or mm/h]")
@click.option("--return-period", metavar="YEARS", help="Or a probability, such as 1%.")
@click.option(
    "--duration", multiple=True, metavar="MINUTES", help="Several, as 15,30,60, make a sweep."
)
@click.option("--depth", help='Of the whole storm, as 5.2 or "5.2 in". By default in 24 hours.')
@click.option("--shape", type=click.Choice(_SHAPES))
@click.option("--mass-curve", type=FILE, help="Or a table of time and cumulative rain.")
@click.option("--patterns", type=FILE, help="Or an ensemble, from the ARR Data Hub.")
@click.option("--climate-factor", type=float, help="Multiplies every intensity.")
@click.option("--step", type=float, help="In minutes.")
@click.option("--peak-at", type=float, help="The part of the duration before the peak.")
@click.option("--intense-duration", type=float, help="Of the double triangle, in minutes.")
@click.option("-o", "--output", type=FILE, help="[default: MODEL.storm.inp]")
@click.option("--sweep-table", type=FILE, help="Write each pipe's critical duration as .csv.")
@parallel
def storm(model: Path | None, config: Path | None, output: Path | None, **options: Any) -> None:
    """Make a design storm from an IDF curve or a depth, and show it or write it into a model.

    With several durations, the engine runs each, to find every pipe's critical one.
    """
    from swmmopt.settings.design_file import DesignFile

    quiet = options.pop("quiet")
    arguments = {name: options.pop(name) for name in ("sweep_table", "jobs", "scheduler")}
    settings = DesignFile.read(config)
    has_a_size = any(options[key] for key in ("idf", "table", "depth", "mass_curve"))
    if isinstance(rain := settings.content.get("rain"), dict):
        replaced = {key for option, keys in _REPLACES.items() if options[option] for key in keys}
        others = {key: value for key, value in rain.items() if key not in replaced}
        settings = replace(settings, content=settings.content | {"rain": others})
    elif rain is None and not (has_a_size or str(options["shape"]).startswith("bui")):
        raise click.UsageError("Give --idf, --idf-table or --depth, or a design file with [rain].")
    for key in ("table", "mass_curve", "patterns"):
        options[key] = options[key] and str(options[key].resolve())
    options["duration"] = ",".join(options["duration"]).split(",") if options["duration"] else None
    settings, output = (
        settings.overridden("rain", **options),
        output or (model and beside(model, ".storm.inp")),
    )
    with showing_progress(quiet):
        result = swmmopt.storm(model, settings, output=output, **arguments)
    click.echo(result)
