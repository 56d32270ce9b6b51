"""The best settings for the LDPC link as 5G sends it, found by simulation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from .._advice import withheld
from ..baseline.code import USUAL_ITERATIONS, least_length
from ..baseline.design import MAPPINGS, LDPCBaseline
from ..design.interface import AnyDesign
from ..scheme.knowledge import Draws, Setting
from ..scheme.round_draws import RoundDraws
from ..search.aiming import joint_limit, within_range
from ..search.racing import better_half, race
from ..simulation.api import simulate
from ..simulation.new_draws import DrawFunction
from ..theory.limit import Limit
from ..theory.modulation import MODULATIONS, QAMS
from .channels import Channel, validate_channel
from .target_fer import PowerFinder, out_of_reach, validate_goal, validate_simulated

USUAL_DECODER: dict[str, Any] = {"num_iter": USUAL_ITERATIONS, "schedule": "layered"}
_SHARES_IN_USE = (1, 3 / 4, 1 / 2, 1 / 4)
_TRUSTS = (0.01, 0.5, 0.85, 1.0)
_RACE_FERS = 1e-2, 0.3  # below, a race takes too long; above, it says little
_FER_SPAN = 4
_FIRST_ERRORS, _LAST_ERRORS = 12, 192
_FIRST_STEP_DB, _MOST_STEPS = 1.0, 16
_USUAL_GAP_DB = 2.0  # to the limit


def _settings(setting: Setting, k: int) -> Iterator[tuple[str, int, str]]:
    """Each modulation, number of channels and mapping that the code fits."""
    counts = dict.fromkeys(max(round(share * setting.channels), 1) for share in _SHARES_IN_USE)
    for name, count, mapping in product(QAMS, counts, MAPPINGS):
        symbols = setting.num_symbols * count // setting.channels
        if symbols * MODULATIONS[name].bits_per_symbol >= least_length(k):
            yield name, count, mapping


def _counts(device: str, power_db: float, errors: int, link: LDPCBaseline) -> tuple[int, int]:
    frames = round(2 * errors / _RACE_FERS[0])
    with withheld():
        result = simulate(
            link, power_db=power_db, target_errors=errors, max_frames=frames, device=device
        )
    return result.frame_errors, result.frames


def _race_power(link: LDPCBaseline, power_db: float, fer: float | None, device: str) -> float:
    """A power near this one at which the link has about this FER, or else any that tells it from
    its rivals. The curves of two QAMs may cross, so it lowers the power no more than it must."""
    step, last, has_turned = _FIRST_STEP_DB, 0, False
    least = (fer or _RACE_FERS[0]) / 2
    most = _RACE_FERS[1] if fer is None else _FER_SPAN * least
    for _ in range(_MOST_STEPS):
        found = np.divide(*_counts(device, power_db, _FIRST_ERRORS, link))
        direction = int(found > most) - int(found < least)
        if not direction:
            break
        most = most if direction > 0 else _FER_SPAN * least
        has_turned |= direction == -last
        step *= 0.5 if has_turned else 2 if last else 1
        power_db, last = within_range(power_db + direction * step), direction
    return power_db


def _likeliest(field: Sequence[LDPCBaseline]) -> LDPCBaseline:
    """Codes near rate 1/2 tend to win."""
    whole = [link for link in field if link.channels_in_use == link.setting.channels]
    return min(whole, key=lambda link: abs(link.k / (link.rounds * link.frame.n) - 0.5))


def make_field(
    setting: Setting, k: int, power_db: float, csit: bool, qam: str | None = None, **shared: Any
) -> list[LDPCBaseline]:
    """With one QAM or all. ``shared`` has the decoder and the rounds."""
    k = _validate.integer("k", k, 1)
    field = [
        LDPCBaseline(
            gains=setting.gains,
            num_symbols=setting.num_symbols,
            k=k,
            power_db=power_db,
            csit=csit,
            modulation=modulation,
            channels_in_use=count,
            mapping=mapping,
            known_gains=setting.known,
            trust=trust,
            channel_options=setting.channel_options,
            **shared,
        )
        for modulation, count, mapping in _settings(setting, k)
        if qam in (None, modulation)
        for trust in ((1.0,) if setting.known is None else _TRUSTS)
    ]
    if not field:
        raise ValueError(
            f"k={k} does not fit the 5G LDPC code on {setting.num_symbols} symbols with "
            f"{qam or 'any QAM'}; lower k or raise num_symbols"
        )
    return field


def _winner(
    field: list[LDPCBaseline], race_db: float, progress: bool, device: str, fer: float | None = None
) -> LDPCBaseline:
    def new_round(number: int, left: Sequence[LDPCBaseline]) -> Callable[..., tuple[int, int]]:
        nonlocal race_db
        race_db = _race_power(left[0] if number else _likeliest(left), race_db, fer, device)
        return partial(_counts, device, race_db, _FIRST_ERRORS << number)

    def survivors(number: int, size: int) -> int:
        return min(better_half(number, size), _LAST_ERRORS // (_FIRST_ERRORS << number))

    label = "Racing the LDPC settings" if progress else None
    return race(field, new_round, survivors, pooled=False, label=label)


def _answer(best: LDPCBaseline) -> LDPCBaseline:
    schedule = {"schedule": best.schedule} if best.schedule == "layered" else {}
    return best.answering({"function": "ldpc_baseline", "num_iter": best.num_iter, **schedule})


def limit_for(link: AnyDesign, draws: np.ndarray, k: int, knows_gains: bool) -> Limit:
    """Of any link with this one's symbols and rounds."""
    met = RoundDraws.of(Draws(draws), link.rounds, link.same_channel).first_frames(len(draws))
    return joint_limit(met, link.setting.num_symbols, k, knows_gains)


