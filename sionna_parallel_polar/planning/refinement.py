"""Choosing among codes for a list by simulation."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from .. import _validate
from .._advice import withheld
from ..analysis.mapped_code import MappedCode
from ..design.code import Design
from ..design.fading import FadingDesign
from ..design.interface import only_mode, scheme_of
from ..scheme.mode import Mode
from ..search import subcodes
from ..search.fading_subcodes import edge_of, sampled
from ..search.racing import race
from ..search.task import Task
from ..simulation.api import simulate

Refined = TypeVar("Refined", Design, FadingDesign)
_CANDIDATES, _ROUNDS = 8, 3  # each round halves the field


def _rivals(design: Design | FadingDesign) -> Iterator[Mode]:
    """Its mapping with every other choice of bits, best first by the model."""
    mode, setting = only_mode(design), design.setting
    task, variants = Task.of(mode), [mode.ranked_powers]
    if setting.fades:
        own = task, design.scheme.adaptations[0], setting.own
        scored = subcodes.shortlist(task, *sampled(*own, variants, edge_of(*own)))
        return (subcodes.with_choice(mode, c) for _, c in sorted(scored, key=lambda pair: pair[0]))
    if design.traits()["allocation"] == "polar":
        variants = subcodes.power_variants(task, mode.ranked_powers)
    mapped = MappedCode.of(mode)
    found = [choice for powers in variants for choice in subcodes.choices(task, mapped, powers)]
    found.sort(key=lambda choice: choice.log_hazards[0])
    return (subcodes.with_choice(mode, choice) for choice in found)


def _field(design: Refined) -> list[Refined]:
    """The design, and the best rivals that differ from it and from each other."""

    def key(mode: Mode) -> tuple[bytes, bytes]:
        return mode.code.info_pos.tobytes(), (mode.powers / mode.powers.max()).round(6).tobytes()

    distinct = {key(only_mode(design)): design}
    for mode in _rivals(design):
        if key(mode) not in distinct:
            distinct[key(mode)] = design.with_mode(mode)
        if len(distinct) == _CANDIDATES:
            break
    return list(distinct.values())


def refine(
    design: Refined, *, target_errors: int = 400, progress: bool = True, **options: Any
) -> Refined:
    """Simulate a design for a list beside the next best by the model, and return the best.

    Eight codes start. Each of three rounds drops the worse half and doubles the errors, so this
    takes about six times as long as one ``simulate`` with ``target_errors``.

    Args:
        design: A ``Design`` or ``FadingDesign`` made with ``list_size``. It is simulated at its own
            power, which must be one where it loses frames.
        target_errors: Frame errors of each code in the last round.
        progress: Show a progress bar.
        options: For ``simulate``, such as ``check_node``, ``max_frames``, ``seed`` or ``executor``.
    """
    if not (scheme := scheme_of(design)).is_single_code:
        raise TypeError("refine takes a design of design_code or design_fading")
    list_size = scheme.modes[0].list_size
    if list_size in (None, 1):
        raise ValueError("refine needs a design that was made with a list_size of 2 or more")
    target_errors = _validate.integer("target_errors", target_errors, 1 << (_ROUNDS - 1))
    seed = _validate.integer("seed", options.pop("seed", 0), 0)

    def run(number: int, rival: Refined) -> tuple[int, int]:
        errors, own_seed = target_errors >> (_ROUNDS - 1 - number), _ROUNDS * seed + number + 1
        with withheld():
            result = simulate(rival, target_errors=errors, seed=own_seed, **options)
        return result.frame_errors, result.frames

    winner: Any = race(
        _field(design),
        lambda number, _: partial(run, number),
        lambda _, size: size // 2,
        label="Refining" if progress else None,
    )
    estimate = winner.estimate_fer() if winner.setting.fades else winner.fer_estimate
    refined = {"refine": f"{target_errors} errors, seed {seed}"}
    request = design.request and {**design.request, **refined}
    return replace(winner, fer_estimate=estimate).answering(request)
