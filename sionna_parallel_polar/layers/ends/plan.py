"""What the frames of a batch are sent with, as users get it from ``Transmitter.plan``."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...backend import Tensor, device_of, exactly_on, ops, to_complex, to_device
from ...design.records import digest_of
from ...scheme.records import scheme_record
from ...scheme.scheme import Scheme
from ..core.base import as_tensor, dtype_name, is_complex, leads
from ..tensor.mode_tables import ModeTables
from ..tensor.planner import TensorPlanner, of_mode

ABSENT_LOG_PRIOR = -1e9


class FramePlan(NamedTuple):
    """What each frame is sent with. ``Transmitter.plan`` makes it, and the layers take it as it is.

    It is a named tuple of tensors with the batch dimensions of the gains. So it passes in and out
    of a ``tf.function``, and ``keras.tree.map_structure`` picks frames from it.

    With retransmissions each part has an axis for the rounds behind the batch dimensions, ``ranks``
    has a value for each symbol, and ``code`` also says which bits the round copies.

    Attributes:
        powers: ``[..., num_symbols]``, of mean 1 in each frame.
        ranks: ``[..., channels]``, 0 for the strongest, if the design follows the gains.
        code: ``[...]``, the number of the code, for a design that has several.
    """

    powers: Any
    ranks: Any
    code: Any

    @property
    def _maker(self) -> "PlanMaker":
        raise TypeError("get a plan from transmitter.plan(gains)")

    @property
    def amplitudes(self) -> Tensor:
        """The roots of the powers as complex numbers, to multiply a channel or symbols with."""
        with exactly_on(device_of(self.powers)):
            return to_complex(ops.sqrt(self.powers), ops.zeros_like(self.powers))

    @property
    def points(self) -> Tensor:
        """The values ``[..., num_symbols, M]`` that a real dimension can take, power included.

        They ascend. A smaller constellation comes first, and then repeats its largest value.
        """
        with exactly_on(device_of(self.powers)):
            return self._maker.points(self)

    @property
    def log_priors(self) -> Tensor:
        """The log probability ``[..., num_symbols, M]`` of each point, and -1e9 for a repeat."""
        with exactly_on(device_of(self.powers)):
            return self._maker.log_priors(self)

    def indices(self, x: Any) -> Tensor:
        """From symbols ``[..., num_symbols]`` to their nearest points, ``[..., num_symbols, 2]``.

        For the transmitter's output these are the sent points, the target of a learnt demapper.
        On a symbol without power all points are zero, and its index means nothing.
        """
        with exactly_on(device := device_of(self.powers)):
            return self._maker.indices(self, to_device(as_tensor(x), device))


class PlanMaker:
    """The plans of one design. They have a type of their own, through which they reach these
    tables, and which tells them from those of another design even under XLA."""

    def __init__(self, scheme: Scheme, tables: ModeTables, planner: TensorPlanner) -> None:
        self._scheme, self._tables, self._planner = scheme, tables, planner

    @cached_property
    def kind(self) -> type[FramePlan]:
        name = "FramePlan_" + digest_of(scheme_record(self._scheme))[:8]
        return type(name, (FramePlan,), {"_maker": self, "__slots__": ()})

    def validate_kind(self, plan: FramePlan, layer: str) -> None:
        if type(plan).__name__ != self.kind.__name__:
            raise ValueError(
                f"this plan is of another design than the {layer}; build both layers from one "
                "design, and get the plan from transmitter.plan(gains)"
            )

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        """``by_label`` in the plan's order: the odd points, and their log priors."""
        tables = self._tables
        rows, levels = np.arange(len(tables.points))[:, None], np.arange(tables.depth + 1)
        counts = np.tile(1 << levels, len(tables.modes))[:, None]
        points = 2 * np.minimum(np.arange(1 << tables.depth), counts - 1) + 1 - counts
        priors = np.full(points.shape, ABSENT_LOG_PRIOR)
        priors[rows, tables.indices] = tables.by_label(lambda each: each.log_prior) - np.log(counts)
        return points.astype(tables.dtype), priors.astype(tables.dtype)

    def _by_symbol(self, plan: FramePlan, by_place: np.ndarray) -> Tensor:
        """From a table [mode, place] to [..., num_symbols]."""
        symbols = by_place.shape[1]
        if self._scheme.csit:
            places = self._planner.places(plan.ranks)
        else:
            places = as_tensor(np.arange(symbols, dtype=np.int32))
        return of_mode(by_place.ravel(), plan.code[..., None] * symbols + places)

    def _rows(self, plan: FramePlan) -> Tensor:
        return self._by_symbol(plan, self._tables.constellations[:, :: self._tables.dimensions])

    def _units(self, plan: FramePlan) -> Tensor:
        units = self._by_symbol(plan, self._tables.units)
        return units * ops.sqrt(plan.powers / self._tables.dimensions)

    def points(self, plan: FramePlan) -> Tensor:
        return of_mode(self._sorted[0], self._rows(plan)) * self._units(plan)[..., None]

    def log_priors(self, plan: FramePlan) -> Tensor:
        return of_mode(self._sorted[1], self._rows(plan))

    def indices(self, plan: FramePlan, x: Tensor) -> Tensor:
        units, largest = self._units(plan), of_mode(self._sorted[0][:, -1], self._rows(plan))
        fits = leads(units.shape[:-1], x.shape[:-1]) and x.shape[-1:] == units.shape[-1:]
        if not (fits and is_complex(x)):
            raise ValueError(
                f"indices needs complex symbols whose axes match the plan's {tuple(units.shape)}; "
                f"got {dtype_name(x)} of shape {tuple(x.shape)}"
            )
        for _ in range(len(x.shape) - len(units.shape)):
            units, largest = units[..., None, :], largest[..., None, :]
        parts = ops.cast(ops.stack([ops.real(x), ops.imag(x)], axis=-1), dtype_name(units))
        odd = parts / ops.where(units > 0, units, ops.ones_like(units))[..., None]
        largest = largest[..., None]
        return ops.cast(ops.round(ops.minimum(ops.relu((odd + largest) / 2), largest)), "int32")
