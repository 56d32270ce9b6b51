"""A function in place of stored draws."""

import multiprocessing
import shutil
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from support import FIXTURES, assert_same_rate, link_design, new_rayleigh, offset_db_for, rayleigh

import sionna_parallel_polar as spp

FADING = spp.FadingDesign.load(FIXTURES / "fading_design_v1.json")
CHANNELS = FADING.draws.shape[1]
DRAW = new_rayleigh(CHANNELS)
ALL = {"target_errors": 10**9}
LONG = ALL | {"max_frames": 60_000}
"""Several blocks of draws."""


def failing_after(calls, fault):
    made = []

    def draw(count, rng):
        made.append(count)
        return fault(DRAW(count, rng)) if len(made) > calls else DRAW(count, rng)

    return draw


@pytest.mark.parametrize("name", ["fading list", "tail", "blind"])
def test_new_draws_agree_with_one_stored_draw_for_each_frame(name):
    design = link_design(name)
    run = LONG | {"decoder": "auto"}
    run["power_db"] = design.power_db + offset_db_for(0.1, design, decoder="auto")
    new = spp.simulate(design, new_rayleigh(6), **run)
    stored = spp.simulate(design, rayleigh(60_000, 6, seed=5), seed=1, **run)
    assert new.frame_errors > 1000 and new.num_draws == new.frames
    assert_same_rate(new.frame_errors, new.frames, stored.frame_errors, stored.frames)


def test_every_draw_is_met_once():
    made = []

    def draw(count, rng):
        made.append(rng.random(count) < 0.01)
        return np.outer(~made[-1], np.full(CHANNELS, 100.0))

    result = spp.simulate(FADING, draw, **LONG)
    blocks = [dead for dead in made if len(dead) > 100]  # the first calls only probe it
    assert result.frame_errors == np.concatenate(blocks)[: result.frames].sum()
    assert len(blocks) > 2 and not np.array_equal(blocks[0], blocks[1])


def test_a_pair_gives_the_transmitter_other_gains():
    def stale(count, rng):
        return DRAW(count, rng), DRAW(count, rng)

    new = spp.simulate(FADING, stale, **LONG)
    true, known = rayleigh(60_000, CHANNELS, seed=1), rayleigh(60_000, CHANNELS, seed=2)
    stored = spp.simulate(FADING, true, known_gains=known, seed=1, **LONG)
    assert_same_rate(new.frame_errors, new.frames, stored.frame_errors, stored.frames)
    assert new.interval[0] > spp.simulate(FADING, DRAW, **LONG).interval[1]


def test_the_counts_follow_from_the_seed_alone():
    one, three = (spp.simulate(FADING, DRAW, threads=count, **LONG) for count in (1, 3))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert spp.simulate(FADING, lambda *given: DRAW(*given), executor=pool, **LONG) == one
    assert one == three
    assert spp.simulate(FADING, DRAW, seed=1, **LONG).bit_errors != one.bit_errors


def with_nan(gains):
    gains[-1, -1] = np.nan
    return gains


def interrupt(gains):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        (with_nan, ValueError, r"draws\(count, rng\).*finite"),
        (np.transpose, ValueError, rf"must be \[count, {CHANNELS}\]"),
        (interrupt, KeyboardInterrupt, None),
    ],
)
def test_a_late_fault_of_the_function_loses_no_counts(tmp_path, fault, error, message):
    run = LONG | {"checkpoint": tmp_path / "run.json", "threads": 1}
    with pytest.raises(error, match=message):
        spp.simulate(FADING, failing_after(6, fault), **run)
    assert 0 < spp.SimulationResult.load(run["checkpoint"]).frames < LONG["max_frames"]
    assert spp.simulate(FADING, DRAW, **run) == spp.simulate(FADING, DRAW, **LONG)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": lambda count, rng: np.ones(count)}, r"must be \[count, channels\]"),
        ({"draws": lambda count, rng: None}, r"must be \[count, channels\]"),
        ({"draws": lambda count, rng: -np.ones((count, CHANNELS))}, "negative"),
        ({"draws": new_rayleigh(CHANNELS + 1)}, rf"the shape \[count, {CHANNELS}\]"),
        ({"draws": DRAW, "known_gains": FADING.draws}, "return the pair"),
    ],
)
def test_a_wrong_function_gets_one_error(options, message):
    with pytest.raises(ValueError, match=message):
        spp.simulate(FADING, **options)


def test_a_function_that_does_not_repeat_gets_a_warning_or_no_checkpoint(tmp_path):
    def draw(count, rng):
        return DRAW(count, np.random.default_rng())

    with pytest.warns(UserWarning, match="will not follow from the seed"):
        spp.simulate(FADING, draw, max_frames=16)
    with pytest.raises(ValueError, match="could never resume"):
        spp.simulate(FADING, draw, max_frames=16, checkpoint=tmp_path / "run.json")


def test_a_function_with_a_seed_of_its_own_is_refused():
    with pytest.raises(ValueError, match="seed of your own"):
        spp.simulate(FADING, lambda count, rng: DRAW(count, np.random.default_rng(0)))


def test_a_few_draws_that_agree_by_chance_are_not_refused():
    def draw(count, rng):
        return DRAW(count, rng if count > 16 else np.random.default_rng(0))

    assert spp.simulate(FADING, draw, max_frames=99) == spp.simulate(FADING, DRAW, max_frames=99)


def test_memory_does_not_grow_with_the_frames():
    def peak(frames):
        tracemalloc.start()
        spp.simulate(FADING, DRAW, max_frames=frames, threads=1, **ALL)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(16)
    assert peak(1_500_000) < 1.3 * peak(150_000)


@pytest.mark.usefixtures("stored_streams")
def test_a_checkpoint_of_version_5_resumes_with_its_own_function_only(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_v5.json", tmp_path)
    stored = spp.SimulationResult.load(path)
    assert stored == spp.simulate(FADING, DRAW, max_frames=stored.frames, **ALL)
    for other in (FADING.draws, lambda count, rng: 2 * DRAW(count, rng)):
        with pytest.raises(ValueError, match="other designs or draws"):
            spp.simulate(FADING, other, checkpoint=path)
    with warnings.catch_warnings(action="error"):
        resumed = spp.simulate(FADING, DRAW, checkpoint=path, **LONG)
    assert resumed == spp.simulate(FADING, DRAW, **LONG)
