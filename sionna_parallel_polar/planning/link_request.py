"""Designing the whole transmitter for one power."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _validate
from .._progress import designing
from ..analysis.list_model import LAWS
from ..coding.crc import crc_length, validate_crc
from ..design.link import LinkDesign
from ..scheme.energy import with_unit_energy
from ..scheme.frame_format import FrameFormat
from ..scheme.knowledge import Setting
from ..scheme.rounds import TESTED_WORDS
from ..scheme.scheme import Scheme
from ..search.bit_loading import PLAIN, allowed_styles, loaded_tasks
from ..search.fading_link import find_link_scheme
from ..search.fixed_link import find_link_mode
from ..search.selection import best_for_knowledge
from ..search.task import QUICK, SPARING, Task
from ..theory.constellation import MOST_LEVELS
from ..theory.loading import Loading
from ..theory.modulation import MODULATIONS, QAMS
from .underpower import PowerCheck

_LONG_FRAME = 4096  # symbols
_LEAST_MATCHED = 1024
"""Symbols. A shorter frame keeps the polar shaper, which serves all layers and retransmissions."""
_PATHS_BY_SYMBOLS, _LEAST_USUAL_LIST = 1 << 19, 128


def most_bits(setting: Setting) -> int:
    """With 1024-QAM on every channel that has a gain."""
    live = setting.draws.any(axis=0)
    return 2 * MOST_LEVELS * int(np.resize(live, setting.num_symbols).sum())


def _shortest_length(task: Task, setting: Setting) -> int:
    """Of the mother codes that the search would try on the mean gains."""
    gains = np.sort(setting.draws, axis=1) if setting.csit else setting.draws
    typical = replace(task, gains=gains.mean(axis=0))
    return min(each.frame.length for each in loaded_tasks(typical, PLAIN, few=True))


def _usual_list(largest: FrameFormat, num_symbols: int) -> int:
    """The adaptive list that takes about the time of LDPC's 50 iterations, and fits the memory."""
    paths = np.clip(_PATHS_BY_SYMBOLS // num_symbols, _LEAST_USUAL_LIST, _validate.MAX_LIST_SIZE)
    return 1 << min(int(paths), _validate.MAX_LIST_CELLS // largest.length).bit_length() - 1


def _validate_task(setting: Setting, k: Any, crc: Any, list_size: Any, qam: str | None) -> Task:
    """Its frame is the largest, with that QAM or 1024-QAM on every channel. It has no power yet."""
    levels = MODULATIONS[qam or QAMS[-1]].levels
    gains, crc, k = setting.draws.max(axis=0), validate_crc(crc), _validate.integer("k", k, 1)
    frame = FrameFormat.in_turn(Loading(np.full(len(gains), levels)), setting.num_symbols)
    if k + crc_length(crc) > (most := most_bits(setting) // MOST_LEVELS * levels):
        extra = f" plus {crc_length(crc)} CRC bits" if crc else ""
        raise ValueError(
            f"k={k}{extra} does not fit: with {qam or '1024-QAM'} the symbols on channels with "
            f"a gain hold {most} bits; lower k or raise num_symbols"
        )
    if isinstance(list_size, str):
        _validate.choice("list_size", list_size, ("auto",), ", a number of paths, or None for SC")
        list_size = _usual_list(frame, setting.num_symbols)
    list_size = _validate.optional_list_size(list_size)
    task = Task(gains, frame, k, 0.0, crc, list_size, levels=levels if qam else None)
    if frame.length * task.paths > _validate.MAX_LIST_CELLS:
        _validate.list_fits(_shortest_length(task, setting), list_size)
    return task


def _validate_shaping(shaping: Any) -> bool | str:
    if isinstance(shaping, str):
        return _validate.choice("shaping", shaping, ("matcher", "polar"), ", True or False")
    return _validate.flag("shaping", shaping)


class LinkRequest:
    """The arguments of ``design_link``, but for the power."""

    def __init__(
        self,
        setting: Setting,
        k: Any,
        crc: Any,
        list_size: Any,
        shaping: Any,
        stages: Any,
        modulation: Any = None,
    ) -> None:
        self.modulation = modulation and _validate.choice(
            "modulation", modulation, QAMS, ", or None"
        )
        self.setting = setting
        self.task = _validate_task(setting, k, crc, list_size, self.modulation)
        self.shaping = shaping = _validate_shaping(shaping)
        stages = _validate.flag("stages", stages)
        is_long = setting.num_symbols >= _LEAST_MATCHED
        matched = shaping == "matcher" or (shaping is True and is_long)
        self._styles = allowed_styles(bool(shaping), stages, matched)
        self._round_styles = allowed_styles(bool(shaping), stages, shaping == "matcher")
        self._record = {"function": "design_link", "shaping": shaping, "stages": stages}
        self._record |= {"qam": self.modulation} if modulation else {}

    def for_first_round(self, one_gray_code: bool) -> LinkRequest:
        """It picks no matcher, and leaves the CRC for detection. Its designs answer this one."""
        own = copy(self)
        if self.task.paths > TESTED_WORDS:
            own.task = replace(self.task, laws=LAWS._replace(crc_bits=np.log2(TESTED_WORDS)))
        own._styles = [PLAIN] if one_gray_code else self._round_styles
        return own

    def _search(self, power_db: float) -> Scheme:
        task = replace(self.task, power_db=power_db)
        with designing():
            if self.setting.fades:
                is_long = task.num_symbols > _LONG_FRAME
                task = replace(task, effort=SPARING if is_long else QUICK, swaps=not is_long)
                search = partial(find_link_scheme, task, self._styles)
                found = best_for_knowledge(search, self.setting, task.model)
            else:
                mode = find_link_mode(task, self._styles)
                found = Scheme((mode,), len(task.gains), scrambled=True)
        return replace(found, modes=tuple(map(with_unit_energy, found.modes)))

    def design_of(self, scheme: Scheme) -> LinkDesign:
        return LinkDesign.of(scheme, self.setting).answering(self._record)

    def design(self, power_db: Any) -> LinkDesign:
        power_db = _validate.power_db(power_db)
        check = PowerCheck(replace(self.task, power_db=power_db), self.setting, self._search)
        if not check.is_hopeless():
            design = self.design_of(self._search(power_db))
            if not check.has_floor(design.scheme, design.fer_estimate):
                return design
        check.advise(
            "This design was made for more power and scaled down; target_fer= finds the power"
        )
        return self.design_of(check.working_scheme())
