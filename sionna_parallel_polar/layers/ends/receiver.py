"""From equalised symbols to payloads in one layer."""

from __future__ import annotations

from typing import Any, Self

from ...backend import Tensor, batch_of, broadcast, has_values, keras, ops, require, reshaped
from ...design.interface import AnyDesign
from ...kernels.chain.symbols import LEAST_VARIANCE, NEGATIVE_NOISE, NOISE_RANGE, UNEXPLAINED_NAN
from ...kernels.decoding.decoder import Choice
from ...kernels.ends.receiving import Receiving, advise_of_erasure
from ...scheme.adaptation import Plan
from ..core.base import is_complex, is_finite, leads, repeat_to, serializable
from ..tensor.planner import of_mode
from .decoding_block import DecodingBlock
from .estimate_error import noise_with_error
from .plan import FramePlan
from .rounds import RoundCalls
from .scheme_block import record_with_rounds

_ELSEWHERE = "LLRs of bits go to BICMDecoder, and log likelihoods of points to SymbolDecoder"


def _validate_noise_shape(
    shape: tuple[int | None, ...], symbols: tuple[int | None, ...], name: str = "no_eff"
) -> bool:
    """Whether the noise's axes match the leading ones, as Sionna's ``no`` does, or the last."""

    leading, trailing = leads(shape, symbols), leads(shape[::-1], symbols[::-1])
    unclear = len(shape) < len(symbols) and shape[-1:] == symbols[-1:] and leading and trailing
    if unclear:
        raise ValueError(
            f"{name} of shape {shape} may be by frame or by symbol for x_hat of shape {symbols}; "
            f"give it the axes of x_hat, as with {name}[:, None] or {name}[None, :]"
        )
    if not (leading or trailing):
        raise ValueError(
            f"Receiver needs {name} as one number, or with the axes of x_hat, {symbols}; "
            f"got shape {shape}"
        )
    return leading and not (trailing and shape[-1:] == symbols[-1:])


