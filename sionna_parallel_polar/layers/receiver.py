"""From equalised symbols to payloads in one layer."""

from __future__ import annotations

from typing import Any

from .. import _validate
from ..design.interface import AnyDesign
from ..kernels.chain.symbols import LEAST_VARIANCE, NEGATIVE_NOISE, NOISE_RANGE, UNEXPLAINED_NAN
from ..kernels.decoding.decoder import validate_list
from ..scheme.adaptation import Plan
from .backend import Tensor, broadcast, call_numpy, keras, ops, require
from .base import is_complex, is_finite, repeat_to, serializable
from .decoders import runs_on_host
from .host import FAULTS, HostReceiver
from .scheme_block import SchemeBlock, record_of
from .tensor.planner import of_mode
from .tensor.scheme_decoder import SchemeDecoder


def _validate_noise_shape(shape: tuple[int | None, ...], symbols: tuple[int | None, ...]) -> bool:
    """Whether the noise's axes match the leading ones, as Sionna's ``no`` does, or the last."""

    def fits(axes: tuple[int | None, ...]) -> bool:
        pairs = zip(shape, axes, strict=False)
        return len(shape) <= len(symbols) and all(None in p or p[0] in (1, p[1]) for p in pairs)

    leading, trailing = fits(symbols), fits(symbols[len(symbols) - len(shape) :])
    unclear = len(shape) < len(symbols) and shape[-1:] == symbols[-1:] and leading and trailing
    if unclear:
        raise ValueError(
            f"no_eff of shape {shape} may be by frame or by symbol for x_hat of shape {symbols}; "
            "give it the axes of x_hat, as with no_eff[:, None] or no_eff[None, :]"
        )
    if not (leading or trailing):
        raise ValueError(
            f"Receiver needs no_eff as one number, or with the axes of x_hat, {symbols}; "
            f"got shape {shape}"
        )
    return leading and not (trailing and shape[-1:] == symbols[-1:])


