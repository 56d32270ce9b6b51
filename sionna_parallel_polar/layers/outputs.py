"""What a decoding layer returns, made from the results of either engine.

A posterior has two parts. The listed words count with their probabilities. The probability that is
left, of all other words, is spread as the channel alone would have it, but with a lean towards the
decoded word: even a wrong word agrees with the sent one in most places.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import _validate
from .backend import Tensor, keras, ops
from .base import as_tensor, dtype_name

Item = TypeVar("Item")
PAYLOAD_LEAN, CODE_LEAN, POINT_LEAN = 0.6, 0.65, 1.0
"""Logs of the factors for the decoded word's values, fitted to simulations."""
CHANNEL_WEIGHT = 0.7
"""The LLRs of a frame that fails are less often right than they claim, and in a loop with a
detector they grow surer with each pass. So they count for less among the words not listed."""
_LEAST_REST, _LEAST_POSTERIOR = 1e-9, 1e-35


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

    def _with_rest(self, listed: Tensor, unlisted: Tensor) -> Tensor:
        rest = ops.reshape(
            ops.maximum(self.rest, _LEAST_REST), (-1, *[1] * (len(listed.shape) - 1))
        )
        return ops.log(listed + rest * unlisted + _LEAST_POSTERIOR)

    def _llrs(self, pair: Sequence[Tensor], channel: Tensor, lean: float) -> Tensor:
        """``pair`` is a tally of bits, and the decoded word's."""
        tally = ops.reshape(pair[0], (-1, channel.shape[-1], 2))
        signs = 2 * ops.cast(ops.reshape(pair[1], ops.shape(tally)[:2]), dtype_name(tally)) - 1
        leaning = channel + lean * signs
        ones = self._with_rest(tally[..., 1], ops.sigmoid(leaning))
        return ones - self._with_rest(tally[..., 0], ops.sigmoid(-leaning))

    def payload_llrs(self, k: int) -> Tensor:
        silence = as_tensor(np.zeros(k, dtype_name(self.rest)))
        return self._llrs(self.tallies[:2], silence, PAYLOAD_LEAN)

    def code_llrs(self, channel: Tensor) -> Tensor:
        """``channel`` has the LLRs [frames, n] that were decoded."""
        return self._llrs(self.tallies[-2:], CHANNEL_WEIGHT * channel, CODE_LEAN)

    def log_posteriors(self, logs: Tensor) -> Tensor:
        """``logs`` [frames, symbol, dimension, point] is log likelihood plus log prior."""
        shape = -1, *logs.shape[1:]
        tally, best = (
            ops.reshape(self.tallies[-2], shape),
            ops.reshape(self.tallies[-1], shape[:-1]),
        )
        is_best = ops.equal(best[..., None], as_tensor(np.arange(shape[-1], dtype=np.int32)))
        return self._with_rest(tally, ops.softmax(ops.where(is_best, logs + POINT_LEAN, logs)))

    def extras(self, wanted: Wanted, batch: tuple[Any, ...]) -> list[Tensor]:
        pairs = (self.passed, wanted.crc_status), (self.confidence, wanted.confidence)
        return [ops.reshape(values, batch) for values, is_wanted in pairs if is_wanted]


def extra_specs(wanted: Wanted, batch: tuple[Any, ...], dtype: str) -> list[Any]:
    pairs = ("bool", wanted.crc_status), (dtype, wanted.confidence)
    return [keras.KerasTensor(batch, kind) for kind, is_wanted in pairs if is_wanted]


def one_or_all(*outputs: Tensor) -> Tensor:
    return outputs if len(outputs) > 1 else outputs[0]
