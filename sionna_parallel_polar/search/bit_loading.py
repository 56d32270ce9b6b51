"""The constellations that are worth trying on some gains, and a quick score for each."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from .._validate import MAX_LIST_CELLS
from ..coding.checks import ParityChecks
from ..coding.code import code_with
from ..scheme.frame_format import FrameFormat
from ..scheme.mode import Mode
from ..scheme.scheme import excess_bits
from ..scheme.spec import Spec
from ..theory.constellation import MOST_LEVELS
from ..theory.loading import Loading
from . import subcodes
from .powers import Candidate
from .shaping import USUAL_ENERGY, bits_for_shaping
from .task import Task


class Style(NamedTuple):
    """The labels and the prior of a ``Loading``."""

    natural: bool = False
    bias: float = 0.0
    matched: bool = False
    """If so, each loading gets the bias that suits it."""

    @classmethod
    def of(cls, spec: Spec) -> "Style":
        loading = spec.frame.loading
        return cls(loading.natural, 0.0 if loading.matched else loading.bias, loading.matched)


PLAIN = Style()
_UNIFORM_STYLES = PLAIN, Style(natural=True)
_SHAPED_STYLES = Style(False, 2.25), Style(True, 2.25), Style(True, 3.0), Style(True, 3.5)
_MATCHED_STYLES = Style(False, matched=True), Style(True, matched=True)
_GRAY_OFFSETS = (0.4, 0.55, 0.7, 0.85, 1.0, 1.25)
_NATURAL_OFFSETS = (0.55, 0.7, 0.85, 1.0, 1.2, 1.45)
"""Bits per dimension above waterfilling's: a polar code likes more points at a lower rate."""
_MATCHED_OFFSETS = {False: (0.55, 0.7, 0.85), True: (0.7, 0.85, 0.97)}
"""The same for the entropy of a matched constellation, by whether its labels are natural."""
_SPARE_LEVELS = (0.35, 0.85)
_MATCHED_BIASES = (2 ** (np.arange(25) / 6)).round(2)  # steps, so that modes share their tables
_BOTH_AXES_DB = float(10 * np.log10(2))
_LEAST_BITS = 0.1  # with fewer from waterfilling, a channel stays unused


def _with_levels(task: Task, levels: np.ndarray, style: Style = PLAIN) -> Task:
    bias = style.bias if levels.max() > 1 else 0.0
    matched = style.matched and bias > 0
    energies = np.where(levels > 1, USUAL_ENERGY, 1.0) if bias and not matched else None
    frame = replace(task.frame, loading=Loading(levels, 2, style.natural, bias, energies, matched))
    return replace(task, frame=frame, shaping_bits=bits_for_shaping(frame))


def with_channels(task: Task, gains: np.ndarray) -> Task:
    """The task on another number of channels, with the largest constellation on each."""
    loading = Loading(np.full(len(gains), MOST_LEVELS))
    return replace(task, gains=gains, frame=FrameFormat.in_turn(loading, task.num_symbols))


def _whole_levels(task: Task, wanted: np.ndarray) -> np.ndarray:
    if task.levels is not None:
        return np.full(len(wanted), task.levels)
    return np.clip(np.rint(wanted), 0, MOST_LEVELS).astype(int)


def _raised_to_fit(task: Task, wanted: np.ndarray, bits: int) -> np.ndarray:
    """Round to whole levels. If the code does not fit, raise the channels that are next in line."""
    levels = _whole_levels(task, wanted)
    while (missing := bits - 2 * levels @ task.frame.uses) > 0 and task.levels is None:
        queue = np.flatnonzero(levels < MOST_LEVELS)
        queue = queue[np.argsort((levels - wanted)[queue], kind="stable")]
        queue = queue[task.gains[queue] > 0] if task.gains[queue].any() else queue
        count = np.searchsorted(np.cumsum(2 * task.frame.uses[queue]), missing) + 1
        levels[queue[:count]] += 1
    return levels


def _matched_task(task: Task, levels: np.ndarray, natural: bool, entropy: float) -> Task | None:
    """With about this entropy in a frame, or less if the payload cannot fill the amplitudes."""
    signs = 2 * task.frame.uses[levels > 0].sum()
    most = min(entropy - signs, task.k)

    def biased(bias: float) -> Task:
        return _with_levels(task, levels, Style(natural, bias, matched=True))

    def is_within(bias: float) -> bool:
        return (loaded := biased(bias)).n - loaded.shaping_bits - signs <= most

    step = bisect_left(_MATCHED_BIASES.tolist(), True, key=is_within)
    if step == len(_MATCHED_BIASES) or levels.max() < 2:
        return None
    loaded = biased(_MATCHED_BIASES[step].item())
    return loaded if loaded.unfrozen + subcodes.usual_trades(task) <= loaded.n else None


