"""The commands `explain` and `compare`."""

import sys
from pathlib import Path
from typing import Any

import click

import swmmopt
from swmmopt.cli.options import FILE, design_file, function_arguments, parallel, searching
from swmmopt.cli.progress import showing_progress


@click.command()
@click.argument("model", type=FILE)
@click.argument("name")
@design_file
@searching
@parallel
def explain(model: Path, name: str, quiet: bool, **options: Any) -> None:
    """Say why a conduit is no smaller, flatter or higher, and what one step would save."""
    with showing_progress(quiet) as progress:
        result = swmmopt.explain(
            model, name, progress=progress, **function_arguments(model, **options)
        )
    click.echo(err=True, nl=not quiet)
    click.echo(result)


@click.command()
@click.argument("old", type=FILE)
@click.argument("new", type=FILE)
@design_file
@click.option("--json", type=FILE, help="Write the changes as JSON.")
@click.option("--report", type=FILE, help="Write them as a report.")
@searching
@parallel
def compare(old: Path, new: Path, quiet: bool, **options: Any) -> None:
    """Say what changed between two models: sizes, levels, cost, flooding and outfall peaks."""
    with showing_progress(quiet) as progress:
        result = swmmopt.compare(old, new, progress=progress, **function_arguments(new, **options))
    click.echo(err=True, nl=not quiet)
    click.echo(result)
    sys.exit(0 if result.passed else 1)
