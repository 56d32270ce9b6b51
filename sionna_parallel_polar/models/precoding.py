"""Two ways from a MIMO channel to parallel ones: precoding by SVD, and the LMMSE equaliser.

Responses here are [batch, rx antenna, tx antenna or stream, OFDM symbol, subcarrier].
"""

import numpy as np

from ..backend import Tensor, conjugate, eigenvectors, einsum, ops, to_complex
from ..layers.core.base import as_tensor, dtype_name

_LEAST_NOISE = 1e-6  # over the strongest stream's power; float32 cannot invert with less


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


def _inverse_diagonal(matrices: Tensor) -> Tensor:
    """Of positive definite [batch, m, m, element], by Gauss-Jordan steps on all at once."""
    size = matrices.shape[1]
    unit = as_tensor(np.eye(size, dtype=dtype_name(matrices))[..., None])
    scale = ops.real(einsum("bmme->bme", matrices)) ** -0.5
    matrices = matrices * to_complex(scale[:, :, None] * scale[:, None])
    for at in range(size):
        column, row = matrices[:, :, at] - unit[at], matrices[:, at] + unit[at]
        row = row * to_complex(1 / ops.real(matrices[:, at, at]))[:, None]
        matrices = matrices - column[:, :, None] * row[:, None]
    return ops.real(einsum("bmme->bme", matrices)) * scale**2


def lmmse_gains(response: Tensor, no: Tensor) -> Tensor:
    """``equalized_gains`` in tensors, from [batch, rx antenna, stream, element] and no [batch]."""
    gram = einsum("brme,brne->bmne", conjugate(response), response)
    strongest = ops.max(ops.real(gram), axis=(1, 2), keepdims=True)
    no = ops.maximum(no[:, None, None, None], _LEAST_NOISE * strongest + 1e-30)
    unit = as_tensor(np.eye(gram.shape[1], dtype=dtype_name(no))[..., None])
    errors = _inverse_diagonal(gram + to_complex(no * unit))
    return ops.sqrt(ops.relu(1 / errors - no[:, 0]))
