"""The decoder of the 5G polar code."""

from typing import Any, Self

import numpy as np

from ... import _validate
from ...backend import Tensor, Untracked, batch_of, keras, ops, phy, reshaped
from ...coding.checks import feed_bits
from ...coding.nr import RNTI_BITS, NRCode, sionnas_channel, sionnas_code
from ..blocks.code_decoder import CodeDecoder, matching_for
from ..blocks.decoders import SCLDecoder
from ..core.base import as_tensor, serializable
from ..core.outputs import one_or_all
from ..tensor.bits import parity
from .nr_encoder import NRBlock, NRPolarEncoder, with_same_axes


def _description(encoder: Any) -> tuple[NRCode, dict[str, Any]]:
    """The code, and the arguments that build its encoder again."""
    if isinstance(encoder, NRPolarEncoder):
        names = "k", "n", "channel", "rnti"
        return encoder._nr, {name: getattr(encoder, name) for name in names}
    if not isinstance(encoder, phy.fec.polar.Polar5GEncoder):
        raise TypeError(
            "enc_polar must be an NRPolarEncoder or Sionna's Polar5GEncoder, not "
            f"{type(encoder).__name__}; other polar codes take SCDecoder or SCLDecoder"
        )
    code = sionnas_code(encoder)
    return code, {"k": code.k, "n": code.n, "channel_type": sionnas_channel(encoder)}


