"""The decoder of the 5G polar code."""

from typing import Any, Self

import numpy as np

from .. import _checks
from ..coding.nr import channel_type, crc_order, sent_positions
from .backend import Tensor, keras, ops, phy
from .base import Block, as_tensor, serializable
from .decoders import SCLDecoder
from .interleaving import ChannelDeinterleaver


@serializable
class Polar5GDecoder(Block):
    """Stands in for Sionna's ``Polar5GDecoder``: LLRs ``[..., n]`` to the payload ``[..., k]``.

    It undoes the rate matching of the uplink or downlink, decodes, and removes the CRC.

    Args:
        enc_polar: Sionna's ``Polar5GEncoder``.
        dec_type: "SC", which cannot use the CRC to correct errors; "SCL"; or "hybSCL", which tries
            SC first, and lists only while the CRC fails.
        list_size: Any number of paths from 1 to 1024, for "SCL" and "hybSCL".
        num_iter: Unused. Sionna takes it for "BP".
        return_crc_status: Return ``(bits, passed [...])``.
        precision: "single", "double", or None for Sionna's ``config.precision``.
        device: On Sionna 2.x, the device of the output; by default Sionna's ``config.device``.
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
        check_node: str = "exact",
        engine: str = "auto",
        **kwargs: Any,
    ) -> None:
        if not isinstance(enc_polar, phy.fec.polar.Polar5GEncoder):
            raise TypeError(
                f"enc_polar must be Sionna's Polar5GEncoder, not {type(enc_polar).__name__}; "
                "other polar codes take SCDecoder or SCLDecoder"
            )
        if str(dec_type).upper() == "BP":
            raise ValueError(
                "dec_type='BP' is not offered here; use sionna.phy.fec.polar.Polar5GDecoder for it"
            )
        super().__init__(precision=precision, device=device, **kwargs)
        self.dec_type = _checks.choice("dec_type", dec_type, ("SC", "SCL", "hybSCL"))
        self.list_size = _checks.integer("list_size", list_size, 1, _checks.MAX_LIST_SIZE)
        self.return_crc_status = _checks.flag("return_crc_status", return_crc_status)
        self.k_target, self.n_target = enc_polar.k_target, enc_polar.n_target
        self.k_polar, self.n_polar = enc_polar.k_polar, enc_polar.n_polar
        self._channel_type = channel_type(enc_polar)

        positions, shortened = sent_positions(enc_polar)
        self._deinterleaver = ChannelDeinterleaver(
            positions, self.n_polar, shortened=shortened, **self._placement
        )
        self.ind_iil_inv = crc_order(enc_polar)
        self.polar_dec = SCLDecoder(
            enc_polar.frozen_pos,
            self.n_polar,
            1 if self.dec_type == "SC" else self.list_size,
            enc_polar.enc_crc.crc_degree,
            ind_iil_inv=self.ind_iil_inv,
            adaptive=self.dec_type == "hybSCL",
            check_node=check_node,
            engine=engine,
            **self._placement,
        )
        self.frozen_pos, self.info_pos = self.polar_dec.frozen_pos, self.polar_dec.info_pos
        self.llr_max = self.polar_dec.llr_max
        order = np.arange(self.k_polar) if self.ind_iil_inv is None else self.ind_iil_inv
        self._payload = order[: self.k_target].astype(np.int32)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.n_target else f"n={self.n_target} LLRs"

    def _output_length(self, length: int) -> int:
        return self.k_target

    def call(self, llr_ch: Tensor) -> Tensor:
        bits, passed = self.polar_dec._decode(self._deinterleaver.call(llr_ch), None)
        if self.ind_iil_inv is None:
            payload = bits[..., : self.k_target]
        else:
            payload = ops.take(bits, as_tensor(self._payload), axis=-1)
        return (payload, passed) if self.return_crc_status else payload

    def compute_output_spec(self, llr: Any, /, *args: Any, **kwargs: Any) -> Any:
        bits = super().compute_output_spec(llr)
        return (bits, keras.KerasTensor(llr.shape[:-1], "bool")) if self.return_crc_status else bits

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {
            "enc_polar": {
                "k": self.k_target,
                "n": self.n_target,
                "channel_type": self._channel_type,
            },
            "dec_type": self.dec_type,
            "list_size": self.list_size,
            "return_crc_status": self.return_crc_status,
            "check_node": self.polar_dec.check_node,
            "engine": self.polar_dec.engine,
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        return cls(**config | {"enc_polar": phy.fec.polar.Polar5GEncoder(**config["enc_polar"])})
