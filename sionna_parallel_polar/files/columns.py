"""Picking the one column that holds the gains."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .stored import Stored

CHANNEL_NAMES = r"sub|sc|ch|(sub)?carrier|(sub)?channel|tone|bin"
_INDEX_NAMES = (
    rf"|#|i|k|n|id|no\.?|nr\.?|idx|index|unnamed: 0|({CHANNEL_NAMES})([ _](number|index))?"
)
_FREQUENCY = re.compile(r"(?i)freq|(?<![a-z])[kmg]?hz(?![a-z])")
_PHASE = re.compile(r"(?<![A-Za-z])(?i:phase|angle|ang|arg|degrees?|deg|rad)(?![a-z])|°")
_REAL = re.compile(r"((?<![A-Za-z])(?i:real|re)|(?<=[a-z])(Real|Re))(?![a-z])|^I$")
_IMAGINARY = re.compile(r"((?<![A-Za-z])(?i:imaginary|imag|im)|(?<=[a-z])(Imag|Im))(?![a-z])|^Q$")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_MOST_LISTED = 12


class Column(NamedTuple):
    """A candidate for the gains. Its cells are parsed on request, so others may hold anything."""

    name: str | None
    number: int
    numbers: Callable[[], np.ndarray]
    remarks: str = ""
    """The file's titles and comments, which may state a unit."""
    whole: Callable[[], np.ndarray] | None = None
    """The array, of any shape, that a named variable is or that an unnamed column is cut from."""
    unit: str = ""
    """From a row of units under the header."""
    aliases: tuple[str, ...] = ()
    stored: Stored | None = None
    """What is known of ``whole`` without reading it."""
    nested: list[Any] | None = None
    """What a JSON file has here, which may hold objects."""

    @property
    def label(self) -> str:
        return f"{self.name or ''} {self.unit}".strip()


class OnlyAnIndexError(ValueError):
    def __init__(self, column: Column) -> None:
        super().__init__("it holds an index but no gains; --column (column=) overrides this")
        self.column = column


def stem(name: str | None) -> str:
    """A column's name without its number."""
    return re.sub(r"[-+]?\d[\d.]*", "", name or "").strip(" _[]()")


def by_number(names: Sequence[str], from_any_order: bool = False) -> list[int]:
    """The places of names that differ by a number, in its order: h2 comes before h10.

    It undoes a sort as text. ``from_any_order`` undoes any other too, for names with one number
    that has no sign.
    """
    places, patterns = list(range(len(names))), {_NUMBER.sub("#", name) for name in names}
    numbers = [tuple(map(float, _NUMBER.findall(name))) for name in names]
    if len(patterns) != 1 or len(set(numbers)) < len(names):
        return places
    is_plain = from_any_order and len(numbers[0]) == 1 and "-#" not in patterns.pop()
    return (
        sorted(places, key=numbers.__getitem__)
        if is_plain or list(names) == sorted(names)
        else places
    )


def names_an_index(name: str | None) -> bool:
    return name is not None and bool(re.fullmatch(_INDEX_NAMES, name.lower()))


def _real_values(column: Column) -> np.ndarray | None:
    try:
        values = column.numbers()
    except ValueError:
        return None
    return values if np.isrealobj(values) and np.isfinite(values).all() else None


def is_index(column: Column, leading: bool) -> bool:
    """Whether it holds rising integers under an index's name, or leads and counts from 0 or 1."""
    if not (leading or names_an_index(column.name)) or (values := _real_values(column)) is None:
        return False
    if names_an_index(column.name):
        return not (values % 1).any() and bool((np.diff(values) > 0).all())
    counts = np.array_equal(values, values[0] + np.arange(len(values)))
    return leading and len(values) > 1 and counts and values[0] in (0, 1)


def is_frequency(column: Column) -> bool:
    """A name such as "h_freq" or "frequency response" is none, and neither are values that fall."""
    if not _FREQUENCY.match(column.label) and not re.search(r"(?i)hz\W*$", column.label):
        return False
    values = _real_values(column)
    rises = values is not None and bool((np.diff(values) > 0).all())
    return rises and "resp" not in column.label.lower()


