"""A link over Sionna's OFDM channels, with a new draw for every frame."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .. import _validate
from .._sionna_random import random_state_kept
from .._validate import to_numpy
from ..backend import Tensor, exactly_on, has_values, is_eager, ops, phy
from ..baseline.code import FLOODING_PER_LAYERED, USUAL_ITERATIONS
from ..baseline.design import LDPCBaseline
from ..design.interface import AnyDesign, only_mode, validate_fading
from ..kernels.decoding.decoder import DECODERS, USUAL_LIST, Wish
from ..scheme.knowledge import Setting
from . import survey
from .baselines import fair_ldpc_transceiver, ldpc_transceiver, nr_polar_transceiver
from .blocks import BlockTransceiver
from .codes import DecoderOptions, decoder_for
from .estimation import estimation_for
from .feedback import Feedback
from .grid_channel import GridChannel
from .link import Draw, Link, Observed
from .streams import Streams
from .transceivers import transceiver_for

BASELINES = ("5g-ldpc", "5g-polar")
_SURVEYED_VALUES, _SURVEYED_DRAWS = 1 << 16, 256


def _as_designed(
    setting: Setting, normalize: bool | None, precoding: bool | None, feedback: Feedback | None
) -> tuple[bool, bool | None, Feedback | None]:
    """The options that the user has left open are those of the design's draws."""
    made = setting.channel_options or {}
    if normalize is None:
        normalize = made["normalize_channel"] if made else survey.look_normalised(setting.draws)
    if feedback is None and made.get("feedback") is not None:
        feedback = Feedback(**made["feedback"])
    if feedback is None and setting.own.known is not None:
        raise ValueError(
            "the design is for imperfect knowledge; pass the feedback= that its known_gains came "
            "from, or Feedback() if you mean a transmitter that knows the true gains"
        )
    return normalize, made.get("precoding") if precoding is None else precoding, feedback


