"""Text tables, however a spreadsheet or a script saved them."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from .columns import Column, by_number, choose, names_an_index
from .printed import as_plain_row, with_single_tabs
from .text import advice_on_mark, is_numeric, parse_number

_NOT_A_NAME = re.compile(
    r"""(?ix)
    [-+.,]*[\dO][\d.,]+\S{0,2}(\ ?db)?      # a number with a slip or a unit
    | [-+]?\d*[.,]\d\S*\ .* | \d            # a number and a remark
    | \#?n/?a | null | none | missing | -+             # a missing value
    | \#[\w/¡¿]+[!?] | \#n[/.]?[vd] | err:\d+  # a spreadsheet's error
    """
)
_UNIT = re.compile(
    r"(?i)[(\[]?(|-|a\.?u\.?|lin(ear)?|[kmg]?hz|db[mi]?|[mµun]?[wvs]|v/v|w/w|deg|rad|°)[)\]]?"
)
_COMMENT_MARKS = ("#", "!", "%")
_END = re.compile(r"(?i)end|eof")
_ENDS_IN_NUMBER = re.compile(r"(^|[ :=])[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?$")
_ASK_DECIMAL = "pass --decimal point or --decimal comma (decimal=)"


class Hints(NamedTuple):
    """The user's answers about a table."""

    decimal: str | None = None
    header: bool | None = None
    """Whether a first row of numbers names the columns."""
    has_gaps: bool = False
    """Whether an empty cell stands for NaN."""
    is_counted: bool = False
    """Whether the caller will miss a first value that was taken for a heading."""


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class _Table(NamedTuple):
    header: list[str]
    """The line above the numbers, which may be a mere title."""
    rows: list[_Row]
    remarks: str
    commented: bool = False
    """Whether the header is a comment."""
    units: Sequence[str] = ()
    numbering: _Row | None = None
    """A first row that only counts the columns."""

    @property
    def width(self) -> int:
        return max(len(row.cells) for row in self.rows)


def _delimiter(text: str, decimal: str) -> str:
    """The separator of the last line with a digit, which no title or header can mislead."""
    if stated := re.match(r'"?sep=(.)"?\s', text):
        return stated[1]
    lines = (
        line for line in reversed(text.splitlines()) if not line.lstrip().startswith(_COMMENT_MARKS)
    )
    last = next((line for line in lines if re.search(r"\d", line)), "")
    bare = re.sub(r'"[^"]*"', "0", last).strip(" ")
    for mark in (
        ";\t|," if decimal == "point" or '"' in last or re.search(r',"[-+]?\d', text) else ";\t|"
    ):
        if mark in bare:
            return mark
    return " " if " " in bare and parse_number(bare, decimal) is None else ";"


