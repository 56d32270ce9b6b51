"""The encoders and decoders that links are built from."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _validate
from ..backend import Tensor, Untracked, keras, ops, phy
from ..baseline.code import sionnas_encoder
from ..baseline.code_blocks import CRC, CodeBlocks
from ..coding.code import PolarCode
from ..coding.crc import POLYNOMIALS
from ..design.interface import AnyDesign
from ..kernels.decoding.decoder import DECODERS, validate_one_path, validate_wish
from ..layers import CRCEncoder, ParityCheckEncoder, SCDecoder, SCLDecoder
from ..layers.blocks.decoders import LongListDecoder
from ..layers.core.foreign import Follower

_NAMES = (*DECODERS, "sionna-sc", "sionna-scl")
_LACKS_CHECKS = (
    "the decoder does not know the design's parity checks, and Sionna's cannot; "
    "use decoder='scl', or SCLDecoder.from_design"
)


class DecoderOptions(NamedTuple):
    list_size: int
    check_node: str
    engine: str


def decoder_for(
    design: AnyDesign, decoder: Any, list_size: Any, check_node: Any, engine: str
) -> tuple[Any, DecoderOptions]:
    """A link's decoder and its options, which are the design's where the user names none."""
    if callable(decoder) and not isinstance(decoder, type):
        lists = None, getattr(decoder, "list_size", 1)
        if list_size not in lists or check_node not in ("exact", getattr(decoder, "check_node", 0)):
            raise ValueError("a decoder block has its own list_size and check_node; leave them out")
        return decoder, DecoderOptions(list_size or 1, check_node, engine)
    name = _validate.choice("decoder", decoder, _NAMES, ", or a decoder block")
    validate_one_path(name, list_size)
    choice = design.resolve(validate_wish(name.removeprefix("sionna-"), list_size, check_node))
    options = DecoderOptions(choice.list_size, choice.check_node, engine)
    return choice.decoder if name in DECODERS else name, options


def polar_encoder(code: PolarCode, **placement: Any) -> Callable[[Tensor], Tensor]:
    """From the payload to the mother code's bits, through Sionna's encoder."""
    encoder = phy.fec.polar.PolarEncoder(code.frozen_pos.copy(), code.length, **placement)
    steps: list[Any] = []
    if code.crc is not None:
        steps.append(CRCEncoder(code.crc, **placement))
    if code.checks:
        arguments = code.frozen_pos, code.length
        steps.append(ParityCheckEncoder(*arguments, checks=code.checks, **placement))

    def encode(bits: Tensor) -> Tensor:
        for step in steps:
            bits = step(bits)
        return encoder(bits)

    return encode


def _our_decoder(code: PolarCode, name: str, options: DecoderOptions, owner: Any) -> Any:
    shared = options._asdict() | {"checks": code.checks} | owner.placement
    list_size, arguments = shared.pop("list_size"), (code.frozen_pos, code.length)
    if name == "sc":
        return SCDecoder(*arguments, **shared)
    kind = LongListDecoder if name == "auto" else SCLDecoder
    return kind(*arguments, list_size, code.crc, adaptive=name != "scl", **shared)


def _sionnas_decoder(code: PolarCode, name: str, options: DecoderOptions, owner: Any) -> Follower:
    if (options.check_node, str(options.engine).lower()) != ("exact", "auto"):
        raise ValueError(f"decoder={name!r} has no check_node or engine to choose; leave them out")
    if code.checks:
        raise ValueError(_LACKS_CHECKS)
    polar, arguments = phy.fec.polar, (code.frozen_pos.copy(), code.length)
    if name == "sionna-sc":
        return Follower(owner, partial(polar.PolarSCDecoder, *arguments))
    if code.crc not in {None, *POLYNOMIALS} - {"CRC20"}:
        raise ValueError(f"Sionna's list decoder lacks crc={code.crc!r}; use decoder='scl'")
    return Follower(owner, partial(polar.PolarSCLDecoder, *arguments, options.list_size, code.crc))


def polar_decoder(code: PolarCode, decoder: Any, options: DecoderOptions, owner: Any) -> Any:
    """A decoder given by name or as a block, in a form that the Keras model ``owner`` can hold."""
    if isinstance(decoder, str):
        build = _our_decoder if decoder in DECODERS else _sionnas_decoder
        return build(code, decoder, options, owner)
    frozen_pos = _validate.to_numpy(getattr(decoder, "frozen_pos", code.frozen_pos))
    if not np.array_equal(np.sort(frozen_pos), np.sort(code.frozen_pos)):
        raise ValueError("the decoder is for another code; build it from design.frozen_pos")
    if code.checks != getattr(decoder, "checks", {}):
        raise ValueError(_LACKS_CHECKS)
    return decoder if isinstance(decoder, keras.Layer) else Untracked(decoder)


def sum_product_decoder(encoder: Any, num_iter: int, **options: Any) -> Any:
    """The tanh form of the rule, which Sionna computes faster than its default form."""
    # Sionna 1.2 prunes the whole graph when it finds no unsent parity bit to prune.
    unsent = encoder.n_ldpc - (encoder.k_ldpc - encoder.k) - encoder.n - 2 * encoder.z
    options |= {"cn_update": "boxplus", "num_iter": num_iter, "prune_pcm": bool(unsent > 0)}
    return phy.fec.ldpc.LDPC5GDecoder(encoder, **options)


def ldpc_code(
    n: int, k: int, num_iter: int, owner: Any, base_graph: str | None = None
) -> tuple[Follower, Follower]:
    """The 5G code's encoder and decoder."""
    encoder = Follower(owner, partial(sionnas_encoder, n, k, base_graph))

    def decoder(**placement: Any) -> Any:
        return sum_product_decoder(encoder.block, num_iter, **placement)

    return encoder, Follower(owner, decoder)


def segmented_ldpc_code(blocks: CodeBlocks, num_iter: int, owner: Any) -> tuple[Any, Any]:
    """The encoder and the decoder of all blocks of a frame. The decoder leaves the fillers in."""
    encoder, decoder = ldpc_code(blocks.n, blocks.k, num_iter, owner, blocks.base_graph)
    if (count := len(blocks.sent)) == 1:
        return encoder, decoder
    add_crc = Follower(owner, partial(phy.fec.crc.CRCEncoder, CRC))

    def encode(bits: Tensor) -> Tensor:
        filled = ops.pad(bits, ((0, 0), (0, count * blocks.share - blocks.payload)))
        words = encoder(add_crc(ops.reshape(filled, (-1, blocks.share))))
        return ops.reshape(words, (-1, blocks.length))

    def decode(llr: Tensor) -> Tensor:
        decoded = decoder(ops.reshape(llr, (-1, blocks.n)))
        return ops.reshape(decoded[:, : blocks.share], (-1, count * blocks.share))

    return encode, decode
