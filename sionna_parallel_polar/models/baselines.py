"""The ends of a fading link that sends a 5G code."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from .._checks import to_numpy
from ..baseline.design import LDPCBaseline
from ..coding.nr import NRCode, sionnas_code
from ..design.task import Task
from ..layers import ChannelInterleaver, NRPolarEncoder, Polar5GDecoder
from ..layers.backend import Tensor, ops, phy
from ..layers.foreign import Follower
from ..layers.nr_encoder import standard_code
from .blocks import Adapt, BlockEnds
from .codes import DecoderOptions, ldpc_code, polar_decoder, polar_encoder
from .link import Draw, Link
from .mercury import Mercury

_DEC_TYPES = {"sc": "SC", "scl": "SCL", "adaptive": "hybSCL"}


def _flat(draw: Draw) -> tuple[None, Tensor]:
    return None, ops.ones_like(draw.gains)


def _by_mercury(task: Task, dtype: str, sorts: bool, in_use: int | None = None) -> Adapt:
    """``in_use`` keeps the power to so many of the strongest channels."""
    mercury = Mercury(task, dtype)
    snr_over_no = 2 / task.frame.loading.dimensions  # BPSK meets half of the complex noise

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


def fair_ldpc_ends(link: Link, baseline: LDPCBaseline) -> BlockEnds:
    task = Task(baseline.mean_gains, baseline.frame, baseline.k, baseline.power_db, None)
    link.encoder, link.decoder = ldpc_code(baseline.n, baseline.k, baseline.num_iter, link)
    interleaver = ChannelInterleaver(
        baseline.permutation(baseline.flat_powers), baseline.n, **link._placement
    )
    sorts = baseline.mapping == "sorted"
    by_mercury = _by_mercury(task, link._real, sorts, baseline.channels_in_use)

    def adapt(draw: Draw) -> tuple[Tensor | None, Tensor]:
        if not baseline.csit:
            return None, ops.ones_like(draw.gains) * link._convert(baseline.flat_powers)
        places, powers = by_mercury(draw._replace(gains=_expected(draw.gains, baseline.trust)))
        return None if places is None else places % baseline.n, powers

    ends = BlockEnds(link, task, interleaver, np.ones(len(task.gains)), adapt)
    link.n = baseline.n
    return ends


def ldpc_ends(link: Link, task: Task, csit: bool, num_iter: int) -> BlockEnds:
    link.encoder, link.decoder = ldpc_code(task.n, task.k, num_iter, link)
    # The standard's bit interleaver puts the first bits on the best bit level of each symbol.
    standard = np.arange(task.n).reshape(-1, len(task.frame.symbols)).T.ravel()
    interleaver = ChannelInterleaver(standard, **link._placement)
    adapt = _by_mercury(task, link._real, sorts=True) if csit else _flat
    return BlockEnds(link, task, interleaver, np.ones(len(task.gains)), adapt)


def _code_for(decoder: Any, standard: NRCode) -> NRCode:
    """Sionna's decoders know neither parity checks nor segments, and so keep Sionna's code."""
    mother = standard.mother
    frozen_pos = np.sort(to_numpy(getattr(decoder, "frozen_pos", mother.frozen_pos)))
    is_plain = standard.segments == 1 and not mother.checks
    if _is_ours(decoder) or (is_plain and np.array_equal(frozen_pos, mother.frozen_pos)):
        return standard
    warnings.warn(
        "this decoder cannot take the standard's code for these sizes, so the baseline sends that "
        "of Sionna's Polar5GEncoder; use decoder='sc', 'scl' or 'adaptive'",
        stacklevel=5,
    )
    return sionnas_code(phy.fec.polar.Polar5GEncoder(standard.k, standard.n))


def _is_ours(decoder: Any) -> bool:
    return isinstance(decoder, str) and decoder.lower() in _DEC_TYPES


def nr_polar_ends(
    link: Link, task: Task, csit: bool, decoder: Any, options: DecoderOptions
) -> BlockEnds:
    try:
        code = _code_for(decoder, standard_code(task.k, task.n, "uci"))
    except ValueError as error:
        raise ValueError(f"no 5G polar code has k={task.k} and n={task.n}: {error}") from None
    if code.segments == 1:
        link.encoder = Follower(link, partial(polar_encoder, code.mother))
        link.decoder = polar_decoder(code.mother, decoder, options, link)
        sent, shortened = (code.positions, code.mother.length), code.shortened
    else:
        link.encoder = NRPolarEncoder(task.k, task.n, "uci", **link._placement)
        settings = options._asdict() | link._placement
        link.decoder = Polar5GDecoder(link.encoder, _DEC_TYPES[decoder.lower()], **settings)
        sent, shortened = (np.arange(task.n), task.n), False
    interleaver = ChannelInterleaver(*sent, shortened=shortened, **link._placement)
    # Its frozen set assumes channels in no order.
    adapt = _by_mercury(task, link._real, sorts=False) if csit else _flat
    return BlockEnds(link, task, interleaver, np.ones(len(task.gains)), adapt)
