"""The encoders and decoders that links are built from."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from ..coding.code import PolarCode
from ..coding.crc import POLYNOMIALS
from ..kernels.decoder import DECODERS
from ..layers import CRCEncoder, ParityCheckEncoder, SCDecoder, SCLDecoder
from ..layers.backend import Tensor, Untracked, keras, phy

_LACKS_CHECKS = (
    "the decoder does not know the design's parity checks, and Sionna's cannot; "
    "use decoder='scl', or SCLDecoder.from_design"
)


class DecoderOptions(NamedTuple):
    list_size: int
    check_node: str
    engine: str
    precision: str


def polar_encoder(code: PolarCode, precision: str) -> Callable[[Tensor], Tensor]:
    """From the payload to the mother code's bits, through Sionna's encoder."""
    encoder = phy.fec.polar.PolarEncoder(code.frozen_pos.copy(), code.length, precision=precision)
    steps: list[Any] = []
    if code.crc is not None:
        steps.append(CRCEncoder(code.crc, precision=precision))
    if code.checks:
        arguments = code.frozen_pos, code.length
        steps.append(ParityCheckEncoder(*arguments, checks=code.checks, precision=precision))

    def encode(bits: Tensor) -> Tensor:
        for step in steps:
            bits = step(bits)
        return encoder(bits)

    return Untracked(encode)


def _named_decoder(code: PolarCode, name: Any, options: DecoderOptions) -> Any:
    _checks.choice("decoder", name, (*DECODERS, "sionna-sc", "sionna-scl"), ", or a decoder block")
    ours: dict[str, Any] = options._asdict() | {"checks": code.checks}
    arguments = code.frozen_pos.copy(), code.length
    list_size, precision = ours.pop("list_size"), options.precision
    if name == "sc":
        return SCDecoder(*arguments, **ours)
    if name in DECODERS:
        return SCLDecoder(*arguments, list_size, code.crc, adaptive=name == "adaptive", **ours)
    if (options.check_node, options.engine) != ("exact", "auto"):
        raise ValueError(f"decoder={name!r} has no check_node or engine to choose; leave them out")
    if code.checks:
        raise ValueError(_LACKS_CHECKS)
    if name == "sionna-sc":
        return phy.fec.polar.PolarSCDecoder(*arguments, precision=precision)
    if code.crc not in {None, *POLYNOMIALS} - {"CRC20"}:
        raise ValueError(f"Sionna's list decoder lacks crc={code.crc!r}; use decoder='scl'")
    return phy.fec.polar.PolarSCLDecoder(*arguments, list_size, code.crc, precision=precision)


def polar_decoder(code: PolarCode, decoder: Any, options: DecoderOptions) -> Any:
    """A decoder given by name or as a block, in a form that a Keras model can hold."""
    if not callable(decoder) or isinstance(decoder, type):
        decoder = _named_decoder(code, decoder, options)
    frozen_pos = _checks.to_numpy(getattr(decoder, "frozen_pos", code.frozen_pos))
    if not np.array_equal(np.sort(frozen_pos), np.sort(code.frozen_pos)):
        raise ValueError("the decoder is for another code; build it from design.frozen_pos")
    if code.checks != getattr(decoder, "checks", {}):
        raise ValueError(_LACKS_CHECKS)
    return decoder if isinstance(decoder, keras.Layer) else Untracked(decoder)


def check_ldpc_size(n: int, k: int) -> None:
    """The sizes of 3GPP TS 38.212 that Sionna implements, which are those without repetition."""
    if not 12 <= k <= 8448:
        raise ValueError(f"k={k} is outside the 5G LDPC code; use k from 12 to 8448")
    graph_two = k <= 3824 or (k <= 3840 and 4 * k <= n)
    shortest, longest = -(-k * 1024 // 948), k * (5 if graph_two else 3)
    if not shortest <= n <= longest:
        raise ValueError(
            f"rate k/n={k / n:.3f} is outside the 5G LDPC code; "
            f"with k={k} use n from {shortest} to {longest}"
        )


def sum_product_decoder(encoder: Any, num_iter: int, **options: Any) -> Any:
    """The tanh form of the rule, which Sionna computes faster than its default form."""
    return phy.fec.ldpc.LDPC5GDecoder(encoder, cn_update="boxplus", num_iter=num_iter, **options)
