"""A link for a design for one fixed channel."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .. import _validate
from ..backend import Tensor, Untracked, keras
from ..design.harq import first_round_from_dict
from ..design.interface import AnyDesign, scheme_of, validate_fixed
from ..layers.core.base import serializable
from .codes import decoder_for
from .link import FixedLink
from .transceivers import transceiver_for


@serializable
class PolarLink(FixedLink):
    """A design's whole link, with payloads and noise from Sionna.

    ``(batch_size, ebno_db)`` to ``(bits, bits_hat)``, both ``[batch_size, k]``. The design stays
    as it is at every ``ebno_db``; ``design.ebno_db`` is the one it was made for.

    Args:
        design: One of ``design_code``, or of ``design_link`` for a fixed channel. The latter runs
            through ``Transmitter`` and ``Receiver``, and so with our decoders only.
        decoder: "auto", "sc", "scl" or "adaptive", as for ``simulate``; "sionna-sc" or
            "sionna-scl" for Sionna's; or any block from the mother code's LLRs to its unfrozen
            bits.
        list_size: As for ``simulate``, for a decoder that is given by name.
        check_node: "exact" or "min-sum", for our decoders.
        engine: "auto", "compiled", "cuda" or "tensor", for our layers.
        stock_blocks: Always run Sionna's polar encoder, mapper and demapper. Otherwise one kernel
            does their work where a CPU runs the compiled engine, on the same bits and noise.

    >>> from sionna import phy
    >>> from sionna_parallel_polar import design_code
    >>> link = PolarLink(design_code([0.9, 0.1], 128, 64, power_db=12))
    >>> bits, bits_hat = link(10, 20.0)
    >>> tuple(bits.shape), int(phy.utils.count_errors(bits, bits_hat))
    ((10, 64), 0)
    """

    def __init__(
        self,
        design: AnyDesign,
        decoder: str | Callable[[Tensor], Tensor] = "auto",
        *,
        list_size: int | None = None,
        check_node: str = "exact",
        engine: str = "auto",
        stock_blocks: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.design = validate_fixed(design)
        decoder, options = decoder_for(design, decoder, list_size, check_node, engine)
        self._decoder_name = decoder if isinstance(decoder, str) else None
        self._options = options
        self.stock_blocks = _validate.flag("stock_blocks", stock_blocks)
        self._set_source(design.k)
        scheme, gains = scheme_of(design), design.setting.gains
        # A chain sends its absolute powers, and Transmitter symbols of unit mean power.
        no = 2 / scheme.modes[0].frame.loading.dimensions
        if not scheme.is_single_code:
            no *= 10 ** (-design.power_db / 10)
        self._set_channel(gains, design.ebno_db, no)
        self._transceiver = transceiver_for(design, self, decoder, options)

    def get_config(self) -> dict[str, Any]:
        if self._decoder_name is None and isinstance(self.decoder, Untracked):
            raise ValueError(
                "a link cannot save a decoder block that is no Keras layer; "
                "build it with decoder='sionna-sc' or 'sionna-scl'"
            )
        return super().get_config() | {
            "design": self.design.to_dict(),
            "decoder": self._decoder_name or keras.saving.serialize_keras_object(self.decoder),
            "paths": self._options.list_size if self._decoder_name else None,
            "check_node": self._options.check_node,
            "engine": self._options.engine,
            "stock_blocks": self.stock_blocks,
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> PolarLink:
        config = config | {"design": first_round_from_dict(config["design"])}
        # Files without "paths" have a list_size also beside the decoders that took none.
        took_list = str(config["decoder"]).lower() in ("scl", "adaptive", "sionna-scl")
        config["list_size"] = config.pop("paths", config.get("list_size") if took_list else None)
        if not isinstance(config["decoder"], str):
            config["check_node"] = "exact"  # the block has its own
            config["decoder"] = keras.saving.deserialize_keras_object(config["decoder"])
        return cls(**config)
