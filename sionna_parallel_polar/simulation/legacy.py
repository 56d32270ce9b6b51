"""All that serves only the checkpoints of earlier releases.

Versions 1 and 2 hold a digest of each design and not the design, so only the very same design
resumes them. Fading designs that are long, blind or for a list are searched differently today, and
their former search is kept here. Version 3 holds the designs, but not the requests that they
answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._progress import designing
from ..analysis.mapped_code import synthetic_log_snrs
from ..analysis.objectives import finite_log, log_hazard
from ..analysis.score import LONG
from ..design.code import Design
from ..design.fading import FadingDesign, fading_design_of
from ..design.interface import AnyDesign, only_mode
from ..design.records import ROUNDING, is_close
from ..files import storage
from ..scheme.mappings import MAPPINGS
from ..scheme.mode import Inversion
from ..scheme.scheme import Scheme
from ..search.fading import Round, find_sc_template
from ..search.fading_subcodes import at_real_power, for_list, for_sc
from ..search.powers import Candidate, best, search
from ..search.task import Task
from ..search.typical_gains import TypicalGains

UNRECORDED = {"function": "unrecorded"}
"""The request behind a design in a checkpoint of version 3."""
HOW_TO_READ_COUNTS = (
    'the file is plain JSON: json.load(file)["counts"] has the frames and errors at each of '
    '["settings"]["powers_db"]'
)
_FIRST_RELEASE = "0.1.0"
_SEARCH_SLACK = 0.05
"""The share of the free bits in which two searches for one channel may differ."""


def as_version_4(record: Any) -> Any:
    if record["format_version"] >= 4:
        return record
    if record["format_version"] == 3:
        return record | {"requests": [UNRECORDED] * len(record["designs"])}
    target_errors = record["settings"]["target_errors"]
    added: dict[str, Any] = {"design": None, "draws": {}, "earlier": []}
    counts = [
        entry | added | {"ends_with_error": entry["frame_errors"] == target_errors}
        for entry in record["counts"]
    ]
    return record | {"counts": counts, "designs": [], "requests": [], "version": _FIRST_RELEASE}


def _could_answer_for_fixed_gains(stored: Design, wanted: Design) -> bool:
    free, log_snrs = stored.info_pos, finite_log(stored.reliabilities)
    if not np.allclose(synthetic_log_snrs(stored.mode)[free], log_snrs[free]):
        return False
    named = stored.mapping == wanted.mapping != "custom"
    if not (named or np.array_equal(stored.permutation, wanted.permutation)):
        return False
    if stored.allocation == "custom" and not is_close(stored.powers, wanted.powers):
        return False
    traded = np.setxor1d(free, wanted.info_pos)
    if not len(traded):
        return stored.checks == wanted.checks
    if not stored.list_size and (stored.checks or wanted.checks):
        return False
    if not stored.list_size and is_close(stored.powers, wanted.powers):  # only ties can have fallen
        return bool(np.ptp(log_snrs[traded]) <= ROUNDING)
    return len(traded) / 2 <= 1 + _SEARCH_SLACK * stored.k


def _could_answer_for_draws(stored: FadingDesign, wanted: FadingDesign) -> bool:
    return bool(np.isclose(stored.estimate_fer(), stored.fer_estimate, rtol=0.02, atol=0))


_KINDS_IN_VERSION_3: dict[str, Callable[[Any, Any], bool]] = {
    Design.KIND: _could_answer_for_fixed_gains,
    FadingDesign.KIND: _could_answer_for_draws,
}


def could_answer(stored: AnyDesign, wanted: AnyDesign) -> bool:
    """Whether a design of version 3 looks like an answer to the request of one of its kind.

    One that ``dataclasses.replace`` has changed does not, since it has the estimate of another.
    """
    rule = _KINDS_IN_VERSION_3.get(stored.KIND)
    return bool(rule and stored.request == UNRECORDED and wanted.request and rule(stored, wanted))


class _UngroupedRound(Round):
    """Without knowledge of the channel, and with a power for each one."""

    @staticmethod
    def _blind_gains(draws: np.ndarray, edge: np.ndarray, weights: np.ndarray) -> TypicalGains:
        return TypicalGains(np.average(edge, axis=0, weights=weights))

    def start(self, mappings: Sequence[str | np.ndarray], inversion: Inversion) -> Candidate:
        task, found = self.task, []
        flat = np.full(len(task.gains), task.power)
        for mapped_codes in map(task.mapped_codes, mappings):
            if mapped_codes[0].name in MAPPINGS:
                _, mapped, powers = search(mapped_codes, log_hazard, self._starts, task.power)
                found.append(self.candidate(mapped, powers, inversion))
            found += [self.candidate(mapped, flat, inversion) for mapped in mapped_codes]
        return best(found)


def by_former_search(design: AnyDesign) -> FadingDesign:
    setting, mode = design.setting, only_mode(design)
    task = replace(Task.of(mode), gains=setting.draws.max(axis=0))
    with designing():
        rounds = Round if setting.csit else _UngroupedRound
        template, draws, _ = find_sc_template(for_sc(task), setting.own, setting.csit, rounds)
        judge = at_real_power(task, template, setting.csit)[1].template
        template = for_list(task, template, draws, setting.csit, judge)
        return fading_design_of(Scheme((template,), setting.channels, setting.csit), setting)


def design_behind(digests: set[str], design: AnyDesign) -> AnyDesign:
    """The former answer to this design's request if it has one of the digests, or else this one."""
    function, setting = (design.request or {}).get("function"), design.setting
    if not digests or design.fingerprint in digests or function != "design_fading":
        return design
    mode = only_mode(design)
    if setting.known is not None or (setting.csit and mode.code.length <= LONG and mode.paths == 1):
        return design
    former = by_former_search(design)
    return former if former.fingerprint in digests else design


def not_reproduced(path: storage.PathLike | None, power_db: float) -> ValueError:
    return ValueError(
        f"{path} is from a run with another design at {power_db:g} dB, or from another CPU: a "
        "checkpoint of version 1 or 2 holds only a digest of each design, which changes with the "
        "rounding of the CPU and of NumPy. Repeat the call on the machine that began it, or name "
        f"another checkpoint file. To read its counts anywhere, {HOW_TO_READ_COUNTS}"
    )
