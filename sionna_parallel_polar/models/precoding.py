"""Precoding by SVD, which turns a MIMO channel into parallel ones.

Responses here are [batch, rx antenna, tx antenna or stream, OFDM symbol, subcarrier].
"""

from ..layers.backend import Tensor, conjugate, eigenvectors, einsum, ops, to_complex


def _unwinding(modes: Tensor, axis: int) -> Tensor:
    """The phase [batch, stream, symbol, subcarrier] that makes each mode follow its neighbour."""
    length = modes.shape[axis]
    before = ops.take(modes, [0, *range(length - 1)], axis=axis)
    overlap = einsum("brmsf,brmsf->bmsf", conjugate(modes), before)
    return ops.cumsum(ops.arctan2(ops.imag(overlap), ops.real(overlap)), axis=axis)


def svd_precoder(known: Tensor, streams: int) -> Tensor:
    """The strongest right singular vectors, [batch, tx antenna, stream, symbol, subcarrier].

    The phase of each is free. It is chosen so that the precoded channel is smooth over time and
    frequency; otherwise a receiver could not interpolate between pilots.
    """
    antennas = known.shape[2]
    vectors = eigenvectors(einsum("brtsf,brusf->bsftu", conjugate(known), known))
    strongest = ops.take(vectors, list(range(antennas - 1, antennas - 1 - streams, -1)), axis=-1)
    precoder = ops.transpose(strongest, (0, 3, 4, 1, 2))
    modes = precoded(known, precoder)
    phase = _unwinding(modes, axis=-2) + _unwinding(modes[..., :1, :], axis=-1)
    return precoder * to_complex(ops.cos(phase), ops.sin(phase))[:, None]


def precoded(response: Tensor, precoder: Tensor) -> Tensor:
    """The channel that the streams see. A precoder for one OFDM symbol serves them all."""
    if precoder.shape[-2] == 1:
        return einsum("brtsf,btmf->brmsf", response, precoder[..., 0, :])
    return einsum("brtsf,btmsf->brmsf", response, precoder)
