"""The commands `risk` and `sensitivity`."""

import sys
from pathlib import Path
from typing import Any

import click

import swmmopt
from swmmopt.cli.options import FILE, beside, design_file, parallel
from swmmopt.cli.progress import showing_progress


@click.command()
@click.argument("model", type=FILE, required=False)
@click.option("-c", "--config", type=FILE, help="A design file, for its [risk] table.")
@click.option("--plot", type=FILE, help="Also draw it, as .png, .svg or .pdf.")
def risk(model: Path | None, config: Path | None, plot: Path | None) -> None:
    """Show the risk of overload against the safety factor.

    With a MODEL, the whole design file is checked against it. For each pipe's risk, use check.
    """
    with showing_progress():
        result = swmmopt.risk(model, config, plot=plot)
    click.echo(result)


@click.command()
@click.argument("model", type=FILE)
@design_file
@click.option("--table", type=FILE, help="As .csv or .xlsx.  [default: MODEL.sensitivity.csv]")
@click.option("--plot", type=FILE, help="As .png, .svg or .pdf.  [default: MODEL.sensitivity.png]")
@click.option(
    "--storm-years",
    type=click.FloatRange(0.1, 10_000),
    default=10,
    show_default=True,
    help="The return period of the model's storm.",
)
@parallel
def sensitivity(model: Path, config: Path | None, quiet: bool, **options: Any) -> None:
    """Show how cost and design respond to storm, roughness, runoff and prices."""
    for name, ending in (("table", ".sensitivity.csv"), ("plot", ".sensitivity.png")):
        options[name] = options[name] or beside(model, ending)
    with showing_progress(quiet):
        result = swmmopt.sensitivity(model, config, **options)
    click.echo(err=True, nl=not quiet)
    click.echo(result)
    sys.exit(0 if result.table["passed"].iloc[0] else 1)
