"""CRC encoding with any polynomial."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...backend import Tensor, ops
from ...coding.crc import Crc, crc_length, parity_matrix, validate_crc
from ..core.base import Block, serializable
from ..tensor.bits import parity


@lru_cache(maxsize=8)
def _generator(crc: Crc, k: int) -> np.ndarray:
    return parity_matrix(crc, k + crc_length(crc))[:k].astype(np.float32)


@serializable
class CRCEncoder(Block):
    """Bits ``[..., k]`` to the bits followed by their CRC, ``[..., k + crc_length]``.

    Args:
        crc_degree: "CRC20", one of Sionna's six names, or a polynomial of degree up to 32 with
            its top term.

    >>> from sionna_parallel_polar import to_numpy
    >>> to_numpy(CRCEncoder(0b1011)([1.0, 1.0, 0.0, 1.0]))
    array([1., 1., 0., 1., 0., 0., 1.], dtype=float32)
    """

    def __init__(self, crc_degree: str | int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if crc_degree is None:
            raise ValueError("crc_degree=None names no CRC; leave the CRCEncoder out")
        self.crc_degree = validate_crc(crc_degree, "crc_degree")
        self.crc_length = crc_length(self.crc_degree)

    def _output_length(self, length: int) -> int:
        return length + self.crc_length

    def call(self, bits: Tensor) -> Tensor:
        matrix = self._convert(_generator(self.crc_degree, bits.shape[-1]))
        return ops.concatenate([bits, parity(bits, matrix)], axis=-1)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"crc_degree": self.crc_degree}