@serializable
class Polar5GDecoder(NRBlock):
    """Stands in for Sionna's ``Polar5GDecoder``: LLRs ``[..., n]`` to the payload ``[..., k]``.

    It undoes the rate matching of the uplink or downlink, decodes, and removes the CRC. With two
    segments, both must pass. For "dci", a second argument ``rnti [...]`` tries each frame with its
    own in place of the encoder's. Its axes match the leading ones of the LLRs, and broadcast with
    them. So for blind decoding, LLRs ``[candidates, n]`` and RNTIs ``[1, R]`` give the payloads
    ``[candidates, R, k]``.

    It has Sionna's ``k_target``, ``n_target``, ``k_polar``, ``n_polar``, ``dec_type`` and
    ``polar_dec``. Its ``llr_max`` is 1e18, because our decoders need no tighter clipping.

    Args:
        enc_polar: An ``NRPolarEncoder``, or Sionna's ``Polar5GEncoder``.
        dec_type: "SC", which cannot use the CRC to correct errors; "SCL"; or "hybSCL", which tries
            SC first, and lists only while the CRC fails.
        list_size: Any number of paths from 1 to 1024, for "SCL" and "hybSCL".
        num_iter: Unused. Sionna takes it for "BP".
        return_crc_status: Return ``(bits, passed [...])``.
        precision: "single", "double", or None for Sionna's ``config.precision``.
        device: On Sionna 2.x, the device of the output; by default Sionna's ``config.device``.
        return_rnti: For "dci", also return the RNTI ``[...]`` with which the decoded word passes
            the CRC, or -1 if there is none. Only 8 bits of the CRC then guard against noise.
        check_node, engine: As for ``SCDecoder``.

    >>> from sionna.phy.fec.polar import Polar5GEncoder
    >>> encoder = Polar5GEncoder(k=20, n=70, channel_type="downlink")
    >>> llr = 2 * encoder(ops.ones((1, 20))) - 1
    >>> int(ops.sum(Polar5GDecoder(encoder, "SCL")(llr)))
    20
    """

    def __init__(
        self,
        enc_polar: Any,
        dec_type: str = "SC",
        list_size: int = 8,
        num_iter: int = 20,
        return_crc_status: bool = False,
        precision: str | None = None,
        *,
        device: Any = None,
        return_rnti: bool = False,
        check_node: str = "exact",
        engine: str = "auto",
        **kwargs: Any,
    ) -> None:
        code, description = _description(enc_polar)
        if str(dec_type).upper() == "BP":
            raise ValueError(
                "dec_type='BP' is not offered here; use sionna.phy.fec.polar.Polar5GDecoder for it"
            )
        super().__init__(precision=precision, device=device, **kwargs)
        self.dec_type = _validate.choice("dec_type", dec_type, ("SC", "SCL", "hybSCL"))
        self.list_size = _validate.integer("list_size", list_size, 1, _validate.MAX_LIST_SIZE)
        self.return_crc_status = _validate.flag("return_crc_status", return_crc_status)
        self.return_rnti = _validate.flag("return_rnti", return_rnti)
        if self.return_rnti and not code.has_rnti:
            raise ValueError("return_rnti=True needs an NRPolarEncoder of the channel 'dci'")
        self._set_code(code, description.get("rnti", 0))
        self._description, mother = Untracked(description), code.mother
        self.k_target, self.n_target = code.k, code.n
        self.k_polar, self.n_polar = len(mother.info_pos), mother.length

        self.ind_iil_inv = mother.crc_order
        self.polar_dec = SCLDecoder(
            mother.frozen_pos,
            self.n_polar,
            1 if self.dec_type == "SC" else self.list_size,
            mother.crc,
            ind_iil_inv=self.ind_iil_inv,
            adaptive=self.dec_type == "hybSCL",
            return_crc_status=self.return_crc_status or self.return_rnti,
            checks=mother.checks,
            check_node=check_node,
            engine=engine,
            **self.placement,
        )
        self.frozen_pos, self.info_pos = self.polar_dec.frozen_pos, self.polar_dec.info_pos
        self.llr_max = self.polar_dec.llr_max
        inner = self.polar_dec
        matching = matching_for(code.positions, self.n_polar, code.shortened, self._flips)
        outputs = inner._wanted, matching, None if self.return_rnti else code.payload
        self._decode = CodeDecoder(inner.engine, self._real, inner._decode.decoder, *outputs)

    def __call__(self, llr_ch: Any, rnti: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(llr_ch, rnti=rnti, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.n_target else f"n={self.n_target} LLRs"

    def _output_length(self, length: int) -> int:
        return self.k_target

    def _implied_rnti(self, bits: Tensor, llr: Tensor, tried: Tensor) -> Tensor:
        """Another RNTI than the tried one leaves their XOR in the last bits of the remainder."""
        mother = self._nr.mother
        feeds = feed_bits(mother.syndromes[None], mother.crc_length)
        remainder = parity(
            ops.reshape(bits, (-1, self.k_polar)), as_tensor(feeds.astype(self._real))
        )
        weights = 2 ** np.arange(mother.crc_length, dtype=np.int32)
        difference = ops.sum(ops.cast(remainder, "int32") * as_tensor(weights), axis=1)
        is_word = (difference < 1 << RNTI_BITS) & self._decode.is_heard(llr)
        return ops.where(is_word, ops.bitwise_xor(difference, ops.cast(tried, "int32")), -1)

    def call(self, llr_ch: Tensor, rnti: Tensor | None = None) -> Tensor:
        code, (llr, rnti) = self._nr, with_same_axes(llr_ch, rnti)
        if rnti is not None:
            llr = llr * (1 - 2 * self._flipped_by(rnti))
        batch, sent = batch_of(llr), len(code.positions)
        if code.n % code.segments:
            llr = llr[..., : code.segments * sent]
        segments = reshaped(llr, (-1, sent))
        results = self._decode(segments)
        payload, passed, others = results.bits, results.passed, []
        if self.return_rnti:
            tried = ops.zeros_like(llr[..., 0]) + (self.rnti if rnti is None else rnti)
            others.append(self._implied_rnti(payload, segments, ops.reshape(tried, (-1,))))
            payload = ops.take(payload, code.payload, axis=1)
        if code.padding:
            payload = ops.reshape(payload, (-1, code.padding + code.k))[:, code.padding :]
        if code.segments > 1:
            passed = ops.all(ops.reshape(passed, (-1, code.segments)), axis=1)
        others = [reshaped(each, batch) for each in [passed] * self.return_crc_status + others]
        return one_or_all(reshaped(payload, (*batch, self.k_target)), *others)

    def compute_output_spec(self, llr: Any, /, rnti: Any = None, **kwargs: Any) -> Any:
        bits = super().compute_output_spec(llr, rnti)
        kinds = ["bool"] * self.return_crc_status + ["int32"] * self.return_rnti
        return one_or_all(bits, *(keras.KerasTensor(bits.shape[:-1], kind) for kind in kinds))

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {
            "enc_polar": dict(self._description.block),
            "dec_type": self.dec_type,
            "list_size": self.list_size,
            "return_crc_status": self.return_crc_status,
            "return_rnti": self.return_rnti,
            "check_node": self.polar_dec.check_node,
            "engine": self.polar_dec.engine,
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        arguments = config["enc_polar"]
        kind = NRPolarEncoder if "channel" in arguments else phy.fec.polar.Polar5GEncoder
        return cls(**config | {"enc_polar": kind(**arguments)})
