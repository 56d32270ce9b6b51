"""From bytes to text, and from a cell to a number."""

import codecs
import re
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|nan)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:[ij]|[+-]{_REAL}?[ij])?", re.ASCII)
_MISSING = re.compile(r"(?i)|nan|#?n/?a|null|none|missing|-+|x")


def decode(content: bytes, encoding: str | None) -> str:
    """Digits are the same in every code page, so a wrong one can garble names but no value."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) // 4:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding (encoding=) {encoding!r} is unknown; try cp1252") from None
    except UnicodeDecodeError:
        if encoding is not None:
            raise ValueError(f"it is not {encoding} text; set --encoding (encoding=)") from None
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("it holds zero bytes, so it is neither text nor a known binary file")
    text = unicodedata.normalize("NFC", text).replace("−", "-").rstrip("\x1a")
    text = re.sub("\r\n?", "\n", text)
    return re.sub("[\ufeff\u200b]", "", re.sub("[\xa0\u202f]", " ", text))


def parse_number(cell: str, decimal: str = "point") -> complex | None:
    """A real or complex number with i, j or im, or None."""
    text = re.sub(r" ?([+-]) ?", r"\1", " ".join(cell.lower().split()))
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    if decimal == "comma":
        if re.search(r"\.|,(?!\d)", text):
            return None
        text = text.replace(",", ".")
    text = text.replace("+-", "-")  # as numpy.savetxt may write it
    text = re.sub("im$", "j", text)  # as Julia does
    return complex(re.sub("i$", "j", text)) if _NUMBER.fullmatch(text) else None


def advice_on_mark(cell: object) -> str:
    """For a cell that is no number, and may stand for a missing one."""
    if not isinstance(cell, str) or not _MISSING.fullmatch(cell):
        return ""
    return f"; if that marks an unused channel, pass --unused {cell or 'empty'!r} (unused=)"


def with_nan_for(mark: str, text: str) -> str:
    """In a table or in JSON, for each cell that holds only this word."""
    return re.sub(rf"""(?i)(?<![^\s,;|"\[:]){re.escape(mark)}(?![^\s,;|"\]}}])""", "NaN", text)


def is_numeric(cell: str) -> bool:
    """With either decimal mark."""
    return parse_number(cell) is not None or parse_number(cell, "comma") is not None
