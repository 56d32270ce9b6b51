"""From a mode that was searched with an assumed prior to one with a real shaper."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._compiling import warm_up
from ..analysis.evolution import Evolution
from ..analysis.mapped_code import MappedCode, synthetic_log_snrs
from ..coding.checks import ParityChecks
from ..coding.code import code_with
from ..kernels.chain.staged_chain import mean_energies
from ..kernels.chain.tables import staged_tables
from ..kernels.decoding.decoder import LONGEST_PLAIN_LIST
from ..scheme.frame_format import FrameFormat
from ..scheme.mode import Mode
from ..scheme.shaping import prior_log_snrs
from ..simd.vectors import LANES
from ..theory.duality import KNOWN
from ..theory.loading import Loading

_BIASES = np.arange(1, 25) / 4  # steps, so that modes share their tables
_SAMPLES, _GROUP_RANGE = 1 << 20, (16, 2048)  # the mean power is then known to 0.1 %
_OVERHEAD = 0.6
_LONG_SHAPING_LIST = 32  # saves 0.03 dB, at a cost that only a long list's receiver hides
USUAL_ENERGY = 1.017
"""What a real shaper spends over the prior that it was given bits for."""


def bits_for_shaping(frame: FrameFormat) -> int:
    """The entropy that the prior lacks, and what a short code needs on top."""
    groups = frame.loading.shaped_groups
    ideal = sum(2 * frame.uses[channels].sum() * each.entropy_lost for each, channels in groups)
    return round(float(ideal + (0 if frame.loading.matched else _OVERHEAD * np.sqrt(ideal))))


def shaping_positions(mapped: MappedCode, count: int) -> np.ndarray:
    """The bits of u that must be free. For a polar shaper, the prior alone all but decides them."""
    frame = mapped.channels.frame
    if frame.loading.matched and not frame.loading.natural:  # one stage has no room for copies
        return np.sort(mapped.permutation()[frame.is_amplitude])
    if frame.loading.matched or not count:
        return np.empty(0, int)
    log_snr = prior_log_snrs(frame, mapped.permutation(), mapped.shortened_pos)
    distinct, classes = np.unique(log_snr, return_inverse=True)
    outputs = np.where(log_snr == KNOWN, -np.inf, Evolution(classes, len(distinct))(distinct))
    return frame.parts[-1].start + np.sort(np.argsort(outputs, kind="stable")[::-1][:count])


def _with_free(mode: Mode, info_pos: np.ndarray, shaping_pos: np.ndarray) -> Mode:
    """The checks keep only the sources in ``info_pos``, because shaping bits are chosen last."""
    code, free_pos = mode.code, np.append(info_pos, shaping_pos)
    is_payload, is_free = (np.isin(np.arange(code.length), at) for at in (info_pos, free_pos))
    pairs = ((at, sources[is_payload[sources]]) for at, sources in code.checks.items())
    checks = {at: sources for at, sources in pairs if len(sources) and not is_free[at]}
    free = code_with(free_pos, code.length, code.crc, ParityChecks(checks))
    return replace(mode, code=replace(free, shaping_pos=shaping_pos))


def _with_shaping_bits(mode: Mode) -> Mode:
    shaping_pos = shaping_positions(MappedCode.of(mode), mode.shaping_bits)
    others = np.setdiff1d(mode.code.info_pos, shaping_pos)
    best = np.argsort(-synthetic_log_snrs(mode)[others], kind="stable")[: mode.info_bits]
    return _with_free(mode, np.sort(others[best]), shaping_pos)


def _with_copies(mode: Mode) -> Mode:
    """For a matcher. The copies take the last free bits of the signs."""
    code, needed = mode.code, shaping_positions(MappedCode.of(mode), mode.shaping_bits)
    if len(missing := np.setdiff1d(needed, code.info_pos)):
        others = np.setdiff1d(code.info_pos, needed)
        kept = others[np.argsort(synthetic_log_snrs(mode)[others], kind="stable")[len(missing) :]]
        mode = _with_free(mode, np.union1d(kept, needed), np.empty(0, int))
    unmatched = np.setdiff1d(mode.code.info_pos, mode.amplitude_pos)
    copies = unmatched[len(unmatched) - len(mode.coset_pos) :]
    return _with_free(mode, np.setdiff1d(mode.code.info_pos, copies), copies)


def _measured_energies(mode: Mode) -> np.ndarray:
    """Of the odd integers on each channel that carries bits."""
    frame = mode.frame
    code, channel = staged_tables(mode, frame, mode.permutation)
    measure = partial(mean_energies, code, channel)
    warm_up(partial(measure, 0), ("energies", code.matched is None))
    energies = measure(int(np.clip(_SAMPLES // LANES // len(channel.columns), *_GROUP_RANGE)))
    totals = np.bincount(channel.columns, energies, len(frame.uses))
    return totals / (frame.loading.dimensions * frame.uses)


def _fitted(loading: Loading, energies: np.ndarray, uses: np.ndarray) -> Loading:
    """With the prior whose energy is nearest, and the ratios that remain."""
    shaped = loading.levels > 1

    def with_bias(bias: float) -> Loading:
        plain = replace(loading, bias=bias, energies=None)
        return replace(plain, energies=np.where(shaped, energies * plain.units**2, 1.0))

    def mismatch(other: Loading) -> float:
        assert other.energies is not None
        return abs(float(np.log(other.energies) @ uses))

    return min(map(with_bias, _BIASES.tolist()), key=mismatch)


def _pooled(loading: Loading, energies: np.ndarray, uses: np.ndarray) -> Loading:
    """A matcher treats all channels of one constellation alike."""
    ratios = np.ones(len(uses))
    for each, channels in loading.shaped_groups:
        mean = np.average(energies[channels], weights=uses[channels])
        ratios[channels] = mean * np.abs(each.points).min() ** 2
    return replace(loading, energies=ratios)


def with_shaper(mode: Mode) -> Mode:
    if not mode.shaping_bits:
        return mode
    if mode.frame.loading.matched:
        mode = _with_copies(mode)
        loading = _pooled(mode.frame.loading, _measured_energies(mode), mode.frame.uses)
        return replace(mode, frame=replace(mode.frame, loading=loading))
    if mode.paths > LONGEST_PLAIN_LIST:
        mode = replace(mode, shaping_list=_LONG_SHAPING_LIST)
    mode, frame = _with_shaping_bits(mode), mode.frame
    loading = _fitted(frame.loading, _measured_energies(mode), frame.uses)
    return replace(mode, frame=replace(frame, loading=loading))