def _split(text: str, delimiter: str) -> list[_Row]:
    if delimiter == " ":  # "0.5 + 0.2i" and "gain (dB)" are one cell each
        text = re.sub(
            r"(?<=[\d.]) +([+-]) +(?=[\d.,eE+-]+(?:im|[ij])\b)", r"\1", text.replace("\t", " ")
        )
        text = re.sub(r"(?<=[A-Za-z]) (?=[(\[][A-Za-z])", "\xa0", text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [_Row(reader.line_num, [" ".join(cell.split()) for cell in row]) for row in reader]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not part of a table ({error})") from None
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    rows = [row for row in rows if row.cells]
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [_Row(row.line, row.cells[margin:]) for row in rows]


def _is_comment(row: _Row) -> bool:
    return row.cells[0].startswith(_COMMENT_MARKS) and not _NOT_A_NAME.fullmatch(row.cells[0])


def _take_units(rows: list[_Row]) -> list[str]:
    """Remove a row of units between a header and the numbers, and return it."""
    for place in range(1, len(rows) - 1):
        header, units, below = rows[place - 1 : place + 2]
        if not _is_comment(header) and any(map(is_numeric, header.cells)):
            break
        fits = len(units.cells) <= len(header.cells) == len(below.cells)
        # Dashes alone are missing values, unless one stands for an index.
        has_index = len(units.cells) > 1 and names_an_index(header.cells[0])
        named = has_index or any(cell.strip("-") for cell in units.cells)
        if fits and named and all(map(_UNIT.fullmatch, units.cells)) and not _is_comment(header):
            return rows.pop(place).cells
    return []


def _numbers_the_columns(rows: list[_Row]) -> bool:
    """Whether the first row is the 0, 1, 2 that pandas writes, and not an index and a gain of 1."""
    if len(rows) < 2 or len(rows[0].cells) < 2:
        return False
    counts_across = rows[0].cells == [str(place) for place in range(len(rows[0].cells))]
    counts_down = all(row.cells[0] == str(place) for place, row in enumerate(rows))
    return counts_across and not counts_down and any("." in cell for cell in rows[1].cells)


def _first_data_row(rows: list[_Row], hints: Hints) -> int:
    """Where titles and header end. A damaged first row must not pass for a header."""
    numbered = [row for row in rows if not _is_comment(row) and any(map(is_numeric, row.cells))]
    if not numbered:
        raise ValueError("it holds no numbers")
    last = numbered[-1]
    numeric = [index for index, cell in enumerate(last.cells) if is_numeric(cell)]
    if len(numbered) > 2 and is_numeric(numbered[-2].cells[0]) and numeric[0]:
        raise ValueError(f"line {last.line}: {last.cells[0][:40]!r} is not a number")
    if numbered[0].cells == ["", *map(str, range(len(last.cells) - 1))] and len(numbered) > 1:
        return rows.index(numbered[0]) + 1  # pandas names its columns 0, 1, ...
    whole = (row for row in numbered if all(is_numeric(row.cell(index)) for index in numeric))
    first = rows.index(next(whole))
    while first and not _is_comment(above := rows[first - 1]):
        cells = [above.cell(index) for index in numeric]
        if not any(is_numeric(cell) or _NOT_A_NAME.fullmatch(cell) for cell in cells):
            break
        is_word = not _NOT_A_NAME.fullmatch(cells[0]) and not is_numeric(cells[0])
        is_top = first == 1 or len(rows[first - 2].cells) != len(last.cells)
        if is_word and is_top and hints.header:
            break
        if not (is_numeric(cells[0]) or (hints.has_gaps and not cells[0])):
            if len(above.cells) != len(last.cells):
                break
            advice = "; if it names the columns, pass --header (header=True)"
            advice = advice if is_word and is_top and len(cells) > 1 else advice_on_mark(cells[0])
            raise ValueError(
                f"line {above.line}: {' '.join(above.cells)[:40]!r} is no header or data; "
                f"mend its value, or if it is only a title, start it with '# '{advice}"
            )
        first -= 1
    return first


def _find_table(text: str, decimal: str, hints: Hints) -> _Table:
    rows = _split(text, _delimiter(text, decimal))
    if rows and _END.fullmatch(" ".join(rows[-1].cells)):
        rows.pop()
    units = _take_units(rows)
    numbering = rows.pop(0) if _numbers_the_columns(rows) else None
    first = _first_data_row(rows, hints)
    data = [row for row in rows[first:] if not _is_comment(row)]
    header = rows[first - 1].cells if first else []
    if len(header) > len(data[-1].cells) and header[0] in _COMMENT_MARKS:
        header = header[1:]
    header = [name.lstrip("".join(_COMMENT_MARKS)).strip() for name in header]
    around = [*rows[: max(first - 1, 0)], *filter(_is_comment, rows[first:])]
    remarks = " ".join(" ".join(row.cells) for row in around)
    return _Table(
        header, data, remarks, bool(first) and _is_comment(rows[first - 1]), units, numbering
    )


def _parse(cells: list[tuple[int, str]], decimal: str) -> np.ndarray:
    values = []
    for line, cell in cells:
        if (value := parse_number(cell, decimal)) is None:
            problem = f"{cell[:40]!r} is not a number" if cell else "a cell is empty"
            raise ValueError(f"line {line}: {problem}{advice_on_mark(cell)}")
        values.append(value)
    array = np.array(values)
    return array if array.imag.any() else array.real


def _has_labels(table: _Table) -> bool:
    """A first column of text holds labels, unless its cells look like damaged numbers."""
    if table.width == 1 or any(is_numeric(row.cells[0]) for row in table.rows):
        return False
    return not _NOT_A_NAME.fullmatch(table.rows[0].cells[0])


def _holds_remarks(table: _Table, column: Column) -> bool:
    """Words under a name, behind the numbers."""
    cells = [cell for row in table.rows if (cell := row.cell(column.number - 1))]
    are_words = all(re.search(r"[^\W\d]{2}", cell) and not is_numeric(cell) for cell in cells)
    is_missing = any(map(_NOT_A_NAME.fullmatch, cells))
    return column.number > 1 and bool(column.name and cells) and are_words and not is_missing


def _columns(table: _Table, names: Sequence[str | None], decimal: str) -> list[Column]:
    columns = []
    for index, name in enumerate(names):
        cells = [(row.line, row.cell(index)) for row in table.rows]
        unit = table.units[index] if index < len(table.units) else ""
        columns.append(Column(name, index + 1, partial(_parse, cells, decimal), unit=unit))
    return columns


def _pick(table: _Table, wanted: str | int | None, decimal: str, hints: Hints) -> Column:
    header, rows, width = table.header, table.rows, table.width
    if len(header) > width and (wanted is not None or names_an_index(header[0])):
        width = len(header)  # the last columns are empty
    names = header if len(header) == width else [None] * width
    labelled = width > 1 and not any(is_numeric(row.cells[0]) for row in rows)
    # One row holds all the gains, unless its cells are named as different things.
    stems = {re.sub(r"\d+", "", name or "") for name in names[labelled:]}
    if len(rows) == 1 and width > 1 and wanted is None and len(stems) == 1:
        line, cells = rows[0]
        if header[:1] == [""] and len(header) == width:  # pandas' index
            labelled, header = True, header[1:]
        elif labelled and (_NOT_A_NAME.fullmatch(cells[0]) or re.search(r"[:= ].*\d$", cells[0])):
            raise ValueError(f"line {line}: {cells[0]!r} is not a number")
        name = cells[0] if labelled else " ".join(header)
        values = cells[labelled:]
        if len(titles := header[-len(values) :]) == len(values):
            values = [values[at] for at in by_number(titles, from_any_order=True)]
        parse = partial(_parse, [(line, cell) for cell in values], decimal)
        return Column(name, 1, parse, unit=" ".join(table.units))
    if width == 1 and header:
        names = [heading := " ".join(header)]
        is_heading = table.commented or hints.header or hints.is_counted
        if not is_heading and _ENDS_IN_NUMBER.search(unicodedata.normalize("NFKC", heading)):
            raise ValueError(
                f"{heading[:40]!r} may be a heading, or hold the first gain; put the words on a "
                "line of their own, or start the heading's line with '# '"
            )
    if labelled := _has_labels(table):
        table = table._replace(rows=[rows[at] for at in by_number([row.cells[0] for row in rows])])
    columns = _columns(table, names, decimal)
    if wanted is None:
        columns = [each for each in columns[labelled:] if not _holds_remarks(table, each)]
    found = choose(columns, wanted)
    return found if found.name else found._replace(name=" ".join(header))


def _decimal_mark(text: str, wanted: str | int | None, hints: Hints) -> str:
    """Whether commas mark decimals, or an error if the file does not show it."""
    if _delimiter(text, "point") != "," or re.search(r'"[-+]?\d+,\d[^",]*"', text):
        table = _find_table(text, "point", hints)
        cells = [
            cell for row in table.rows for cell in row.cells if "," in cell and is_numeric(cell)
        ]
        grouped = all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in cells)
        if cells and grouped and not re.search(r"\d\"?;", text):
            raise ValueError(
                f"the comma in {cells[0]!r} may mark decimals or thousands; {_ASK_DECIMAL}"
            )
        return "comma" if cells else "point"
    with suppress(ValueError):
        table = _find_table(text, "point", hints)
        named = len(table.header) == table.width > 1
        if named and (wanted is not None or any(map(names_an_index, table.header))):
            return "point"
    try:
        table = _find_table(text, "comma", hints)
    except ValueError:
        return "point"
    cells = [cell for row in table.rows for cell in row.cells if "," in cell]
    if not cells or any(parse_number(cell, "comma") is None for cell in cells):
        return "point"
    if table.width > 1 or (table.header and "," not in "".join(table.header)):
        return "comma"
    raise ValueError(f"the comma in {cells[0]!r} may mark decimals or part columns; {_ASK_DECIMAL}")


