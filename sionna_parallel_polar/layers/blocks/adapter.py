"""Each frame's mapping and powers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ... import _validate
from ...backend import Tensor, Untracked, keras, ops, require
from ...design.code import Design, validate_template
from ...design.fading import FadingDesign
from ...design.interface import only_mode, validate_fading
from ...kernels.chain.planning import NOT_FINITE
from ...scheme.adaptation import Adaptation
from ...scheme.mode import validate_inversion
from ...scheme.scheme import Scheme
from ..core.base import Block, as_tensor, is_finite, serializable
from ..tensor.planner import TensorPlanner


@serializable
class ChannelAdapter(Block):
    """What ``FadingDesign.for_gains`` chooses, for a batch of frames in tensor operations.

    Gains ``[..., L]``, real or complex, to ``(permutation [..., n], powers [..., L])``. Pass the
    first to the interleaver and the deinterleaver, and the second to ``PowerAllocator``. The
    receiver must use the transmitter's values. Build it with ``from_design``.

    Args:
        template, csit, exponent, floor: Those of a ``FadingDesign``.
        normalize: Give powers of mean 1. If False, their mean is the design's power.

    >>> from sionna_parallel_polar import design_fading, to_numpy
    >>> fading = design_fading([[1.0, 0.2], [0.3, 0.9]], n=4, k=1, power_db=0)
    >>> permutation, powers = ChannelAdapter.from_design(fading)([0.1, 0.8])
    >>> to_numpy(powers).round(2)
    array([0., 2.], dtype=float32)
    """

    _takes_complex = True

    def __init__(
        self,
        template: Design,
        *,
        csit: bool = True,
        exponent: float = 0.0,
        floor: float = 1.0,
        normalize: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        mode = validate_template(template).mode
        mode = replace(mode, inversion=validate_inversion(exponent, floor))
        self._template, self._inversion = Untracked(template), mode.inversion._asdict()
        self._csit = _validate.flag("csit", csit)
        self.normalize = _validate.flag("normalize", normalize)
        self._channels = len(template.gains)
        self._planner = TensorPlanner(Scheme((mode,), self._channels, self._csit), self._real)
        labels = Adaptation(mode, csit=True).ranked_labels
        self._labels = labels.reshape(len(labels), -1).astype(np.int32)

    @classmethod
    def from_design(cls, design: FadingDesign, **kwargs: Any) -> ChannelAdapter:
        """Gains ``[..., L]`` to each frame's bit order ``[..., n]`` and powers ``[..., L]``.

        Takes a ``FadingDesign``, and the layer's own keyword arguments.
        """
        mode = only_mode(validate_fading(design))
        return cls(design.template, csit=design.csit, **mode.inversion._asdict(), **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self._channels else f"the {self._channels} gains of a frame"

    def _validate_values(self, inputs: Tensor) -> None:
        require(is_finite(inputs), NOT_FINITE)

    def call(self, gains: Tensor) -> tuple[Tensor, Tensor]:
        template, batch = self._template.block, tuple(ops.shape(gains))[:-1]
        plan = self._planner(ops.reshape(gains, (-1, self._channels)))
        if not self._csit:
            permutation = as_tensor(template.permutation.astype(np.int32))
            permutation = ops.broadcast_to(permutation, (*batch, template.n))
            powers = ops.broadcast_to(plan.powers[0], ops.shape(gains))
        else:
            labels = ops.take(as_tensor(self._labels), self._planner.places(plan.ranks), axis=0)
            permutation = ops.reshape(labels, (*batch, template.n))
            powers = ops.reshape(plan.powers, ops.shape(gains))
        return permutation, powers if self.normalize else powers * template.mode.power

    def compute_output_spec(self, gains: Any, *args: Any, **kwargs: Any) -> Any:
        permutation = keras.KerasTensor((*gains.shape[:-1], self._template.block.n), "int32")
        return permutation, keras.KerasTensor(gains.shape, self._real)

    def get_config(self) -> dict[str, Any]:
        own = {"template": self._template.block.to_dict(), "csit": self._csit}
        return super().get_config() | own | dict(self._inversion) | {"normalize": self.normalize}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> ChannelAdapter:
        config = config | {"template": Design.from_dict(config["template"])}
        return cls(**config)
