"""A polar code in the place of Sionna's ``LDPC5GEncoder`` and ``LDPC5GDecoder``."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from ... import _validate
from ...backend import Tensor, Untracked, batch_of, ops, require, reshaped
from ...coding.code import validate_dimensions
from ...design.interface import AnyDesign, scheme_of
from ...kernels.chain.sending import NOT_BITS, Encoding, Sent
from ...kernels.decoding.decoder import SC_DECODER, USUAL_LIST, make_decoder
from ...scheme.mode import Mode
from ...scheme.scheme import Scheme
from ...search.bicm import bicm_mode
from ...theory.modulation import MODULATIONS
from ..blocks.code_decoder import CodeDecoder, matching_for
from ..blocks.crc import CRCEncoder
from ..blocks.encoder import PolarEncoder
from ..blocks.interleaving import ChannelInterleaver
from ..core.base import Block, serializable
from ..core.outputs import code_llrs, extra_specs, extras, one_or_all, payload_llrs, validate_wanted
from ..engines import Step, validate_engine
from .scheme_block import layer_record, layer_scheme

_BY_BITS = {each.bits_per_symbol: name for name, each in MODULATIONS.items()} | {2: "bpsk"}
"""The two bits of QPSK are alike, so they need not come in pairs."""
_OF_LDPC = "num_iter", "cn_update", "vn_update", "cn_schedule", "llr_max", "return_state"


def _own_scheme(k: int, n: int, num_bits_per_symbol: int) -> Scheme:
    if num_bits_per_symbol not in _BY_BITS:
        raise ValueError(
            f"num_bits_per_symbol={num_bits_per_symbol} is neither BPSK nor a square QAM; "
            f"use one of {', '.join(map(str, _BY_BITS))}"
        )
    return Scheme((bicm_mode(k, n, _BY_BITS[num_bits_per_symbol]),), 1)


def _gray_mode(scheme: Scheme) -> Mode:
    if scheme.csit or scheme.modes[0].frame.loading.modulation is None:
        raise ValueError(
            "BICMEncoder takes a design with one Gray constellation that does not follow the "
            "gains; send any other with Transmitter, and decode it with Receiver or SymbolDecoder"
        )
    return scheme.modes[0]


@serializable
class BICMEncoder(Block):
    """Bits ``[..., k]`` to code bits ``[..., n]`` for Sionna's ``Mapper``, interleaved already.

    It stands where ``LDPC5GEncoder`` stood, and designs its own code, which a saved model keeps.

    Args:
        k, n: Payload bits and code bits, with any k from 1 to n.
        num_bits_per_symbol: That of the mapper: 1, 2, 4, 6, 8 or 10. The code is made for it,
            since the bits of a QAM symbol are not equally reliable. None stands for 2.
        engine: As for ``SCDecoder``.
        scheme: The stored code, which ``from_design`` and ``from_config`` fill in.

    >>> from sionna_parallel_polar import to_numpy
    >>> encoder = BICMEncoder(3, 8, num_bits_per_symbol=4)
    >>> llr = 8 * encoder([1.0, 0.0, 1.0]) - 4
    >>> to_numpy(BICMDecoder(encoder)(llr))
    array([1., 0., 1.], dtype=float32)
    """

    def __init__(
        self,
        k: int,
        n: int,
        num_bits_per_symbol: int | None = 2,
        *,
        engine: str = "auto",
        scheme: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.n, self.k = validate_dimensions(n, k, None)
        self.coderate, self.engine = self.k / self.n, validate_engine(engine)
        size = 2 if num_bits_per_symbol is None else num_bits_per_symbol
        self.num_bits_per_symbol = _validate.integer("num_bits_per_symbol", size, 1)
        if scheme is None:
            scheme = layer_record(_own_scheme(self.k, self.n, self.num_bits_per_symbol))
        self._record, self._scheme = Untracked(scheme), layer_scheme(scheme, self)
        self._mode, self._scrambler = _gray_mode(self._scheme), self._scheme.scrambler
        if (self._mode.k, self._mode.n) != (self.k, self.n):
            raise ValueError(f"the stored code does not have k={self.k} and n={self.n}")
        code, placement = self._mode.code, self.placement
        encoding = Encoding(
            make_decoder(code, *SC_DECODER), self._mode.permutation, self._scrambler
        )
        self._step = Step(self.engine, encoding, self._encode_in_tensors, self._real)
        self._add_crc = None if code.crc is None else CRCEncoder(code.crc, **placement)
        self._encode = PolarEncoder(code.frozen_pos, code.length, checks=code.checks, **placement)
        self._interleave = ChannelInterleaver(self._mode.permutation, code.length, **placement)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> Self:
        """A design's payloads ``[..., k]`` to its bits ``[..., n]``, with its CRC inside.

        The design must have one Gray constellation and must not follow the gains. If its powers
        are unequal, put a ``PowerAllocator`` behind the mapper.
        """
        mode = _gray_mode(scheme := scheme_of(design))
        size = mode.frame.modulation.bits_per_symbol
        return cls(mode.k, mode.n, size, scheme=layer_record(scheme), **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.k else f"k={self.k} bits"

    def _output_length(self, length: int) -> int:
        return self.n

    def _encode_in_tensors(self, bits: Tensor) -> Sent:
        require(ops.equal(bits * (1 - bits), 0), NOT_BITS)
        bits = ops.abs(ops.stop_gradient(bits) - self._convert(self._scrambler))
        with_crc = bits if self._add_crc is None else self._add_crc.call(bits)
        return Sent(self._interleave.call(self._encode.call(with_crc)))

    def call(self, bits: Tensor) -> Tensor:
        sent = self._step(reshaped(bits, (-1, self.k))).values
        return reshaped(sent, (*batch_of(bits), self.n))

    def get_config(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("k", "n", "num_bits_per_symbol", "engine")}
        return super().get_config() | own | {"scheme": self._record.block}


@serializable
class BICMDecoder(Block):
    """LLRs log p(1)/p(0) ``[..., n]`` of a ``BICMEncoder``'s code bits to the payload ``[..., k]``.

    It stands where ``LDPC5GDecoder`` stood. It tries SC, and then ever longer lists, until the
    words that a list has dropped are unlikely, and its best word passes the CRC if there is one.

    Args:
        encoder: The ``BICMEncoder``.
        hard_out: If False, return posterior LLRs in place of the bits.
        return_infobits: If False, return the code bits ``[..., n]`` in place of the payload.
        list_size: The longest list. By default it is 1024, or less beyond n = 16384. For an
            encoder ``from_design`` it is the design's, or 8.
        return_crc_status, return_confidence, engine: As for ``SCLDecoder``.
    """

    def __init__(
        self,
        encoder: BICMEncoder,
        hard_out: bool = True,
        return_infobits: bool = True,
        *,
        list_size: int | None = None,
        return_crc_status: bool = False,
        return_confidence: bool = False,
        engine: str = "auto",
        **kwargs: Any,
    ) -> None:
        if not isinstance(encoder, BICMEncoder):
            raise TypeError(f"encoder must be a BICMEncoder, not {type(encoder).__name__}")
        for name in kwargs.keys() & _OF_LDPC:
            raise ValueError(
                f"BICMDecoder takes no {name}, which is for LDPC decoding; leave it out, and "
                "lower list_size if you want less effort"
            )
        super().__init__(**kwargs)
        self._encoder, mode = Untracked(encoder), encoder._mode
        self.k, self.n, self.coderate = encoder.k, encoder.n, encoder.coderate
        self.engine = validate_engine(engine)
        self.hard_out = _validate.flag("hard_out", hard_out)
        self.return_infobits = _validate.flag("return_infobits", return_infobits)
        wants_code = not self.return_infobits
        options = self.hard_out or wants_code, return_crc_status, return_confidence, wants_code
        self._wanted = validate_wanted(mode.crc, "exact", *options)
        self.return_crc_status, self.return_confidence = self._wanted[:2]
        longest = (mode.list_size or USUAL_LIST) if list_size is None else list_size
        decoder = make_decoder(mode.code, "auto", longest, "exact")
        self.list_size = decoder.list_size
        matching = matching_for(mode.permutation, mode.code.length, mode.shortened)
        outputs = self._wanted, matching, np.arange(self.k), encoder._scrambler
        self._decode = CodeDecoder(self.engine, self._real, decoder, *outputs)

    @property
    def encoder(self) -> BICMEncoder:
        return self._encoder.block

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.n else f"n={self.n} LLRs"

    def _output_length(self, length: int) -> int:
        return self.k if self.return_infobits else self.n

    def call(self, llr: Tensor) -> Tensor:
        channel, batch = reshaped(llr, (-1, self.n)), batch_of(llr)
        results = self._decode(channel)
        if self.hard_out:
            output = (
                results.bits if self.return_infobits else ops.cast(results.code_best, self._real)
            )
        elif self.return_infobits:
            output = payload_llrs(results) * self._convert(1 - 2 * self.encoder._scrambler)
        else:
            output = code_llrs(results, ops.stop_gradient(channel))
        output = reshaped(output, (*batch, self._output_length(self.n)))
        return one_or_all(output, *extras(results, self._wanted, batch))

    def compute_output_spec(self, llr: Any, *args: Any, **kwargs: Any) -> Any:
        extras = extra_specs(self._wanted, llr.shape[:-1], self._real)
        return one_or_all(super().compute_output_spec(llr), *extras)

    def get_config(self) -> dict[str, Any]:
        names = "hard_out", "return_infobits", "list_size", "return_crc_status", "return_confidence"
        own = {name: getattr(self, name) for name in (*names, "engine")}
        return super().get_config() | own | {"encoder": self.encoder.get_config()}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        return cls(**config | {"encoder": BICMEncoder.from_config(config["encoder"])})
