"""Vectors that were copied from the screen of Python, MATLAB or Julia."""

import re

_ASSIGNMENT = re.compile(r"(?i)\A\s*(h|gains?) *[:=] *")
_LIST = re.compile(r"\s*(?:Bool|Float\d+|Int\d+|ComplexF\d+)?\[([^\[\]]*)\];?\s*")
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
    text = _ASSIGNMENT.sub("", text)
    if not (listed := _LIST.fullmatch(text)):
        return text
    row = " ".join(listed[1].split())
    # NumPy pads the real parts, as in "0.6 +0.85j", and writes every value as a complex one.
    unpadded = _PADDED_COMPLEX.sub("", row)
    return unpadded if all(cell.endswith("j") for cell in unpadded.split()) else row
