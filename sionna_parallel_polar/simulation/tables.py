"""Results as text, as a table in a notebook and as CSV."""

import csv
import html
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from .point import Point

_KINDS_OF_ERROR = {"ml_errors": "ML errors", "undetected_errors": "undetected"}


def decoder_name(point: Point) -> str:
    names = {"sc": "SC", "scl": "SCL-{}", "bp": "BP"}
    return names.get(point.decoder, "adaptive SCL-{}").format(point.list_size)


def _title(point: Point) -> str:
    told = ", a transmitter with other gains than the channel's" * bool(point.known_digest)
    return f"{decoder_name(point)}, {point.check_node} check node, seed {point.seed}{told}"


def _known_kinds(points: Sequence[Point]) -> list[str]:
    """The headings of the columns that only some curves have."""
    headings = dict.fromkeys(heading for point in points for heading in _optional_cells(point))
    kinds = [heading for heading in _KINDS_OF_ERROR.values() if heading in headings]
    return kinds + [heading for heading in headings if heading not in kinds]


def _optional_cells(point: Point) -> dict[str, str]:
    counts = {heading: getattr(point, name) for name, heading in _KINDS_OF_ERROR.items()}
    cells = {heading: str(count) for heading, count in counts.items() if count is not None}
    if point.design.rounds > 1:
        cells |= {f"FER rnd {at}": f"{fer:.2e}" for at, fer in enumerate(point.fer_by_round[:-1])}
        cells |= {"rounds": f"{point.mean_rounds:.3f}", "bit/symbol": f"{point.throughput:.3f}"}
    return cells


def _kind_counts(point: Point, kinds: list[str]) -> list[str]:
    return [_optional_cells(point).get(heading, "?") for heading in kinds]


def _mark(point: Point) -> str:
    return "  *" * point.few_draws


def footnote(points: Sequence[Point]) -> list[str]:
    draws = [point.num_draws or 0 for point in points if point.few_draws]
    if not draws:
        return []
    return [f"* Too few draws: this FER holds for these {max(draws)} draws, not for their channel."]


def _heading(point: Point, kinds: list[str]) -> list[str]:
    names = "power [dB]        FER         95 % interval        BER   errors      frames"
    return [_title(point), names + "".join(f"  {name:>10}" for name in kinds)]


def _line(point: Point, kinds: list[str]) -> str:
    low, high = point.interval
    rates = f"{point.fer:9.2e}  {low:8.2e} to {high:8.2e}  {point.ber:9.2e}"
    counts = f"{point.frame_errors:7d}  {point.frames:10d}"
    optional = "".join(f"  {count:>10}" for count in _kind_counts(point, kinds))
    return f"{point.power_db:10.2f}  {rates}  {counts}{optional}{_mark(point)}"


def as_text(points: Sequence[Point]) -> str:
    kinds = _known_kinds(points)
    lines = [_line(point, kinds) for point in points]
    return "\n".join([*_heading(points[0], kinds), *lines, *footnote(points)])


@contextmanager
def live_table(stream: TextIO | None) -> Iterator[Callable[[Point], None]]:
    """A function that prints each point's part of ``as_text`` as the point arrives."""
    seen: list[Point] = []

    def show(point: Point) -> None:
        seen.append(point)
        kinds = _known_kinds(seen[:1])
        heading = _heading(point, kinds) if len(seen) == 1 else []
        print(*heading, _line(point, kinds), sep="\n", file=stream, flush=True)

    yield show
    for line in footnote(seen):
        print(line, file=stream)


def _html_row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def as_html(points: Sequence[Point]) -> str:
    kinds = _known_kinds(points)
    names = ["power (dB)", "Eb/N0 (dB)", "FER", "95 % interval", "BER", "errors", "frames"]
    rows = [_html_row("th", [*names, *kinds])]
    for point in points:
        low, high = point.interval
        levels = f"{point.power_db:.2f}", f"{point.ebno_db:.2f}"
        rates = f"{point.fer:.2e}{_mark(point)}", f"{low:.2e} to {high:.2e}", f"{point.ber:.2e}"
        counts = str(point.frame_errors), str(point.frames), *_kind_counts(point, kinds)
        rows.append(_html_row("td", (*levels, *rates, *counts)))
    caption = html.escape(" ".join([f"{_title(points[0])}.", *footnote(points)]))
    return f"<table><caption>{caption}</caption>{''.join(rows)}</table>"


def as_csv(rows: Sequence[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
