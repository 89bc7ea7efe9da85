"""swmmopt as an add-in tool of the EPA SWMM GUI."""

import os
import sys
import time
import traceback
import webbrowser
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import click

from converters.files import read_bytes, require_writable, write_whole
from converters.gui_tools import with_tool
from converters.problems import InputError, Problem
from swmmopt.api.result import model_bytes
from swmmopt.cli.progress import showing_progress
from swmmopt.design import pipeline
from swmmopt.engine.errors import EngineError
from swmmopt.engine.workers import Workers
from swmmopt.model.model import load_model
from swmmopt.model.sources import read_document
from swmmopt.report.html import report_html
from swmmopt.report.summary import summary
from swmmopt.settings.design_file import DesignFile

_NAME = "Design pipes with swmmopt"
_FILE_TIME_RESOLUTION_S = 2


def register(folder: Path | None, is_wanted: bool) -> None:
    if folder is None and "APPDATA" not in os.environ:
        fault = "is not set, so the GUI's settings cannot be found"
        raise InputError(Problem("APPDATA", None, fault, "Name their folder with --folder"))
    path = (folder or Path(os.environ["APPDATA"]) / "EPASWMM") / "swmm5tools.ini"
    old = read_bytes(path) if path.exists() else b""
    try:
        new = with_tool(old, _NAME, _tool() if is_wanted else None)
        if new != old:
            path.parent.mkdir(exist_ok=True)
    except UnicodeEncodeError:
        fault = "has letters that the GUI's settings cannot hold"
        raise InputError(
            Problem(sys.executable, None, fault, "Install swmmopt elsewhere")
        ) from None
    except OSError as error:
        fault = f"cannot be made ({error.strerror})"
        raise InputError(Problem(path.parent, None, fault, "Check --folder")) from error
    if new != old:
        write_whole({path: new})
    state = "is in" if is_wanted else "is taken out of" if new != old else "was not in"
    click.echo(f"'{_NAME}' {state} the Tools menu ({path}).")
    click.echo("If SWMM is open, close it and run this again: it rewrites that file as it closes.")


def _tool() -> dict[str, str]:
    # $PROJDIR may end in a backslash, which would escape a closing quote.
    program, words = sys.executable, '-P -m swmmopt gui run "$INPFILE" --project "$PROJDIR/."'
    if " " in program and sys.platform == "win32":
        # The GUI does not quote ExeName, and drops any quotes that we put round it.
        program, words = "cmd.exe", f'/d /s /c ""{program}" {words}"'
    return {
        "ExeName": program,
        "DirName": "$PROJDIR",
        "Params": words,
        "Disabled": "1",
        "Update": "1",
    }


def run_for_gui(exported: Path, project: Path) -> None:
    """The console closes with this process, so an error waits for a key, and is kept in a file."""
    stem = _unused_stem(project.resolve())
    try:
        passed = _redesign_in_place(exported, stem)
    except Exception as error:
        is_expected = isinstance(error, InputError | EngineError)
        message = f"{error if is_expected else traceback.format_exc()}\nThe project is unchanged.\n"
        click.echo(message, err=True)
        if os.access(stem.parent, os.W_OK):
            stem.with_suffix(".error.txt").write_text(message, "utf-8")
        click.pause(err=True)
        sys.exit(2)
    sys.exit(0 if passed else 1)


def _redesign_in_place(exported: Path, stem: Path) -> bool:
    copy, report = stem.with_suffix(".before.inp"), stem.with_suffix(".html")
    # As the copy, its side files are found from the project, and errors have a file to point at.
    document = replace(read_document(exported), path=copy)
    require_writable(copy)
    write_whole({copy: read_bytes(exported)})
    design_file = stem.parent / "design.toml"
    model = load_model(document, DesignFile.read(design_file if design_file.exists() else None))
    with showing_progress() as shown, Workers(jobs=2, keeps_best=True, progress=shown) as workers:
        outcome = pipeline.run(model, redesign=True, workers=workers)

    # The GUI reloads the file only if it finds it newer.
    newer = max(time.time(), exported.stat().st_mtime + _FILE_TIME_RESOLUTION_S)
    write_whole({report: report_html(outcome).encode(), exported: model_bytes(outcome, copy)})
    os.utime(exported, (newer, newer))
    click.echo(summary(outcome))
    with suppress(ValueError, webbrowser.Error):  # a faulty BROWSER must not undo the design
        webbrowser.open(report.as_uri())
    return not outcome.after.violations


def _unused_stem(project: Path) -> Path:
    stems = (project / f"swmmopt-{number}" for number in count(1))
    return next(stem for stem in stems if not any(project.glob(f"{stem.name}.*")))
