"""The schedules and the bill of quantities, headed for a reader rather than for a program."""

from pathlib import Path

import pandas as pd

from converters.problems import InputError, Problem
from converters.sheets.writing import csv_bytes, workbook_bytes
from swmmopt.assets.kinds import KINDS
from swmmopt.assets.schedule import Column, Schedule, headed
from swmmopt.design.outcome import Outcome
from swmmopt.report.crossings import crossing_schedule
from swmmopt.report.currency import currency_of
from swmmopt.report.departures import departure_schedule
from swmmopt.report.outfalls import discharge_schedule, outfall_schedule
from swmmopt.report.overflows import overflow_schedule
from swmmopt.report.sheets.areas import drainage_sheets
from swmmopt.report.sheets.energy import energy_sheet
from swmmopt.report.sheets.pipes import computation_sheet
from swmmopt.report.sheets.sanitary import sanitary_sheet
from swmmopt.report.sheets.storms import storm_sheet, tailwater_sheet
from swmmopt.report.tables import violation_table

_SHEETS = {
    "Departures": departure_schedule,
    "Discharge": discharge_schedule,
    "Outfalls": outfall_schedule,
    "Overflows": overflow_schedule,
    "Crossings": crossing_schedule,
    "Computations": computation_sheet,
    "Storms": storm_sheet,
    "Tailwater": tailwater_sheet,
    "Sanitary": sanitary_sheet,
    "Energy": energy_sheet,
}


def schedules(outcome: Outcome) -> dict[str, Schedule]:
    """The schedules by title. That of an optional asset is left out if none is built."""
    found = {"Quantities": _quantities(outcome), "Violations": _violations(outcome)}
    sheets = {title: make(outcome) for title, make in _SHEETS.items()}
    sheets["Areas"], sheets["Runoff"] = drainage_sheets(outcome)
    found |= {title: sheet for title, sheet in sheets.items() if len(sheet.table)}
    for asset in outcome.assets:
        for title, one in zip(asset.titles, asset.schedules(outcome), strict=True):
            if title in found and len(one.table):
                found[title] = one._replace(table=pd.concat([found[title].table, one.table]))
            elif len(one.table) or not asset.is_optional:
                found[title] = one
    return {title: found[title] for title in _titles() if title in found}


def _titles() -> list[str]:
    optional = [title for kind in KINDS if kind.is_optional for title in kind.titles]
    needed = [title for kind in KINDS if not kind.is_optional for title in kind.titles]
    return [
        *needed,
        "Quantities",
        "Violations",
        "Departures",
        *dict.fromkeys(optional),
        "Discharge",
        "Outfalls",
        "Overflows",
        "Crossings",
        "Computations",
        "Storms",
        "Tailwater",
        "Areas",
        "Runoff",
        "Sanitary",
        "Energy",
    ]


def schedule_paths(path: Path) -> list[Path]:
    """The files that the schedules take. A CSV file holds one, so the others go beside it."""
    if path.suffix.lower() == ".xlsx":
        return [path]
    if path.suffix.lower() == ".csv":
        return [path, *(path.with_suffix(f".{title.lower()}.csv") for title in _titles()[1:])]
    raise InputError(Problem(path, None, "is no spreadsheet", "End its name in .xlsx or .csv"))


def schedule_files(outcome: Outcome, path: Path) -> dict[Path, bytes]:
    tables = {title: schedule.table for title, schedule in schedules(outcome).items()}
    if len(paths := schedule_paths(path)) == 1:
        return {path: workbook_bytes(tables)}
    named = zip(paths, _titles(), strict=True)
    return {path: csv_bytes(tables[title]) for path, title in named if title in tables}


def _quantities(outcome: Outcome) -> Schedule:
    currency = currency_of(outcome)
    parts = [asset.quantities(outcome) for asset in outcome.assets]
    if contingency := outcome.after.bill.by_heading["Contingency"]:
        item = f"Contingency, {outcome.after.bill.contingency:.0%}"
        parts.append(
            pd.DataFrame([{"item": item, "unit": "sum", "quantity": 1, "amount": contingency}])
        )
    table = pd.concat([parts[0], *(part for part in parts[1:] if len(part))])
    table = table.assign(rate=table["amount"] / table["quantity"]).round(2)
    columns = [
        Column("item", "Item"),
        Column("diameter", "Diameter", "diameter", 1 if (table["diameter"] % 1 > 0).any() else 0),
        Column("start", "Depth from", "length", 0),
        Column("to", "Depth to", "length", 0),
        Column("quantity", "Quantity", None, 0),
        Column("unit", "Unit"),
        Column("rate", "Mean rate", None, 2),
        Column("amount", f"Amount ({currency})" if currency else "Amount", None, 0),
    ]
    return headed(table, outcome.basis.units, columns)


def _violations(outcome: Outcome) -> Schedule:
    after, units = outcome.after, outcome.basis.units
    table = violation_table(after.violations + after.advisories, units)
    table["counts"] = ["violation"] * len(after.violations) + ["advisory"] * len(after.advisories)
    return headed(
        table,
        units,
        [
            Column("object", "Object"),
            Column("kind", "Kind"),
            Column("counts", "Counts as"),
            Column("storm", "Storm") if len(outcome.basis.storms) > 1 else None,
            Column("rule", "Rule"),
            Column("value", "Value", None, 3),
            Column("limit", "Limit", None, 3),
            Column("unit", "Unit"),
            Column("cause", "Cause"),
            Column("figures", "Figures") if table["figures"].any() else None,
            Column("remedy", "Remedy") if table["remedy"].any() else None,
        ],
    )
