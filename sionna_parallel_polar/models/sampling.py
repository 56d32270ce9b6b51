"""A draw for every frame, from channel models that take their sizes from elsewhere.

UMi, UMa and RMa take the batch size from their topology. A ``CIRDataset`` has a batch size and a
number of time steps of its own. Both ignore what they are asked for.
"""

import warnings
from typing import Any

import numpy as np

from .._validate import to_numpy
from ..backend import (
    Tensor,
    device_of,
    is_eager,
    ops,
    phy,
    placement_of,
    provided,
    to_device,
    with_control_flow,
)
from ..layers.core.base import DTYPES, as_tensor, dtype_name

Paths = tuple[Tensor, Tensor]
"""Sionna's coefficients and delays."""
_MANY_CALLS = 16


def _joined(batches: list[Paths]) -> Paths:
    if len(batches) == 1:
        return batches[0]
    a, tau = (ops.concatenate(parts, axis=0) for parts in zip(*batches, strict=True))
    return a, tau


def _of_size(paths: Paths, batch_size: Any, advice: str) -> Paths:
    if isinstance(batch_size, int) and paths[0].shape[0] not in (None, batch_size):
        raise ValueError(advice)
    batch_size = provided(ops.equal(ops.shape(paths[0])[0], batch_size), advice, batch_size)
    a, tau = (ops.reshape(part, (batch_size, *ops.shape(part)[1:])) for part in paths)  # for XLA
    return a, tau


def _with_batch(a: Tensor, tau: Tensor) -> Paths:
    """The ray tracer's ``cir`` lacks that axis."""
    ranks = len(a.shape), len(tau.shape)
    if ranks in ((7, 4), (7, 6)):
        return a, tau
    if ranks not in ((6, 3), (6, 5)):
        raise ValueError(
            f"channel_model gave a of shape {tuple(a.shape)} and tau of shape {tuple(tau.shape)}; "
            "it must give a as [batch, rx, rx antenna, tx, tx antenna, path, time step] and tau "
            "as [batch, rx, tx, path], or the ray tracer's cir"
        )
    if a.shape[0] != 1:
        raise ValueError(
            f"channel_model gave the paths of {a.shape[0]} receivers; to make each a draw, put "
            "(a[i : i + 1], tau[i : i + 1]) for every receiver i into a CIRDataset"
        )
    return a[None], tau[None]


def _rephased(paths: Paths, rng: np.random.Generator) -> Paths:
    a, tau = paths
    batch_size, receivers, _, transmitters, _, count, _ = a.shape
    turns = np.exp(2j * np.pi * rng.random((batch_size, receivers, 1, transmitters, 1, count, 1)))
    turns = np.broadcast_to(turns, a.shape).astype(dtype_name(a))  # TensorFlow cannot, at rank 7
    return a * to_device(as_tensor(turns), device_of(a)), tau


