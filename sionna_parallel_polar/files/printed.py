"""Vectors and tables that were copied from a screen."""

import re

from .text import is_numeric

_ASSIGNMENT = re.compile(r"(?i)\A\s*(h|gains?) *[:=] *")
_LIST = re.compile(r"\s*(?:Bool|Float\d+|Int\d+|ComplexF\d+)?\[([^\[\]]*)\];?\s*")
_FENCE = re.compile(r"(?m)^ *(```|~~~)\w* *$")
_PADDED_COMPLEX = re.compile(r"(?<=[\d.]) +(?=[+-][\d.e+-]+j)")
_MATLAB_DISPLAY = re.compile(r"(?m)^\s*(Columns? \d+( through \d+)?|[\d.]+e[+-]\d+ \*)\s*$")


def as_plain_row(text: str) -> str:
    """A list in brackets becomes one row, and other text stays a table."""
    if shown := _MATLAB_DISPLAY.search(text):
        line = text.count("\n", 0, shown.start(1)) + 1
        raise ValueError(
            f"line {line}: {shown[1]!r} is from MATLAB's display, which rounds, scales and wraps "
            "the values; write them with save or writematrix"
        )
    text = _ASSIGNMENT.sub("", _FENCE.sub("", text))
    if not (listed := _LIST.fullmatch(text)):
        return text
    row = " ".join(listed[1].split())
    # NumPy pads the real parts, as in "0.6 +0.85j", and writes every value as a complex one.
    unpadded = _PADDED_COMPLEX.sub("", row)
    return unpadded if all(cell.endswith("j") for cell in unpadded.split()) else row


def with_single_tabs(text: str) -> str:
    """Columns that are aligned by blanks, whose names may hold a space, become a plain table."""
    lines = text.split("\n")
    rows = {
        at: cells
        for at, line in enumerate(lines)
        if (cells := line.split()) and is_numeric(cells[0])
    }
    widths = set(map(len, rows.values()))
    if len(widths) != 1 or widths == {1} or not all(map(is_numeric, rows[max(rows)])):
        return text
    above = lines[min(rows) - 1] if min(rows) else ""
    names = re.split(r"\s{2,}|\t", above.strip())
    has_spaces = {len(names)} == widths and " " in "".join(names)
    gaps = {tuple(re.findall("\t+", lines[at].strip())) for at in rows}
    tabs_repeat = (
        len(gaps) == 1 and "\t\t" in "".join(gaps.pop()) and "\t\t" in lines[max(rows)].strip()
    )
    if {len(names)} == widths and (has_spaces or tabs_repeat):
        rows[min(rows) - 1] = names
    elif not (tabs_repeat and "\t" not in above):
        return text
    return "\n".join("\t".join(rows[at]) if at in rows else line for at, line in enumerate(lines))
