"""A sheet of an Excel workbook as the text of a table."""

import csv
import io
import warnings
import zipfile
from typing import Any

from .text import is_numeric

_MOST_CELLS = 1 << 24
_MOST_CHARACTERS = 300  # of a cell; many cells can share one long text
_MOST_TABLE_BYTES = 8 << 20
"""Of shared strings, styles and the like, which openpyxl reads whole."""
_SHEET_BYTES, _SHEET_BYTES_A_BYTE = (32 << 20, 256 << 20), 50
_MISSING = "#N/A"


def validate_unpacked_size(archive: zipfile.ZipFile, file_size: int) -> None:
    parts = {
        each.filename: each.file_size
        for each in archive.infolist()
        if "/media/" not in each.filename
    }
    sheets = sum(size for name, size in parts.items() if "worksheets/" in name)
    most = min(max(_SHEET_BYTES[0], _SHEET_BYTES_A_BYTE * file_size), _SHEET_BYTES[1])
    if sheets > most:
        raise ValueError(
            f"its sheets unpack to over {most >> 20} MiB; save the gains as CSV or .npy"
        )
    if sum(parts.values()) - sheets > _MOST_TABLE_BYTES:
        raise ValueError(
            f"its texts and styles unpack to over {_MOST_TABLE_BYTES >> 20} MiB; save the gains as "
            "CSV or .npy"
        )


def _shortened(value: Any) -> Any:
    return value[:_MOST_CHARACTERS] if isinstance(value, str) else value


def _rows(values: Any, formulas: Any) -> list[list[Any]]:
    rows, cells = [], 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a wrong size
    for row, written in zip(values.values, formulas.values, strict=True):
        cells += len(row) + 1
        if cells > _MOST_CELLS:
            raise ValueError(f"a sheet exceeds the limit of {_MOST_CELLS} cells")
        # A formula has no value until a spreadsheet program has computed it.
        pairs = zip(row, written, strict=True)
        rows.append(
            [
                _MISSING if value is None and formula else _shortened(value)
                for value, formula in pairs
            ]
        )
    return rows


def _sheet_text(rows: list[list[Any]]) -> str | None:
    """None for a sheet without numbers."""
    numbered = [place for place, row in enumerate(rows) if any(is_numeric(str(c)) for c in row)]
    if not numbered:
        return None
    one_column = all(sum(cell is not None for cell in rows[place]) == 1 for place in numbered)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t")
    for place, row in enumerate(rows):
        if any(cell is not None for cell in row):
            writer.writerow([*row, None])
        elif one_column and numbered[0] < place < numbered[-1]:  # a gain is missing, not a row
            writer.writerow([*rows[numbered[0]][:-1], _MISSING, None])
        else:
            writer.writerow([])
    return text.getvalue()


def _sheets(content: bytes, wanted: str) -> dict[str, str]:
    """Those with numbers; or only one, if ``wanted`` names it beyond doubt."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
            for computed in (True, False)
        )
        title, mark, _ = wanted.partition("!")
        chosen = [values[title]] if mark and title in values.sheetnames else values
        texts = {sheet.title: _sheet_text(_rows(sheet, formulas[sheet.title])) for sheet in chosen}
    return {title: text for title, text in texts.items() if text is not None}


def read_sheet(content: bytes, wanted: str | int | None) -> tuple[str, str | int | None]:
    """The table, and the column within it. ``wanted`` may be "sheet" or "sheet!column"."""
    try:
        sheets = _sheets(content, str(wanted))
    except Exception as error:  # openpyxl raises many kinds
        raise ValueError(f"it is not a readable workbook ({error})") from error
    if not sheets:
        raise ValueError("it holds no numbers")
    title, mark, column = str(wanted).partition("!")
    if wanted is not None and title in sheets and (mark or len(sheets) > 1):
        return sheets[title], column or None
    if len(sheets) > 1:
        raise ValueError(
            f"it has the sheets {', '.join(map(repr, sheets))}; pick one with --column (column=), "
            "as SHEET or as SHEET!COLUMN"
        )
    return next(iter(sheets.values())), wanted
