"""The command line. Each command parses its arguments, calls its function and prints the result."""

import atexit
import gc
import io
import logging
import sys

import click

from converters.problems import InputError
from converters.units import FLOW_UNITS as FLOW_UNITS
from swmmopt.cli.advice import advise
from swmmopt.cli.analysis import risk, sensitivity
from swmmopt.cli.designing import check, layout, optimize
from swmmopt.cli.files import convert, init
from swmmopt.cli.fronts import front
from swmmopt.cli.gui import gui
from swmmopt.cli.rainfall import storm
from swmmopt.cli.review import compare, explain
from swmmopt.engine.errors import EngineError
from swmmopt.engine.interrupts import on_ctrl_c
from swmmopt.settings.presets import PRESETS as PRESETS

_MOST_PROBLEMS_SHOWN = 50
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> None:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                # A Windows pipe cannot take every name that a model may hold.
                stream.reconfigure(errors="backslashreplace")
        # A large model is millions of objects, which would be scanned again and again.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        logging.getLogger("swmmopt").setLevel(logging.INFO)
        try:
            with on_ctrl_c():
                super().invoke(ctx)
        except (InputError, EngineError) as error:
            lines = str(error).splitlines()
            if (more := len(lines) - _MOST_PROBLEMS_SHOWN) > 0:
                lines[_MOST_PROBLEMS_SHOWN:] = [f"and {more:,} more."]
            for line in lines:
                is_to_paste = line.startswith(" ")
                click.echo(click.style("Error: ", fg="red") * (not is_to_paste) + line, err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("Interrupted. Nothing was written.", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="swmmopt")
def main() -> None:
    """Least-cost pipe sizes and slopes for EPA SWMM models, verified by the SWMM engine.

    Exit status: 0 if every criterion is met, 1 if some are missed, 2 if the input is wrong.
    """


for _command in (
    optimize,
    advise,
    front,
    layout,
    check,
    explain,
    compare,
    convert,
    storm,
    init,
    risk,
    sensitivity,
    gui,
):
    main.add_command(_command)