class OFDMLink(Link):
    """A design for draws, or a 5G code, on a resource grid over a fading channel.

    ``(batch_size, ebno_db)`` to ``(bits, bits_hat)``, both ``[batch_size, k]``. A frame fills the
    grid and meets a draw of its own. ``ebno_db`` is that of Sionna's ``ebnodb2no`` with this grid;
    the attribute ``ebno_db`` is the one at which the data symbols have the design's ``power_db``.
    The one receiver has an LMMSE equaliser. With several transmitters each sends a frame of the
    design, and the bits are ``[batch_size, num_tx, k]``. The link cannot be saved to
    ``.keras``; save its design.

    Args:
        design: What ``design_link``, ``design_fading`` or ``ldpc_baseline`` made for draws. It must
            fill the data symbols of all streams.
        resource_grid: Sionna's ``ResourceGrid``.
        channel_model: Any of Sionna's channel models, such as ``TDL``, ``CDL``, ``UMi`` or
            a ``CIRDataset``. The batch size of a topology must divide ``batch_size``.
        decoder, list_size, check_node, engine, stock_blocks: As for ``PolarLink``. They serve the
            5G polar code too, whose list is by default the design's, and at least 8.
        perfect_csi: Whether the receiver knows the channel. If not, it estimates it from the
            pilots, and its demapper allows for the estimate's error.
        estimator: "lmmse" for ``LMMSEEstimator``, which is the default, "ls" for least squares,
            or any block ``(y, no) -> (h_hat, err_var)`` for this grid, such as one of Sionna's.
        cov_mat_time, cov_mat_freq: Covariances for "lmmse", as for ``LMMSEEstimator``. By default
            they follow from the delays, powers and Doppler of the channel model.
        normalize_channel: Scale each draw to unit mean power. By default it does if the design's
            draws were made so, or if they all have about that power.
        interpolation_type: That of Sionna's ``LSChannelEstimator``. Giving it selects "ls", which
            otherwise takes the nearest pilot.
        baseline: "5g-ldpc" or "5g-polar" (uplink), to send in place of the code of
            ``design_fading``, with its modulation. If the design follows the gains, so does this
            code: by mercury/waterfilling, and for LDPC by a mapping sorted by channel. Otherwise it
            has flat power and the standard's interleaver. ``ldpc_baseline`` makes a stronger rival.
        num_iter: Flooding iterations of that baseline's LDPC decoder, by default 100.
        precoding: Whether each transmitter precodes by SVD. If not, each antenna sends a stream,
            and the design's draws are those of ``equalized_gains``. By default it is as for the
            design's ``ChannelDraws``, or else a single transmitter does, and several do not.
        feedback: What the transmitters know of the channel. By default that is what the design's
            ``ChannelDraws`` told them, or else the true channel.
    """

    def __init__(
        self,
        design: AnyDesign,
        resource_grid: Any,
        channel_model: Any,
        *,
        decoder: Any = "auto",
        list_size: int | None = None,
        perfect_csi: bool = True,
        estimator: Any = None,
        cov_mat_time: Any = None,
        cov_mat_freq: Any = None,
        normalize_channel: bool | None = None,
        interpolation_type: str | None = None,
        baseline: str | None = None,
        check_node: str = "exact",
        engine: str = "auto",
        stock_blocks: bool = False,
        num_iter: int | None = None,
        precoding: bool | None = None,
        feedback: Feedback | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if baseline is not None:
            baseline = _validate.choice("baseline", baseline, BASELINES, ", or None")
        self.design, self.baseline = validate_fading(design), baseline
        self._set_source(design.k)
        channel_options = _as_designed(design.setting, normalize_channel, precoding, feedback)
        streams = Streams(resource_grid, channel_model, *channel_options)
        self._set_grid(resource_grid, streams)
        covariances = {"cov_mat_time": cov_mat_time, "cov_mat_freq": cov_mat_freq}
        self._estimation = estimation_for(
            resource_grid, streams, perfect_csi, estimator, interpolation_type, **covariances
        )
        self._grid = GridChannel(resource_grid, streams, self._estimation)

        list_size = self._list_size_for(decoder, list_size)
        decoder, options = decoder_for(design, decoder, list_size, check_node, engine)
        if num_iter is not None and baseline != "5g-ldpc":
            raise ValueError("num_iter is for baseline='5g-ldpc'; ldpc_baseline takes its own")
        stock_blocks = _validate.flag("stock_blocks", stock_blocks)
        if baseline is not None:
            self._transceiver = self._with_5g_code(decoder, options, num_iter)
        elif isinstance(design, LDPCBaseline):
            self._transceiver = fair_ldpc_transceiver(self, design)
        else:
            self._transceiver = transceiver_for(design, self, decoder, options, stock_blocks)

        self._surveyed, self._may_warn = False, self._estimation is not None
        if streams.sampler.is_stateless and is_eager():
            self._survey_ahead()
        if streams.sampler.is_ready:
            self._grid.prepare_estimator()
            self._warn_below_floor(self._noise_at(self.ebno_db))

    def _list_size_for(self, decoder: Any, list_size: int | None) -> int | None:
        sends_ldpc = self.baseline == "5g-ldpc" or isinstance(self.design, LDPCBaseline)
        if sends_ldpc and list_size is not None:
            raise ValueError("the LDPC decoder has no list; leave list_size out")
        takes_list = isinstance(decoder, str) and decoder.lower() not in ("sc", "sionna-sc")
        if self.baseline == "5g-polar" and takes_list and list_size is None:
            return max(self.design.resolve(Wish()).list_size, USUAL_LIST)
        return list_size

    def _with_5g_code(
        self, decoder: Any, options: DecoderOptions, num_iter: int | None
    ) -> BlockTransceiver:
        try:
            mode = only_mode(self.design)
        except (TypeError, ValueError):
            raise ValueError(
                "baseline= takes its modulation from a design of design_fading; for the rival of "
                "any other, leave it out and give the link the result of ldpc_baseline"
            ) from None
        csit = self.design.setting.csit
        if self.baseline == "5g-polar":
            return nr_polar_transceiver(self, mode, csit, decoder, options)
        _validate.choice("decoder", decoder, DECODERS)  # unused, but a slip all the same
        num_iter = FLOODING_PER_LAYERED * USUAL_ITERATIONS if num_iter is None else num_iter
        return ldpc_transceiver(self, mode, csit, _validate.integer("num_iter", num_iter, 1))

    def _set_grid(self, grid: Any, streams: Streams) -> None:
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
        # The design counts its own Eb/N0 without the grid's overhead.
        overhead = float(phy.utils.ebnodb2no(0.0, 1, 1.0, grid, "double"))
        self._no_at_0_db = overhead * streams.symbols / self.k
        self.ebno_db = design.ebno_db + 10 * float(np.log10(overhead))

    def _noise_at(self, ebno_db: Any) -> Any:
        return self._no_at_0_db * 10 ** (-ebno_db / 10)

    def _survey(self, response: Tensor) -> None:
        """Once, as soon as there are draws to look at."""
        if self._surveyed or not has_values(response):
            return
        self._surveyed, no = True, self._convert([self._noise_at(self.ebno_db)])
        gains = to_numpy(self._streams.gains(response[:_SURVEYED_DRAWS], no))
        survey.warn_if_other_antennas(self.design.setting.draws, gains, self._streams.each)

    def _survey_ahead(self) -> None:
        """So that a link that only ever runs in a graph is surveyed too."""
        with exactly_on(self.device), random_state_kept():
            draw = partial(self._streams.draw, no=self._convert([1.0]), device=self.device)
            size = int(np.prod(draw(1)[0].shape))
            count = int(np.clip(_SURVEYED_VALUES // size, 1, _SURVEYED_DRAWS))
            self._survey(draw(count)[0])

    def _warn_below_floor(self, no: float) -> None:
        if self._may_warn and self._estimation and no < self._estimation.floor:
            self._may_warn = False
            survey.warn_of_error_floor(self._estimation.floor, no, self._streams.total)

    def _draw(self, bits: Tensor, ebno_db: Tensor) -> Draw:
        self._grid.prepare_estimator()
        no = self._noise_at(ops.reshape(ebno_db, (-1,)))
        common_no = no[0] if no.shape[0] == 1 else None
        no = no * ops.ones_like(bits[:: self._users, 0])
        response, gains = self._streams.draw(ops.shape(bits)[0] // self._users, no, self.device)
        self._survey(response)
        if self._may_warn and self._estimation and self._estimation.floor and has_values(no):
            self._warn_below_floor(float(ops.min(no)))
        by_frame = no if self._users == 1 else ops.repeat(no, self._users)
        return Draw(by_frame, gains, response, common_no)

    def carry(self, x: Tensor, powers: Tensor | None, draw: Draw) -> Observed:
        return self._grid.carry(x, powers, draw, self.device)

    def carry_equalized(self, x: Tensor, powers: Tensor, draw: Draw) -> tuple[Tensor, Tensor]:
        return self._grid.equalized(x, powers, draw, self.device)

    def get_config(self) -> dict[str, Any]:
        raise ValueError(
            "an OFDMLink cannot be saved, because Sionna's grids and channel models have no file "
            "format; save its design with link.design.save(path)"
        )
