"""The 5G LDPC code over the same channels, as a baseline."""

from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from ..coding.code import check_dimensions
from ..design.code import Design, check_design
from ..layers import ChannelInterleaver
from ..layers.backend import Tensor, Untracked, phy
from ..layers.base import serializable
from ..theory.modulation import channel_uses, get_modulation
from ..theory.waterfilling import classic_powers
from .link import Link


def check_standard(n: int, k: int) -> None:
    """The sizes of 3GPP TS 38.212 that Sionna implements, which are those without repetition."""
    if not 12 <= k <= 8448:
        raise ValueError(f"k={k} is outside the 5G LDPC code; use k from 12 to 8448")
    graph_two = k <= 3824 or (k <= 3840 and 4 * k <= n)
    shortest, longest = -(-k * 1024 // 948), k * (5 if graph_two else 3)
    if not shortest <= n <= longest:
        raise ValueError(
            f"rate k/n={k / n:.3f} is outside the 5G LDPC code; "
            f"with k={k} use n from {shortest} to {longest}"
        )


def sum_product_decoder(encoder: Any, num_iter: int, **options: Any) -> Any:
    """The tanh form of the rule, which Sionna computes faster than its default form."""
    return phy.fec.ldpc.LDPC5GDecoder(encoder, cn_update="boxplus", num_iter=num_iter, **options)


@serializable
class LDPCLink(Link):
    """Sionna's 5G LDPC encoder and decoder in the link of ``PolarLink``, and called like it.

    Args:
        gains, n, k, power_db, modulation: As for ``design_code``. The split between the channels
            is made for ``power_db`` and stays at every ``ebno_db``.
        allocation: "mercury", "waterfilling", "uniform", or L relative powers.
        mapping: "sorted", "alternating" or a permutation. The default is the best we know: it puts
            the systematic bits on the best channels and the last parity bits on the worst.
        num_iter: Flooding iterations of sum-product decoding.

    >>> link = LDPCLink([0.9, 0.1], n=200, k=100, power_db=12)
    >>> bits, bits_hat = link(4, 20.0)
    >>> bool((bits == bits_hat).numpy().all())
    True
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
        magnitudes, constellation = _checks.gains(gains), get_modulation(modulation)
        n, k = check_dimensions(n, k, None)
        check_standard(n, k)
        self.power_db = _checks.power_db(power_db)
        self.num_iter = _checks.integer("num_iter", num_iter, 1)
        uses, power = channel_uses(len(magnitudes), n, constellation), 10 ** (self.power_db / 10)
        self.powers = classic_powers(allocation, magnitudes, uses, power, constellation)
        precision = self.precision
        if isinstance(mapping, str):
            _checks.choice("mapping", mapping, ("sorted", "alternating"), ", or a permutation")
            interleaver = ChannelInterleaver.from_mapping(
                mapping, gains, n, modulation=modulation, powers=self.powers, precision=precision
            )
        elif len(permutation := _checks.positions("mapping", mapping, n)) == n:
            interleaver = ChannelInterleaver(permutation, precision=precision)
        else:
            raise ValueError(f"mapping lists {len(permutation)} code bits; it needs n={n}")
        encoder = phy.fec.ldpc.LDPC5GEncoder(k, n, precision=precision)
        decoder = sum_product_decoder(encoder, self.num_iter, precision=precision)
        self._encoder, self._decoder = Untracked(encoder), Untracked(decoder)
        self._connect(interleaver, magnitudes, self.powers, modulation, n, k, self.power_db)

    @classmethod
    def from_design(cls, design: Design, **kwargs: Any) -> "LDPCLink":
        """The baseline for a design: its channels, size, power and modulation, not its split."""
        d = check_design(design)
        return cls(d.gains, d.n, d.k, d.power_db, modulation=d.modulation, **kwargs)

    def _encode(self, bits: Tensor) -> Tensor:
        return self._encoder(bits)

    def _decode(self, llr: Tensor) -> Tensor:
        return self._decoder(llr)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {
            "gains": self.channel.gains.tolist(),
            "n": self.n,
            "k": self.k,
            "power_db": self.power_db,
            "allocation": self.powers.tolist(),
            "mapping": self.interleaver.get_config()["permutation"],
            "modulation": self.demapper.modulation,
            "num_iter": self.num_iter,
        }
