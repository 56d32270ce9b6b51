"""The choice of bits for a list, against designs for shorter lists and for SC."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pytest
from support import rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar.analysis.list_model import LAWS
from sionna_parallel_polar.analysis.score import mode_score
from sionna_parallel_polar.scheme.adaptation import Adaptation
from sionna_parallel_polar.scheme.knowledge import Draws
from sionna_parallel_polar.scheme.scheme import Scheme
from sionna_parallel_polar.scheme.spec import validate_spec
from sionna_parallel_polar.search import fading_subcodes, subcodes
from sionna_parallel_polar.search.bit_loading import Style, loaded_tasks, screened
from sionna_parallel_polar.search.fading import find_sc_template
from sionna_parallel_polar.search.fading_subcodes import at_real_power, edge_of, for_list, for_sc
from sionna_parallel_polar.search.shaping import with_shaper
from sionna_parallel_polar.search.task import QUICK, Task


def shaped_start(list_size):
    spec = validate_spec([1.0], 1280, 512, 13.0, None, "1024qam", list_size)
    task = replace(Task.of(spec), laws=LAWS, swaps=True)
    task, (_, mapped, powers) = screened(loaded_tasks(task, Style(True, 3.0)))[0]
    return task, mapped, powers


def test_the_shaper_undoes_no_trade():
    task, mapped, powers = shaped_start(256)
    found = list(subcodes.choices(task, mapped, powers))[::10]
    for choice in [*found, subcodes.final_choice(task, [(mapped, powers)])]:
        code = with_shaper(subcodes.mode_of(task, choice)).code
        assert len(code.shaping_pos) > 50
        np.testing.assert_array_equal(code.free_pos, choice.info_pos)


def test_swaps_lower_the_score_of_the_best_boost_and_trades():
    task, *start = shaped_start(256)
    before, after = (
        mode_score(subcodes.mode_of(task, choose(task, [start])), task.model)
        for choose in (subcodes.best_choice, subcodes.final_choice)
    )
    assert after < before


def test_a_design_for_a_long_list_beats_one_for_a_short_list_under_it():
    long, short = (spp.design_link([1.0], 128, 512, 13.0, list_size=size) for size in (256, 8))
    run = partial(spp.simulate, decoder="adaptive", list_size=256, target_errors=400)
    result = run(long)
    assert result.interval[1] < run(short).interval[0]
    assert result.ml_errors < 0.8 * result.frame_errors


@pytest.mark.slow
def test_the_draws_that_choose_a_lists_bits_are_those_that_a_good_code_loses():
    """Bits that suit the typical gains fail on most draws, so that the bad draws look hopeless."""
    draws = abs(rayleigh(11_000, 64, [(0, 0), (0.02, -2), (0.05, -4), (0.09, -6)]))
    seen, unseen = np.split(draws / np.sqrt(np.mean(draws**2, axis=1, keepdims=True)), [1000])
    spec = validate_spec(np.ones(64), 2560, 1536, 23.6, None, "1024qam", 8)
    task = replace(Task.of(spec), laws=LAWS, effort=QUICK)
    task = loaded_tasks(task, Style(natural=True), more_offsets=(1.9,))[-1]
    wide, draws, _ = find_sc_template(for_sc(task), Draws(seen), csit=False)
    typical = at_real_power(task, wide, csit=False)[1].template

    def run(judge):
        edge = edge_of(task, Adaptation(judge, False), draws)
        with (
            mock.patch.object(fading_subcodes, "edge_of", lambda *_: edge)
            if judge is typical
            else nullcontext()
        ):
            scheme = Scheme((for_list(task, wide, draws, False),), 64)
        design = spp.LinkDesign(gains=seen, fer_estimate=0, scheme=scheme)
        return spp.simulate(design, unseen, decoder="auto", target_errors=10**6, max_frames=10_000)

    assert run(wide).interval[1] < run(typical).interval[0]


@pytest.mark.slow
def test_without_knowledge_it_shapes_a_larger_constellation_than_the_best_plain_one():
    seen, unseen = (rayleigh(count, 64, seed=count) for count in (500, 20_000))
    make = partial(spp.design_link, seen, 128, 512, 17.8, csit=False, list_size=8)
    shaped, plain = make(), make(shaping=False, stages=False)
    assert shaped.bits_per_symbol.min() > plain.bits_per_symbol.max()
    ours, theirs = (
        spp.simulate(d, unseen, decoder="auto", target_errors=400) for d in (shaped, plain)
    )
    assert ours.interval[1] < theirs.interval[0]
