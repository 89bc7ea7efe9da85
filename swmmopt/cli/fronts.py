"""The command `front`."""

import sys
from pathlib import Path
from typing import Any

import click

import swmmopt
from swmmopt.cli.options import (
    FILE,
    beside,
    design_file,
    function_arguments,
    keep_levels,
    measure,
    parallel,
    resize,
    time_limit,
)
from swmmopt.cli.progress import showing_progress


@click.command()
@click.argument("model", type=FILE)
@design_file
@click.option("-o", "--output", type=FILE, metavar="FOLDER", help="[default: MODEL.front]")
@click.option("--points", type=click.IntRange(min=2), help="The most to keep.  [default: all]")
@click.option("--nested", is_flag=True, help="Each point holds the works of the one before.")
@measure
@click.option(
    "--yearly-budget",
    type=click.FloatRange(min=1),
    metavar="COST",
    help="Set the projects out by year, at this much a year.",
)
@click.option("--gis", is_flag=True, help="Also write each point's works as a GeoJSON layer.")
@click.option("--json", type=FILE, help="Write the results as JSON.")
@resize
@keep_levels
@time_limit
@parallel
def front(model: Path, output: Path | None, quiet: bool, **options: Any) -> None:
    """Show what each budget buys, from doing nothing to dry, and what to build first."""
    arguments = function_arguments(model, output=output or beside(model, ".front"), **options)
    with showing_progress(quiet) as progress:
        result = swmmopt.front(model, progress=progress, **arguments)
    click.echo(err=True, nl=not quiet)
    click.echo(result)
    last = result.table.iloc[-1]
    is_of_floods = result.to_dict()["measure"].endswith(("flood volume", "damage"))
    is_dry = last["verified"] and not (last["flooded_nodes"] and is_of_floods)
    sys.exit(130 if result.stopped == "interrupt" else 0 if is_dry else 1)
