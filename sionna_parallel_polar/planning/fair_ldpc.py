"""The best settings for the LDPC link as 5G sends it, found by simulation."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._progress import progress_bar
from ..baseline.code import lengths
from ..baseline.design import MAPPINGS, QAMS, LDPCBaseline
from ..design.interface import Setting, check_setting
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


def _fer(link: LDPCBaseline, power_db: float, errors: int) -> float:
    frames = round(2 * errors / _RACE_FERS[0])
    return simulate(link, power_db=power_db, target_errors=errors, max_frames=frames).fer


def _race_power(link: LDPCBaseline, power_db: float) -> float:
    """A power near this one at which the link's FER tells it from its rivals."""
    step, last, has_turned = _FIRST_STEP_DB, 0, False
    for _ in range(_MOST_STEPS):
        fer = _fer(link, power_db, _FIRST_ERRORS)
        direction = int(fer > _RACE_FERS[1]) - int(fer < _RACE_FERS[0] / 2)
        if not direction:
            break
        has_turned |= direction == -last
        step *= 0.5 if has_turned else 2 if last else 1
        limit = _checks.MAX_POWER_DB
        power_db, last = float(np.clip(power_db + direction * step, -limit, limit)), direction
    return power_db


def _likeliest(field: list[LDPCBaseline]) -> LDPCBaseline:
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
    setting = check_setting(gains, num_symbols, csit).told(known_gains)
    k = _checks.integer("k", k, 1)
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
    leader, race_db, errors = _likeliest(field), field[0].power_db, _FIRST_ERRORS
    rounds = (_LAST_ERRORS // _FIRST_ERRORS).bit_length()
    with progress_bar("Racing the LDPC settings", progress, total=rounds) as bar:
        while len(field) > 1 and errors <= _LAST_ERRORS:
            race_db = _race_power(leader, race_db)
            field.sort(key=lambda link: _fer(link, race_db, errors))
            field = field[: max(_LAST_ERRORS // errors, 1)][: -(-len(field) // 2)]
            leader, errors = field[0], 2 * errors
            bar.update(1)
    return field[0].answering({"function": "ldpc_baseline", "num_iter": field[0].num_iter})
