"""The decoder of the 5G polar code."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .. import _validate
from ..coding.checks import feed_bits
from ..coding.nr import RNTI_BITS, NRCode, sionnas_channel, sionnas_code
from .backend import Tensor, Untracked, as_written, call_numpy, is_plain_call, keras, ops, phy
from .base import as_tensor, serializable
from .decoders import SCLDecoder
from .engines import runs_on_host
from .interleaving import SHORTENED_LLR, ChannelDeinterleaver
from .nr_encoder import NRBlock, NRPolarEncoder, with_same_axes
from .outputs import one_or_all
from .tensor.bits import parity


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


class _HostDecoder:
    """From LLRs [..., n] of the linear code to payloads and the CRC status."""

    def __init__(self, code: NRCode, decode: Callable[..., list[np.ndarray]]) -> None:
        self._code, self._decode, self._payload = code, decode, code.payload
        length, sent = code.mother.length, len(code.positions)
        # [copy, position] of each code bit's LLRs. Behind the sent ones stands that of no copy.
        self._sources = np.full((-(-sent // length), length), sent)
        by_position = np.argsort(code.positions, kind="stable")
        positions = code.positions[by_position]
        copies = np.arange(sent) - np.searchsorted(positions, positions)
        self._sources[copies, positions] = by_position

    def _in_code_order(self, segments: np.ndarray) -> np.ndarray:
        if segments.shape[1] != self._sources.size:
            filler = SHORTENED_LLR if self._code.shortened else 0
            segments = np.hstack([segments, np.full_like(segments[:, :1], filler)])
        first, *repeats = (segments.take(row, axis=1, mode="clip") for row in self._sources)
        return sum(repeats, first)

    def __call__(self, llr: np.ndarray) -> list[np.ndarray]:
        code, sent, batch = self._code, len(self._code.positions), llr.shape[:-1]
        segments = llr[..., : code.segments * sent].reshape(-1, sent)
        bits, passed = self._decode(self._in_code_order(segments))
        payload = bits.take(self._payload, axis=1).reshape(*batch, code.padding + code.k)
        all_passed = passed.reshape(*batch, code.segments).all(axis=-1)
        return [np.ascontiguousarray(payload[..., code.padding :]), np.asarray(all_passed)]


@serializable
class Polar5GDecoder(NRBlock):
    """Stands in for Sionna's ``Polar5GDecoder``: LLRs ``[..., n]`` to the payload ``[..., k]``.

    It undoes the rate matching of the uplink or downlink, decodes, and removes the CRC. With two
    segments, both must pass. For "dci", a second argument ``rnti [...]`` tries each frame with its
    own in place of the encoder's. Its axes match the leading ones of the LLRs, and broadcast with
    them. So for blind decoding, LLRs ``[candidates, n]`` and RNTIs ``[1, R]`` give the payloads
    ``[candidates, R, k]``.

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

        self._deinterleaver = ChannelDeinterleaver(
            code.positions, self.n_polar, shortened=code.shortened, **self.placement
        )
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
        self._on_host = _HostDecoder(code, self.polar_dec._engines.on_host)

    @as_written
    def __call__(self, llr_ch: Any, rnti: Any = None, **kwargs: Any) -> Tensor:
        is_usual = (
            rnti is None and not (kwargs or self.return_rnti) and self.polar_dec.engine != "tensor"
        )
        if is_usual and is_plain_call(self, llr_ch, self.n_target):
            # Keras would take as long to call this layer as a small batch takes to decode.
            results = call_numpy(self._decode_array, [llr_ch], ("float32", "bool"))
            return tuple(results) if self.return_crc_status else results[0]
        return super().__call__(llr_ch, rnti=rnti, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.n_target else f"n={self.n_target} LLRs"

    def _output_length(self, length: int) -> int:
        return self.k_target

    def _decode_array(self, llr: np.ndarray) -> list[np.ndarray]:
        return self._on_host(llr if self._flips is None else llr * (1 - 2 * self._flips))

    def _implied_rnti(self, bits: Tensor, llr: Tensor, tried: Tensor) -> Tensor:
        """Another RNTI than the tried one leaves their XOR in the last bits of the remainder."""
        mother = self._nr.mother
        feeds = feed_bits(mother.syndromes[None], mother.crc_length)
        remainder = parity(
            ops.reshape(bits, (-1, self.k_polar)), as_tensor(feeds.astype(self._real))
        )
        weights = 2 ** np.arange(mother.crc_length, dtype=np.int32)
        difference = ops.sum(ops.cast(remainder, "int32") * as_tensor(weights), axis=1)
        is_word = (difference < 1 << RNTI_BITS) & self.polar_dec._engines.is_heard(llr)
        return ops.where(is_word, ops.bitwise_xor(difference, ops.cast(tried, "int32")), -1)

    def _in_tensors(self, llr: Tensor, rnti: Tensor | None) -> list[Tensor]:
        code, sent = self._nr, len(self._nr.positions)
        segments = ops.reshape(llr[..., : code.segments * sent], (-1, sent))
        in_code_order = self._deinterleaver.call(segments)
        bits, passed, *_ = self.polar_dec._decode(in_code_order, None)
        payload = ops.take(bits, as_tensor(code.payload.astype(np.int32)), axis=1)
        payload = ops.reshape(payload, (-1, code.padding + code.k))[:, code.padding :]
        results = [payload, ops.all(ops.reshape(passed, (-1, code.segments)), axis=1)]
        if self.return_rnti:
            tried = ops.zeros_like(llr[..., 0]) + (self.rnti if rnti is None else rnti)
            results.append(self._implied_rnti(bits, in_code_order, ops.reshape(tried, (-1,))))
        return results

    def call(self, llr_ch: Tensor, rnti: Tensor | None = None) -> Tensor:
        llr, rnti = with_same_axes(ops.stop_gradient(llr_ch), rnti)
        if (flips := self._flipped_by(rnti)) is not None:
            llr = llr * (1 - 2 * flips)
        if runs_on_host(self.polar_dec.engine) and not self.return_rnti:
            payload, *others = call_numpy(self._on_host, [llr], ("float32", "bool"))
        else:
            payload, *others = self._in_tensors(llr, rnti)
        batch, wanted = tuple(ops.shape(llr))[:-1], others[not self.return_crc_status :]
        payload = ops.reshape(ops.cast(payload, self._real), (*batch, self.k_target))
        return one_or_all(payload, *(ops.reshape(each, batch) for each in wanted))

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
