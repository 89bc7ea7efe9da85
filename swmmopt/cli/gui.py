"""The commands of `gui`. What they do is in add_in.py, which is slow to import."""

from pathlib import Path

import click

from swmmopt.cli.options import FILE


@click.group()
def gui() -> None:
    """Use swmmopt from the Tools menu of the EPA SWMM GUI."""


_settings_folder = click.option(
    "--folder", type=FILE, help="Of the GUI's settings.  [default: %APPDATA%\\EPASWMM]"
)


@gui.command()
@_settings_folder
def install(folder: Path | None) -> None:
    """Add swmmopt to the Tools menu. Close SWMM first."""
    from swmmopt.cli.add_in import register

    register(folder, is_wanted=True)


@gui.command()
@_settings_folder
def uninstall(folder: Path | None) -> None:
    """Take swmmopt out of the Tools menu. Close SWMM first."""
    from swmmopt.cli.add_in import register

    register(folder, is_wanted=False)


@gui.command()
@click.argument("exported", type=FILE)
@click.option("--project", type=FILE, default=".", help="The project's folder.")
def run(exported: Path, project: Path) -> None:
    """What the Tools menu calls: redesign the GUI's temporary export in place."""
    from swmmopt.cli.add_in import run_for_gui

    run_for_gui(exported, project)
