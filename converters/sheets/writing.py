"""Tables as a workbook or as CSV, with text that no spreadsheet will take for a formula."""

import io
import zipfile
from collections.abc import Mapping
from datetime import datetime

import pandas as pd

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")
# A fixed date, so that the same tables give the same bytes.
_EPOCH = (1980, 1, 1, 0, 0, 0)


def csv_bytes(table: pd.DataFrame) -> bytes:
    def defused(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_STARTS_A_FORMULA) else cell

    # Excel reads UTF-8 only after a byte-order mark.
    return table.map(defused).to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


def workbook_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter
    from openpyxl.writer.excel import ExcelWriter

    workbook = Workbook()
    workbook.remove(workbook.worksheets[0])
    workbook.properties.creator = "swmmopt"
    workbook.properties.created = workbook.properties.modified = datetime(*_EPOCH)
    for title, table in tables.items():
        sheet = workbook.create_sheet(title)
        rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
        for number, row in enumerate([list(table.columns), *rows], 1):
            for column, value in enumerate(row, 1):
                if isinstance(value, str):
                    sheet.cell(
                        number, column, ILLEGAL_CHARACTERS_RE.sub("?", value)
                    ).data_type = "s"
                else:
                    sheet.cell(number, column, value)
        for column, heading in enumerate(table.columns, 1):
            sheet.cell(1, column).font = Font(bold=True)
            sheet.cell(1, column).alignment = Alignment(wrap_text=True, vertical="top")
            longest = max((len(str(row[column - 1])) for row in rows[:200]), default=0)
            width = min(max(longest, len(heading) / 2, 10) + 3, 80)
            sheet.column_dimensions[get_column_letter(column)].width = width
        sheet.freeze_panes, sheet.auto_filter.ref = "B2", sheet.dimensions

    ExcelWriter(workbook, zipfile.ZipFile(stamped := io.BytesIO(), "w")).save()
    with zipfile.ZipFile(stamped) as parts, zipfile.ZipFile(result := io.BytesIO(), "w") as archive:
        for name in parts.namelist():
            archive.writestr(zipfile.ZipInfo(name, _EPOCH), parts.read(name), zipfile.ZIP_DEFLATED)
    return result.getvalue()