def _matched_tasks(
    task: Task, natural: bool, bits: np.ndarray, used: np.ndarray, offsets: tuple[float, ...]
) -> list[Task]:
    """A larger constellation with a steeper prior has the same entropy, and a rounder shape."""
    distinct = {}
    for offset, spare in product(offsets, _SPARE_LEVELS):
        wanted = np.maximum(bits / 2 + offset, 1) * used
        levels = _whole_levels(task, (wanted + spare) * used)
        if loaded := _matched_task(task, levels, natural, 2 * wanted @ task.frame.uses):
            distinct[levels.tobytes(), loaded.frame.loading.bias] = loaded
    return list(distinct.values())


def loaded_tasks(
    task: Task, style: Style, few: bool = False, more_offsets: tuple[float, ...] = ()
) -> list[Task]:
    """The task with each of some loadings that follow waterfilling."""
    channels = task.frame.symbols[np.argsort(-task.gains[task.frame.symbols], kind="stable")]
    bits = np.empty(len(task.gains))
    bits[channels] = excess_bits(task.gains[channels], task.unfrozen)
    used, room = bits >= min(_LEAST_BITS, bits.max()), subcodes.usual_trades(task)
    if style.matched:
        offsets: tuple[float, ...] = _MATCHED_OFFSETS[style.natural]
        if few:  # channels that must make up for others need the most entropy
            offsets = offsets[2:] if more_offsets else offsets[1:2]
        if matched := _matched_tasks(task, style.natural, bits, used, offsets):
            return matched
    distinct = {}
    offsets = (_NATURAL_OFFSETS if style.natural else _GRAY_OFFSETS)[few :: 1 + 2 * few]
    for offset in offsets + more_offsets:
        wanted = np.where(used, np.maximum(bits / 2 + offset, 1), np.minimum(bits, 0))
        levels = _raised_to_fit(task, wanted, task.unfrozen + room)
        loaded = _with_levels(task, levels, style)
        if loaded.unfrozen + room > loaded.n:  # no room for shaping
            loaded = _with_levels(task, levels, Style(style.natural))
        distinct[levels.tobytes()] = loaded
    return list(distinct.values())


def _one_bit_on(axes: int, spec: Spec) -> FrameFormat:
    return replace(spec.frame, loading=Loading(np.ones(len(spec.gains), int), axes))


def on_both_axes(mode: Mode, power_db: float) -> Mode:
    """The same transmitter with complex symbols of this power.

    Turned by 45°, BPSK is QPSK with the same bit on both axes. So it is a polar code of twice the
    length whose first half is frozen.
    """
    if mode.frame.loading.dimensions == 2:
        return mode
    code, half = mode.code, mode.code.length
    checks = ParityChecks({half + at: half + sources for at, sources in code.checks.items()})
    return replace(
        mode,
        frame=_one_bit_on(2, mode),
        power_db=power_db,
        code=code_with(half + code.info_pos, 2 * half, code.crc, checks),
        permutation=(mode.permutation[:, None] + [0, half]).ravel(),
        powers=mode.powers / 2,
        mapping="custom",
    )


def _decodable(tasks: list[Task]) -> list[Task]:
    """Without those that are too long for their list, unless all are."""
    return [each for each in tasks if each.frame.length * each.paths <= MAX_LIST_CELLS] or tasks


def uniform_tasks(task: Task) -> list[Task]:
    """The task with each single modulation that it fits. BPSK wins for a few very short codes."""
    if task.levels is not None:
        return [_with_levels(task, np.full(len(task.gains), task.levels))]
    bpsk = replace(task, frame=_one_bit_on(1, task), power_db=task.power_db + _BOTH_AXES_DB)
    tasks = (_with_levels(task, np.full(len(task.gains), m + 1)) for m in range(MOST_LEVELS))
    return _decodable([each for each in (*tasks, bpsk) if each.n >= max(task.unfrozen, 2)])


def _quick_designs(task: Task) -> Iterator[Candidate]:
    powers = task.channels.classic_powers("mercury", task.power)
    for mapped in task.mapped_codes("folded"):
        log_snr, free_pos = mapped.code(powers)
        if task.paths > 1 and not task.effort.is_sparing:
            free_pos = subcodes.best_choice(task, [(mapped, powers)]).info_pos
        [score] = task.model.log_hazards(task, free_pos, log_snr[None])
        yield Candidate(score, mapped, powers)


def screened(tasks: Iterable[Task]) -> list[tuple[Task, Candidate]]:
    """Each task with its better rate matching under mercury/waterfilling, best first."""
    found = [
        (task, min(_quick_designs(task), key=lambda c: c.value)) for task in _decodable(list(tasks))
    ]
    return sorted(found, key=lambda pair: pair[1].value)


def allowed_styles(shaping: bool, stages: bool, matched: bool = False) -> list[Style]:
    """A matched style falls back on its labels without shaping."""
    styles = _UNIFORM_STYLES + (_SHAPED_STYLES if shaping else ())
    if shaping and matched:
        styles = PLAIN, *_MATCHED_STYLES
    return [style for style in styles if stages or not style.natural]


def best_style(task: Task, styles: list[Style]) -> Style:
    """The simpler one wins a tie."""
    tasks = (each for style in styles for each in loaded_tasks(task, style, few=True))
    return Style.of(screened(tasks)[0][0])
