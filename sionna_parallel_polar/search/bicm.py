"""The code of ``BICMEncoder``: one code for a long adaptive list, in a link that it does not know.

An interleaver may move any code bit to any level of a QAM symbol, and the channel may fade. So the
code is made for bits whose SNRs vary at random, and sends them in a random order. It needs no CRC,
because its decoder stops on its confidence. The model of lists is not fitted to lists this long, so
the constants here are those that did best in simulations, from n = 256 to 12288.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincinv

from ..analysis.densities import density_of, evolve_density
from ..analysis.list_model import LAWS, paths_of
from ..coding.crc import Crc, crc_length
from ..scheme.mappings import hashed
from ..scheme.mode import Mode
from ..scheme.spec import validate_spec
from ..theory.biawgn import mutual_information
from . import subcodes
from .fixed import candidates
from .powers import Candidate, best
from .task import Task, make_mode

_BOOST_DB, _TRADES = 1.8, 12
_LONGEST_LIST, _MOST_CELLS, _MOST_CHECK_CELLS = 1024, 1 << 24, 1 << 25
_POWERS_DB = -80.0, 60.0
_NAKAGAMI_M = {False: 5.0, True: 1.3}
"""How deeply the bits fade, by whether the constellation makes them unequal. Rayleigh's m is 1."""


def _wanted_log_hazard(k: int) -> float:
    """That of SC, at about the power where the long list loses one frame in a hundred."""
    return 0.6 * float(np.log(k / 600))


def _faded(snr: float, nakagami_m: float) -> np.ndarray:
    """Equally likely SNRs that together have the capacity of this one."""
    gains = gammaincinv(nakagami_m, (np.arange(32) + 0.5) / 32)

    def excess(scale: float) -> float:
        return float(np.mean(mutual_information(snr * scale * gains) - mutual_information(snr)))

    return snr * gains * brentq(excess, 1 / gains.max(), 2 / gains.min(), rtol=1e-6)


@lru_cache(maxsize=32)
def bicm_mode(k: int, n: int, crc: Crc, has_unequal_bits: bool) -> Mode:
    spec = validate_spec([1.0], n, k, 0.0, crc, "bpsk")
    length, trades = spec.frame.length, max(_TRADES - crc_length(crc), 0)
    list_size = min(_LONGEST_LIST, _MOST_CELLS // length)
    # At a high rate the estimate can overlook free bits that puncturing leaves without any channel.
    may_puncture = n == length or 2 * (spec.info_bits + trades) <= n

    def design_at(power_db: float) -> tuple[Task, Candidate]:
        task = Task.of(replace(spec, power_db=power_db, list_size=list_size))
        found = candidates(task, "uniform", "auto")
        return task, best([each for each in found if each.mapped.shorten or may_puncture])

    def excess(power_db: float) -> float:
        return float(np.arcsinh(design_at(power_db)[1].value - _wanted_log_hazard(k)))

    task, (_, mapped, powers) = design_at(round(brentq(excess, *_POWERS_DB, xtol=0.01), 2))
    snr = task.power * subcodes.boost_for(length, _BOOST_DB)
    density, sent = density_of(_faded(snr, _NAKAGAMI_M[has_unequal_bits])), mapped.permutation()
    bhattacharyya = evolve_density(density, np.isin(np.arange(length), sent), mapped.shorten)
    ranking = sent[np.lexsort((-sent, bhattacharyya[sent]))]
    paths, no_shaping = paths_of(LAWS.ml, bhattacharyya, length), np.empty(0, int)
    *_, free = islice(subcodes.traded(paths, ranking, task.unfrozen, no_shaping), trades + 1)
    info_pos, count = np.flatnonzero(free), min(int(4 * length**0.5), _MOST_CHECK_CELLS // length)
    checks = subcodes.random_checks(info_pos, ranking, count)
    mode = make_mode(task, mapped, powers, info_pos, checks)
    return replace(mode, permutation=sent[np.argsort(hashed(sent + 1))], mapping="custom")
