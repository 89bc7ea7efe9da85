"""The commands `optimize`, `layout` and `check`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import click

import swmmopt
from swmmopt.cli.options import FILE, beside, designing, function_arguments, judging, measure
from swmmopt.cli.progress import showing_progress


@click.command()
@designing
@click.option(
    "--budget",
    type=click.FloatRange(min=0),
    metavar="COST",
    help="Existing pipes are free; spend at most this, for the least flooding.",
)
@measure
@click.option("--hold", is_flag=True, help="Keep an approved design; change the fewest pipes.")
def optimize(model: Path, **options: Any) -> None:
    """Design the cheapest pipes that meet the criteria.

    MODEL is a SWMM model, or tables of nodes and pipes in any format that convert reads.
    """
    _run(swmmopt.optimize, model, **_design_arguments(model, **options))


@click.command()
@designing
@click.option("--outfall", "outfalls", multiple=True, metavar="NODE", help="May be repeated.")
@click.option("--every-street", is_flag=True, help="Lay a pipe in every street.")
def layout(model: Path, **options: Any) -> None:
    """Choose the streets, flow directions and manholes, and design the pipes.

    MODEL is tables of nodes and streets, in any format that convert reads.
    """
    _run(swmmopt.layout, model, **_design_arguments(model, **options))


@click.command()
@judging
@click.option(
    "--report",
    is_flag=False,
    flag_value="",
    metavar="[PATH]",
    help="Write a report.  [default name: MODEL.check.html]",
)
@click.option(
    "--original",
    type=FILE,
    metavar="OLD",
    help="Judge and price it as a design made from this model.",
)
def check(model: Path, report: str | None, **options: Any) -> None:
    """Price and judge a model as it stands."""
    path = None if report is None else Path(report or beside(model, ".check.html"))
    _run(swmmopt.check, model, report=path, **function_arguments(model, **options))


def _design_arguments(
    model: Path, output: Path | None, report: Path | None, no_report: bool, **options: Any
) -> dict[str, Any]:
    if report and no_report:
        raise click.UsageError("Give --report or --no-report, not both.")
    output = output or beside(model, ".optimized.inp")
    report = None if no_report else report or beside(output, ".html")
    return function_arguments(model, output=output, report=report, **options)


def _run(
    command: Callable[..., "swmmopt.Result"], model: Path, quiet: bool, **arguments: Any
) -> NoReturn:
    with showing_progress(quiet) as progress:
        result = command(model, progress=progress, **arguments)
    verdict, rest = str(result).split("\n", 1)
    colour = ("green" if result.verified else "yellow") if result.passed else "red"
    click.echo(err=True, nl=not quiet)
    click.secho(verdict, fg=colour, bold=True)
    click.echo(rest)
    if result.files:
        click.echo(f"{'Wrote':<10}{', '.join(map(str, result.files))}")
    sys.exit(130 if result.stopped == "interrupt" else 0 if result.passed else 1)
