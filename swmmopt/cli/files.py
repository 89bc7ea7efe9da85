"""The commands `convert` and `init`."""

from pathlib import Path
from typing import Any

import click

import swmmopt
from converters.units import FLOW_UNITS
from swmmopt.cli.options import FILE, design_file
from swmmopt.cli.progress import showing_progress
from swmmopt.settings.presets import PRESETS


@click.command()
@click.argument("source", type=FILE)
@click.argument("target", type=FILE)
@design_file
@click.option(
    "--units",
    type=click.Choice(FLOW_UNITS, case_sensitive=False),
    help="Of the target, and of headings that have none.",
)
@click.option(
    "--offsets",
    type=click.Choice(["depth", "elevation"], case_sensitive=False),
    help="Of a target .inp.",
)
@click.option("--crs", help="The coordinate system that the source is in, such as EPSG:27700.")
def convert(config: Path | None, **options: Any) -> None:
    """Convert a network to another format, other units or the other offset mode.

    The names give the formats: .inp, a folder of CSV tables, .xlsx, .geojson, .gpkg, .xml
    (LandXML) and, as a target only, .dxf.
    """
    with showing_progress():
        result = swmmopt.convert(settings=config, **options)
    click.echo(result)


@click.command()
@click.argument("model", type=FILE)
@click.option("-o", "--output", type=FILE, help="[default: design.toml beside the model]")
@click.option("--preset", type=click.Choice(list(PRESETS)), help="Start from a standard's figures.")
def init(model: Path, output: Path | None, preset: str | None) -> None:
    """Write a commented design file, in the model's units."""
    with showing_progress():
        result = swmmopt.init(model, output, preset=preset)
    click.echo(result)
