"""``design_harq``: retransmissions for a design."""

from __future__ import annotations

from .. import _validate
from .._progress import designing
from ..design.harq import HarqDesign
from ..design.polar import PolarDesign
from ..scheme.round_draws import MOST_ROUNDS
from ..scheme.rounds import validate_first_round
from ..search.rounds import RoundSearch


def design_harq(design: PolarDesign, rounds: int = 2, *, same_channel: bool = False) -> HarqDesign:
    """Add retransmissions with incremental redundancy to a design that has a CRC.

    The first round is that design, bit for bit. Each later round has as many symbols and the same
    mean power, and follows its own gains if the design does. It is made for the power at which
    the rounds so far lose about 1 % of the frames. Under fading, short simulations choose the
    construction, which is not worse than sending the first round again, down to a FER of 1e-4.
    ``design_link(..., rounds=)`` chooses the first round too.

    Args:
        design: The result of ``design_link``, ``design_code`` or ``design_fading``.
        rounds: The most times that a frame is sent, from 2 to 4.
        same_channel: Whether all rounds of a frame meet one draw. By default each meets a new one.
            The layers take any gains either way.

    >>> from sionna_parallel_polar import design_link, simulate
    >>> first = design_link([1.0, 0.5], num_symbols=64, k=128, power_db=12, crc="CRC16")
    >>> simulate(design_harq(first), power_db=7, max_frames=100).fer_by_round.round(1)
    array([1., 0.])
    """
    if not isinstance(design, PolarDesign):
        raise TypeError(
            "design must be the result of design_link, design_code or design_fading, not "
            f"{type(design).__name__}; for LDPC, give ldpc_baseline the rounds"
        )
    rounds = _validate.integer("rounds", rounds, 2, MOST_ROUNDS)
    same_channel = _validate.flag("same_channel", same_channel)
    return with_rounds(design, rounds, same_channel)


def with_rounds(
    design: PolarDesign, rounds: int, same_channel: bool, levels: int | None = None
) -> HarqDesign:
    """``levels`` is as for a ``Task``."""
    first, setting = design.scheme, design.setting
    validate_first_round(first, rounds)
    with designing():
        schemes = RoundSearch(first, setting, rounds, same_channel, levels).best()
    request = design.request and {**design.request, "retransmissions": "design_harq"}
    return HarqDesign(design=design, schemes=schemes, same_channel=same_channel).answering(request)
