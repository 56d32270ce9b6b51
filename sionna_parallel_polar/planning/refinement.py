"""Choosing among codes for a list by simulation."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, TypeVar

from .. import _checks
from .._progress import progress_bar
from ..design import lists
from ..design.code import Design, design_of
from ..design.interface import check_design, only_mode
from ..fading.design import FadingDesign
from ..fading.lists import list_policies
from ..fading.policy import Policy
from ..simulation.api import simulate

Refined = TypeVar("Refined", Design, FadingDesign)
_CANDIDATES, _ROUNDS = 8, 3  # each round halves the field


def _fixed_rivals(design: Design) -> Iterator[Design]:
    task, layout, powers = design.mode.task, design.mode.layout(), design.mode.ranked_powers
    variants = lists.power_variants(task, powers) if design.allocation == "polar" else [powers]
    found = [c for p in variants for c in lists.choices(task, layout, p)]
    for choice in sorted(found, key=lambda choice: choice.log_hazards[0]):
        yield design_of(lists.with_choice(design.mode, choice), design.allocation)


def _fading_rivals(design: FadingDesign) -> Iterator[FadingDesign]:
    mode = only_mode(design)
    for rival in list_policies(Policy(mode, design.csit), design.setting.own, [mode.ranked_powers]):
        yield replace(design, template=design_of(rival.template, design.template.allocation))


def _distinct(first: Any, others: Iterator[Any]) -> Iterator[Any]:
    def key(design: Any) -> tuple[bytes, bytes]:
        mode = only_mode(design)
        split = (mode.powers / mode.powers.max()).round(6)
        return mode.code.info_pos.tobytes(), split.tobytes()

    yield first
    seen = {key(first)}
    for design in others:
        if key(design) not in seen:
            seen.add(key(design))
            yield design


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
    if not check_design(design).IS_CHAIN:
        raise TypeError("refine takes a design of design_code or design_fading")
    list_size = only_mode(design).task.list_size
    if list_size in (None, 1):
        raise ValueError("refine needs a design that was made with a list_size of 2 or more")
    target_errors = _checks.integer("target_errors", target_errors, 1 << (_ROUNDS - 1))
    seed = _checks.integer("seed", options.pop("seed", 0), 0)
    options.setdefault("decoder", "scl")
    options.setdefault("list_size", list_size)
    rivals = _fading_rivals(design) if isinstance(design, FadingDesign) else _fixed_rivals(design)
    field: list[Any] = list(islice(_distinct(design, rivals), _CANDIDATES))
    totals = [(0, 0)] * len(field)
    with progress_bar("Refining", progress, total=_ROUNDS) as bar:
        for number in range(_ROUNDS):
            errors = target_errors >> (_ROUNDS - 1 - number)
            for index, rival in enumerate(field):
                run = simulate(
                    rival, target_errors=errors, seed=_ROUNDS * seed + number + 1, **options
                )
                totals[index] = totals[index][0] + run.frame_errors, totals[index][1] + run.frames
                bar.update(1 / len(field))
            # The sort is stable, so without any errors the given design stays first.
            order = sorted(range(len(field)), key=lambda i: totals[i][0] / totals[i][1])
            kept = order[: max(1, len(field) // 2)]
            field, totals = [field[i] for i in kept], [totals[i] for i in kept]
    winner = field[0]
    estimate = winner.estimate_fer() if isinstance(winner, FadingDesign) else winner.fer_estimate
    request = design.request and {
        **design.request,
        "refine": f"{target_errors} errors, seed {seed}",
    }
    return replace(winner, fer_estimate=estimate).answering(request)
