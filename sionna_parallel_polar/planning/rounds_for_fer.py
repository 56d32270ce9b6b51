"""A first round and its retransmissions, for a FER which is that after the last round."""

from collections.abc import Callable

from ..design.harq import HarqDesign
from ..design.polar import PolarDesign
from ..scheme.rounds import validate_has_crc
from ..search.aiming import usual_gap_db
from ..search.rounds import RoundSearch
from .channels import Channel
from .design_harq import with_rounds
from .fair_ldpc import limit_for
from .link_request import LinkRequest
from .target_fer import PowerFinder


def best_rounds(
    request: LinkRequest,
    first_for: Callable[[LinkRequest], PolarDesign],
    fer: float,
    rounds: int,
    same_channel: bool,
) -> HarqDesign:
    """Its power is that of the first round.

    Without exact knowledge, only the rounds of one Gray code make up well for each other's fades.
    Such a first round may need more power by itself, so both kinds compete.
    """
    validate_has_crc(request.task.crc)

    def make(one_gray_code: bool) -> HarqDesign:
        first = first_for(request.for_first_round(one_gray_code))
        return with_rounds(first, rounds, same_channel, request.task.levels)

    usual = make(one_gray_code=False)
    is_exact = usual.setting.csit and usual.setting.known is None
    is_plain = all(mode.frame.loading.is_plain for mode in usual.design.scheme.modes)
    if is_exact or is_plain or same_channel or not request.setting.fades:
        return usual

    def cost_db(harq: HarqDesign) -> float:
        search = RoundSearch(harq.design.scheme, harq.setting, rounds, same_channel)
        return search.cost_db(harq.schemes, fer)

    return min(make(one_gray_code=True), usual, key=cost_db)


def at_last_round(harq: HarqDesign, channel: Channel, target_fer: float) -> HarqDesign:
    """The same, at the power at which it has this FER after all rounds."""
    setting, mode = harq.setting, harq.design.scheme.modes[0]
    knows_gains = setting.csit or not setting.fades
    bits = mode.info_bits * 2 // mode.frame.loading.dimensions
    limit_db, slope = limit_for(harq, setting.draws, bits, knows_gains).crossing(target_fer)
    guess_db = limit_db + usual_gap_db(mode.paths, knows_gains)
    return harq.at_power(PowerFinder(channel, target_fer, guess_db, slope).exactly(harq))
