"""Retransmissions for a FER, which is that after the last round."""

from collections.abc import Callable

from ..design.harq import HarqDesign
from ..design.polar import PolarDesign
from ..search.aiming import usual_gap_db
from .channels import Channel
from .design_harq import design_harq
from .fair_ldpc import limit_for
from .target_fer import PowerFinder, validate_simulated

_FIRST_ROUND_FER = 0.1  # the usual aim of a link that retransmits


def rounds_around(
    first_for: Callable[[float], PolarDesign], target_fer: float, rounds: int, same_channel: bool
) -> HarqDesign:
    """Its power is that of the first round, which ``first_for`` makes for a FER."""
    first = first_for(max(target_fer, _FIRST_ROUND_FER))
    return design_harq(first, rounds, same_channel=same_channel)


def at_last_round(harq: HarqDesign, channel: Channel, target_fer: float) -> HarqDesign:
    """The same, at the power at which it has this FER after all rounds."""
    validate_simulated(target_fer, "")
    setting, mode = harq.setting, harq.design.scheme.modes[0]
    knows_gains = setting.csit or not setting.fades
    bits = mode.info_bits * 2 // mode.frame.loading.dimensions
    limit_db, slope = limit_for(harq, setting.draws, bits, knows_gains).crossing(target_fer)
    guess_db = limit_db + usual_gap_db(mode.paths, knows_gains)
    return harq.at_power(PowerFinder(channel, target_fer, guess_db, slope).exactly(harq))