@serializable
class Receiver(DecodingBlock):
    """A demapper for Gaussian noise and the ``SymbolDecoder`` behind it, in one step.

    ``(x_hat [..., num_symbols], no_eff)`` to the payloads ``[..., k]``. The two are what Sionna's
    equalisers return: the symbols with the channel divided out, and the variance of their noise.
    Where that variance is infinite or NaN, as on a dead channel, a symbol counts as erased; if
    all are, the layer warns. A design that follows the gains needs the transmitter's plan as a
    third argument, or its very gains ``[..., L]``. Build it with ``from_design``.

    If the channel was only estimated, pass ``err_var=``: the variance of the estimate's error,
    divided by the channel's power as ``no_eff`` is, and with the axes of ``no_eff``. Then leave
    that error out of ``no_eff``. The layer expects more of it on symbols that seem larger.

    For the result of ``design_harq`` it decodes all rounds so far, from ``x_hat [..., rounds so
    far, num_symbols]`` and gains ``[..., rounds so far, L]`` or their plan. The first round alone
    needs that axis too. Each array may instead be a list, with what a plain design takes for each.
    ``return_crc_status=True`` tells which frames need another round. With rounds the layer has
    no soft output, and runs on the CPU.

    Args:
        list_size, decoder: As for ``simulate``. By default they are the design's own.
        hard_out, return_crc_status, return_confidence, check_node, engine: As for ``SCLDecoder``.
        return_posteriors: Also return, after all else, the log posterior of each of the plan's
            points, ``[..., num_symbols, 2, M]``.

    >>> from sionna_parallel_polar import design_link, to_numpy
    >>> from sionna_parallel_polar.layers import Transmitter
    >>> design = design_link([1.0, 0.5], num_symbols=4, k=3, power_db=10)
    >>> x = Transmitter.from_design(design)([1.0, 0.0, 1.0])
    >>> to_numpy(Receiver.from_design(design)(x, 0.1))
    array([1., 0., 1.], dtype=float32)
    """

    _takes_complex, _operation, _observations = True, Receiving, 2

    def __init__(self, scheme: dict[str, Any], list_size: int | None = None, **kwargs: Any) -> None:
        super().__init__(scheme, list_size, **kwargs)
        self._rounds = self._round_calls(Choice(self.decoder, self.list_size, self.check_node))
        if self._rounds is not None and self._wanted.soft:
            raise ValueError("with retransmissions there is no soft output; use return_crc_status")

    @classmethod
    def from_design(cls, design: AnyDesign, list_size: int | None = None, **kwargs: Any) -> Self:
        """The layer that returns the design's payloads ``[..., k]``.

        Takes the result of ``design_link``, ``design_code``, ``design_fading`` or ``design_harq``,
        and the layer's own keyword arguments.
        """
        return cls(record_with_rounds(design), list_size, **kwargs)

    def __call__(
        self,
        x_hat: Any,
        no_eff: Any = None,
        gains: Any = None,
        *,
        err_var: Any = None,
        **kwargs: Any,
    ) -> Tensor:
        if no_eff is None or isinstance(no_eff, FramePlan):
            raise ValueError(
                f"Receiver needs symbols x_hat and their variance no_eff. {_ELSEWHERE}"
            )
        variances = [no_eff] if err_var is None else [no_eff, err_var]
        return super().__call__(x_hat, *variances, gains=gains, **kwargs)

    def _decode_rounds(self, rounds: RoundCalls, inputs: tuple[Any, ...], gains: Any) -> Any:
        x_hat, variances = rounds.stacked("x_hat", inputs[0]), []
        rounds.validate_symbols(x_hat)
        for name, own in zip(("no_eff", "err_var"), inputs[1:], strict=False):
            if isinstance(own, list | tuple):
                if len(own) != x_hat.shape[-2]:
                    raise ValueError(f"{name} lists {len(own)} rounds, and x_hat {x_hat.shape[-2]}")
                own = [self._noise_by_symbol(self._convert(each), x_hat[..., 0, :]) for each in own]
            variances.append(rounds.stacked(name, own))
        self._validate_others(x_hat, *variances)
        variances = [self._noise_by_symbol(each, x_hat) for each in variances]
        bits, passed = rounds.receive(self._as_complex(x_hat), variances, gains)
        return (bits, passed) if self.return_crc_status else bits

    def _validate_and_call(self, *args: Any, **kwargs: Any) -> Any:
        if self._rounds is not None:
            return self._decode_rounds(self._rounds, args, kwargs.get("plan", kwargs["gains"]))
        x_hat = self._convert(args[0])
        if not is_complex(x_hat) and (shape := tuple(x_hat.shape))[-1:] != (self.num_symbols,):
            raise ValueError(
                f"Receiver needs {self.num_symbols} symbols on the last axis, and no LLRs. "
                f"{_ELSEWHERE}; got shape {shape}"
            )
        return super()._validate_and_call(x_hat, *args[1:], **kwargs)

    def _validate_others(self, *inputs: Tensor) -> None:
        x_hat, no_eff, *err_var = inputs
        for name, variance in zip(("no_eff", "err_var"), inputs[1:], strict=False):
            if is_complex(variance):
                raise ValueError(f"{name} must be real; it is a variance")
            _validate_noise_shape(tuple(variance.shape), tuple(x_hat.shape), name)
        if err_var and not isinstance(x_hat, keras.KerasTensor):  # adding it would hide these
            require(~(no_eff < LEAST_VARIANCE), NEGATIVE_NOISE)
            erased = ~(self._noise_by_symbol(no_eff, x_hat) < NOISE_RANGE[1])
            require(is_finite(x_hat) | erased, UNEXPLAINED_NAN)
            is_variance = self._noise_by_symbol(err_var[0], x_hat) >= LEAST_VARIANCE
            require(is_variance | erased, "err_var is negative or NaN where no_eff is finite")

    def _refuse_faults(self, *observations: Tensor) -> None:
        x_hat, noise = observations
        erased = ~(noise < NOISE_RANGE[1])
        require(~(noise < LEAST_VARIANCE), NEGATIVE_NOISE)
        require(is_finite(x_hat) | erased, UNEXPLAINED_NAN)
        if has_values(noise) and noise.shape[0] and bool(ops.all(erased)):
            advise_of_erasure()

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.num_symbols else f"{self.num_symbols} symbols"

    def _noise_by_symbol(self, no_eff: Tensor, x_hat: Tensor) -> Tensor:
        if _validate_noise_shape(tuple(no_eff.shape), tuple(x_hat.shape)):
            for _ in range(len(x_hat.shape) - len(no_eff.shape)):
                no_eff = no_eff[..., None]
        return broadcast(no_eff, tuple(ops.shape(x_hat)))

    def _observe(self, x_hat: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        """The samples [frames, symbol, dimension] and their scale, for noise of variance 1."""
        live, zeros = is_finite(x_hat) & (noise < NOISE_RANGE[1]), ops.zeros_like(noise)
        scale = ops.where(live, ops.sqrt(2 / ops.maximum(ops.abs(noise), NOISE_RANGE[0])), zeros)
        parts = [ops.real(x_hat), ops.imag(x_hat)][: self._tables.dimensions]
        return ops.stack([ops.where(live, part * scale, zeros) for part in parts], axis=-1), scale

    def _costs(self, plan: Plan, *observations: Tensor) -> Tensor:
        tables, (samples, scale) = self._tables, self._observe(*observations)
        amplitudes = scale * repeat_to(ops.sqrt(plan.powers / tables.dimensions), self.num_symbols)
        both = ops.concatenate([samples, amplitudes[..., None]], axis=-1)
        both = self._reordered(both, plan, by_place=True)
        samples = ops.reshape(both[..., :-1], (-1, tables.labels.shape[1], 1))
        units = ops.repeat(both[..., -1] * of_mode(tables.units, plan.modes), tables.dimensions, 1)
        points = of_mode(tables.points, of_mode(tables.constellations, plan.modes))
        return (samples - units[..., None] * points) ** 2 / 2

    def _log_likelihoods(self, plan: FramePlan, *observations: Tensor) -> Tensor:
        samples, scale = self._observe(*observations)
        return ops.square(samples[..., None] - (plan.points * scale[..., None])[:, :, None]) * -0.5

    def _is_told(self, plan: FramePlan, *observations: Tensor) -> Tensor:
        return ops.not_equal(self._observe(*observations)[0], 0)

    def call(
        self,
        x_hat: Tensor,
        no_eff: Tensor,
        err_var: Tensor | None = None,
        gains: Tensor | Plan | None = None,
    ) -> Tensor:
        by_frame, given = (-1, self.num_symbols), self._given(x_hat, gains)
        symbols = reshaped(self._as_complex(x_hat), by_frame)
        noise = reshaped(self._noise_by_symbol(no_eff, x_hat), by_frame)
        if err_var is not None:
            plan = self._plan(*given)
            error = ops.reshape(self._noise_by_symbol(err_var, x_hat), by_frame)
            powers = repeat_to(plan.powers, self.num_symbols)
            noise = noise_with_error(symbols, ops.abs(noise), ops.abs(error), powers)
            given = self._given(x_hat, plan)
        return self._outputs(batch_of(x_hat), symbols, noise, *given)

    def compute_output_spec(self, x_hat: Any, *args: Any, **kwargs: Any) -> Any:
        return self._output_specs(x_hat.shape[:-1])
