"""The *score* of a code or a scheme: its log hazard under a decoder. Less is better.

A frame with the hazard H is lost with the probability 1 - exp(-H).
"""

from typing import NamedTuple

import numpy as np

from .._cores import available_cores
from .._progress import note_candidates
from ..coding.crc import crc_length
from ..scheme.adaptation import Adaptation
from ..scheme.knowledge import Draws
from ..scheme.mode import Mode
from ..scheme.scheme import Scheme
from ..scheme.spec import Spec
from ..simd.threads import in_parts
from ..simd.vectors import LANES
from .average import log_mean_hazard, pick_sample, sc_log_hazards
from .list_model import (
    LAWS,
    Laws,
    bhattacharyya_of,
    both_paths,
    list_gain_db,
    log_losses,
    measure,
)
from .mapped_code import AdaptedCode, synthetic_log_snrs

LONG = 4096
"""Beyond this length of the mother code, a scheme is evolved in lanes."""
_MOST_GROUPS = 4  # of 16 draws, evolved side by side
_LIST_SAMPLE = 256


class ErrorModel(NamedTuple):
    """How frames are lost: by the Gaussian approximation under SC, and by ``list_model`` else."""

    paths: int = 1
    laws: Laws = LAWS
    in_lanes: bool = False
    """Whether draws are evolved 16 at a time, with less precision."""

    @property
    def under_sc(self) -> "ErrorModel":
        return self._replace(paths=1)

    def of_measures(self, spec: Spec, survivors: np.ndarray, crowding: np.ndarray) -> np.ndarray:
        past_the_crc = survivors / 2 ** min(crc_length(spec.crc), self.laws.crc_bits)
        lengths = spec.frame.lengths
        return np.logaddexp(*log_losses(self.laws, past_the_crc, crowding, self.paths, lengths))

    def log_hazards(
        self, spec: Spec, free_pos: np.ndarray, log_snr: np.ndarray, roughly: bool = False
    ) -> np.ndarray:
        """Of each frame, from the log SNRs [frame, N] of its bits of u."""
        if self.paths == 1:
            return sc_log_hazards(log_snr[:, free_pos], roughly)
        free = np.isin(np.arange(spec.frame.length), free_pos)
        measures = np.empty((2, len(log_snr)))
        bhattacharyya = bhattacharyya_of(log_snr, len(free_pos))
        measure(free, *both_paths(self.laws, bhattacharyya, spec.frame.lengths[0]), *measures)
        return self.of_measures(spec, *measures)


SC = ErrorModel()


def mode_score(mode: Mode, model: ErrorModel) -> float:
    """On the mode's own gains."""
    return float(model.log_hazards(mode, mode.code.free_pos, synthetic_log_snrs(mode)[None])[0])


def adapted_log_hazards(
    adaptation: Adaptation, draws: Draws, power_db: float, model: ErrorModel
) -> np.ndarray:
    """Of each draw, if all follow one template."""
    mode, adapted = adaptation.template, AdaptedCode.on(adaptation, draws[:1], model.in_lanes)
    powers = mode.ranked_powers * 10 ** ((power_db - mode.power_db) / 10)

    note_candidates()

    def of_part(rows: slice) -> np.ndarray:
        adapted.ranked = adaptation.ranked(draws[rows])
        log_snr = adapted.synthetic(powers)
        return model.log_hazards(mode, mode.code.free_pos, log_snr, roughly=model.in_lanes)

    if model.paths > 1:  # the list model scales all frames by the worst
        return of_part(slice(None))
    unit = LANES * min(available_cores(), _MOST_GROUPS) if model.in_lanes else 1
    return np.concatenate([of_part(rows) for rows in in_parts(len(draws), mode.code.length, unit)])


def log_hazards(
    scheme: Scheme, draws: Draws, power_db: float, model: ErrorModel = SC
) -> np.ndarray:
    """Of each draw, in the mode that it picks."""
    logs = np.empty(len(draws))
    for number, rows in scheme.by_mode(scheme.pick_modes(draws.believed)):
        own = model._replace(in_lanes=model.in_lanes or scheme.modes[number].code.length > LONG)
        logs[rows] = adapted_log_hazards(scheme.adaptations[number], draws[rows], power_db, own)
    return logs


def list_fer(scheme: Scheme, draws: Draws) -> float:
    """By the model, under the list that the scheme is made for. A dead draw is lost."""
    live, model = draws.live(), ErrorModel(scheme.modes[0].paths, in_lanes=len(draws) > LANES)
    lost = -np.expm1(-np.exp(scheme_score(scheme, live, model)))
    return float(np.average([lost, 1], weights=[len(live), len(draws) - len(live)]))


def scheme_score(
    scheme: Scheme, live: Draws, model: ErrorModel, edge: np.ndarray | None = None
) -> float:
    """Averaged over the draws.

    A list is judged on a sample. ``edge`` has the log hazards to pick it by, if all schemes in
    question fail on the same draws.
    """
    power_db = scheme.modes[0].power_db
    if model.paths == 1:
        return log_mean_hazard(log_hazards(scheme, live, power_db, model))
    if edge is None:
        raised_db = power_db + list_gain_db(model.paths, scheme.modes[0].num_symbols)
        edge = log_hazards(scheme, live, raised_db, model.under_sc)
    sample = pick_sample(edge, _LIST_SAMPLE)
    return log_mean_hazard(log_hazards(scheme, live[sample.rows], power_db, model), sample.weights)
