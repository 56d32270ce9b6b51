"""The ends of a fading link that sends a 5G code."""

from functools import partial

import numpy as np

from ..baseline.design import LDPCBaseline
from ..coding.code import check_code
from ..coding.nr import sent_positions
from ..design.task import Task
from ..layers import ChannelInterleaver
from ..layers.backend import Tensor, ops, phy
from ..layers.foreign import Follower
from .blocks import Adapt, BlockEnds
from .codes import DecoderOptions, ldpc_code, polar_decoder, polar_encoder
from .link import Draw, Link
from .mercury import Mercury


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


def nr_polar_ends(
    link: Link, task: Task, csit: bool, decoder: object, options: DecoderOptions
) -> BlockEnds:
    try:
        standard = phy.fec.polar.Polar5GEncoder(task.k, task.n)
    except ValueError as error:
        raise ValueError(f"no 5G polar code has k={task.k} and n={task.n}: {error}") from None
    code = check_code(standard.frozen_pos, standard.n_polar, standard.enc_crc.crc_degree)
    link.encoder = Follower(link, partial(polar_encoder, code))
    link.decoder = polar_decoder(code, decoder, options, link)
    positions, shortened = sent_positions(standard)
    interleaver = ChannelInterleaver(positions, code.length, shortened=shortened, **link._placement)
    # Its frozen set assumes channels in no order.
    adapt = _by_mercury(task, link._real, sorts=False) if csit else _flat
    return BlockEnds(link, task, interleaver, np.ones(len(task.gains)), adapt)
