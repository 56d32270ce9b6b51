"""A link for a ``Design``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from ..coding.crc import POLYNOMIALS
from ..design.code import Design, check_design
from ..kernels.decoder import DECODERS
from ..layers import ChannelInterleaver, CRCEncoder, SCDecoder, SCLDecoder
from ..layers.backend import Tensor, Untracked, keras, phy
from ..layers.base import serializable
from .link import Link


def _named_decoder(design: Design, name: Any, list_size: int, precision: str, **ours: str) -> Any:
    _checks.choice("decoder", name, (*DECODERS, "sionna-sc", "sionna-scl"), ", or a decoder block")
    if name == "sc":
        return SCDecoder.from_design(design, precision=precision, **ours)
    if name in DECODERS:
        adaptive = name == "adaptive"
        return SCLDecoder.from_design(
            design, list_size, adaptive=adaptive, precision=precision, **ours
        )
    if ours != {"check_node": "exact", "engine": "auto"}:
        raise ValueError(f"decoder={name!r} has no check_node or engine to choose; leave them out")
    code = design.frozen_pos.copy(), design.mother_length
    if name == "sionna-sc":
        return phy.fec.polar.PolarSCDecoder(*code, precision=precision)
    if design.crc not in {None, *POLYNOMIALS} - {"CRC20"}:
        raise ValueError(f"Sionna's list decoder lacks crc={design.crc!r}; use decoder='scl'")
    return phy.fec.polar.PolarSCLDecoder(*code, list_size, design.crc, precision=precision)


@serializable
class PolarLink(Link):
    """A design's whole link, around Sionna's polar encoder, mapper, AWGN and demapper.

    ``(batch_size, ebno_db)`` to ``(bits, bits_hat)``, both ``[batch_size, k]``. The design stays
    as it is at every ``ebno_db``; ``design.ebno_db`` is the one it was made for.

    Args:
        design: The code, its mapping and its powers.
        decoder: "sc", "scl" or "adaptive" for ours; "sionna-sc" or "sionna-scl" for Sionna's;
            or any block from the mother code's LLRs to its unfrozen bits.
        list_size: Paths of a list decoder given by name.
        check_node: "exact" or "min-sum", for our decoders.
        engine: "auto", "compiled" or "tensor", for our decoders.

    >>> from sionna_parallel_polar import design_code
    >>> link = PolarLink(design_code([0.9, 0.1], 128, 64, power_db=12))
    >>> bits, bits_hat = link(10, 20.0)
    >>> tuple(bits.shape), bool((bits == bits_hat).numpy().all())
    ((10, 64), True)
    """

    def __init__(
        self,
        design: Design,
        decoder: str | Callable[[Tensor], Tensor] = "sc",
        *,
        list_size: int = 8,
        check_node: str = "exact",
        engine: str = "auto",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.design = check_design(design)
        self._decoder_name = decoder if isinstance(decoder, str) else None
        self._list_size = _checks.integer("list_size", list_size, 1, _checks.MAX_LIST_SIZE)
        self._check_node, self._engine = check_node, engine
        block: Any = decoder
        if not callable(decoder) or isinstance(decoder, type):
            block = _named_decoder(
                design,
                decoder,
                self._list_size,
                self.precision,
                check_node=check_node,
                engine=engine,
            )
        frozen_pos = _checks.to_numpy(getattr(block, "frozen_pos", design.frozen_pos))
        if not np.array_equal(np.sort(frozen_pos), design.frozen_pos):
            raise ValueError("the decoder is for another code; build it from design.frozen_pos")
        self.decoder = block if isinstance(block, keras.Layer) else Untracked(block)
        self._crc = None if design.crc is None else CRCEncoder(design.crc, precision=self.precision)
        self._encoder = Untracked(
            phy.fec.polar.PolarEncoder(
                design.frozen_pos.copy(), design.mother_length, precision=self.precision
            )
        )
        interleaver = ChannelInterleaver.from_design(design, precision=self.precision)
        self._connect(
            interleaver,
            design.gains,
            design.powers,
            design.modulation,
            design.n,
            design.k,
            design.power_db,
        )

    def _encode(self, bits: Tensor) -> Tensor:
        return self._encoder(bits if self._crc is None else self._crc(bits))

    def _decode(self, llr: Tensor) -> Tensor:
        decoded = self.decoder(llr)
        return decoded[0] if isinstance(decoded, tuple) else decoded

    def get_config(self) -> dict[str, Any]:
        if self._decoder_name is None and isinstance(self.decoder, Untracked):
            raise ValueError(
                "a link cannot save a decoder block that is no Keras layer; "
                "build it with decoder='sionna-sc' or 'sionna-scl'"
            )
        return super().get_config() | {
            "design": self.design.to_dict(),
            "decoder": self._decoder_name or keras.saving.serialize_keras_object(self.decoder),
            "list_size": self._list_size,
            "check_node": self._check_node,
            "engine": self._engine,
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "PolarLink":
        config = config | {"design": Design.from_dict(config["design"])}
        if not isinstance(config["decoder"], str):
            config["decoder"] = keras.saving.deserialize_keras_object(config["decoder"])
        return cls(**config)
