"""A sheet of an Excel workbook as the text of a table."""

import csv
import io
import warnings
from typing import Any

_MOST_CELLS = 1 << 24


def _sheet_text(values: Any, formulas: Any) -> str | None:
    """None for a sheet without numbers."""
    text, cells, numbers = io.StringIO(), 0, False
    writer = csv.writer(text, delimiter="\t")
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a wrong size
    for row, written in zip(values.values, formulas.values, strict=True):
        if (cells := cells + len(row) + 1) > _MOST_CELLS:
            raise ValueError(f"a sheet exceeds the limit of {_MOST_CELLS} cells")
        # A formula has no value until a spreadsheet program has computed it.
        pairs = zip(row, written, strict=True)
        shown = ["#N/A" if value is None and formula else value for value, formula in pairs]
        numbers |= any(
            isinstance(c, int | float) or str(c).lstrip("-")[:1].isdigit() for c in shown
        )
        if any(cell is not None for cell in shown):
            writer.writerow([*shown, None])
        else:
            writer.writerow([])
    return text.getvalue() if numbers else None


def _sheets(content: bytes) -> dict[str, str]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
            for computed in (True, False)
        )
        texts = {sheet.title: _sheet_text(sheet, formulas[sheet.title]) for sheet in values}
    return {title: text for title, text in texts.items() if text is not None}


def read_sheet(content: bytes, wanted: str | int | None) -> tuple[str, str | int | None]:
    """The table, and the column within it. ``wanted`` may be "sheet" or "sheet!column"."""
    try:
        sheets = _sheets(content)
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