def baseline_for_fer(
    field: list[LDPCBaseline], channel: Channel, target_fer: float, progress: bool
) -> LDPCBaseline:
    validate_simulated(target_fer, "")
    setting, k = channel.setting, field[0].k
    limit = limit_for(field[0], setting.draws, k, field[0].knows_gains)

    def finder_for(fer: float) -> PowerFinder:
        limit_db, slope = limit.crossing(fer)
        if limit_db == _validate.MAX_POWER_DB:
            raise out_of_reach(target_fer, k)
        return PowerFinder(channel, fer, limit_db + _USUAL_GAP_DB, slope)

    finder, race_fer = finder_for(target_fer), float(np.clip(target_fer, *_RACE_FERS))
    if np.isinf(race_db := finder_for(race_fer).roughly(_likeliest(field))):
        race_db = limit.power_db_at(race_fer) + _USUAL_GAP_DB
    best = _winner(field, within_range(race_db), progress, channel.device, race_fer)
    return _answer(replace(best, power_db=finder.exactly(best)))


def ldpc_baseline(
    gains: ArrayLike | DrawFunction,
    num_symbols: int,
    k: int,
    power_db: float | None = None,
    *,
    target_fer: float | None = None,
    known_gains: ArrayLike | None = None,
    csit: bool = True,
    num_iter: int = USUAL_ITERATIONS,
    schedule: str = "layered",
    progress: bool = True,
    rounds: int = 1,
    same_channel: bool = False,
    device: str = "cpu",
) -> LDPCBaseline:
    """The rival of ``design_link``: the 5G LDPC code with one QAM and no shaping. Needs Sionna.

    It gets the same knowledge of the channel, and mercury/waterfilling with it. Every QAM, mapping
    and share of the channels enters a race on the given gains, and each round drops the worse half.
    With ``known_gains`` it also races how far to trust them, from fully to hardly at all.
    The race is at ``power_db`` or ``target_fer``, or as near as a FER of about 0.01 to 0.3 allows.

    Args:
        gains, num_symbols, k, power_db, target_fer, known_gains, csit: As for ``design_link``.
        num_iter, schedule: Iterations of sum-product decoding, "layered" or "flooding". The
            default has nearly converged, and is as good as 100 flooding iterations.
        device: Where it simulates, as for ``simulate``.
        progress: Show a progress bar.
        rounds, same_channel: As for ``design_harq``, with the standard's redundancy versions. The
            race and ``target_fer`` are then for the frames that the last round leaves.
    """
    target_fer = validate_goal(power_db, target_fer)
    channel = validate_channel(gains, num_symbols, csit, known_gains, target_fer, device)
    shared: dict[str, Any] = {"num_iter": num_iter, "schedule": schedule}
    shared |= {"rounds": rounds, "same_channel": same_channel}
    field = make_field(channel.setting, k, 0.0 if power_db is None else power_db, csit, **shared)
    if target_fer is None:
        return _answer(_winner(field, field[0].power_db, progress, channel.device))
    return baseline_for_fer(field, channel, target_fer, progress)
