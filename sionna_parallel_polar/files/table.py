"""The columns of a text table.

The last line with numbers shows the separator and which columns are numeric. The data reach up to
the first line of words. A line that could be damaged data counts as data, so it is never lost.
"""

import io
import re
from collections import Counter
from functools import partial

import numpy as np

from .content import MISSING, Array, Content, Request, by_number, stem, to_number, to_numbers

Rows = dict[int, list[str]]  # the cells of each line that has any, under the line's number
_DAMAGED = re.compile(
    r"""(?ix) [^\w\#%!]{0,2}(\d|O\.)[\d.,]*\S{0,2}(\ ?db)?  # a number with a slip or a unit
    | [^\w\#%!]?\d*[.,]\d.* | .*[,;]-?\d[\d.,]*         # a number and a remark, or several cells
    | \#[\w/¡¿\ufffd]+[!?] | \#n[/.]?[vd] | err:\d+ | =\w.*  # a spreadsheet's error or formula"""
)
_UNIT = re.compile(r"(?i)|-|a\.?u\.?|lin(ear)?|.?hz|db.?|\D?[wvs]|v/v|w/w|deg|rad|°|[(\[]\D*")
_ENDS_IN_NUMBER = re.compile(r"[ :=\[][-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?$")
_SUM = re.compile(r"(?i)(total|sum|mean|average|count|samples|points)\b")
_PLAIN = str.maketrans("−\xa0\u202f", "-  ", "\ufeff\u200b\x1a")
_ASK_DECIMAL = "may be a decimal mark or not; pass --decimal comma or --decimal point"
_AS_TEXT = {"dtype": object, "na_filter": False, "skip_blank_lines": False}


def _is_number(cell: str) -> bool:
    return to_number(cell) is not None or to_number(cell, "comma") is not None


def _is_word(cell: str, request: Request) -> bool:
    """Neither a number, nor what is left of one, nor a mark for none."""
    is_gap = not cell or MISSING.fullmatch(cell) or cell.lower() in request.marks
    return not (is_gap or _is_number(cell) or _DAMAGED.fullmatch(cell))


def _is_comment(text: str, request: Request) -> bool:
    return text.lstrip('" ').startswith(("#", "%", "!")) and _is_word(text, request)


def _separator(text: str, request: Request) -> str:
    lines = [line for line in text.split("\n") if not _is_comment(line[:40], request)]
    *others, last = [""] + [line for line in lines if re.search(r"\d", line)]
    last = others[-1] if last[:1].isalpha() and len(others) > 2 else last  # it may be a footer
    last = re.sub(r'"[^"]*"', "0", last).strip(" ")
    if mark := next((mark for mark in ";\t|" if mark in last), None):
        return mark
    words = " ".join([last, *filter(re.compile(r"\s*[-+]?\d").match, lines)]).split()
    is_doubtful = all(word[-1] != "," and _is_number(word) for word in words if "," in word)
    has_names = any(re.search(r"[^\d\s],\S|,[A-Za-z]", line) for line in lines[:50])
    decimal = request.decimal or ("point" if has_names else re.match(r"\S*\d ", last) and "comma")
    if "," in last and (decimal == "point" or not is_doubtful):
        return ","
    if "," in last and not decimal:
        raise ValueError(f"the comma in {last[:40]!r} {_ASK_DECIMAL}")
    return r"\s+" if " " in last else ";"


def _rows(text: str, mark: str, request: Request) -> Rows:
    from pandas import read_csv

    width = 1 + max(len(line.split(None if mark == r"\s+" else mark)) for line in text.split("\n"))
    request.validate_size(text.count("\n"), width)
    stream, rows = io.StringIO(text + "\n"), {}
    grid = read_csv(stream, sep=mark, names=range(width), skipinitialspace=True, **_AS_TEXT).values
    margin = (grid != "").any(axis=0).argmax() if "\n" in text.strip() else 0  # or a gain is empty
    for line, row in enumerate(grid[:, margin:].tolist(), 1):
        rows[line] = cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
    return {line: row for line, row in rows.items() if row not in ([], ["END"], ["EOF"], ["```"])}


def _are_units(row: list[str], header: list[str]) -> bool:
    fits = len(row) <= len(header) and row != ["-"] and not any(map(_is_number, header))
    return fits and all(map(_UNIT.fullmatch, row))


def _names_channels(top: list[str], below: list[str]) -> bool:
    """Whether the first row of numbers is a header, such as the 0, 1, 2 of pandas."""
    steps = np.diff(values := np.array([to_number(cell) for cell in top], complex).real)
    are_fractions = [bool(re.search(r"[.,]\d*[1-9]", cell)) for cell in below]
    counts = (steps == 1).all() and len(top) > 2
    if top == ["", *map(str, range(len(below) - 1))] or (counts and are_fractions[0]):
        return True
    stands_out = counts or len(top) > 5 or any(are_fractions[: len(top) - 1])
    if stands_out and (steps > 0).all() and (values == values.round()).all():
        raise ValueError("the first row may name the channels; pass --header or --no-header")
    return False


