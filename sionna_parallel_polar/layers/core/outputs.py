"""What a decoding layer is asked for, and its outputs from the results of any engine."""

from typing import Any

from scipy.special import expit

from ... import _validate
from ...backend import Tensor, keras, ops, reshaped
from ...kernels.decoding.results import Decoded, Wanted
from ...kernels.decoding.tally import (
    CHANNEL_WEIGHT,
    CODE_BIAS,
    LEAST_REST,
    PAYLOAD_BIAS,
)
from .base import dtype_name

_SURE = 60.0  # float32 still holds exp(-this) times the least rest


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


def _llrs(tally: Tensor, rest: Tensor, zero: Tensor, one: Tensor) -> Tensor:
    """``zero`` and ``one`` [frames, bit] are each value's share of the rest."""
    rest = ops.maximum(rest[:, None], LEAST_REST)
    return ops.log((tally[..., 1] + rest * one) / (tally[..., 0] + rest * zero))


def payload_llrs(results: Decoded) -> Tensor:
    against = float(expit(-PAYLOAD_BIAS))
    one = against + (1 - 2 * against) * ops.cast(results.payload_best, dtype_name(results.rest))
    return _llrs(results.payload_tally, results.rest, 1 - one, one)


def code_llrs(results: Decoded, channel: Tensor) -> Tensor:
    """``channel`` has the LLRs [frames, n] that were decoded."""
    best = ops.cast(results.code_best, dtype_name(channel))
    biased = ops.clip(CHANNEL_WEIGHT * channel + CODE_BIAS * (2 * best - 1), -_SURE, _SURE)
    return _llrs(results.code_tally, results.rest, ops.sigmoid(-biased), ops.sigmoid(biased))


def extras(results: Decoded, wanted: Wanted, batch: tuple[Any, ...]) -> list[Tensor]:
    pairs = (results.passed, wanted.crc_status), (results.confidence, wanted.confidence)
    return [reshaped(values, batch) for values, is_wanted in pairs if is_wanted]


def extra_specs(wanted: Wanted, batch: tuple[Any, ...], dtype: str) -> list[Any]:
    pairs = ("bool", wanted.crc_status), (dtype, wanted.confidence)
    return [keras.KerasTensor(batch, kind) for kind, is_wanted in pairs if is_wanted]


def one_or_all(*outputs: Tensor) -> Tensor:
    return outputs if len(outputs) > 1 else outputs[0]
