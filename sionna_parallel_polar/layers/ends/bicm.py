"""A polar code in the place of Sionna's ``LDPC5GEncoder`` and ``LDPC5GDecoder``."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np

from ... import _validate
from ...backend import Tensor, Untracked, batch_of, ops, reshaped
from ...coding.code import validate_dimensions
from ...coding.crc import Crc, validate_crc
from ...coding.systematic import precoder_for
from ...design.interface import AnyDesign, scheme_of
from ...files import storage
from ...kernels.decoding.decoder import USUAL_LIST, make_decoder
from ...kernels.decoding.results import Decoded
from ...scheme.mode import Mode
from ...scheme.scheme import Scheme
from ...search.bicm import bicm_mode
from ..blocks.code_decoder import CodeDecoder, matching_for
from ..blocks.code_encoder import CodeEncoder
from ..core.base import Block, serializable
from ..core.outputs import code_llrs, extra_specs, extras, one_or_all, payload_llrs, validate_wanted
from ..engines import validate_engine
from .scheme_block import layer_record, layer_scheme

_OF_LDPC = {
    "num_iter",
    "msg_v2c",
    "return_state",
    "cn_update",
    "vn_update",
    "cn_schedule",
    "llr_max",
}
_TRUSTED_CRC_LENGTH = 24
_SYSTEMATIC = "systematic scheme"
"""The kind of a record that holds another, whose code is sent with the payload among its bits."""


def _refuse(name: str) -> NoReturn:
    raise ValueError(
        f"BICMDecoder takes no {name}, which is for LDPC decoding; leave it out, and "
        "lower list_size if you want less effort"
    )


def _number(name: str, value: Any) -> float:
    """Sionna's ``decode_mcs_index`` gives a tensor with an axis of one value."""
    return _validate.real(name, np.squeeze(_validate.to_numpy(value)))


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

    It stands where ``LDPC5GEncoder`` stood, and designs its own systematic code, which a saved
    model keeps. The attribute ``payload_pos`` has the place of each payload bit in the output.

    Args:
        k, n: Payload bits and code bits, with any k from 1 to n. Fractions are rounded down.
        num_bits_per_symbol: That of the mapper. Above 2 the code is made for bits that are less
            alike, which gains a long frame up to 0.1 dB. None stands for 2.
        crc: A CRC inside the code, beside the k bits, as for ``design_code``.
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
        crc: Crc = None,
        engine: str = "auto",
        scheme: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        size = 2 if num_bits_per_symbol is None else num_bits_per_symbol
        k, n, crc = int(_number("k", k)), int(_number("n", n)), validate_crc(crc)
        self.n, self.k = validate_dimensions(n, k, crc)
        self.coderate, self.engine = self.k / self.n, validate_engine(engine)
        name = "num_bits_per_symbol"
        self.num_bits_per_symbol = _validate.integer(name, _number(name, size), 1)
        if scheme is None:
            mode = bicm_mode(self.k, self.n, crc, self.num_bits_per_symbol > 2)
            scheme = storage.header(_SYSTEMATIC, 1) | {"of": layer_record(Scheme((mode,), 1))}
        self._record = Untracked(scheme)
        if is_systematic := storage.kind_of(scheme) == _SYSTEMATIC:
            storage.validate_header(scheme, _SYSTEMATIC, 1)
        checked = layer_scheme(scheme["of"] if is_systematic else scheme, self)
        self._mode, self._scrambler = _gray_mode(checked), checked.scrambler
        code, permutation, self.crc = self._mode.code, self._mode.permutation, self._mode.crc
        if (self._mode.k, self._mode.n) != (self.k, self.n) or crc not in (None, self.crc):
            raise ValueError(f"the stored code does not have k={k}, n={n} and crc={crc}")
        self._encode = CodeEncoder(self, code, permutation, self._scrambler)
        self._precode: CodeEncoder | None = None
        self.payload_pos: np.ndarray | None = None
        if is_systematic:
            precoder, places = precoder_for(code), np.zeros(code.length, int)
            places[permutation] = np.arange(self.n)
            self._precode = CodeEncoder(self, precoder, code.info_pos[: self.k])
            self.payload_pos = places[precoder.info_pos]

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> Self:
        """A design's payloads ``[..., k]`` to its bits ``[..., n]``, with its CRC inside.

        The design must have one Gray constellation and must not follow the gains. If its powers
        are unequal, put a ``PowerAllocator`` behind the mapper. Its code is not systematic.
        """
        mode = _gray_mode(scheme := scheme_of(design))
        size = mode.frame.modulation.bits_per_symbol
        return cls(mode.k, mode.n, size, scheme=layer_record(scheme), **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.k else f"k={self.k} bits"

    def _output_length(self, length: int) -> int:
        return self.n

    def call(self, bits: Tensor) -> Tensor:
        rows = reshaped(bits, (-1, self.k))
        if self._precode is not None:
            rows = self._precode(rows).values
        return reshaped(self._encode(rows).values, (*batch_of(bits), self.n))

    def get_config(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("k", "n", "num_bits_per_symbol", "engine")}
        return super().get_config() | own | {"scheme": self._record.block}


@serializable
class BICMDecoder(Block):
    """LLRs log p(1)/p(0) ``[..., n]`` of a ``BICMEncoder``'s code bits to the payload ``[..., k]``.

    It stands where ``LDPC5GDecoder`` stood. It tries SC, and then ever longer lists, until the
    words that a list has dropped are unlikely, and its best word passes the CRC if there is one.
    With a ``crc`` of 24 bits or more, the first word that passes ends the search.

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
            _refuse(name)
        super().__init__(**kwargs)
        self._encoder, mode = Untracked(encoder), encoder._mode
        self.k, self.n, self.coderate = encoder.k, encoder.n, encoder.coderate
        self.engine = validate_engine(engine)
        self.hard_out = _validate.flag("hard_out", hard_out)
        self.return_infobits = _validate.flag("return_infobits", return_infobits)
        is_systematic = encoder.payload_pos is not None
        wants_code = not self.return_infobits or (is_systematic and not self.hard_out)
        options = self.hard_out or wants_code, return_crc_status, return_confidence, wants_code
        self._wanted = validate_wanted(mode.crc, "exact", *options)
        self.return_crc_status, self.return_confidence = self._wanted[:2]
        longest = (mode.list_size or USUAL_LIST) if list_size is None else list_size
        trusts_crc = is_systematic and mode.code.crc_length >= _TRUSTED_CRC_LENGTH
        decoder = make_decoder(mode.code, "adaptive" if trusts_crc else "auto", longest, "exact")
        self.list_size = decoder.list_size
        matching = matching_for(mode.permutation, mode.code.length, mode.shortened)
        kept = () if is_systematic else (np.arange(self.k), encoder._scrambler)
        self._decode = CodeDecoder(self.engine, self._real, decoder, self._wanted, matching, *kept)
        self._read: CodeEncoder | None = None
        if is_systematic and not wants_code:  # from all free bits, since the CRC may be wrong
            positions = mode.permutation[encoder.payload_pos]
            self._read = CodeEncoder(self, replace(mode.code, crc=None), positions)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.removeprefix("_") in _OF_LDPC:
            _refuse(name)
        super().__setattr__(name, value)

    def _validate_and_call(self, *args: Any, **kwargs: Any) -> Any:
        for name in kwargs.keys() & _OF_LDPC:
            _refuse(name)
        return super()._validate_and_call(*args, **kwargs)

    @property
    def encoder(self) -> BICMEncoder:
        return self._encoder.block

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.n else f"n={self.n} LLRs"

    def _output_length(self, length: int) -> int:
        return self.k if self.return_infobits else self.n

    def _output(self, results: Decoded, channel: Tensor) -> Tensor:
        if self.hard_out and not self.return_infobits:
            return ops.cast(results.code_best, self._real)
        if self.hard_out:
            return results.bits if self._read is None else self._read(results.bits).values
        if self._wanted.payload:
            return payload_llrs(results) * self._convert(1 - 2 * self.encoder._scrambler)
        llr = code_llrs(results, ops.stop_gradient(channel))
        return ops.take(llr, self.encoder.payload_pos, axis=1) if self.return_infobits else llr

    def call(self, llr: Tensor) -> Tensor:
        channel, batch = reshaped(llr, (-1, self.n)), batch_of(llr)
        results = self._decode(channel)
        output = reshaped(self._output(results, channel), (*batch, self._output_length(self.n)))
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