@serializable
class Receiver(SchemeBlock):
    """Demapper and decoder for a ``Transmitter``.

    ``(x_hat [..., num_symbols], no_eff)`` to the payloads ``[..., k]``. The two are what Sionna's
    equalisers return: the symbols with the channel divided out, and the variance of their noise.
    Where that variance is infinite or NaN, as on a dead channel, a symbol counts as erased. A
    design that follows the gains needs the transmitter's as a third argument, ``[..., L]``.
    Build it with ``from_design``.

    Args:
        list_size: Paths, from 1 for SC decoding to 1024.
        adaptive, return_crc_status, check_node, engine: As for ``SCLDecoder``.

    >>> from sionna_parallel_polar import design_link
    >>> from sionna_parallel_polar.layers import Transmitter
    >>> design = design_link([1.0, 0.5], num_symbols=4, k=3, power_db=10)
    >>> x = Transmitter.from_design(design)([1.0, 0.0, 1.0])
    >>> Receiver.from_design(design)(x, 0.1).numpy()
    array([1., 0., 1.], dtype=float32)
    """

    _takes_complex = True

    def __init__(
        self,
        scheme: dict[str, Any],
        list_size: int = 8,
        *,
        adaptive: bool = False,
        return_crc_status: bool = False,
        check_node: str = "exact",
        **kwargs: Any,
    ) -> None:
        super().__init__(scheme, **kwargs)
        self.adaptive = _validate.flag("adaptive", adaptive)
        self.return_crc_status = _validate.flag("return_crc_status", return_crc_status)
        if return_crc_status and self._crc is None:
            raise ValueError("return_crc_status=True needs a CRC; give the design one")
        decoder = "adaptive" if adaptive else "scl"
        for mode in self._tables.modes:
            choice = validate_list(mode.code, decoder, list_size, check_node)
        _, self.list_size, self.check_node = choice
        self._on_host = HostReceiver(self._host_planner, self._scrambler, choice)
        self._decoder = SchemeDecoder(self._tables, choice)

    @classmethod
    def from_design(cls, design: AnyDesign, list_size: int = 8, **kwargs: Any) -> Receiver:
        """Symbols and their noise ``[..., num_symbols]`` to the design's payloads ``[..., k]``.

        Takes the result of ``design_link``, ``design_code`` or ``design_fading``, and the layer's
        own keyword arguments.
        """
        return cls(record_of(design), list_size, **kwargs)

    def __call__(self, x_hat: Any, no_eff: Any, gains: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(x_hat, no_eff, gains=gains, **kwargs)

    def _validate_others(self, *inputs: Tensor) -> None:
        x_hat, no_eff = inputs
        if is_complex(no_eff):
            raise ValueError("no_eff must be real; it is a variance")
        _validate_noise_shape(tuple(no_eff.shape), tuple(x_hat.shape))
        if not (isinstance(x_hat, keras.KerasTensor) or runs_on_host(self.engine)):
            require(~(no_eff < LEAST_VARIANCE), FAULTS[NEGATIVE_NOISE])
            explained = ~(self._by_symbol(no_eff, x_hat) < NOISE_RANGE[1])
            require(is_finite(x_hat) | explained, FAULTS[UNEXPLAINED_NAN])

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.num_symbols else f"{self.num_symbols} symbols"

    def _by_symbol(self, no_eff: Tensor, x_hat: Tensor) -> Tensor:
        if _validate_noise_shape(tuple(no_eff.shape), tuple(x_hat.shape)):
            for _ in range(len(x_hat.shape) - len(no_eff.shape)):
                no_eff = no_eff[..., None]
        return broadcast(no_eff, tuple(ops.shape(x_hat)))

    def _observe(self, x_hat: Tensor, noise: Tensor, powers: Tensor) -> list[Tensor]:
        """Each dimension's samples and then the amplitudes, scaled to noise of variance 1."""
        live, zeros = is_finite(x_hat) & (noise < NOISE_RANGE[1]), ops.zeros_like(noise)
        scale = ops.sqrt(2 / ops.maximum(ops.abs(noise), NOISE_RANGE[0]))
        amplitudes = repeat_to(ops.sqrt(powers / self._tables.dimensions), self.num_symbols)
        parts = [ops.real(x_hat), ops.imag(x_hat)][: self._tables.dimensions]
        return [ops.where(live, part * scale, zeros) for part in (*parts, amplitudes)]

    def _on_device(self, x_hat: Tensor, noise: Tensor, plan: Plan) -> tuple[Tensor, Tensor]:
        parts = self._observe(x_hat, noise, plan.powers)
        if self._scheme.csit:
            symbols = ops.argsort(self._planner.places(plan.ranks), axis=1)
            parts = [ops.take_along_axis(part, symbols, axis=1) for part in parts]
        *samples, amplitudes = map(ops.stop_gradient, parts)
        uses = ops.reshape(ops.stack(samples, axis=-1), (-1, len(samples) * self.num_symbols))
        amplitudes = amplitudes * of_mode(self._tables.units, plan.modes)
        bits, passed = self._decoder(plan.modes, uses, amplitudes)
        return self._scrambled(bits), passed

    def call(self, x_hat: Tensor, no_eff: Tensor, gains: Tensor | Plan | None = None) -> Tensor:
        observed = self._as_complex(x_hat), self._by_symbol(no_eff, x_hat)
        symbols, noise = (ops.reshape(each, (-1, self.num_symbols)) for each in observed)
        if runs_on_host(self.engine):
            inputs = symbols, noise, *self._for_host(x_hat, gains)
            bits, passed = call_numpy(self._on_host, inputs, ("float32", "bool"))
        else:
            bits, passed = self._on_device(symbols, noise, self._for_device(x_hat, gains))
        batch = tuple(ops.shape(x_hat))[:-1]
        bits = ops.reshape(ops.cast(bits, self._real), (*batch, self.k))
        return (bits, ops.reshape(passed, batch)) if self.return_crc_status else bits

    def compute_output_spec(self, x_hat: Any, *args: Any, **kwargs: Any) -> Any:
        bits = keras.KerasTensor((*x_hat.shape[:-1], self.k), self._real)
        passed = keras.KerasTensor(x_hat.shape[:-1], "bool")
        return (bits, passed) if self.return_crc_status else bits

    def get_config(self) -> dict[str, Any]:
        names = "list_size", "adaptive", "return_crc_status", "check_node"
        return super().get_config() | {name: getattr(self, name) for name in names}
