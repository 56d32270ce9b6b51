"""A link over Sionna's OFDM channels, with a new draw for every frame."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from .._checks import to_numpy
from ..baseline.design import LDPCBaseline
from ..design.interface import AnyDesign, check_fading, only_mode
from ..kernels.decoder import DECODERS
from ..layers import ChannelAdapter, ChannelInterleaver
from ..layers.backend import (
    Tensor,
    Untracked,
    exactly_on,
    has_values,
    is_eager,
    on_cpu,
    ops,
    phy,
    random_state_kept,
)
from ..layers.decoders import runs_on_host
from ..layers.foreign import Follower
from . import survey
from .baselines import fair_ldpc_ends, ldpc_ends, nr_polar_ends
from .blocks import BlockEnds
from .codes import DecoderOptions, polar_decoder, polar_encoder
from .feedback import Feedback
from .grid_channel import Estimation, GridChannel
from .layer_ends import LayerEnds
from .link import Draw, Ends, Link, Observed, Sent
from .streams import Streams

BASELINES = ("5g-ldpc", "5g-polar")
_INTERPOLATIONS = ("nn", "lin", "lin_time_avg")
_SURVEYED_VALUES, _SURVEYED_DRAWS = 1 << 16, 256
_ROUNDING = 1e-8  # of an estimate's squared error


class OFDMLink(Link):
    """A design for draws, or a 5G code, on a resource grid over a fading channel.

    ``(batch_size, ebno_db)`` to ``(bits, bits_hat)``, both ``[batch_size, k]``. A frame fills the
    grid and meets a draw of its own. ``ebno_db`` is that of Sionna's ``ebnodb2no`` with this grid;
    the attribute ``ebno_db`` is the one at which the data symbols have the design's ``power_db``.
    The one receiver has an LMMSE equaliser. With several transmitters each sends a frame of the
    design, and the bits are ``[batch_size, num_tx, k]``.

    Args:
        fading: What ``design_link``, ``design_fading`` or ``ldpc_baseline`` made for draws. It must
            fill the data symbols of all streams.
        resource_grid: Sionna's ``ResourceGrid``.
        channel_model: Any of Sionna's channel models, such as ``TDL``, ``CDL``, ``UMi`` or
            a ``CIRDataset``. The batch size of a topology must divide ``batch_size``.
        decoder, list_size, check_node, engine: As for ``PolarLink``. They serve the 5G polar
            code too.
        perfect_csi: Whether the receiver knows the channel. If not, it estimates it from the
            pilots by least squares.
        normalize_channel: Scale each draw to unit mean power. Do as for the design's draws.
        interpolation_type: That of Sionna's ``LSChannelEstimator``.
        baseline: "5g-ldpc" or "5g-polar" (uplink), to send in place of the code of
            ``design_fading``, with its modulation. ``ldpc_baseline`` makes a stronger rival.
        baseline_csit: Let the baseline use the gains: mercury/waterfilling at each ``ebno_db``,
            and for LDPC a mapping sorted by channel. Otherwise it has flat power and the
            standard's interleaver.
        num_iter: Iterations of that baseline's LDPC decoder.
        precoding: Whether each transmitter precodes by SVD. If not, each antenna sends a stream,
            and the design's draws are those of ``equalized_gains``. By default a single
            transmitter does, and several do not.
        feedback: What the transmitters know of the channel. By default they know it exactly.
    """

    def __init__(
        self,
        fading: AnyDesign,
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
        precoding: bool | None = None,
        feedback: Feedback | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if baseline is not None:
            baseline = _checks.choice("baseline", baseline, BASELINES, ", or None")
        self.design, self.baseline = check_fading(fading), baseline
        self._set_source(fading.k)
        interpolation_type = _checks.choice(
            "interpolation_type", interpolation_type, _INTERPOLATIONS
        )
        estimation = Estimation(_checks.flag("perfect_csi", perfect_csi), interpolation_type)
        if not isinstance(feedback, Feedback | None):
            raise TypeError(f"feedback must be a Feedback or None, not {type(feedback).__name__}")
        streams = Streams(resource_grid, channel_model, normalize_channel, precoding, feedback)
        self._set_channel(resource_grid, streams, estimation)

        options = DecoderOptions(list_size, check_node, engine)
        if _checks.flag("baseline_csit", baseline_csit) and baseline is None:
            raise ValueError("baseline_csit=True needs a baseline; the design has its own csit")
        self._layer_ends: LayerEnds | None = None
        if baseline is not None:
            self._ends = self._baseline_ends(baseline_csit, decoder, options, num_iter)
        elif isinstance(fading, LDPCBaseline):
            self._ends = fair_ldpc_ends(self, fading)
        elif fading.IS_CHAIN:
            self._ends = self._block_ends(decoder, options)
            if isinstance(decoder, str) and decoder.lower() in DECODERS:
                self._layer_ends = LayerEnds(self, fading, decoder, options)
                self._own_blocks = Untracked(self._blocks())
        else:
            self._ends = self._layer_ends = LayerEnds(self, fading, decoder, options)

        self._surveyed, self._floor = False, 0.0
        if not normalize_channel:
            survey.warn_if_normalised(fading.setting.draws)
        if feedback is None:
            survey.warn_if_told_nothing(fading.setting)
        if streams.sampler.is_stateless and is_eager():
            self._survey_ahead()

    def _baseline_ends(
        self, csit: bool, decoder: Any, options: DecoderOptions, num_iter: int
    ) -> BlockEnds:
        if not self.design.IS_CHAIN or isinstance(self.design, LDPCBaseline):
            raise ValueError(
                "baseline= takes its modulation from a design of design_fading; for the fair rival "
                "of any other, leave it out and give the link the result of ldpc_baseline"
            )
        task = only_mode(self.design).task
        if self.baseline == "5g-polar":
            return nr_polar_ends(self, task, csit, decoder, options)
        _checks.choice("decoder", decoder, DECODERS)  # unused, but a slip all the same
        return ldpc_ends(self, task, csit, _checks.integer("num_iter", num_iter, 1))

    def _set_channel(self, grid: Any, streams: Streams, estimation: Estimation) -> None:
        design, setting = self.design, self.design.setting
        if streams.symbols != setting.num_symbols:
            raise ValueError(
                f"the design has {setting.num_symbols} symbols, but resource_grid holds "
                f"{streams.symbols}; design with {design.size_for(streams.symbols)}"
            )
        if grid.precision != self.precision:
            raise ValueError(
                f"resource_grid has precision={grid.precision!r}; give the link the same precision"
            )
        streams.keep_channels(setting.channels)
        self._streams, self._users = streams, streams.users
        self._grid = GridChannel(grid, streams, estimation)
        # The design counts its own Eb/N0 without the grid's overhead.
        overhead = float(phy.utils.ebnodb2no(0.0, 1, 1.0, grid, "double"))
        self._no_at_0_db = overhead * streams.symbols / self.k
        self.ebno_db = design.ebno_db + 10 * float(np.log10(overhead))

    def _survey(self, response: Tensor) -> None:
        """Once, as soon as there are draws to look at."""
        if self._surveyed or not has_values(response):
            return
        self._surveyed, no = True, self._no_at_0_db * 10 ** (-self.ebno_db / 10)
        gains = to_numpy(self._streams.gains(response, self._convert([no])))
        survey.warn_if_other_antennas(self.design.setting.draws, gains, self._streams.each)
        error = self._grid.interpolation_error(response, self.device)
        if error is not None and float(error) > _ROUNDING * np.mean(gains**2):
            self._floor = float(error)
        self._check_floor(no)

    def _survey_ahead(self) -> None:
        """So that a link that only ever runs in a graph is surveyed too."""
        with exactly_on(self.device), random_state_kept():
            draw = partial(self._streams.draw, no=self._convert([1.0]), device=self.device)
            size = int(np.prod(draw(1)[0].shape))
            self._survey(draw(int(np.clip(_SURVEYED_VALUES // size, 1, _SURVEYED_DRAWS)))[0])

    def _check_floor(self, no: float) -> None:
        if no < self._floor:
            survey.warn_of_error_floor(self._floor, no, self._streams.total)
            self._floor = 0.0

    def _block_ends(self, decoder: Any, options: DecoderOptions) -> BlockEnds:
        design, mode = self.design, only_mode(self.design)
        self.encoder = Follower(self, partial(polar_encoder, mode.code))
        self.decoder = polar_decoder(mode.code, decoder, options, self)
        self.adapter = ChannelAdapter.from_design(design, normalize=True, **self._placement)
        interleaver = ChannelInterleaver.from_design(design, **self._placement)
        flat = np.ones(design.setting.channels)
        return BlockEnds(self, mode.task, interleaver, flat, lambda draw: self.adapter(draw.gains))

    def _blocks(self) -> tuple[Any, ...]:
        sending = self.adapter, self.encoder, self.interleaver, self.allocator
        return *sending, self.demapper, self.deinterleaver, self.decoder

    def _chosen_ends(self, bits: Tensor) -> Ends:
        """The two layers are faster than a chain, unless the user has changed one of its blocks."""
        if self._layer_ends is None or self._layer_ends is self._ends:
            return self._ends
        is_stock = self._blocks() == self._own_blocks.block
        is_fast = runs_on_host(self.receiver.engine) and on_cpu(bits)
        return self._layer_ends if is_stock and is_fast else self._ends

    def _deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        ends = self._chosen_ends(bits)
        if ends is not self._layer_ends or not self._grid.is_simple:
            return self._through(ends, bits, draw)
        x = self.transmitter(bits, draw.gains)
        x_hat, no_eff = self._grid.combined(x, draw.response, draw.no, self.device)
        return self.receiver(x_hat, no_eff, draw.gains)

    def _draw(self, bits: Tensor, ebno_db: Tensor) -> Draw:
        no = self._no_at_0_db * 10 ** (-ops.reshape(ebno_db, (-1,)) / 10)
        no = no * ops.ones_like(bits[:: self._users, 0])
        response, gains = self._streams.draw(ops.shape(bits)[0] // self._users, no, self.device)
        self._survey(response)
        if self._floor and has_values(no):
            self._check_floor(float(ops.min(no)))
        return Draw(no if self._users == 1 else ops.repeat(no, self._users), gains, response)

    def _carry(self, sent: Sent, draw: Draw) -> Observed:
        no = draw.no[:: self._users]
        return Observed(*self._grid.carry(sent.x, sent.powers, draw.response, no, self.device))

    def get_config(self) -> dict[str, Any]:
        raise ValueError(
            "an OFDMLink cannot be saved, because Sionna's grids and channel models have no file "
            "format; save its design with link.design.save(path)"
        )
