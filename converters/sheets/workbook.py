"""Reading .xlsx, which is an archive of XML files and is trusted as neither."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from converters.files import read_bytes
from converters.limits import MOST_TABLE_BYTES
from converters.problems import InputError, Problem
from converters.sheets.sheet import Cell, Place, Sheet, Unreadable

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_MOST_COLUMNS, _MOST_ROWS = 256, 1 << 20
_NOT_COMPUTED = Unreadable(
    "a formula that was never computed", "Open the workbook in a spreadsheet program, and save it"
)


def read_workbook(path: Path) -> list[Sheet]:
    data = read_bytes(path, MOST_TABLE_BYTES)
    try:
        has_formulas = _inspect(path, data)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
            formulas = {
                (title, cell.coordinate)
                for title, rows in (_worksheets(data, data_only=False) if has_formulas else ())
                for row in rows
                for cell in row
                if cell.data_type == "f"
            }
            return [_sheet(path, title, rows, formulas) for title, rows in _worksheets(data, True)]
    except InputError:
        raise
    except DefusedXmlException:
        raise entities_refused(path) from None
    except Exception as error:  # a damaged archive can fail anywhere in the library
        fault = f"is not a readable workbook ({error})"
        raise InputError(Problem(path, None, fault, "Save it as .xlsx, with no password")) from None


def entities_refused(path: Path) -> InputError:
    fault = "declares XML entities, which can hide other files or huge texts"
    return InputError(Problem(path, None, fault, "Export it again without a DOCTYPE"))


def _inspect(path: Path, data: bytes) -> bool:
    """Refuses what is unsafe, and says whether there are formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > MOST_TABLE_BYTES:
            fault = f"unpacks to {size >> 20:,} MB, and the limit is {MOST_TABLE_BYTES >> 20} MB"
            raise InputError(Problem(path, None, fault, "Remove other sheets, or save as CSV"))
        has_formulas = False
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")) and (part := archive.read(name)):
                next(iterparse(io.BytesIO(part), ["start"], forbid_dtd=True))
                has_formulas |= bool(re.search(rb"<(\w+:)?f[ >]", part))
        return has_formulas


def _worksheets(data: bytes, data_only: bool) -> Iterator[tuple[str, Any]]:
    from openpyxl import load_workbook

    workbook: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
    with closing(workbook):
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # which some programs state wrongly
            rows = zip(range(_MOST_ROWS), sheet.iter_rows(), strict=False)
            yield sheet.title, (row[:_MOST_COLUMNS] for _, row in rows)


def _sheet(path: Path, title: str, rows: Any, formulas: set[tuple[str, str]]) -> Sheet:
    def content(cell: Any) -> Cell:
        value = cell.value
        if value is None:
            # A formula that gave an empty text has a type of its own.
            is_formula = (
                cell.data_type == "n" and (title, getattr(cell, "coordinate", "")) in formulas
            )
            return _NOT_COMPUTED if is_formula else ""
        if cell.data_type == "e":
            return Unreadable(f"the error {value}", "Correct its formula")
        if isinstance(value, str | bool):
            return str(value).strip()
        if not isinstance(value, int | float):
            return Unreadable(f"a date or time ({value})", "Format it as text, and type it again")
        if "%" in cell.number_format:
            return f"{value * 100:.12g} %"
        if re.fullmatch("00+", cell.number_format) and value == int(value):
            return str(int(value)).zfill(len(cell.number_format))
        return float(value)

    found = ((number, list(map(content, row))) for number, row in enumerate(rows, 1))
    filled = [(number, cells) for number, cells in found if any(cell != "" for cell in cells)]
    return Sheet(title, Place(f"{path}, sheet {title}"), filled)
