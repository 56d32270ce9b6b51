"""A link over Sionna's OFDM channels, with a new draw for every frame."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from ..baseline.design import LDPCBaseline
from ..design.interface import AnyDesign, check_fading, only_mode
from ..kernels.decoder import DECODERS
from ..layers import ChannelAdapter, ChannelInterleaver
from ..layers.backend import Tensor, ops, phy
from ..layers.foreign import Follower
from ..ofdm import count_data_symbols
from .baselines import fair_ldpc_ends, ldpc_ends, nr_polar_ends
from .blocks import BlockEnds
from .codes import DecoderOptions, polar_decoder, polar_encoder
from .grid_channel import Estimation, GridChannel, placement_of
from .layer_ends import LayerEnds
from .link import Draw, Link, Observed, Sent

BASELINES = ("5g-ldpc", "5g-polar")
_INTERPOLATIONS = ("nn", "lin", "lin_time_avg")


def _look_normalised(draws: np.ndarray) -> bool:
    """Not exactly 1, because Sionna's normalisation also counts the guard carriers."""
    powers = np.mean(draws**2, axis=1)
    return len(powers) > 10 and abs(powers.mean() - 1) < 0.1 and powers.std() < 0.1


class OFDMLink(Link):
    """A design for draws, or a 5G code, on a resource grid over a fading channel.

    ``(batch_size, ebno_db)`` to ``(bits, bits_hat)``, both ``[batch_size, k]``. A frame fills the
    grid and meets a draw of its own. ``ebno_db`` is that of Sionna's ``ebnodb2no`` with this grid;
    the attribute ``ebno_db`` is the one at which the data symbols have the design's ``power_db``.
    Several transmit antennas are precoded by SVD, and the receiver has an LMMSE equaliser.

    Args:
        fading: What ``design_link``, ``design_fading`` or ``ldpc_baseline`` made for draws. It must
            fill the data symbols of all streams.
        resource_grid: Sionna's ``ResourceGrid``, with one transmitter.
        channel_model: Any of Sionna's channel models, such as ``TDL``, ``CDL`` or
            ``RayleighBlockFading``.
        decoder, list_size, check_node, engine: As for ``PolarLink``. They serve the 5G polar
            code too.
        perfect_csi: Whether the receiver knows the channel. If not, it estimates it from the
            pilots by least squares. The transmitter knows the true gains either way.
        normalize_channel: Scale each draw to unit mean power. Do as for the design's draws.
        interpolation_type: That of Sionna's ``LSChannelEstimator``.
        baseline: "5g-ldpc" or "5g-polar" (uplink), to send in place of the code of
            ``design_fading``, with its modulation. ``ldpc_baseline`` makes a stronger rival.
        baseline_csit: Let the baseline use the gains: mercury/waterfilling at each ``ebno_db``,
            and for LDPC a mapping sorted by channel. Otherwise it has flat power and the
            standard's interleaver.
        num_iter: Iterations of that baseline's LDPC decoder.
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
        normalize = _checks.flag("normalize_channel", normalize_channel)
        self._set_channel(resource_grid, channel_model, normalize, estimation)

        options = DecoderOptions(list_size, check_node, engine)
        if _checks.flag("baseline_csit", baseline_csit) and baseline is None:
            raise ValueError("baseline_csit=True needs a baseline; the design has its own csit")
        if baseline is not None:
            self._ends = self._baseline_ends(baseline_csit, decoder, options, num_iter)
        elif isinstance(fading, LDPCBaseline):
            self._ends = fair_ldpc_ends(self, fading)
        elif fading.IS_CHAIN:
            self._ends = self._block_ends(decoder, options)
        else:
            self._ends = LayerEnds(self, fading, decoder, options)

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

    def _set_channel(self, grid: Any, model: Any, normalize: bool, estimation: Estimation) -> None:
        design, setting, precision = self.design, self.design.setting, self.precision
        if (symbols := count_data_symbols(grid)) != setting.num_symbols:
            raise ValueError(
                f"the design has {setting.num_symbols} symbols, but resource_grid holds {symbols}; "
                f"design with {design.size_for(symbols)}"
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
        if not normalize and _look_normalised(setting.draws):
            warnings.warn(
                "the design's draws look normalised, and the link's will not be; "
                "pass normalize_channel=True",
                stacklevel=3,
            )
        models_own = placement_of(grid) | {"precision": getattr(model, "precision", precision)}
        generator = phy.channel.GenerateOFDMChannel(model, grid, normalize, **models_own)
        self._grid = GridChannel(grid, generator, estimation, setting.channels)
        # The design counts its own Eb/N0 without the grid's overhead.
        overhead = float(phy.utils.ebnodb2no(0.0, 1, 1.0, grid, "double"))
        self._no_at_0_db = overhead * symbols / self.k
        self.ebno_db = design.ebno_db + 10 * float(np.log10(overhead))

    def _block_ends(self, decoder: Any, options: DecoderOptions) -> BlockEnds:
        design, mode = self.design, only_mode(self.design)
        self.encoder = Follower(self, partial(polar_encoder, mode.code))
        self.decoder = polar_decoder(mode.code, decoder, options, self)
        self.adapter = ChannelAdapter.from_design(design, normalize=True, **self._placement)
        interleaver = ChannelInterleaver.from_design(design, **self._placement)
        flat = np.ones(design.setting.channels)
        return BlockEnds(self, mode.task, interleaver, flat, lambda draw: self.adapter(draw.gains))

    def _draw(self, bits: Tensor, ebno_db: Tensor) -> Draw:
        no = self._no_at_0_db * 10 ** (-ops.reshape(ebno_db, (-1,)) / 10)
        response, gains = self._grid.draw(ops.shape(bits)[0], self._complex, self.device)
        return Draw(no * ops.ones_like(bits[:, 0]), gains, response)

    def _carry(self, sent: Sent, draw: Draw) -> Observed:
        return Observed(*self._grid.carry(sent.x, sent.powers, draw.response, draw.no, self.device))

    def get_config(self) -> dict[str, Any]:
        raise ValueError(
            "an OFDMLink cannot be saved, because Sionna's grids and channel models have no file "
            "format; save its design with link.design.save(path)"
        )
