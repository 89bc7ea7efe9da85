"""The command `advise`."""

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
    parallel,
    retrofit,
    time_limit,
)
from swmmopt.cli.progress import showing_progress


@click.command()
@click.argument("model", type=FILE)
@design_file
@click.option("-o", "--output", type=FILE, metavar="FOLDER", help="[default: MODEL.advice]")
@click.option("--json", type=FILE, help="Write the results as JSON.")
@retrofit
@time_limit
@parallel
def advise(model: Path, output: Path | None, quiet: bool, **options: Any) -> None:
    """Find and prove the ways in which a model that does not pass could."""
    arguments = function_arguments(model, output=output or beside(model, ".advice"), **options)
    with showing_progress(quiet) as progress:
        result = swmmopt.advise(model, progress=progress, **arguments)
    click.echo(err=True, nl=not quiet)
    click.echo(result)
    sys.exit(130 if result.stopped == "interrupt" else 0 if result.passed else 1)
