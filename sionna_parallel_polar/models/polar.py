"""A link for a design for one fixed channel."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .. import _validate, migrations
from ..backend import Tensor, Untracked, keras
from ..design.harq import polar_design_from_dict
from ..design.interface import AnyDesign, scheme_of, validate_fixed
from ..layers.core.base import serializable
from .codes import decoder_for
from .link import FixedLink
from .transceivers import LayerTransceiver, transceiver_for


@serializable
class PolarLink(FixedLink):
    """A design's whole link, with payloads and noise from Sionna.

    ``(batch_size, ebno_db)`` to ``(bits, bits_hat)``, both ``[batch_size, k]``. The design stays
    as it is at every ``ebno_db``; ``design.ebno_db`` is the one it was made for.

    Args:
        design: One of ``design_code``, or of ``design_link`` for a fixed channel. The latter runs
            only through ``Transmitter`` and ``Receiver``, and so with our decoders.
        decoder: "auto", "sc", "scl" or "adaptive", as for ``simulate``; "sionna-sc" or
            "sionna-scl" for Sionna's; or any block from the mother code's LLRs to its unfrozen
            bits.
        list_size: As for ``simulate``, for a decoder that is given by name.
        check_node: "exact" or "min-sum", for our decoders.
        engine: "auto", "compiled", "cuda" or "tensor", for our layers.
        stock_blocks: Run a chain of single blocks, with Sionna's polar encoder and mapper, in place
            of ``Transmitter`` and ``Receiver``. Any decoder but our named ones does so too. The
            blocks are attributes such as ``link.demapper``, which you may replace.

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
        self._transceiver = transceiver_for(design, self, decoder, options, self.stock_blocks)
        # A chain sends its absolute powers, and Transmitter symbols of unit mean power.
        no = 2 / scheme.modes[0].frame.loading.dimensions
        if isinstance(self._transceiver, LayerTransceiver):
            no *= 10 ** (-design.power_db / 10)
        self._set_channel(gains, design.ebno_db, no)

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
        config = migrations.link_config(config)
        config["design"] = polar_design_from_dict(config["design"])
        config["list_size"] = config.pop("paths")
        if not isinstance(config["decoder"], str):
            config["check_node"] = "exact"  # the block has its own
            config["decoder"] = keras.saving.deserialize_keras_object(config["decoder"])
        return cls(**config)
