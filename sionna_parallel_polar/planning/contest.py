"""What ``compare`` is asked for: its two links, and the draws that neither may see."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _validate
from ..baseline.design import LDPCBaseline
from ..design.records import draws_digest
from ..scheme.knowledge import Setting
from ..scheme.round_draws import validate_rounds
from ..scheme.rounds import validate_has_crc
from ..simulation.counts import Limits
from ..simulation.new_draws import DrawStream
from ..simulation.reuse import validate_count
from ..theory.modulation import QAMS
from .channels import KEPT_BYTES, Channel, draws_to_design_on
from .fair_ldpc import USUAL_DECODER, make_field
from .link_request import LinkRequest

_FRAMES_PER_ERROR = 4  # over the target; a point with a lower FER weighs little in the lead
_LEAST_ERRORS = 10
SHARE_TO_RUN = 0.5  # of stored draws, at least


class Unseen(NamedTuple):
    """What the runs meet, as ``simulate`` takes it. A fixed channel has nothing."""

    draws: np.ndarray | DrawStream | None = None
    known_gains: np.ndarray | None = None

    def sample(self, setting: Setting, count: int) -> np.ndarray:
        """The true gains of the first frames."""
        if isinstance(self.draws, DrawStream):
            numbers = range(-(-count // self.draws.block_size))
            return np.concatenate([self.draws.block(number).true for number in numbers])
        return setting.draws if self.draws is None else self.draws[:count]


def set_aside(
    channel: Channel, gains: Any, target_fer: float, seed: int, resumes: bool
) -> tuple[Channel, Unseen]:
    """The channel to design on, and the draws to run on.

    Stored draws are split in a fixed random order, and the runs get at least half.
    """
    whole = channel.setting
    if callable(gains):
        return channel, Unseen(DrawStream(gains, seed, kept_bytes=KEPT_BYTES, must_repeat=resumes))
    if not whole.fades:
        return channel, Unseen()
    if len(whole.draws) < 2:
        raise ValueError(
            "compare needs draws to design on and others to run on; give more than one, or the "
            "gains [L] of a fixed channel"
        )
    order = np.random.default_rng(0).permutation(len(whole.draws))
    count = min(draws_to_design_on(whole.channels, target_fer), len(order) // 2)
    seen, unseen = whole.own[order[:count]], whole.own[order[count:]]
    validate_count(len(unseen), target_fer, SHARE_TO_RUN)
    aiming = channel._replace(
        setting=replace(whole, draws=seen.true, known=seen.known), only_aims=True
    )
    return aiming, Unseen(unseen.true, unseen.known)


def validate_limits(target_fer: float, target_errors: Any, max_frames: Any) -> Limits:
    errors = _validate.integer("target_errors", target_errors, _LEAST_ERRORS)
    if max_frames is None:
        max_frames = round(_FRAMES_PER_ERROR * errors / target_fer)
    frames = _validate.integer("max_frames", max_frames, 1)
    least = round(_LEAST_ERRORS / target_fer)
    if frames < least:
        raise ValueError(
            f"max_frames={frames} cannot show target_fer={target_fer:g}; allow {least} or more"
        )
    return Limits(errors, frames)


def _validate_baseline(baseline: Any, wanted: LDPCBaseline) -> None:
    if not isinstance(baseline, LDPCBaseline):
        raise TypeError(f"baseline must be an LDPCBaseline, not {type(baseline).__name__}")

    def purpose(link: LDPCBaseline) -> dict[str, Any]:
        gains = link.setting.channels if link.setting.fades else link.gains.tolist()
        return {
            "k": link.k,
            "num_symbols": link.num_symbols,
            "gains": gains,
            "csit": link.knows_gains,
            "rounds": link.rounds,
            "same_channel": link.same_channel,
        }

    given = purpose(baseline)
    if unlike := [name for name, value in purpose(wanted).items() if given[name] != value]:
        raise ValueError(
            f"the baseline differs from this comparison in {unlike[0]}; make it for the same "
            "channel and symbols, with the CRC counted in its k"
        )


class Contest:
    """The arguments of ``compare`` that decide its two links, checked before either is made."""

    def __init__(
        self,
        channel: Channel,
        k: Any,
        target_fer: float,
        csit: bool,
        shaping: Any,
        crc: Any,
        list_size: Any,
        rounds: Any,
        same_channel: Any,
        baseline: LDPCBaseline | None,
        modulation: Any,
    ) -> None:
        self.channel, self.target_fer, self.baseline = channel, target_fer, baseline
        self.rounds, self.same_channel = validate_rounds(rounds, same_channel)
        setting = channel.setting
        self.request = LinkRequest(setting, k, crc, list_size, shaping, True, modulation)
        if self.rounds > 1:
            validate_has_crc(self.request.task.crc)
        bits = self.request.task.info_bits
        of_rounds = {"rounds": self.rounds, "same_channel": self.same_channel}
        qam = self.request.modulation
        self.field = make_field(setting, bits, 0.0, csit, qam, **USUAL_DECODER, **of_rounds)
        self.field[0].code_after(1)  # without Sionna, it fails now
        self.knows_gains = self.field[0].knows_gains
        if baseline is not None:
            _validate_baseline(baseline, self.field[0])
            _validate.choice(
                "the baseline's modulation", baseline.modulation, [qam] if qam else QAMS
            )

    def record(self, seed: int) -> dict[str, Any]:
        """All that must stay the same for a checkpoint. Its curves know their own draws."""
        task, setting = self.request.task, self.channel.setting
        return {
            "num_symbols": setting.num_symbols,
            "k": task.k,
            "crc": task.crc,
            "list_size": task.paths,
            "target_fer": self.target_fer,
            "shaping": self.request.shaping,
            "modulation": self.request.modulation,
            "seed": seed,
            "rounds": self.rounds,
            "same_channel": self.same_channel,
            "baseline": self.baseline and self.baseline.fingerprint,
            "gains": draws_digest(setting.draws),
            "known_gains": None if setting.known is None else draws_digest(setting.known),
            "csit": setting.csit,
        }
