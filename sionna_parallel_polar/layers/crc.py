"""CRC encoding with any polynomial."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..coding.crc import Crc, check_crc, crc_length, parity_matrix
from .backend import Tensor, ops
from .base import Block, dtype_name, serializable

_EXACT_SUM = 256  # bfloat16 holds every integer up to this


@lru_cache(maxsize=8)
def _generator(crc: Crc, k: int) -> np.ndarray:
    return parity_matrix(crc, k + crc_length(crc))[:k].astype(np.float32)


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


@serializable
class CRCEncoder(Block):
    """Bits ``[..., k]`` to the bits followed by their CRC, ``[..., k + crc_length]``.

    Args:
        crc_degree: "CRC20", one of Sionna's six names, or a polynomial of degree up to 32 with
            its top term.

    >>> CRCEncoder(0b1011)([1.0, 1.0, 0.0, 1.0]).numpy()
    array([1., 1., 0., 1., 0., 0., 1.], dtype=float32)
    """

    def __init__(self, crc_degree: str | int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if crc_degree is None:
            raise ValueError("crc_degree=None names no CRC; leave the CRCEncoder out")
        self.crc_degree = check_crc(crc_degree, "crc_degree")
        self.crc_length = crc_length(self.crc_degree)

    def _output_length(self, length: int) -> int:
        return length + self.crc_length

    def call(self, bits: Tensor) -> Tensor:
        matrix = self._convert(_generator(self.crc_degree, bits.shape[-1]))
        return ops.concatenate([bits, parity(bits, matrix)], axis=-1)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"crc_degree": self.crc_degree}
