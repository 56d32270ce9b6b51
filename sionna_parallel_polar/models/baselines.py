"""The transceivers of a fading link that sends a 5G code."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from .._validate import to_numpy
from ..backend import Tensor, ops, phy
from ..baseline.design import LDPCBaseline
from ..coding.nr import NRCode, sionnas_code
from ..kernels.decoding.decoder import DECODERS
from ..layers import ChannelInterleaver, NRPolarEncoder, Polar5GDecoder
from ..layers.core.base import as_tensor
from ..layers.core.foreign import Follower
from ..layers.ends.nr_encoder import standard_code
from ..scheme.frame_format import FrameFormat
from ..scheme.spec import Spec
from .blocks import Adapt, BlockTransceiver
from .codes import DecoderOptions, ldpc_code, polar_decoder, polar_encoder, segmented_ldpc_code
from .link import Draw, Link
from .mercury import Mercury

_DEC_TYPES = {"sc": "SC", "scl": "SCL", "adaptive": "hybSCL", "auto": "hybSCL"}


def _flat(draw: Draw) -> tuple[None, Tensor]:
    return None, ops.ones_like(draw.gains)


def _by_mercury(frame: FrameFormat, dtype: str, sorts: bool, in_use: int | None = None) -> Adapt:
    """``in_use`` keeps the power to so many of the strongest channels."""
    mercury = Mercury(frame, dtype)
    snr_over_no = 2 / frame.loading.dimensions  # BPSK meets half of the complex noise

    def adapt(draw: Draw) -> tuple[Tensor | None, Tensor]:
        snr = draw.gains**2 * snr_over_no / draw.no[:, None]
        if in_use is not None:
            snr *= ops.cast(ops.argsort(ops.argsort(-snr, axis=1), axis=1) < in_use, dtype)
        powers = mercury.powers(snr)
        return mercury.permutation(snr * powers) if sorts else None, powers

    return adapt


def _expected(known: Tensor, trust: float) -> Tensor:
    mean = ops.mean(known**2, axis=1, keepdims=True)
    return ops.sqrt(trust * known**2 + (1 - trust) * mean)


def fair_ldpc_transceiver(link: Link, baseline: LDPCBaseline) -> BlockTransceiver:
    if baseline.rounds > 1:
        raise ValueError("a link sends a frame only once; run a baseline with rounds in simulate")
    iterations = baseline.flooding_iterations
    link.encoder, link.decoder = segmented_ldpc_code(baseline.blocks, iterations, link)
    interleaver = ChannelInterleaver(
        baseline.permutation(baseline.flat_powers), baseline.blocks.length, **link.placement
    )
    sorts, flat_powers = baseline.mapping == "sorted", baseline.flat_powers.astype(link.dtype)
    by_mercury = _by_mercury(baseline.frame, link.dtype, sorts, baseline.channels_in_use)
    code_bits = baseline.code_bits.astype(np.int32)

    def adapt(draw: Draw) -> tuple[Tensor | None, Tensor]:
        if not baseline.csit:
            return None, ops.ones_like(draw.gains) * as_tensor(flat_powers)
        places, powers = by_mercury(draw._replace(gains=_expected(draw.gains, baseline.trust)))
        return None if places is None else ops.take(as_tensor(code_bits), places), powers

    flat = np.ones(baseline.setting.channels)
    transceiver = BlockTransceiver(link, baseline.frame, interleaver, flat, adapt)
    link.n = baseline.n
    return transceiver


def ldpc_transceiver(link: Link, spec: Spec, csit: bool, num_iter: int) -> BlockTransceiver:
    link.encoder, link.decoder = ldpc_code(spec.n, spec.k, num_iter, link)
    # The standard's bit interleaver puts the first bits on the best bit level of each symbol.
    standard = np.arange(spec.n).reshape(-1, spec.num_symbols).T.ravel()
    interleaver = ChannelInterleaver(standard, **link.placement)
    adapt = _by_mercury(spec.frame, link.dtype, sorts=True) if csit else _flat
    return BlockTransceiver(link, spec.frame, interleaver, np.ones(len(spec.gains)), adapt)


def _code_for(decoder: Any, standard: NRCode) -> NRCode:
    """Sionna's decoders know neither parity checks nor segments, and so keep Sionna's code."""
    mother = standard.mother
    frozen_pos = np.sort(to_numpy(getattr(decoder, "frozen_pos", mother.frozen_pos)))
    is_plain = standard.segments == 1 and not mother.checks
    if decoder in DECODERS or (is_plain and np.array_equal(frozen_pos, mother.frozen_pos)):
        return standard
    warnings.warn(
        "this decoder cannot take the standard's code for these sizes, so the baseline sends that "
        "of Sionna's Polar5GEncoder; use decoder='sc', 'scl' or 'adaptive'",
        stacklevel=5,
    )
    return sionnas_code(phy.fec.polar.Polar5GEncoder(standard.k, standard.n))


def nr_polar_transceiver(
    link: Link, spec: Spec, csit: bool, decoder: Any, options: DecoderOptions
) -> BlockTransceiver:
    try:
        code = _code_for(decoder, standard_code(spec.k, spec.n, "uci"))
    except ValueError as error:
        raise ValueError(f"no 5G polar code has k={spec.k} and n={spec.n}: {error}") from None
    if code.segments == 1:
        link.encoder = Follower(link, partial(polar_encoder, code.mother))
        link.decoder = polar_decoder(code.mother, decoder, options, link)
        sent, shortened = (code.positions, code.mother.length), code.shortened
    else:
        link.encoder = NRPolarEncoder(spec.k, spec.n, "uci", **link.placement)
        settings = options._asdict() | link.placement
        link.decoder = Polar5GDecoder(link.encoder, _DEC_TYPES[decoder], **settings)
        sent, shortened = (np.arange(spec.n), spec.n), False
    interleaver = ChannelInterleaver(*sent, shortened=shortened, **link.placement)
    # Its frozen set assumes channels in no order.
    adapt = _by_mercury(spec.frame, link.dtype, sorts=False) if csit else _flat
    return BlockTransceiver(link, spec.frame, interleaver, np.ones(len(spec.gains)), adapt)