def is_phase(column: Column) -> bool:
    return bool(_PHASE.search(column.label))


def _complex(real: Column, imaginary: Column, name: str | None) -> Column:
    def join(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        if first.shape != second.shape:
            raise ValueError("the real and the imaginary part differ in length")
        return first + 1j * second

    wholes = real.whole, imaginary.whole
    return real._replace(
        name=name,
        numbers=lambda: join(real.numbers(), imaginary.numbers()),
        whole=(lambda: join(*(part() for part in wholes if part))) if all(wholes) else None,
        aliases=(real.name or "", imaginary.name or "", str(imaginary.number)),
    )


def join_parts(columns: list[Column]) -> list[Column]:
    """Make one complex column of each pair such as h_re and h_im."""
    imaginary = {
        _IMAGINARY.sub("", c.name): c for c in columns if c.name and _IMAGINARY.search(c.name)
    }
    joined, used = [], set()
    for column in columns:
        shared = _REAL.sub("", column.name or "")
        if _REAL.search(column.name or "") and shared in imaginary:
            partner = imaginary[shared]
            used.add(partner.number)
            name = shared.strip(" _.()") if stem(shared) else f"{column.name}+{partner.name}"
            column = _complex(column, partner, name)
        joined.append(column)
    return [column for column in joined if column.number not in used]


def listing(columns: list[Column]) -> str:
    return ", ".join(repr(c.name) if c.name else str(c.number) for c in columns[:_MOST_LISTED])


def _question(columns: list[Column]) -> str:
    """What to ask about several columns that could each be the gains."""
    found = f"it has {len(columns)} columns ({listing(columns)})"
    stems = {stem(column.name) for column in columns}
    are_variables = columns[0].name and columns[0].whole
    if len(stems) > 1 or are_variables:
        return f"{found}; pick the gains with --column (column=)"
    by_row = "pick one with --row (row=), or read them all with --draws-file (load_draws)"
    if re.fullmatch(CHANNEL_NAMES, stems.pop().lower()):
        return f"{found}, so its rows are draws; {by_row}"
    question = (
        f"{found}. If its rows are draws, {by_row}. "
        "If one column lists all channels, pick it with --column (column=)"
    )
    if len(columns) > 3:
        question += "; if only some are gains, give their range with --part (part=), as '[:, 2:8]'"
    else:
        real, imaginary = (column.number for column in columns[-2:])
        question += f"; for a real and an imaginary part give both, as '{real},{imaginary}'"
    return question


def _only_candidate(columns: list[Column]) -> Column:
    several = len(columns) > 1
    rest = [c for c in columns if not is_index(c, leading=several and c is columns[0])]
    if not rest:
        raise OnlyAnIndexError(columns[-1])
    rest = [c for c in rest if not is_frequency(c) and not is_phase(c)] or rest
    if len(rest) > 1:
        raise ValueError(_question(rest))
    return rest[0]


def _matching(columns: list[Column], text: str) -> Column | None:
    for matches in (
        [c for c in columns if c.name == text],
        [c for c in columns if c.name and c.name.casefold().split() == text.casefold().split()],
        [c for c in columns if str(c.number) == text],
        [c for c in columns if text.casefold() in map(str.casefold, (c.unit, *c.aliases)) and text],
    ):
        if len(matches) > 1:
            raise ValueError(
                f"several columns are named {text!r}; give --column (column=) a number"
            )
        if matches:
            return matches[0]
    return None


def choose(columns: list[Column], wanted: str | int | None) -> Column:
    if not columns:
        raise ValueError("it holds no numbers")
    joined = join_parts(columns)
    if wanted is None:
        return _only_candidate(joined)
    text = " ".join(str(wanted).split())
    if found := _matching(joined, text):
        return found
    real, imaginary = (_matching(columns, part.strip()) for part in text.partition(",")[::2])
    if real and imaginary:
        return _complex(real, imaginary, real.name)._replace(whole=None)
    names = listing(joined)
    hint = "" if names.isascii() else "; if the names look garbled, set --encoding (encoding=)"
    raise ValueError(f"it has no column {text!r}; --column (column=) takes {names}{hint}")
