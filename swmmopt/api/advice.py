"""`advise`: the ways to pass, each one proved."""

from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from converters.files import write_whole
from converters.inp.side_files import moved_to
from converters.problems import InputError, counted, some_of
from swmmopt.api.files import FilePath, json_bytes, path_or_none, require_room_in
from swmmopt.api.result import TableResult
from swmmopt.design.advice.exploration import Advice, explore
from swmmopt.engine.progress import Listener
from swmmopt.engine.workers import Workers
from swmmopt.model.model import Model
from swmmopt.model.sources import open_model
from swmmopt.report.advice import (
    advice_html,
    advice_json,
    advice_lines,
    design_file_heading,
    option_table,
)
from swmmopt.report.html import report_html
from swmmopt.report.summary import paragraph
from swmmopt.settings.design_file import DesignFile, SettingsSource

if TYPE_CHECKING:
    from swmm_api import SwmmInput

_REPORT, _OPTION_FILES = "advice.html", "option_*.*"


class AdviceResult(TableResult):
    """What `advise` found. Its table has the options, cheapest first."""

    def __init__(
        self, found: dict[str, Any], table: pd.DataFrame, files: list[Path], lines: list[str]
    ) -> None:
        super().__init__(table, files, lines)
        self._found = found

    @property
    def passed(self) -> bool:
        """Whether some option passes, or the model needs none."""
        return bool(self._found["passed"])

    @property
    def stopped(self) -> str | None:
        """Why it ended early, if it did: "time limit" or "interrupt"."""
        stopped: str | None = self._found["stopped"]
        return stopped

    def to_dict(self) -> dict[str, Any]:
        """What `--json` writes."""
        return deepcopy(self._found)


def advise(
    model: "FilePath | SwmmInput",
    settings: SettingsSource = None,
    *,
    output: FilePath | None = None,
    retrofit: bool = False,
    json: FilePath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: Listener | None = None,
) -> AdviceResult:
    """Find the distinct ways in which a model that does not pass could, and prove each.

    `output` is a folder, which gets a model, a design file and a report for each option. It is
    not written if `optimize` passes the model without advice.
    """
    folder, json = path_or_none(output), path_or_none(json)
    with Workers(jobs, scheduler, time_limit, folder is not None, progress) as workers:
        design_file = DesignFile.read(settings).overridden("search", retrofit=retrofit or None)
        _require_proof(given := open_model(model, design_file))
        require_room_in(folder, (_REPORT, _OPTION_FILES), given, json)
        advice = explore(partial(open_model, model), given, workers)
        workers.progress.begin("Writing")
        runs, stopped = len(workers.remembered), workers.stopped
        folder = folder if advice.plain.after.violations else None
        stems = [f"option_{k + 1}" if folder else None for k in range(len(advice.options))]
        found, files = advice_json(advice, stems, runs, stopped), {}
        if folder:
            files = _files_in(folder, advice) | {
                folder / _REPORT: advice_html(advice, runs, stopped).encode()
            }
            folder.mkdir(exist_ok=True)
        elif json:
            json.parent.mkdir(exist_ok=True)
        write_whole(files := files | ({json: json_bytes(found)} if json else {}))
    lines = advice_lines(advice, runs, stopped)
    if folder:
        stale = sorted(one.name for one in folder.glob(_OPTION_FILES) if one not in files)
        note = f"Left from an earlier run, and no part of this advice: {some_of(stale)}."
        lines += paragraph("Note", [note] * bool(stale))
        options = f"{counted(len(stems), 'option')}, each as .inp, .toml and .html, and "
        lines += paragraph("Wrote", [f"{options * bool(stems)}{_REPORT} in {folder}"])
    return AdviceResult(found, option_table(advice, stems), list(files), lines)


def _files_in(folder: Path, advice: Advice) -> dict[Path, bytes]:
    files = {}
    for number, option in enumerate(advice.options, 1):
        path, outcome = folder / f"option_{number}.inp", option.outcome
        keys = option.design_file.as_toml(folder)
        files[path] = moved_to(outcome.model.tables.document, folder).to_bytes()
        files[path.with_suffix(".toml")] = (design_file_heading(option) + keys).encode()
        files[path.with_suffix(".html")] = report_html(outcome).encode()
    return files


def _require_proof(model: Model) -> None:
    engine, problem = model.settings.engine, model.design_file.problem
    if not engine.verify or engine.solver == "native":
        fault = "advise proves each option with the SWMM engine, which [engine] turns off"
        raise InputError(problem(("engine",), fault, "Remove verify and solver"))
    if model.settings.search.budget is not None:
        fault = "advise seeks a design that passes, which a budget may forbid"
        raise InputError(problem(("search", "budget"), fault, "Remove that key"))
