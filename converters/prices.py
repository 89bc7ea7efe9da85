"""A user's price table: CSV with a row for each diameter and depth band."""

import csv
import re
from pathlib import Path

import pandas as pd

from converters.files import decode, read_bytes
from converters.problems import InputError, Problem, raise_if_any
from converters.units import NUMBER, Dimension, Units

_REQUIRED = ("diameter", "depth", "pipe")
_SYNONYMS = {"size": "diameter", "price": "pipe", "cost": "pipe"}
_DIMENSIONS: dict[str, Dimension] = {"diameter": "diameter", "depth": "length"}
_HEADING = re.compile(r"\s*([a-z]+)[\s_]*[(\[]?([^)\]]*)")


def read_prices(path: Path, units: Units) -> pd.DataFrame:
    """Columns diameter and depth (m), pipe (per m) and manhole (each), sorted."""
    lines = decode(read_bytes(path))[0].splitlines()
    header_line, delimiter, headings = _find_header(path, lines)
    width = len(_cells(lines[header_line - 1], delimiter))
    problems: list[Problem] = []
    records: dict[tuple[float, float], dict[str, float]] = {}
    for number, line in enumerate(lines[header_line:], header_line + 1):
        cells = _cells(line, delimiter)
        if not any(cells) or cells[0].startswith("#"):
            continue
        record = {"manhole": 0.0}
        for name, (column, unit) in headings.items():
            cell = cells[column] if column < len(cells) else ""
            try:
                record[name] = _value(name, cell, unit, delimiter, units)
            except ValueError as error:
                problems.append(Problem(path, number, f"the {name} is '{cell}'", str(error)))
        if any(cells[width:]):
            fault = "the row has more cells than the header"
            problems.append(Problem(path, number, fault, "Remove any commas inside numbers"))
        if all(name in record for name in _REQUIRED):
            if (key := (record["diameter"], record["depth"])) in records:
                fault = "this diameter and depth are priced twice"
                problems.append(Problem(path, number, fault, "Remove one of the rows"))
            records[key] = record
    if not records and not problems:
        problems.append(Problem(path, header_line, "no prices follow the header", "Add some"))
    raise_if_any(problems)
    return pd.DataFrame([records[key] for key in sorted(records)])


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, dict[str, tuple[int, str]]]:
    for number, line in enumerate(lines, 1):
        for delimiter in ",;\t|":
            headings = {}
            for column, cell in enumerate(_cells(line.lower(), delimiter)):
                if heading := _HEADING.match(cell):
                    name = _SYNONYMS.get(heading[1], heading[1])
                    if name in (*_REQUIRED, "manhole"):
                        headings[name] = (column, heading[2].strip())
            if all(name in headings for name in _REQUIRED):
                return number, delimiter, headings
    remedy = "Head the columns diameter, depth, pipe and, if you price them, manhole"
    raise InputError(Problem(path, None, "the price table has no header", remedy))


def _value(name: str, cell: str, unit: str, delimiter: str, units: Units) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) or (
        delimiter == ";" and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell)
    ):
        raise ValueError("That mark could separate thousands or decimals; write it without one")
    text = cell.replace(",", ".")
    if not NUMBER.fullmatch(text) or not 0 <= float(text) < 1e15:
        raise ValueError("Write a plain number, not below zero")
    if name in _DIMENSIONS:
        try:
            return units.parse(f"{text} {unit}", _DIMENSIONS[name])
        except ValueError:
            raise ValueError(f"Its heading has the unit '{unit}'; use m, mm, ft or in") from None
    if name == "manhole":
        return float(text)
    per = re.search(r"(?:/|per[\s_])\s*(m|ft)\b", unit)
    return float(text) / units.parse(f"1 {per[1] if per else ''}", "length")
