"""The result of ``compare``, and its file."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri

from .. import _validate
from .._advice import withheld
from ..baseline.design import LDPCBaseline
from ..design import display
from ..files import storage
from ..simulation import tables
from ..simulation.results import SweepResult, enclosing_points
from ..simulation.rows import csv_rows

KIND, FORMAT_VERSION = "comparison", 1
_CURVES = ("ours", "ldpc")


def _deviation_db(curve: SweepResult, fer: float) -> float:
    """The standard deviation of ``power_db_at``, from those of its two points' log FERs."""
    left, right = enclosing_points(curve, fer)
    fall = np.log(left.fer / right.fer)
    weights = np.log([fer / right.fer, left.fer / fer]) / fall
    parts = weights * [np.sqrt((1 - point.fer) / point.frame_errors) for point in (left, right)]
    # Under fading both points meet the same draws, so their errors may all but go together.
    total = parts.sum() if left.num_draws else np.hypot(*parts)
    return float(total * (right.power_db - left.power_db) / fall)


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(storage.Stored):
    """Our link and the LDPC baseline on one channel. ``compare`` makes one; print it.

    Attributes:
        ours: Our curve, whose link is ``ours[0].design``.
        ldpc: Likewise that of the baseline.
        target_fer: The FER at which the curves are compared.
        limit_db: The power that the best link needs for that FER, by the normal approximation.
    """

    ours: SweepResult
    ldpc: SweepResult
    target_fer: float
    limit_db: float
    limit_curve: tuple[tuple[float, float], ...] = field(compare=False)
    """Pairs of a power and that link's FER, for the plot."""

    def __post_init__(self) -> None:
        _validate.power_db(self.limit_db, "limit_db")
        for curve in (self.ours, self.ldpc):
            enclosing_points(curve, self.target_fer)
        pairs = [
            (_validate.power_db(db), _validate.real("limit", fer)) for db, fer in self.limit_curve
        ]
        _validate.store(self, {"limit_curve": tuple(pairs)})

    @property
    def lead_db(self) -> float:
        """How much less power ours needs than the baseline. It is negative if ours needs more."""
        return self.ldpc.power_db_at(self.target_fer) - self.ours.power_db_at(self.target_fer)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % interval of ``lead_db``, for these two links. Under fading it is rather wide."""
        ours, ldpc = (_deviation_db(curve, self.target_fer) for curve in (self.ours, self.ldpc))
        lead_db, reach_db = self.lead_db, float(ndtri(0.975) * np.hypot(ours, ldpc))
        return lead_db - reach_db, lead_db + reach_db

    def _needed_db(self) -> tuple[float, float]:
        with withheld():
            return self.ours.power_db_at(self.target_fer), self.ldpc.power_db_at(self.target_fer)

    def _label(self, name: str) -> str:
        point = getattr(self, name)[0]
        if name == "ldpc":
            return f"{point.design.legend()}, {point.design.effort}"
        return f"{point.design.legend()}, {tables.decoder_name(point)}"

    def _payload_share(self, name: str) -> float:
        """Of a link's k, since the baseline carries our CRC as payload."""
        return float(self.ours[0].design.k / getattr(self, name)[0].design.k)

    def summary(self) -> dict[str, str]:
        design, fer, (ours_db, ldpc_db) = self.ours[0].design, self.target_fer, self._needed_db()
        with withheld():
            low, high = self.interval
        size = f"k = {design.k} on {design.setting.num_symbols} symbols"
        after = f" after {design.rounds} rounds" * (design.rounds > 1)
        rows = {
            "compared": f"{size}, {display.describe_crc(design.crc)}, at a FER of {fer:g}{after}",
            "limit": f"{self.limit_db:.2f} dB (normal approximation)",
            "ours": f"{ours_db:.2f} dB ({self._label('ours')})",
            "baseline": f"{ldpc_db:.2f} dB ({self._label('ldpc')})",
            "our lead": f"{ldpc_db - ours_db:.2f} dB (95 % interval: {low:.2f} to {high:.2f})",
        }
        deciding = [*enclosing_points(self.ours, fer), *enclosing_points(self.ldpc, fer)]
        for line in tables.footnote(deciding):
            rows["caution"] = line.removeprefix("* ")
        return rows

    def plot(self, ax: Any = None, *, x: str = "power_db", y: str | None = None) -> Any:
        """Draw both curves over ``x``: "power_db" or "ebno_db".

        ``y`` is "fer", with the limit and the lead, or "throughput". The default is "throughput" if
        the links retransmit.
        """
        from .. import plots

        x = _validate.choice("x", x, plots.X_LABELS)
        # The baseline carries our CRC as payload, so its own Eb/N0 would count more bits.
        shift = getattr(self.ours[0], x) - self.ours[0].power_db
        y = ("fer" if self.ours[0].design.rounds == 1 else "throughput") if y is None else y
        y, label = _validate.choice("y", y, plots.Y_NAMES), plots.X_LABELS[x]
        for name, marker in zip(_CURVES, "os", strict=True):
            curve, style = getattr(self, name), {"label": self._label(name), "marker": marker}
            powers = curve.power_db + shift
            if y == "throughput":
                rates = curve.throughput * self._payload_share(name)
                ax = plots.plot_throughput(powers, rates, ax, label, **style)
            else:
                ax = plots.plot_points(powers, curve.points, ax, label, **style)
        if y == "throughput":
            return ax
        plots.plot_limit(np.add(self.limit_curve, [shift, 0]), ax)
        ours_db, ldpc_db = self._needed_db()
        return plots.plot_lead(ours_db + shift, ldpc_db + shift, self.target_fer, ax)

    def to_dict(self) -> dict[str, Any]:
        """The content of its file. Each curve is as in a results file."""
        own = {"target_fer": self.target_fer, "limit_db": self.limit_db}
        with withheld():
            derived = {"lead_db": self.lead_db, "interval": list(self.interval)}
        curves = {name: getattr(self, name).to_dict() for name in _CURVES}
        limit = {"limit_curve": [list(pair) for pair in self.limit_curve]}
        return storage.header(KIND, FORMAT_VERSION) | own | derived | limit | curves

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Comparison:
        storage.validate_header(record, KIND, FORMAT_VERSION)
        curves: dict[str, Any] = {name: SweepResult.from_dict(record[name]) for name in _CURVES}
        if not isinstance(curves["ldpc"][0].design, LDPCBaseline):
            raise ValueError("its curve ldpc is not that of an LDPC baseline")
        return cls(
            **curves, **{name: record[name] for name in ("target_fer", "limit_db", "limit_curve")}
        )

    def to_csv(self, path: storage.PathLike) -> None:
        """Write one row for each point, with ours first. Eb/N0 and throughput count our payload."""
        shift = self.ours[0].ebno_db - self.ours[0].power_db
        rows = csv_rows([*self.ours, *self.ldpc])
        links = [name for name in _CURVES for _ in getattr(self, name)]
        rows = [{"link": link} | row for link, row in zip(links, rows, strict=True)]
        for row in rows:
            row["ebno_db"] = row["power_db"] + shift
            if "throughput" in row:
                row["throughput"] *= self._payload_share(row["link"])
        storage.write_text(path, tables.as_csv(rows))

    def __str__(self) -> str:
        return display.as_text(self.summary())

    def __repr__(self) -> str:
        return f"<Comparison target_fer={self.target_fer:g}: {self.summary()['our lead']}>"

    def _repr_html_(self) -> str:
        return display.as_html(self.summary())
