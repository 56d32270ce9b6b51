"""Arithmetic over GF(2) in tensor operations."""

from ...backend import Tensor, ops
from ..core.base import dtype_name

_EXACT_SUM = 256  # bfloat16 holds every integer up to this


def _odd(sums: Tensor) -> Tensor:
    return sums - 2 * ops.floor(sums / 2)


def parity(bits: Tensor, matrix: Tensor) -> Tensor:
    """``bits @ matrix`` over GF(2), exact even where a framework multiplies in bfloat16."""
    length = bits.shape[-1]
    if length <= _EXACT_SUM:
        return _odd(ops.matmul(bits, matrix))
    blocks, padding = -(-length // _EXACT_SUM), -length % _EXACT_SUM
    rows = ops.pad(ops.reshape(bits, (-1, length)), ((0, 0), (0, padding)))
    rows = ops.transpose(ops.reshape(rows, (-1, blocks, _EXACT_SUM)), (1, 0, 2))
    tiles = ops.reshape(ops.pad(matrix, ((0, padding), (0, 0))), (blocks, _EXACT_SUM, -1))
    sums = ops.sum(ops.cast(ops.matmul(rows, tiles), "int32"), axis=0)
    batch = tuple(ops.shape(bits))[:-1]
    return ops.reshape(ops.cast(sums % 2, dtype_name(bits)), (*batch, matrix.shape[-1]))


def polar_transform(signs: Tensor) -> Tensor:
    """u to c = u·G or back, on rows of signs: +1 for 0."""
    n = signs.shape[-1]
    for level in range(n.bit_length() - 1):
        halves = ops.reshape(signs, (-1, 2, 1 << level))
        signs = ops.stack([halves[:, 0] * halves[:, 1], halves[:, 1]], axis=1)
    return ops.reshape(signs, (-1, n))
