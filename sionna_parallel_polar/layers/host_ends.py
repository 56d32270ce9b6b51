"""``Transmitter`` and ``Receiver`` on the compiled engine, each in one step on the host."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._jit import warm_up
from ..design.draws import Draws
from ..design.frame import ABSENT, Frame
from ..design.interface import Scheme
from ..fading.policy import Policy
from ..fading.shapes import pick_modes
from ..kernels import symbols
from ..kernels.channel import Channel
from ..kernels.decoder import Choice
from ..kernels.links import compile_link
from ..kernels.simd import LANES
from ..kernels.staged_tables import StagedCode, staged_channel, staged_code
from ..kernels.symbols import Placing
from ..kernels.threads import available_cores, on_all_cores
from .channel import NOT_FINITE

Result = TypeVar("Result")
NOT_BITS = "bits must be zeros and ones"
FAULTS = {
    symbols.NEGATIVE_NOISE: "no_eff is negative; it is a variance, not in dB",
    symbols.UNEXPLAINED_NAN: (
        "x_hat holds NaN or infinity where no_eff is finite; for a dead channel, give no_eff "
        "infinity"
    ),
}
_SYMBOLS_PER_THREAD = 1 << 14


def _read_only(array: np.ndarray) -> np.ndarray:
    """One kind of array, so one compilation."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


class _Placer:
    """For the frames of one mode."""

    def __init__(self, policy: Policy) -> None:
        self.policy, loading = policy, policy.columns.loading
        self.frame = Frame(loading, policy.columns.symbols[policy.ranked_symbols])
        self.bits = policy.ranked_labels[policy.ranked_labels != ABSENT]
        loaded = np.flatnonzero(loading.levels[self.frame.symbols])
        self._columns, self._dimensions = self.frame.symbols.astype(np.int32), loading.dimensions
        self._places = loaded.repeat(loading.dimensions).astype(np.int32)
        self._units = loading.units / np.sqrt(loading.dimensions * policy.template.task.power)

    def __call__(self, rows: np.ndarray, gains: np.ndarray) -> Placing:
        policy, count = self.policy, len(self.frame.symbols)
        if policy.csit:
            frames = policy.frames(Draws(gains[rows]))
            placed, powers = frames.symbols(), frames.by_column(policy.powers(frames))
        else:
            placed, powers = np.arange(count, dtype=np.int32)[None], policy.template.powers[None]
        amplitudes = np.sqrt(powers) * self._units
        return Placing(rows, placed, amplitudes, self._columns, self._places, self._dimensions)


class _HostEnd:
    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._placers = [_Placer(Policy(mode, scheme.csit)) for mode in scheme.modes]

    def _shares(self, count: int, gains: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each mode with some of its frames."""
        picks = pick_modes(self._scheme, gains) if self._scheme.csit else np.zeros(count, int)
        least = _SYMBOLS_PER_THREAD // len(self._placers[0].frame.symbols)
        step = LANES * max(-(-max(count // available_cores(), least) // LANES), 1)
        for number in np.unique(picks).tolist():
            rows = np.flatnonzero(picks == number)
            yield from ((number, rows[at : at + step]) for at in range(0, len(rows), step))

    def _for_each_share(
        self, run: Callable[[int, Placing], Result], count: int, gains: np.ndarray, kernels: object
    ) -> list[Result]:
        if not np.isfinite(gains).all():
            raise ValueError(NOT_FINITE)
        if not count:
            return []
        gains = np.abs(gains).astype(float)

        def run_share(share: tuple[int, np.ndarray]) -> Result:
            return run(share[0], self._placers[share[0]](share[1], gains))

        shares = list(self._shares(count, gains))
        warm_up(lambda: run_share((shares[0][0], shares[0][1][:1])), (type(self), kernels))
        return on_all_cores(run_share, shares)


class HostTransmitter(_HostEnd):
    def __init__(self, scheme: Scheme, scrambler: np.ndarray) -> None:
        super().__init__(scheme)
        self._scrambler = scrambler != 0

    @cached_property
    def _codes(self) -> list[tuple[StagedCode, Channel]]:
        nothing, codes = np.zeros((1, 1), np.float32), []
        for placer in self._placers:
            channel = staged_channel(placer.frame, placer.bits, nothing)
            choice = Choice("sc", 1, "exact")
            codes.append(
                (staged_code(placer.policy.template, placer.frame, channel, choice), channel)
            )
        return codes

    def powers(self, gains: np.ndarray) -> list[np.ndarray]:
        """Of mean 1, for each frame's channels."""
        powers = np.empty((len(gains), len(self._scheme.modes[0].powers)), gains.dtype)
        for mode, rows in self._shares(len(gains), gains.astype(float)):
            policy = self._placers[mode].policy
            frames = policy.frames(Draws(gains[rows].astype(float)))
            powers[rows[:, None], frames.order] = policy.powers(frames) / policy.template.task.power
        return [powers]

    def __call__(self, bits: np.ndarray, gains: np.ndarray) -> list[np.ndarray]:
        """Payloads [frames, k] and real gains [frames, L] to the symbols."""
        bits, codes = _read_only(bits), self._codes
        x = np.zeros((len(bits), 2 * len(self._placers[0].frame.symbols)), bits.dtype)

        def send(mode: int, placing: Placing) -> bool:
            return symbols.send_symbols(*codes[mode], placing, bits, self._scrambler, x)

        if not all(self._for_each_share(send, len(bits), gains, bits.dtype)):
            raise ValueError(NOT_BITS)
        return [x.view(np.result_type(x, 1j))]


class HostReceiver(_HostEnd):
    def __init__(self, scheme: Scheme, scrambler: np.ndarray, choice: Choice) -> None:
        super().__init__(scheme)
        self._scrambler = scrambler.astype(np.float32)
        self._links = [
            compile_link(each.policy.template, each.policy.ranked_frame, each.bits, choice)
            for each in self._placers
        ]

    def __call__(self, x_hat: np.ndarray, no: np.ndarray, gains: np.ndarray) -> list[np.ndarray]:
        """Symbols and their noise [frames, T], and real gains, to payloads and the CRC status."""
        values, no = _read_only(x_hat).view(no.dtype), _read_only(no)
        bits = np.empty((len(no), len(self._scrambler)), np.float32)
        passed = np.empty(len(no), bool)

        def receive(mode: int, placing: Placing) -> int:
            rows = placing.rows
            samples = np.empty((len(rows), len(placing.places)), np.float32)
            amplitudes = np.zeros((len(rows), no.shape[1]), np.float32)
            if not (fault := symbols.observe(placing, values, no, samples, amplitudes)):
                own, passed[rows] = self._links[mode].with_amplitudes(amplitudes).receive(samples)
                bits[rows] = own != self._scrambler
            return fault

        kernels = no.dtype, frozenset(link.kernels for link in self._links)
        if fault := max(self._for_each_share(receive, len(no), gains, kernels), default=0):
            raise ValueError(FAULTS[fault])
        return [bits, passed]
