"""The 5G LDPC code over the same channels, as a baseline."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .. import _validate
from ..design.interface import AnyDesign, only_mode, validate_fixed
from ..layers import ChannelInterleaver
from ..layers.core.base import serializable
from ..scheme.spec import Channels, validate_spec
from .blocks import BlockTransceiver
from .codes import ldpc_code
from .link import FixedLink


@serializable
class LDPCLink(FixedLink):
    """Sionna's 5G LDPC encoder and decoder in the link of ``PolarLink``, and called like it.

    Args:
        gains, n, k, power_db, modulation: As for ``design_code``. The split between the channels
            is made for ``power_db`` and stays at every ``ebno_db``.
        allocation: "mercury", "waterfilling", "uniform", or L relative powers.
        mapping: "sorted", "alternating" or a permutation. The default is the best we know: it puts
            the systematic bits on the best channels and the last parity bits on the worst.
        num_iter: Flooding iterations of sum-product decoding.

    >>> from sionna import phy
    >>> link = LDPCLink([0.9, 0.1], n=200, k=100, power_db=12)
    >>> bits, bits_hat = link(4, 20.0)
    >>> int(phy.utils.count_errors(bits, bits_hat))
    0
    """

    def __init__(
        self,
        gains: ArrayLike,
        n: int,
        k: int,
        power_db: float,
        *,
        allocation: str | ArrayLike = "mercury",
        mapping: str | ArrayLike = "sorted",
        modulation: str = "bpsk",
        num_iter: int = 100,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        spec = validate_spec(gains, n, k, power_db, None, modulation)
        n, k, self.power_db = spec.n, spec.k, spec.power_db
        self.num_iter = _validate.integer("num_iter", num_iter, 1)
        self.powers = Channels(spec.gains, spec.frame).classic_powers(allocation, spec.power)
        if isinstance(mapping, str):
            _validate.choice("mapping", mapping, ("sorted", "alternating"), ", or a permutation")
            interleaver = ChannelInterleaver.from_mapping(
                mapping, gains, n, modulation=modulation, powers=self.powers, **self.placement
            )
        elif len(permutation := _validate.positions("mapping", mapping, n)) == n:
            interleaver = ChannelInterleaver(permutation, **self.placement)
        else:
            raise ValueError(f"mapping lists {len(permutation)} code bits; it needs n={n}")
        self.encoder, self.decoder = ldpc_code(n, k, self.num_iter, self)
        self._set_source(k)
        self._transceiver = BlockTransceiver(self, spec.frame, interleaver, self.powers)
        self._set_channel(spec.gains, spec.ebno_db, 2 / spec.frame.loading.dimensions)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> LDPCLink:
        """The baseline for a ``Design``: its channels, size, power and modulation, not its split.

        The link returns the sent and the decoded bits, each ``[batch_size, k]``.
        """
        spec = only_mode(validate_fixed(design))
        modulation = spec.frame.modulation.name
        return cls(spec.gains, spec.n, spec.k, spec.power_db, modulation=modulation, **kwargs)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {
            "gains": self.channel.gains.tolist(),
            "n": self.n,
            "k": self.k,
            "power_db": self.power_db,
            "allocation": self.powers.tolist(),
            "mapping": self.interleaver.permutation.tolist(),
            "modulation": self.demapper.modulation,
            "num_iter": self.num_iter,
        }
