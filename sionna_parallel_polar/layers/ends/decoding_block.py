"""What ``Receiver`` and ``SymbolDecoder`` share: the decoder of a design, and its outputs."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np

from ... import _validate, migrations
from ...backend import Tensor, broadcast, keras, ops, reshaped
from ...design.interface import AnyDesign, scheme_of
from ...kernels.decoding.decoder import validate_list, validate_wish
from ...kernels.decoding.results import Decoded
from ...kernels.decoding.tally import LEAST_POSTERIOR, LEAST_REST, POINT_BIAS
from ...kernels.ends.receiving import Receiving, SymbolDecoding
from ...scheme.adaptation import Plan
from ..core.base import as_tensor
from ..core.outputs import extra_specs, extras, one_or_all, payload_llrs, validate_wanted
from ..engines import Step
from ..tensor.scheme_decoder import SchemeDecoder
from .plan import ABSENT_LOG_PRIOR, FramePlan
from .scheme_block import SchemeBlock, layer_record

_OPTIONS = (
    "list_size",
    "decoder",
    "return_crc_status",
    "check_node",
    "hard_out",
    "return_confidence",
    "return_posteriors",
)


class DecodingBlock(SchemeBlock):
    """Subclasses say what their *observations*, some tensors [frames, symbol, ...], mean."""

    _operation: ClassVar[type[Receiving | SymbolDecoding]]
    _observations: ClassVar[int]

    def __init__(
        self,
        scheme: dict[str, Any],
        list_size: int | None = None,
        *,
        decoder: str = "auto",
        hard_out: bool = True,
        return_crc_status: bool = False,
        return_confidence: bool = False,
        return_posteriors: bool = False,
        check_node: str = "exact",
        **kwargs: Any,
    ) -> None:
        super().__init__(scheme, **kwargs)
        wish = validate_wish(decoder, list_size, check_node)
        for mode in self._tables.modes:
            choice = validate_list(mode.code, *wish.for_design(mode.list_size))
        self.decoder, self.list_size, self.check_node = choice
        self.return_posteriors = _validate.flag("return_posteriors", return_posteriors)
        options = hard_out, return_crc_status, return_confidence, self.return_posteriors
        self._wanted = wanted = validate_wanted(self._crc, self.check_node, *options)
        if wanted.payload:
            self._scheme.refuse_matcher("hard_out=False")
        self.hard_out, self.return_crc_status = not wanted.payload, wanted.crc_status
        self.return_confidence = wanted.confidence
        operation = self._operation(self._scheme, self._placer, choice, wanted)
        self._decode = Step(self.engine, operation, self._decode_in_tensors, self._real)
        decoders = [link.decoder for link in operation.links]
        self._decoder = SchemeDecoder(self._tables, decoders, wanted)

    @classmethod
    def from_design(cls, design: AnyDesign, list_size: int | None = None, **kwargs: Any) -> Self:
        """The layer that returns the design's payloads ``[..., k]``.

        Takes the result of ``design_link``, ``design_code`` or ``design_fading``, and the layer's
        own keyword arguments.
        """
        return cls(layer_record(scheme_of(design)), list_size, **kwargs)

    def _refuse_faults(self, *observations: Tensor) -> None:
        """Those that the kernels refuse."""
        raise NotImplementedError

    def _costs(self, plan: Plan, *observations: Tensor) -> Tensor:
        """[frames, use, label], as ``SchemeDecoder`` takes them."""
        raise NotImplementedError

    def _log_likelihoods(self, plan: FramePlan, *observations: Tensor) -> Tensor:
        """[frames, symbol, dimension, point], with one dimension for BPSK."""
        raise NotImplementedError

    def _is_told(self, plan: FramePlan, *observations: Tensor) -> Tensor:
        """[frames, symbol, dimension]: whether the channel has told anything."""
        raise NotImplementedError

    def _is_heard(self, plan: FramePlan, *observations: Tensor) -> Tensor:
        """As ``kernels/decoding/silence.py``."""
        points = ops.sum(ops.cast(plan.log_priors > ABSENT_LOG_PRIOR, "float32"), axis=-1)
        bits = ops.round(ops.log2(points)) * ops.cast(plan.powers > 0, "float32")
        told = ops.cast(self._is_told(plan, *observations), "float32") * bits[..., None]
        return ops.sum(told, axis=(1, 2)) >= self._scheme.modes[0].info_bits

    def _reordered(self, values: Tensor, plan: Plan, by_place: bool) -> Tensor:
        """From [frames, symbol, ...] to [frames, place, ...], or back."""
        if not self._scheme.csit:
            return values
        places = self._planner.places(plan.ranks)
        sources = ops.cast(ops.argsort(places, axis=1), "int32") if by_place else places
        firsts = ops.arange(ops.shape(values)[0], dtype="int32")[:, None] * self.num_symbols
        return ops.take(ops.reshape(values, (-1, *values.shape[2:])), firsts + sources, axis=0)

    def _posteriors(self, plan: Plan, results: Decoded, *observations: Tensor) -> Tensor:
        """As ``kernels/chain/posteriors.py``, from the points' tally and the decoded ones."""
        by_place, sent = (-1, self.num_symbols, self._tables.dimensions), self._by_symbol(plan)
        tally, best = (
            self._reordered(ops.reshape(each, (*by_place, *each.shape[2:])), plan, by_place=False)
            for each in (results.code_tally, results.code_best)
        )
        priors = sent.log_priors[:, :, None]
        logs = self._log_likelihoods(sent, *observations) + priors
        is_best = ops.equal(best[..., None], ops.arange(priors.shape[-1], dtype="int32"))
        logs = ops.where(is_best, logs + POINT_BIAS, logs)
        unlisted = ops.softmax(ops.where(priors > ABSENT_LOG_PRIOR, logs, -np.inf))
        rest = ops.maximum(results.rest, LEAST_REST)[:, None, None, None]
        logs = ops.log(tally + rest * unlisted + LEAST_POSTERIOR)
        if self._tables.dimensions == 2:
            return logs
        return ops.concatenate([logs, broadcast(priors, tuple(ops.shape(logs)))], axis=2)

    def _decode_in_tensors(self, *inputs: Tensor) -> Decoded:
        observations = list(map(ops.stop_gradient, inputs[: self._observations]))
        self._refuse_faults(*observations)
        plan = self._plan_for(inputs[0], *inputs[self._observations :])
        results = self._decoder(plan.modes, self._costs(plan, *observations))
        if self.return_crc_status:
            heard = self._is_heard(self._by_symbol(plan), *observations)
            results = results._replace(passed=results.passed & heard)
        if self.return_posteriors:
            results = results._replace(posteriors=self._posteriors(plan, results, *observations))
        return results._replace(bits=self._scrambled(results.bits))

    def _outputs(self, batch: tuple[Any, ...], *inputs: Tensor) -> Tensor:
        """From the observations, and what ``_given`` returns."""
        results = self._decode(*inputs)
        bits = results.bits
        if not self.hard_out:
            bits = payload_llrs(results) * as_tensor(1 - 2 * self._scrambler)
        outputs = [reshaped(bits, (*batch, self.k)), *extras(results, self._wanted, batch)]
        if self.return_posteriors:
            outputs.append(reshaped(results.posteriors, (*batch, *self._points_shape)))
        return one_or_all(*outputs)

    @property
    def _points_shape(self) -> tuple[int, int, int]:
        return self.num_symbols, 2, 1 << self._tables.depth

    def _output_specs(self, batch: tuple[int | None, ...]) -> Any:
        specs = [keras.KerasTensor((*batch, self.k), self._real)]
        specs += extra_specs(self._wanted, batch, self._real)
        if self.return_posteriors:
            specs.append(keras.KerasTensor((*batch, *self._points_shape), self._real))
        return one_or_all(*specs)

    def get_config(self) -> dict[str, Any]:
        options = {name: getattr(self, name) for name in _OPTIONS}
        return super().get_config() | options

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        return cls(**migrations.receiver_config(config))