class Sampler:
    """Frequency responses with Sionna's axes, of the grid's symbols and of earlier ones."""

    def __init__(self, model: Any, grid: Any, normalize: bool) -> None:
        wrappers = type, phy.channel.GenerateOFDMChannel, phy.channel.OFDMChannel
        if not callable(model) or isinstance(model, wrappers):
            raise TypeError(
                f"channel_model must be a model such as TDL(...), not {type(model).__name__}"
            )
        self._model, self._normalize, self.symbols = model, normalize, int(grid.num_ofdm_symbols)
        self._rate = 1 / grid.ofdm_symbol_duration
        own = placement_of(grid) | {"precision": getattr(model, "precision", grid.precision)}
        spacing = grid.subcarrier_spacing
        self._frequencies = phy.channel.subcarrier_frequencies(grid.fft_size, spacing, **own)
        self._real, self._complex = DTYPES[own["precision"]]
        self._spare: list[Paths] = []
        self.has_topology = isinstance(model, phy.channel.tr38901.SystemLevelChannel)

    @property
    def is_stateless(self) -> bool:
        """Whether only Sionna's random generator remembers a draw."""
        models = phy.channel.tr38901
        return type(self._model) in (models.TDL, models.CDL, phy.channel.RayleighBlockFading)

    @property
    def _lacks_topology(self) -> bool:
        return self.has_topology and not getattr(self._model, "_set_topology_called", True)

    @property
    def is_ready(self) -> bool:
        """Whether it can surely draw now. A user's function may wait for something until a call."""
        is_sionnas = self.has_topology or isinstance(self._model, phy.channel.CIRDataset)
        return (is_sionnas or self.is_stateless) and not self._lacks_topology

    def places(self) -> np.ndarray:
        """Of a topology's terminals, [batch, terminal, 3]."""
        return to_numpy(self._model._scenario.ut_loc).copy()  # noqa: SLF001 - Sionna has no public way

    def _ask(self, batch_size: Any, steps: int) -> Paths:
        if self._lacks_topology:
            raise ValueError("the channel model has no topology; call its set_topology first")
        a, tau = self._model(batch_size, steps, self._rate)[:2]
        if isinstance(a, tuple) and len(a) == 2:  # the ray tracer's real and imaginary parts
            a = to_numpy(a[0]) + 1j * to_numpy(a[1])
        a, tau = (
            part if ops.is_tensor(part) else as_tensor(to_numpy(part).astype(dtype))
            for part, dtype in ((a, self._complex), (tau, self._real))
        )
        return _with_batch(a, tau)

    def _from_topology(self, batch_size: Any, steps: int) -> Paths:
        first = with_control_flow(lambda: self._ask(batch_size, steps))
        advice = "call set_topology with one of that batch size"
        if not is_eager():
            return _of_size(first, batch_size, f"the topology does not fit batch_size; {advice}")
        size = first[0].shape[0]
        calls, rest = divmod(int(batch_size), size)
        if rest:
            raise ValueError(
                f"batch_size={batch_size} is no multiple of the topology's, {size}; {advice}"
            )
        if calls > _MANY_CALLS:
            warnings.warn(
                f"the topology has a batch size of {size}, so its fading is drawn {calls} times "
                f"for batch_size={batch_size}; for speed and for more places, {advice}",
                stacklevel=2,
            )
        return _joined([first, *(self._ask(batch_size, steps) for _ in range(calls - 1))])

    def _from_dataset(self, batch_size: Any, steps: int) -> Paths:
        if not is_eager():
            advice = "in a graph, the CIRDataset needs the batch_size of the call"
            return _of_size(self._ask(batch_size, steps), batch_size, advice)
        while sum(a.shape[0] for a, _ in self._spare) < batch_size:
            self._spare.append(self._ask(batch_size, steps))
        a, tau = _joined(self._spare)
        self._spare = [(a[batch_size:], tau[batch_size:])]
        return a[:batch_size], tau[:batch_size]

    def _paths(self, batch_size: Any, steps: int) -> Paths:
        if self.has_topology:
            return self._from_topology(batch_size, steps)
        if isinstance(self._model, phy.channel.CIRDataset):
            return self._from_dataset(batch_size, steps)
        a, tau = self._ask(batch_size, steps)
        if a.shape[0] == 1:  # the user's one channel for all frames
            return ops.repeat(a, batch_size, axis=0), ops.repeat(tau, batch_size, axis=0)
        if isinstance(batch_size, int) and a.shape[0] not in (None, batch_size):
            raise ValueError(f"channel_model gave {a.shape[0]} draws for batch_size={batch_size}")
        return a, tau

    def natural_batch(self, wanted: int) -> int:
        """A batch size near this one that the model can serve."""
        return self._ask(wanted, 1)[0].shape[0] if self.has_topology else wanted

    def served_batch(self, wanted: int) -> int:
        """The same for any model, even a user's function with a batch size of its own."""
        if self.is_ready:
            return self.natural_batch(wanted)
        size = self._ask(wanted, self.symbols)[0].shape[0]
        return wanted if size == 1 else size

    def antenna_pairs(self) -> int:
        return int(np.prod(self._ask(1, self.symbols)[0].shape[1:5]))

    def _response(self, paths: Paths, first: int, count: int) -> Tensor:
        a, tau = paths
        if a.shape[-1] != 1:
            a = a[..., first : first + count]
        return phy.channel.cir_to_ofdm_channel(self._frequencies, a, tau, self._normalize)

    def __call__(
        self,
        batch_size: Any,
        delay: int,
        earlier: int | None,
        phases: np.random.Generator | None = None,
    ) -> tuple[Tensor, Tensor]:
        """The response, and that of the OFDM symbol ``earlier`` as it was ``delay`` symbols ago.

        A channel with one time step is at rest, and its response has one OFDM symbol.
        """
        earlier = earlier and min(earlier, self.symbols - 1)
        paths = self._paths(batch_size, needed := delay + self.symbols)
        if (steps := paths[0].shape[-1]) is not None and steps < needed and (steps > 1 or delay):
            raise ValueError(
                f"channel_model gave {steps} time steps; the grid and the delay need {needed}, one "
                "for each OFDM symbol. Without a delay, a single one will do"
            )
        if phases is not None:
            paths = _rephased(paths, phases)
        past = None if earlier is None else self._response(paths, earlier, 1)
        return self._response(paths, delay, self.symbols), past
