"""A link over Sionna's OFDM channels, with a new draw for every frame."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from ..coding.code import check_code
from ..coding.nr import sent_positions
from ..fading.design import FadingDesign, check_fading
from ..kernels.decoder import DECODERS
from ..layers import ChannelAdapter, ChannelInterleaver, PowerAllocator
from ..layers.backend import Tensor, ops, phy
from ..layers.foreign import Follower
from ..ofdm import count_data_symbols
from .codes import (
    DecoderOptions,
    ldpc_code,
    polar_decoder,
    polar_encoder,
)
from .grid_channel import GridChannel, Receiver, placement_of
from .link import Link
from .mercury import Mercury

BASELINES = ("5g-ldpc", "5g-polar")
_INTERPOLATIONS = ("nn", "lin", "lin_time_avg")


def _look_normalised(draws: np.ndarray) -> bool:
    """Not exactly 1, because Sionna's normalisation also counts the guard carriers."""
    powers = np.mean(draws**2, axis=1)
    return len(powers) > 10 and abs(powers.mean() - 1) < 0.1 and powers.std() < 0.1


class OFDMLink(Link):
    """A ``FadingDesign``, or a 5G code of its size, on a resource grid over a fading channel.

    ``(batch_size, ebno_db)`` to ``(bits, bits_hat)``, both ``[batch_size, k]``. A frame fills the
    grid and meets a draw of its own. ``ebno_db`` is that of Sionna's ``ebnodb2no`` with this grid;
    the attribute ``ebno_db`` is the one at which the data symbols have the design's ``power_db``.
    Several transmit antennas are precoded by SVD, and the receiver has an LMMSE equaliser.

    Args:
        fading: The design. Its ``n`` must fill the data symbols of all streams.
        resource_grid: Sionna's ``ResourceGrid``, with one transmitter.
        channel_model: Any of Sionna's channel models, such as ``TDL``, ``CDL`` or
            ``RayleighBlockFading``.
        decoder, list_size, check_node, engine: As for ``PolarLink``. They serve the 5G polar
            code too.
        perfect_csi: Whether the receiver knows the channel. If not, it estimates it from the
            pilots by least squares. The transmitter knows the true gains either way.
        normalize_channel: Scale each draw to unit mean power. Do as for the design's draws.
        interpolation_type: That of Sionna's ``LSChannelEstimator``.
        baseline: "5g-ldpc" or "5g-polar" (uplink), to send in place of the design's code.
        baseline_csit: Let the baseline use the gains: mercury/waterfilling at each ``ebno_db``,
            and for LDPC a mapping sorted by channel. Otherwise it has flat power and the
            standard's interleaver.
        num_iter: Iterations of the LDPC decoder.
    """

    def __init__(
        self,
        fading: FadingDesign,
        resource_grid: Any,
        channel_model: Any,
        *,
        decoder: Any = "sc",
        list_size: int = 8,
        perfect_csi: bool = True,
        normalize_channel: bool = False,
        interpolation_type: str = "nn",
        baseline: str | None = None,
        baseline_csit: bool = False,
        check_node: str = "exact",
        engine: str = "auto",
        num_iter: int = 20,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if baseline is not None:
            baseline = _checks.choice("baseline", baseline, BASELINES, ", or None")
        self.design, self.baseline = check_fading(fading), baseline
        task = fading._policy.task
        self._set_frame(task)
        interpolation_type = _checks.choice(
            "interpolation_type", interpolation_type, _INTERPOLATIONS
        )
        receiver = Receiver(_checks.flag("perfect_csi", perfect_csi), interpolation_type)
        normalize = _checks.flag("normalize_channel", normalize_channel)
        self._set_channel(resource_grid, channel_model, normalize, receiver)
        self.allocator = PowerAllocator(
            np.ones(len(task.gains)), self._grid.symbols, **self._placement
        )

        options = DecoderOptions(list_size, check_node, engine)
        self._mercury = None
        if _checks.flag("baseline_csit", baseline_csit):
            if baseline is None:
                raise ValueError("baseline_csit=True needs a baseline; the design has its own csit")
            self._mercury = Mercury(task, self._real)
        if baseline is None:
            self._use_design(decoder, options)
        elif baseline == "5g-ldpc":
            _checks.choice("decoder", decoder, DECODERS)  # unused, but a slip all the same
            self._use_5g_ldpc(_checks.integer("num_iter", num_iter, 1))
        else:
            self._use_5g_polar(decoder, options)

    def _set_channel(self, grid: Any, model: Any, normalize: bool, receiver: Receiver) -> None:
        task, precision = self.design._policy.task, self.precision
        bits, symbols = task.modulation.bits_per_symbol, count_data_symbols(grid)
        if self.n != bits * symbols:
            raise ValueError(
                f"the design has n={self.n}, but resource_grid holds {symbols} "
                f"{task.modulation.name} symbols; design with n={bits * symbols}"
            )
        if grid.precision != precision:
            raise ValueError(
                f"resource_grid has precision={grid.precision!r}; give the link the same precision"
            )
        wrappers = type, phy.channel.GenerateOFDMChannel, phy.channel.OFDMChannel
        if not callable(model) or isinstance(model, wrappers):
            raise TypeError(
                f"channel_model must be a model such as TDL(...), not {type(model).__name__}"
            )
        if not normalize and _look_normalised(self.design.draws):
            warnings.warn(
                "the design's draws look normalised, and the link's will not be; "
                "pass normalize_channel=True",
                stacklevel=3,
            )
        models_own = placement_of(grid) | {"precision": getattr(model, "precision", precision)}
        generator = phy.channel.GenerateOFDMChannel(model, grid, normalize, **models_own)
        self._grid = GridChannel(grid, generator, receiver, len(task.gains))
        self._no_at_0_db = float(phy.utils.ebnodb2no(0.0, bits, self.k / self.n, grid, "double"))
        self._snr_over_no = 2 / task.modulation.dimensions  # BPSK meets half of the complex noise
        self.ebno_db = task.power_db - 10 * float(np.log10(self._snr_over_no / self._no_at_0_db))

    def _use_design(self, decoder: Any, options: DecoderOptions) -> None:
        design = self.design
        self.encoder = Follower(self, partial(polar_encoder, design._code))
        self.decoder = polar_decoder(design._code, decoder, options, self)
        self.adapter = ChannelAdapter.from_design(design, normalize=True, **self._placement)
        self._set_interleaver(ChannelInterleaver.from_design(design, **self._placement))

    def _use_5g_ldpc(self, num_iter: int) -> None:
        self.encoder, self.decoder = ldpc_code(self.n, self.k, num_iter, self)
        # The standard's bit interleaver puts the first bits on the best bit level of each symbol.
        standard = np.arange(self.n).reshape(-1, self._grid.symbols).T.ravel()
        self._set_interleaver(ChannelInterleaver(standard, **self._placement))

    def _use_5g_polar(self, decoder: Any, options: DecoderOptions) -> None:
        try:
            standard = phy.fec.polar.Polar5GEncoder(self.k, self.n)
        except ValueError as error:
            raise ValueError(f"no 5G polar code has k={self.k} and n={self.n}: {error}") from None
        code = check_code(standard.frozen_pos, standard.n_polar, standard.enc_crc.crc_degree)
        self.encoder = Follower(self, partial(polar_encoder, code))
        self.decoder = polar_decoder(code, decoder, options, self)
        positions, shortened = sent_positions(standard)
        self._set_interleaver(
            ChannelInterleaver(positions, code.length, shortened=shortened, **self._placement)
        )

    def _adapt(self, gains: Tensor, no: Tensor) -> tuple[Tensor | None, Tensor]:
        """Each frame's permutation, unless all share one, and its powers of mean 1."""
        if self.baseline is None:
            return self.adapter(gains)
        if self._mercury is None:
            return None, ops.ones_like(gains)
        snr = gains**2 * self._snr_over_no / no[:, None]
        powers = self._mercury.powers(snr)
        if self.baseline == "5g-polar":  # its frozen set assumes channels in no order
            return None, powers
        return self._mercury.permutation(snr * powers), powers

    def _carry(self, codewords: Tensor, ebno_db: Tensor) -> Tensor:
        no = self._no_at_0_db * 10 ** (-ops.reshape(ebno_db, (-1,)) / 10)
        no = no * ops.ones_like(codewords[:, 0])
        response, gains = self._grid.draw(ops.shape(codewords)[0], self._complex, self.device)
        permutation, powers = self._adapt(gains, no)
        x = self.allocator(self._mapper(self.interleaver(codewords, permutation)), powers)
        llr = self.demapper(*self._grid.carry(x, powers, response, no, self.device))
        return self.deinterleaver(llr, permutation)

    def get_config(self) -> dict[str, Any]:
        raise ValueError(
            "an OFDMLink cannot be saved, because Sionna's grids and channel models have no file "
            "format; save its design with link.design.save(path)"
        )