def _with_gaps_filled(table: _Table, text: str) -> _Table:
    """In a single column, an empty cell is an empty line."""
    rows, width, lines = table.rows, table.width, text.split("\n")
    between = range(rows[0].line, rows[-1].line) if width == 1 else ()
    rows = sorted(rows + [_Row(at, []) for at in between if not lines[at - 1].strip()])
    filled = [_Row(row.line, [row.cell(at) or "nan" for at in range(width)]) for row in rows]
    return table._replace(rows=filled)


def _load(text: str, wanted: str | int | None, hints: Hints) -> tuple[_Table, str]:
    text = with_single_tabs(as_plain_row(text))
    after_number = r"(?<=\d) +[#%!] [^\r\n]*"
    comments = re.findall(after_number, text)
    text = re.sub(after_number, "", text)
    # pandas writes "" for a missing value, and above a header it is an empty line
    text = re.sub(r'(?m)^""(?=\r?$)(?!\s*[A-Za-z])', "nan", text)
    decimal = hints.decimal or _decimal_mark(text, wanted, hints)
    table = _find_table(text, decimal, hints)
    table = _with_gaps_filled(table, text) if hints.has_gaps else table
    return table._replace(remarks=" ".join([table.remarks, *comments])), decimal


def read_table(text: str, wanted: str | int | None, hints: Hints) -> Column:
    table, decimal = _load(text, wanted, hints)
    return _pick(table, wanted, decimal, hints)._replace(remarks=table.remarks)


