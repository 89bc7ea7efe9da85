"""The other files that a model reads and writes."""

import locale
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from converters.inp.document import Document, Editor
from converters.inp.sections import keyword
from converters.problems import InputError, Problem


@dataclass(frozen=True)
class SideFile:
    position: int
    column: int
    name: str
    owner: str
    is_output: bool = False

    @property
    def is_hot_start(self) -> bool:
        return self.owner == "USE HOTSTART"


def side_files(document: Document) -> Iterator[SideFile]:
    for position, fields in document.rows("FILES"):
        if len(fields) > 2:
            mode = keyword(fields[0], ["USE"]) or "SAVE"
            owner = f"{mode} {fields[1].upper()}"
            yield SideFile(position, 2, fields[2], owner, is_output=mode == "SAVE")
    for section, column, owner in (
        ("RAINGAGES", 5, "rain gage {}"),
        ("TIMESERIES", 2, "time series {}"),
        ("TEMPERATURE", 1, "the climate"),
    ):
        for position, fields in document.rows(section):
            if len(fields) > column and keyword(fields[column - 1], ["FILE"]):
                yield SideFile(position, column, fields[column], owner.format(fields[0]))
    for position, fields in document.rows("LID_USAGE"):
        if len(fields) > 8 and fields[8] not in ("*", ""):
            yield SideFile(position, 8, fields[8], f"LID {fields[1]}", is_output=True)


def drop_hot_start(editor: Editor) -> None:
    """Comments out a hot start, which would pour the old network's water into the new one."""
    for file in side_files(editor.document):
        if file.is_hot_start:
            editor.comment_out(file.position)


def locate(document: Document, file: SideFile) -> Path | None:
    """Where the file is, even if its name was written on another system."""
    as_bytes = file.name.encode(document.encoding.removesuffix("-sig"))
    for name in (
        file.name,
        as_bytes.decode(errors="surrogateescape"),
        as_bytes.decode(_code_page() or "utf-8", "replace"),
        file.name.replace("\\", "/"),
    ):
        path = document.path.parent / name
        if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on an overlong name
            return path
    return None


def missing_side_files(document: Document) -> Iterator[Problem]:
    gages = {row.get(1).upper() for row in document.rows("SUBCATCHMENTS", "HYDROGRAPHS")}
    for file in side_files(document):
        unused = file.owner.startswith("rain gage ") and file.owner[10:].upper() not in gages
        if not file.is_output and not unused and locate(document, file) is None:
            fault = f"the file {file.name} for {file.owner} is missing"
            remedy = "Put it there, or correct the name; it is looked for from the model's folder"
            yield document.problem(file.position, fault, remedy)


def moved_to(document: Document, folder: Path) -> Document:
    """The document with the files that it reads named as seen from another folder."""
    folder = folder.resolve()
    if folder == document.path.parent.resolve():
        return document
    editor = Editor(document)
    for file in side_files(document):
        path = None if file.is_output else locate(document, file)
        if path and not Path(file.name).is_absolute() and not PureWindowsPath(file.name).drive:
            editor.set_field(file.position, file.column, _name_from(folder, path, document))
    for row in document.rows("BACKDROP"):
        picture = SideFile(row.position, 1, row.get(1), "the backdrop")
        if keyword(row.fields[0], ["FILE"]) and (path := locate(document, picture)):
            editor.set_field(row.position, 1, _name_from(folder, path, document))
    return editor.finish()


def _name_from(folder: Path, path: Path, document: Document) -> str:
    try:
        name = os.path.relpath(path.resolve(), folder)
    except ValueError:  # on another drive
        name = str(path.resolve())
    try:
        spelled = name.encode(_code_page() or document.encoding).decode(document.encoding)
    except UnicodeError:
        spelled = None
    if spelled is None or ";" in name:
        fault = f"SWMM could not follow the path {name} from the output's folder"
        raise InputError(document.problem(None, fault, "Write the output beside the model"))
    return f'"{spelled}"'


def _code_page() -> str | None:
    """On Windows the engine reads a file's name in this, whatever the rest of the model is in."""
    return locale.getencoding() if os.name == "nt" else None
