"""A link for a design for one fixed channel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from .. import _checks
from ..design.interface import AnyDesign, check_fixed, only_mode
from ..layers import ChannelInterleaver, SCDecoder, SCLDecoder
from ..layers.backend import Tensor, Untracked, call_numpy, keras, on_cpu, ops
from ..layers.base import serializable
from ..layers.decoders import runs_on_host
from ..layers.foreign import Follower
from ..simulation.kinds import design_from_dict
from .blocks import BlockEnds
from .codes import DecoderOptions, polar_decoder, polar_encoder
from .fused import FusedBlocks
from .layer_ends import LayerEnds
from .link import Draw, FixedLink


@serializable
class PolarLink(FixedLink):
    """A design's whole link, with payloads and noise from Sionna.

    ``(batch_size, ebno_db)`` to ``(bits, bits_hat)``, both ``[batch_size, k]``. The design stays
    as it is at every ``ebno_db``; ``design.ebno_db`` is the one it was made for.

    Args:
        design: One of ``design_code``, or of ``design_link`` for a fixed channel. The latter runs
            through ``Transmitter`` and ``Receiver``, and so with our decoders only.
        decoder: "sc", "scl" or "adaptive" for ours; "sionna-sc" or "sionna-scl" for Sionna's;
            or any block from the mother code's LLRs to its unfrozen bits.
        list_size: Paths of a list decoder given by name.
        check_node: "exact" or "min-sum", for our decoders.
        engine: "auto", "compiled" or "tensor", for our decoders.
        stock_blocks: Always run Sionna's polar encoder, mapper and demapper. Otherwise one kernel
            does their work where a CPU runs the compiled engine, on the same bits and noise.

    >>> from sionna_parallel_polar import design_code
    >>> link = PolarLink(design_code([0.9, 0.1], 128, 64, power_db=12))
    >>> bits, bits_hat = link(10, 20.0)
    >>> tuple(bits.shape), bool((bits == bits_hat).numpy().all())
    ((10, 64), True)
    """

    def __init__(
        self,
        design: AnyDesign,
        decoder: str | Callable[[Tensor], Tensor] = "sc",
        *,
        list_size: int = 8,
        check_node: str = "exact",
        engine: str = "auto",
        stock_blocks: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.design = check_fixed(design)
        self._decoder_name = decoder if isinstance(decoder, str) else None
        self._list_size = _checks.integer("list_size", list_size, 1, _checks.MAX_LIST_SIZE)
        self._check_node, self._engine = check_node, engine
        options = DecoderOptions(self._list_size, check_node, engine)
        self.stock_blocks = _checks.flag("stock_blocks", stock_blocks)
        self._set_source(design.k)
        if design.IS_CHAIN:
            self._use_blocks(decoder, options)
        else:
            self._ends = LayerEnds(self, design, decoder, options)
            self._set_channel(design.setting.gains, design.ebno_db, 10 ** (-design.power_db / 10))

    def _use_blocks(self, decoder: Any, options: DecoderOptions) -> None:
        design, mode = self.design, only_mode(self.design)
        task = mode.task
        self.decoder = polar_decoder(mode.code, decoder, options, self)
        self.encoder = Follower(self, partial(polar_encoder, mode.code))
        interleaver = ChannelInterleaver.from_design(design, **self._placement)
        self._ends = BlockEnds(self, task, interleaver, mode.powers)
        self._set_channel(task.gains, task.ebno_db, 2 / task.frame.loading.dimensions)
        self._fused, self._own_blocks = Untracked(FusedBlocks(mode)), Untracked(self._blocks())

    def _blocks(self) -> tuple[Any, ...]:
        sending = self.encoder, self.interleaver, self.allocator, self.channel
        return *sending, self.demapper, self.deinterleaver

    def _can_fuse(self, bits: Tensor) -> bool:
        """Not if the user has put other blocks in the place of ours."""
        return (
            not self.stock_blocks
            and self.precision == "single"
            and self._blocks() == self._own_blocks.block
            and isinstance(self.decoder, SCDecoder | SCLDecoder)
            and runs_on_host(self.decoder.engine)
            and on_cpu(bits)
        )

    def _deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        if not isinstance(self._ends, BlockEnds) or not self._can_fuse(bits):
            return super()._deliver(bits, draw)
        snrs = ops.stop_gradient(self._received_amplitudes() ** 2 * (self._no / draw.no))
        silence = ops.zeros((ops.shape(bits)[0], self.allocator._symbols), self._complex)
        (llr,) = call_numpy(
            self._fused, (bits, self.channel._awgn(silence, 2.0), snrs), ["float32"]
        )
        return self._ends.decode(ops.reshape(llr, (-1, self.decoder.n)))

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
            "stock_blocks": self.stock_blocks,
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> PolarLink:
        config = config | {"design": design_from_dict(config["design"])}
        if not isinstance(config["decoder"], str):
            config["decoder"] = keras.saving.deserialize_keras_object(config["decoder"])
        return cls(**config)
