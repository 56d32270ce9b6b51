"""Results of simulations, and their files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _validate
from ..design.records import draws_digest
from ..files import storage
from ..theory.statistics import enclosing, interpolated
from . import checkpoint, reuse, tables
from .counts import OF_ROUNDS
from .history import History, Mark
from .kinds import design_from_dict
from .point import ABOUT_DRAWS, Point
from .rows import OPTIONAL, REQUIRED, csv_rows, optional_fields, row_of
from .unknown_design import UnknownDesign

KIND, FORMAT_VERSION = "results", 3
"""Version 2 adds the optional fields, and other kinds of design. Version 3 adds the fields
from ``worst_draws`` on."""


class SimulationResult(Point):
    """The counts at one power, and what produced them. Errors count payload bits only.

    ``ml_errors`` are the lost frames in which the decoder found a codeword at least as likely as
    the sent one; no longer list would save them. ``undetected_errors`` are the lost frames that
    passed the CRC, and None without one. Both are None for counts from before they existed.
    ``version`` is the release that counted, or those that did in turn, joined by "+".

    Under fading, ``num_draws`` and ``draws_digest`` tell which draws the frames met, and
    ``known_digest`` which ``known_gains`` the transmitter had, if any. New draws are as many as
    the frames. If the frames met each draw at least twice, ``worst_draws`` is the least number of
    draws that caused half of the first 256 errors.

    With retransmissions, the errors are those that remain after a frame's last round.
    ``retransmissions`` counts all later rounds, and ``late_frames`` the frames that arrived in each
    of them. A frame is sent again while its payload is wrong and its CRC fails, so an error that
    passes stays lost.
    """

    def save(self, path: storage.PathLike) -> None:
        """Write JSON, as a sweep of one point."""
        storage.write_json(path, SweepResult((self,)).to_dict() | {"single": True})

    @classmethod
    def load(cls, path: storage.PathLike) -> SimulationResult:
        points = SweepResult.load(path)
        if len(points) > 1:
            raise ValueError(f"{path} holds {len(points)} points; open it with load(path)")
        return points[0]

    def to_csv(self, path: storage.PathLike) -> None:
        SweepResult((self,)).to_csv(path)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        return SweepResult((self,)).plot(ax, **style)

    def __str__(self) -> str:
        return tables.as_text([self])

    def _repr_html_(self) -> str:
        return tables.as_html([self])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _of_each_point(name: str) -> Any:
    return property(lambda curve: np.array([getattr(point, name) for point in curve]))


@dataclass(frozen=True)
class SweepResult(storage.Stored):
    """A curve: one ``SimulationResult`` for each power that was run. Index or iterate it."""

    points: tuple[SimulationResult, ...]

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[SimulationResult]:
        return iter(self.points)

    def __getitem__(self, index: int) -> SimulationResult:
        return self.points[index]

    power_db = _of_each_point("power_db")
    ebno_db = _of_each_point("ebno_db")
    fer = _of_each_point("fer")
    ber = _of_each_point("ber")
    fer_by_round = _of_each_point("fer_by_round")
    """[point, round]"""
    mean_rounds = _of_each_point("mean_rounds")
    throughput = _of_each_point("throughput")

    def power_db_at(self, fer: float) -> float:
        """The power at which the curve crosses ``fer``, interpolated and never extrapolated.

        It refuses too few of the design's own draws, and warns of too few others.
        """
        left, right = enclosing_points(self, fer)
        flawed = (point for point in (left, right) if point.few_draws)
        own = [p for p in flawed if p.draws_digest == draws_digest(p.design.setting.draws)]
        reuse.validate_enough(own, fer)
        reuse.advise_on([left, right])
        return interpolated((left.power_db, left.fer), (right.power_db, right.fer), fer)

    def to_dict(self) -> dict[str, Any]:
        """The content of a results file. Each point names its design by its place in a list."""
        designs = list(dict.fromkeys(point.design for point in self))
        return storage.header(KIND, FORMAT_VERSION) | {
            "points": [
                row_of(point, optional_fields(self.points))
                | {"design": designs.index(point.design)}
                for point in self
            ],
            "designs": [design.to_dict() for design in designs],
        }

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> SweepResult:
        is_checkpoint = storage.kind_of(record) == checkpoint.KIND
        points = _points_of_checkpoint(record) if is_checkpoint else _points_of_results(record)
        if not points:
            raise ValueError("it holds no points")
        return cls(tuple(points))

    def to_csv(self, path: storage.PathLike) -> None:
        """Write one row for each point. It describes the design; only ``save`` stores it."""
        storage.write_text(path, tables.as_csv(csv_rows(self.points)))

    def plot(self, ax: Any = None, *, x: str = "power_db", y: str = "fer", **style: Any) -> Any:
        """Draw ``y``, "fer" with its intervals or "throughput", over "power_db" or "ebno_db".

        ``style`` goes to Matplotlib's ``errorbar``.
        """
        from .. import plots

        x = _validate.choice("x", x, plots.X_LABELS)
        places, xlabel = getattr(self, x), plots.X_LABELS[x]
        style.setdefault("label", f"{tables.decoder_name(self[0])}, {self[0].design.legend()}")
        if _validate.choice("y", y, plots.Y_NAMES) == "throughput":
            return plots.plot_throughput(places, self.throughput, ax, xlabel, **style)
        return plots.plot_points(places, self.points, ax, xlabel, **style)

    def __str__(self) -> str:
        return tables.as_text(self.points)

    def _repr_html_(self) -> str:
        return tables.as_html(self.points)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def from_dict(record: dict[str, Any]) -> SweepResult | SimulationResult:
    """Whichever of the two was saved."""
    curve = SweepResult.from_dict(record)
    return curve[0] if record.get("single") and len(curve) == 1 else curve


def enclosing_points(curve: SweepResult, fer: float) -> tuple[SimulationResult, SimulationResult]:
    fer = _validate.probability("fer", fer)
    if (places := enclosing(list(curve.power_db), list(curve.fer), fer)) is None:
        raise ValueError(
            f"no two points with errors enclose fer={fer:g}; sweep further or raise max_frames"
        )
    return curve[places[0]], curve[places[1]]


def result_of(history: History, mark: Mark, settings: Mapping[str, Any]) -> SimulationResult:
    counts, design, about_draws = mark.counts, history.design, dict(history.about_draws)
    if design is None:
        digest, *of_draws = (None if word == "None" else word for word in history.digest.split())
        design = UnknownDesign(str(digest), fades=bool(of_draws))
        if of_draws:
            count, *digests = of_draws
            about_draws = dict(zip(ABOUT_DRAWS, (int(str(count)), *digests), strict=True))
    elif design.crc is None:
        counts = counts._replace(undetected_errors=None)
    if design.OWN_DECODER:  # which tells nothing of likelihoods
        settings = {**settings, **design.OWN_DECODER}
        counts = counts._replace(ml_errors=None)
    if design.rounds > 1:  # likelihoods are compared in the first round only
        counts = counts._replace(ml_errors=None)
    unused = OF_ROUNDS * (design.rounds == 1)
    if about_draws:
        draws = about_draws["num_draws"] = about_draws["num_draws"] or counts.frames
        about_draws["worst_draws"] = reuse.worst_draws(
            history.lost_frames, counts.frame_errors, counts.frames, draws
        )
    return SimulationResult(
        power_db=history.power_db,
        design=design,
        version=mark.version,
        **{name: getattr(counts, name) for name in counts._fields if name not in unused},
        **{name: settings[name] for name in checkpoint.FIXED_SETTINGS},
        **about_draws,
    )


def _points_of_checkpoint(record: dict[str, Any]) -> list[SimulationResult]:
    begun = [history for history in checkpoint.read_histories(record) if history.marks]
    return [
        result_of(history, history.furthest, record["settings"])
        for history in sorted(begun, key=lambda history: history.power_db)
    ]


def _points_of_results(record: dict[str, Any]) -> list[SimulationResult]:
    storage.validate_header(record, KIND, FORMAT_VERSION)
    designs = [design_from_dict(design) for design in record["designs"]]
    return [
        SimulationResult(
            design=designs[_validate.integer("design", row["design"], 0, len(designs) - 1)],
            **{name: row[name] for name in REQUIRED},
            **{name: row.get(name) for name in OPTIONAL},
        )
        for row in record["points"]
    ]
