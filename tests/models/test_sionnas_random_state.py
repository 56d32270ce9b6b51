"""Draws that come from Sionna's generators follow from the seed, and leave those as they were."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from frameworks import make_grid, phy, to_numpy

import sionna_parallel_polar as spp
from sionna_parallel_polar.models import ChannelDraws
from sionna_parallel_polar.simulation.new_draws import DrawStream

DESIGN = spp.design_fading(np.ones((1, 24)), 72, 36, 5)
ALL = {"target_errors": 10**9}


def tdl():
    return phy.channel.tr38901.TDL("A", 3e-7, 3.5e9)


def next_numbers():
    config = phy.config
    return [
        *to_numpy(phy.mapping.BinarySource()([64])),
        config.np_rng.random(),
        config.py_rng.random(),
    ]


def from_the_start():
    """What ``next_numbers`` gives as long as nobody else draws."""
    phy.config.seed = phy.config.seed
    expected = next_numbers()
    phy.config.seed = phy.config.seed
    return expected


def test_threads_get_the_draws_of_one_thread():
    draws, expected = ChannelDraws(make_grid(), tdl()), from_the_start()

    def draw(seed):
        if seed % 2:
            return draws(1500, np.random.default_rng(seed))
        return DrawStream(draws, seed).sample(1500, 0).true

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(draw, range(8)))
    assert next_numbers() == expected
    np.testing.assert_array_equal(together, list(map(draw, range(8))))


def test_a_function_around_sionnas_generators_resumes_its_checkpoint(tmp_path):
    grid = make_grid()
    generate = phy.channel.GenerateOFDMChannel(tdl(), grid)

    def draw(count, rng):
        shadowing = phy.config.np_rng.lognormal(0, 0.1, (count, 1))
        return spp.resource_grid_gains(grid, generate(count)) * shadowing

    run = ALL | {"checkpoint": tmp_path / "run.json"}
    spp.simulate(DESIGN, draw, max_frames=500, **run)
    expected = from_the_start()
    resumed = spp.simulate(DESIGN, draw, max_frames=2000, **run)
    assert next_numbers() == expected
    assert resumed == spp.simulate(DESIGN, draw, max_frames=2000, **ALL)
    assert resumed.draws_digest != spp.simulate(DESIGN, draw, max_frames=9, seed=1).draws_digest


def test_seeding_sionna_changes_no_draws_that_follow_from_rng_even_in_other_threads():
    draws = ChannelDraws(make_grid(), tdl())

    def in_a_thread(count, rng):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(draws, count, rng).result(timeout=60)

    rng = np.random.default_rng(np.random.SeedSequence(7, spawn_key=(1, 0, 50)))
    np.testing.assert_array_equal(DrawStream(in_a_thread, 7).sample(50, 1).true, draws(50, rng))