def read_all_columns(text: str, hints: Hints, with_text: bool = False) -> list[Column]:
    """``with_text`` keeps the columns of labels and remarks."""
    (table, decimal), header = _load(text, "every column", hints), hints.header
    if header is False and table.numbering:
        table = table._replace(rows=[table.numbering, *table.rows])
    if header and not table.numbering and (table.commented or len(table.header) != table.width):
        table = table._replace(rows=table.rows[1:] or table.rows)
    words = " ".join(table.header).split()
    misshapen = len(table.header) != table.width or len(words) > table.width
    if misshapen and words and all(map(is_numeric, words)):
        raise ValueError(
            f"the rows do not have as many cells as {' '.join(words)[:40]!r} above them"
        )
    is_title = table.commented and not re.search(r"\d", "".join(words))
    short = len(table.header) > table.width and re.search(r"\d", table.header[-1])
    if short and not table.commented and table.header[-2][:1] == table.header[-1][:1]:
        raise ValueError(f"the column {table.header[-1]!r} is empty")
    named = len(table.header) == table.width and not is_title
    columns = _columns(table, table.header if named else [None] * table.width, decimal)
    remarks = table.remarks if named else " ".join([table.remarks, *table.header])
    gains = (each for each in columns[_has_labels(table) :] if not _holds_remarks(table, each))
    return [column._replace(remarks=remarks) for column in (columns if with_text else gains)]
