"""What a decoding layer is asked for, and its outputs from the results of either engine."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from scipy.special import expit

from .. import _validate
from ..kernels.decoding.tally import (
    CHANNEL_WEIGHT,
    CODE_BIAS,
    LEAST_REST,
    PAYLOAD_BIAS,
)
from .backend import Tensor, keras, ops
from .base import dtype_name

Item = TypeVar("Item")
_SURE = 60.0  # float32 still holds exp(-this) times the least rest


class Wanted(NamedTuple):
    """The outputs that a layer is asked for."""

    crc_status: bool = False
    confidence: bool = False
    payload: bool = False
    """Its LLRs in place of its bits."""
    code: bool = False
    """The posteriors of the code bits or points."""

    @property
    def soft(self) -> bool:
        return self.confidence or self.payload or self.code

    def select(self, payload: Callable[[], Item], code: Callable[[], Item]) -> list[Item]:
        """Something for each tally that the engines must make."""
        return [make() for make, on in ((payload, self.payload), (code, self.code)) if on]

    def dtypes(self, soft: bool) -> list[str]:
        """Of the compiled engine's results."""
        tallies = ["float32", "int32"] * (self.payload + self.code)
        return ["float32", "bool", *["float32"] * 2 * soft, *tallies]


def validate_wanted(
    crc: Any, check_node: str, hard_out: Any, crc_status: Any, confidence: Any, code: bool = False
) -> Wanted:
    wanted = Wanted(
        _validate.flag("return_crc_status", crc_status),
        _validate.flag("return_confidence", confidence),
        not _validate.flag("hard_out", hard_out),
        code,
    )
    if wanted.crc_status and crc is None:
        raise ValueError(
            "return_crc_status=True needs a CRC; give the code one, or use return_confidence=True"
        )
    if wanted.soft and check_node != "exact":
        raise ValueError(
            "min-sum metrics are no probabilities; soft output needs check_node='exact'"
        )
    return wanted


class Results(NamedTuple):
    """As ``decode_batch`` lists them, with one axis of frames."""

    bits: Tensor
    passed: Tensor
    confidence: Tensor = None
    rest: Tensor = None
    tallies: Sequence[Tensor] = ()

    @classmethod
    def of(cls, results: Sequence[Tensor], dtype: str) -> "Results":
        cast = [ops.cast(x, dtype) if "float" in dtype_name(x) else x for x in results]
        return cls(*cast[:4])._replace(tallies=cast[4:])

    def _llrs(self, tally: Tensor, zero: Tensor, one: Tensor) -> Tensor:
        """``zero`` and ``one`` [frames, bit] are each value's share of the rest."""
        tally = ops.reshape(tally, (-1, one.shape[-1], 2))
        rest = ops.maximum(ops.reshape(self.rest, (-1, 1)), LEAST_REST)
        return ops.log((tally[..., 1] + rest * one) / (tally[..., 0] + rest * zero))

    def payload_llrs(self, k: int) -> Tensor:
        against = float(expit(-PAYLOAD_BIAS))
        best = ops.cast(ops.reshape(self.tallies[1], (-1, k)), dtype_name(self.rest))
        one = against + (1 - 2 * against) * best
        return self._llrs(self.tallies[0], 1 - one, one)

    def code_llrs(self, channel: Tensor) -> Tensor:
        """``channel`` has the LLRs [frames, n] that were decoded."""
        best = ops.cast(ops.reshape(self.tallies[-1], ops.shape(channel)), dtype_name(channel))
        biased = ops.clip(CHANNEL_WEIGHT * channel + CODE_BIAS * (2 * best - 1), -_SURE, _SURE)
        return self._llrs(self.tallies[-2], ops.sigmoid(-biased), ops.sigmoid(biased))

    def extras(self, wanted: Wanted, batch: tuple[Any, ...]) -> list[Tensor]:
        pairs = (self.passed, wanted.crc_status), (self.confidence, wanted.confidence)
        return [ops.reshape(values, batch) for values, is_wanted in pairs if is_wanted]


def extra_specs(wanted: Wanted, batch: tuple[Any, ...], dtype: str) -> list[Any]:
    pairs = ("bool", wanted.crc_status), (dtype, wanted.confidence)
    return [keras.KerasTensor(batch, kind) for kind, is_wanted in pairs if is_wanted]


def one_or_all(*outputs: Tensor) -> Tensor:
    return outputs if len(outputs) > 1 else outputs[0]
