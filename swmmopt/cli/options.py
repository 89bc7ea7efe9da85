"""The options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from swmmopt.settings.kinds import RESIZE_KINDS, parse_kinds

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(path_type=Path)

design_file = click.option("-c", "--config", type=FILE, help="A design file; see swmmopt init.")


def parallel(command: Command) -> Command:
    jobs = click.option(
        "--jobs",
        type=click.IntRange(min=1),
        default=2,
        help="The most engine runs at once.  [default: 2]",
    )
    scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run them on a dask cluster.")
    quiet = click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
    return jobs(scheduler(quiet(command)))


def _kinds(_: click.Context, __: click.Parameter, given: str | None) -> tuple[str, ...] | None:
    try:
        return None if given is None else parse_kinds(given)
    except ValueError as error:
        raise click.BadParameter(f"{error}.") from None


resize = click.option(
    "--resize",
    metavar="KINDS",
    callback=_kinds,
    help=f'"all", or some of {", ".join(RESIZE_KINDS)}.  [default: pipes]',
)
measure = click.option(
    "--measure",
    type=click.Choice(["flooding", "peak", "volume", "overflow"]),
    help="What the money is spent against. Only LID lowers the outfalls' peak or volume.  "
    "[default: flooding]",
)
keep_levels = click.option("--keep-levels", is_flag=True, help="Sizes only: every invert stays.")
retrofit = click.option("--retrofit", is_flag=True, help="Existing pipes are free; replace few.")
time_limit = click.option(
    "--time-limit",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    help="Then stop, and keep the best so far.",
)


def searching(command: Command) -> Command:
    """The options that stand for keys of [search] and [engine]."""
    for decorate in reversed(
        [
            click.option(
                "--routing",
                type=click.Choice(
                    ["none", "lag", "kinematic", "muskingum-cunge", "dynamic", "auto"]
                ),
                help="How inflows become design flows.  [default: auto]",
            ),
            resize,
            keep_levels,
            retrofit,
            click.option(
                "--engine",
                type=click.Choice(["swmm", "native"]),
                help="native: a quick model of our own. SWMM still verifies a design.",
            ),
            click.option("--no-verify", is_flag=True, help="Skip the dynamic-wave runs."),
        ]
    ):
        command = decorate(command)
    return command


def judging(command: Command) -> Command:
    """The arguments that `optimize`, `layout` and `check` share."""
    for decorate in reversed(
        [
            click.argument("model", type=FILE),
            design_file,
            click.option("--json", type=FILE, help="Write the results as JSON."),
            click.option("--schedule", type=FILE, help="Write the schedules as .xlsx or .csv."),
            searching,
            parallel,
        ]
    ):
        command = decorate(command)
    return command


def designing(command: Command) -> Command:
    for decorate in (
        time_limit,
        click.option("--storm-files", is_flag=True, help="Also write the design under each storm."),
        click.option("--no-report", is_flag=True, help="Write no report."),
        click.option("--report", type=FILE, help="[default: the output's name, with .html]"),
        click.option("-o", "--output", type=FILE, help="[default: MODEL.optimized.inp]"),
    ):
        command = decorate(command)
    return judging(command)


def beside(path: Path, ending: str) -> Path:
    """The default name of an output: the input's, with another ending."""
    path = path.resolve() if path.name in ("", "..") else path
    return path.parent / f"{path.stem}{ending}"


def function_arguments(model: Path, config: Path | None, **options: Any) -> dict[str, Any]:
    """The function's arguments, with each option that stands for a key moved into `settings`."""
    from swmmopt.settings.design_file import DesignFile

    if config is None and (unused := model.parent / "design.toml").exists():
        click.echo(f"Using the default criteria. To use {unused}, name it with -c.", err=True)
    search = {
        key: options.pop(key, None) or None
        for key in ("routing", "resize", "keep_levels", "retrofit")
    }
    verify = False if options.pop("no_verify", False) else None
    settings = (
        DesignFile.read(config)
        .overridden("search", **search)
        .overridden("engine", solver=options.pop("engine", None), verify=verify)
        .overridden("layout", every_street=options.pop("every_street", None) or None)
    )
    return {"settings": settings, **options}