def _first_data_line(rows: Rows, request: Request) -> int:
    lines, table = list(rows), list(rows.values())
    if not (last := next((row for row in reversed(table) if any(map(_is_number, row))), None)):
        raise ValueError("it holds no numbers in cells of their own")
    numeric = {place for place, cell in enumerate(last) if _is_number(cell)}
    found = ({place for place, cell in enumerate(row) if _is_number(cell)} for row in table)
    first = next(at for at, places in enumerate(found) if places >= numeric)
    while first and not (first > 1 and _are_units(table[first - 1], table[first - 2])):
        above = table[first - 1]
        is_title = len(above) != len(last) and _is_word(above[0], request)
        cells = [cell for at, cell in enumerate(above) if cell and (at == 0 or at in numeric)]
        is_labelled = 0 not in numeric and first > 1 and len(table[first - 2]) == len(last)
        if not is_labelled and (is_title or all(_is_word(cell, request) for cell in cells)):
            break
        first -= 1
    if first + 1 == len(table) or (first and len(table[first - 1]) == len(last)):
        return lines[first]
    is_header = request.header is None and _names_channels(*table[first : first + 2])
    return lines[first + bool(request.header or is_header)]


def _columns(body: Rows, names: list[str], units: list[str], request: Request) -> list[Array]:
    labels = {line: row[0] for line, row in body.items() if row and _is_word(row[0], request)}
    for line, label in labels.items() if len(names) > 1 else ():
        hides_value = len(body) == 1 and _ENDS_IN_NUMBER.search(label)
        if len(labels) < len(body) or hides_value or _SUM.match(label):
            advice = "start a title or a sum with '# ', or pass --header if it names the columns"
            raise ValueError(f"line {line}: {label[:40]!r} is not a number; {advice}")
    order = by_number(list(labels.values())) if len(labels) == len(body) else range(len(body))
    lines = np.array(list(body))[order].tolist()
    cells = np.array([body[at] + [""] * (len(names) - len(body[at])) for at in lines], object)
    columns, stems = [], Counter(map(stem, names))
    for place, (name, column) in enumerate(zip(names, cells.T, strict=True)):
        is_label = not place and (len(lines) > 1 or column[0])
        in_a_row = request.purpose == "draws" or len(lines) == 1
        is_channel = in_a_row and (stems[stem(name)] > 1 if name else not is_label)
        is_spare = not is_channel and all(_is_word(cell, request) for cell in column if cell)
        load, unit = partial(to_numbers, column, request, lines), "".join(units[place : place + 1])
        columns.append(Array(name, column.shape, load, unit, is_spare))
    return columns


def read_table(text: str, request: Request, is_sheet: bool = False) -> Content:
    text = re.sub(r" ([+-]) (?=\d[\d.,eE+-]*(im|[ij])\b)", r"\1", text.translate(_PLAIN))
    text = re.sub(r'\n""(?=\n|$)(?!\s*[A-Za-z])', "\nnan", text)  # pandas' missing value
    pieces = re.split(r"( (?<=[\d ] )[#%!] .*)", text)  # the odd ones are comments behind numbers
    mark = _separator(text := "".join(pieces[::2]), request)
    rows = _rows(text, mark, request)
    comments = {line for line, row in rows.items() if _is_comment(row[0], request)}
    top = _first_data_line({at: row for at, row in rows.items() if at not in comments}, request)
    body = {line: rows.pop(line) for line in list(rows) if line >= top and line not in comments}
    width, above = max(map(len, body.values())), [line for line in rows if line < top]
    if width == 1 and (is_sheet or "" in request.marks):  # an empty line is an empty cell
        body = {line: body.get(line, []) for line in range(top, max(body) + 1) if line not in rows}
    has_units = len(above) > 1 and _are_units(rows[above[-1]], rows[above[-2]])
    units = rows.pop(above.pop()) if has_units else []
    header, is_comment = (rows[above[-1]], above[-1] in comments) if above else ([], False)
    names = [name.lstrip("#%! ") for name in header if name not in ("#", "%", "!")]
    is_title = is_comment and request.purpose == "draws" and not re.search(r"\d", "".join(names))
    has_empty_columns = len(names) > width and mark != r"\s+" and not is_comment
    if is_title or all(map(_is_number, names)) or not (len(names) == width or has_empty_columns):
        names = [""] * width
    else:
        names[0], rows[above[-1]] = names[0] or "index", names[width:]  # those remain as remarks
    heading = " ".join(header) if width == 1 and not is_comment and not request.header else ""
    is_position = request.purpose == "a frozen set" and heading[-1:].isdigit()
    if is_position or _ENDS_IN_NUMBER.search(heading):
        raise ValueError(f"{heading[:40]!r} may hold the first value; start a title with '# '")
    commas = [cell for row in body.values() for cell in row if "," in cell]
    if not request.decimal and any(map(_is_number, commas)):
        if ";" not in text and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas):
            raise ValueError(f"the comma in {commas[0]!r} {_ASK_DECIMAL}")
        request = request._replace(decimal="comma")
    words = [cell for row in (*rows.values(), body[top]) for cell in row if not _is_number(cell)]
    return Content(_columns(body, names, units, request), " ".join(pieces[1::2] + words), "table")
