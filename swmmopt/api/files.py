"""The files that a command writes, none of which may replace one that it reads."""

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from converters.asset_tables.repairs import REPAIRS_ENDING, Repair, repairs_table
from converters.files import require_writable
from converters.formats import files_of, holds_tables
from converters.inp.side_files import locate, side_files
from converters.problems import InputError, Problem
from converters.sheets.writing import csv_bytes
from swmmopt.model.model import Model

FilePath = str | PathLike[str]


def path_or_none(name: FilePath | None) -> Path | None:
    return None if name is None else Path(name)


def picture_format(path: Path) -> str:
    if (file_format := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(Problem(path, None, "is no picture", "End it in .png, .svg or .pdf"))
    return file_format


def require_safe_targets(model: Model, output: Path | None, others: list[Path | None]) -> None:
    """Only the designed model may replace an input, and only the model that it came from."""
    document, design_file = model.tables.document, model.design_file
    inputs = [design_file.path, *(locate(document, file) for file in side_files(document))]
    settings = model.settings
    for table in (
        settings.cost.table,
        settings.rain and settings.rain.table,
        *(one and one.mass_curve for one in (settings.rain, *settings.storms)),
        settings.discharge and settings.discharge.baseline,
        settings.terrain and settings.terrain.file,
        settings.utilities and settings.utilities.layer,
        settings.source.catchments,
    ):
        inputs.append(design_file.path.parent / table if table else None)
    if holds_tables(document.path):
        inputs += files_of(document.path)
    if model.original:
        require_safe_targets(model.original, None, others)
    taken = {path.resolve() for path in inputs if path}
    for target in (output, *others):
        if target is not None:
            require_writable(target)
            if target.resolve() in taken:
                fault = "is an input or another output of this run"
                raise InputError(Problem(target, None, fault, "Name another output file"))
            taken.add(target.resolve())
        taken.add(document.path.resolve())


def require_room_in(
    folder: Path | None, patterns: Sequence[str], model: Model, json: Path | None
) -> None:
    """Check that a folder can take the files that match these patterns, and the JSON beside it."""
    if folder and folder.is_dir():
        present = [path for pattern in patterns for path in folder.glob(pattern)]
        require_safe_targets(model, None, [json, *present])
        return
    if folder and folder.exists():
        raise InputError(Problem(folder, None, "is a file", "Name a folder"))
    if folder:
        require_writable(folder)
    is_inside = folder and json and json.parent.resolve() == folder.resolve()
    require_safe_targets(model, None, [None if is_inside else json])


def repairs_file(repairs: Sequence[Repair], beside: Path | None) -> dict[Path, bytes]:
    if not (repairs and beside):
        return {}
    return {beside.parent / f"{beside.stem}{REPAIRS_ENDING}": csv_bytes(repairs_table(repairs))}


def json_bytes(results: dict[str, Any]) -> bytes:
    return (json.dumps(results, indent=1, allow_nan=False) + "\n").encode()
