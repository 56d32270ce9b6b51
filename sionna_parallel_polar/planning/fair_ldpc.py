"""The best settings for the LDPC link as 5G sends it, found by simulation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from ..baseline.code import lengths
from ..baseline.design import MAPPINGS, QAMS, LDPCBaseline
from ..scheme.knowledge import Setting, validate_setting
from ..search.racing import better_half, race
from ..simulation.api import simulate
from ..theory.modulation import MODULATIONS

_SHARES_IN_USE = (1, 3 / 4, 1 / 2, 1 / 4)
_TRUSTS = (0.01, 0.5, 0.85, 1.0)
_RACE_FERS = 1e-2, 0.3  # below, a race takes too long; above, it says little
_FIRST_ERRORS, _LAST_ERRORS = 12, 192
_FIRST_STEP_DB, _MOST_STEPS = 1.0, 16


def _settings(setting: Setting, k: int) -> Iterator[tuple[str, int, str]]:
    """Each modulation, number of channels and mapping that the code fits."""
    counts = dict.fromkeys(max(round(share * setting.channels), 1) for share in _SHARES_IN_USE)
    for name, count, mapping in product(QAMS, counts, MAPPINGS):
        symbols = setting.num_symbols * count // setting.channels
        if symbols * MODULATIONS[name].bits_per_symbol >= lengths(k)[0]:
            yield name, count, mapping


def _counts(power_db: float, errors: int, link: LDPCBaseline) -> tuple[int, int]:
    frames = round(2 * errors / _RACE_FERS[0])
    result = simulate(link, power_db=power_db, target_errors=errors, max_frames=frames)
    return result.frame_errors, result.frames


def _race_power(link: LDPCBaseline, power_db: float) -> float:
    """A power near this one at which the link's FER tells it from its rivals."""
    step, last, has_turned = _FIRST_STEP_DB, 0, False
    for _ in range(_MOST_STEPS):
        fer = np.divide(*_counts(power_db, _FIRST_ERRORS, link))
        direction = int(fer > _RACE_FERS[1]) - int(fer < _RACE_FERS[0] / 2)
        if not direction:
            break
        has_turned |= direction == -last
        step *= 0.5 if has_turned else 2 if last else 1
        limit = _validate.MAX_POWER_DB
        power_db, last = float(np.clip(power_db + direction * step, -limit, limit)), direction
    return power_db


def _likeliest(field: Sequence[LDPCBaseline]) -> LDPCBaseline:
    """Codes near rate 1/2 tend to win."""
    whole = [link for link in field if link.channels_in_use == link.setting.channels]
    return min(whole, key=lambda link: abs(link.k / link.frame.n - 0.5))


def ldpc_baseline(
    gains: ArrayLike,
    num_symbols: int,
    k: int,
    power_db: float,
    *,
    known_gains: ArrayLike | None = None,
    csit: bool = True,
    num_iter: int = 50,
    progress: bool = True,
) -> LDPCBaseline:
    """The rival of ``design_link``: the 5G LDPC code with one QAM and no shaping. Needs Sionna.

    It gets the same knowledge of the channel, and mercury/waterfilling with it. Every QAM, mapping
    and share of the channels enters a race on the given gains, and each round drops the worse half.
    With ``known_gains`` it also races how far to trust them, from fully to hardly at all.
    The race is at ``power_db``, or at the nearest power with a FER of about 0.01 to 0.3.

    Args:
        gains, num_symbols, k, power_db, known_gains, csit: As for ``design_link``.
        num_iter: Flooding iterations of sum-product decoding.
        progress: Show a progress bar.
    """
    setting = validate_setting(gains, num_symbols, csit).told(known_gains)
    k = _validate.integer("k", k, 1)
    field = [
        LDPCBaseline(
            gains=setting.gains,
            num_symbols=num_symbols,
            k=k,
            power_db=power_db,
            csit=csit,
            modulation=modulation,
            channels_in_use=count,
            mapping=mapping,
            num_iter=num_iter,
            known_gains=setting.known,
            trust=trust,
        )
        for modulation, count, mapping in _settings(setting, k)
        for trust in ((1.0,) if setting.known is None else _TRUSTS)
    ]
    if not field:
        raise ValueError(
            f"k={k} does not fit the 5G LDPC code on {setting.num_symbols} symbols, even with "
            "1024-QAM; lower k or raise num_symbols"
        )
    race_db = field[0].power_db

    def new_round(number: int, left: Sequence[LDPCBaseline]) -> Callable[..., tuple[int, int]]:
        nonlocal race_db
        race_db = _race_power(left[0] if number else _likeliest(left), race_db)
        return partial(_counts, race_db, _FIRST_ERRORS << number)

    def survivors(number: int, size: int) -> int:
        return min(better_half(number, size), _LAST_ERRORS // (_FIRST_ERRORS << number))

    label = "Racing the LDPC settings" if progress else None
    best = race(field, new_round, survivors, pooled=False, label=label)
    return best.answering({"function": "ldpc_baseline", "num_iter": best.num_iter})
