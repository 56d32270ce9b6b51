"""The fair LDPC baseline. Sionna's own encoder and decoder are its reference."""

import dataclasses
import json
from functools import partial

import numpy as np
import pytest
from frameworks import Replay, channel_model, make_grid, phy, slow_on_tensorflow, tensor, to_numpy
from support import FIXTURES, assert_same_rate, frame_errors, outside, rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar.baseline.code import ldpc_graph
from sionna_parallel_polar.kernels.chain import ldpc
from sionna_parallel_polar.kernels.chain.channel import Channel
from sionna_parallel_polar.models import OFDMLink
from sionna_parallel_polar.models.codes import sum_product_decoder
from sionna_parallel_polar.planning import fair_ldpc
from sionna_parallel_polar.theory.modulation import MODULATIONS
from sionna_parallel_polar.theory.waterfilling import fill, fill_each

STORED = spp.LDPCBaseline.load(FIXTURES / "ldpc_baseline_v1.json")


@pytest.mark.parametrize(
    ("n", "k", "snr", "schedule"),
    [
        (200, 100, 1.1, "flooding"),
        (420, 350, 2.6, "flooding"),
        (300, 60, 0.3, "flooding"),
        (200, 100, 1.1, "layered"),
    ],
)
def test_the_kernel_decodes_as_sionna_does(n, k, snr, schedule):
    iterations = 4 if schedule == "flooding" else 2  # before rounding can lead the two apart
    graph, sent = ldpc_graph(n, k, iterations)
    work = ldpc.make_work(graph, Channel(*[np.empty((1, 1))] * 9), n)
    llr = np.random.default_rng(0).normal(2 * snr, 2 * snr**0.5, (16, n)).astype("f4")
    work.received.reshape(-1, 16)[sent] = llr.T
    outside(ldpc.decode)(graph._replace(layered=schedule == "layered"), 0xFFFF, work)
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, n)
    decoder = sum_product_decoder(encoder, iterations, cn_schedule=schedule)
    assert work.counts.sum() > 30
    np.testing.assert_array_equal(work.counts, to_numpy(decoder(tensor(-llr))).sum(axis=1))


@pytest.mark.parametrize("modulation", [None, "qpsk", "1024qam"])
@pytest.mark.parametrize("power", [0.1, 10, 300])
def test_mercury_for_many_draws_is_that_for_one(modulation, power):
    draws, uses, points = (
        abs(rayleigh(5, 7)),
        np.array([2] * 3 + [1] * 4),
        MODULATIONS.get(modulation),
    )
    exact = [fill(gains, uses, power, points) / power for gains in draws]
    np.testing.assert_allclose(fill_each(draws**2 * power, uses, points), exact, atol=3e-3)


@pytest.mark.parametrize(
    ("name", "k", "power_db", "settings"),
    [
        ("tdl", 150, 9, {}),
        ("tdl", 60, 2, {"modulation": "64qam"}),  # repeats its code bits
        ("tdl", 150, 9, {"schedule": "layered"}),
        pytest.param("cdl", 200, -10, {"channels_in_use": 24}, marks=pytest.mark.slow),
        pytest.param("tdl", 150, 10, {"mapping": "standard"}, marks=pytest.mark.slow),
        pytest.param(
            "cdl", 200, -9, {"csit": False, "channels_in_use": 36}, marks=pytest.mark.slow
        ),
    ],
)
@slow_on_tensorflow
def test_the_simulator_agrees_with_sionnas_blocks(name, k, power_db, settings):
    grid = make_grid(num_streams_per_tx=2 if name == "cdl" else 1)
    model = Replay(channel_model(name), grid)
    channels = model.draws.shape[1]
    size = {"num_symbols": 3 * channels, "k": k, "power_db": power_db, "channels_in_use": channels}
    baseline = dataclasses.replace(STORED, gains=model.draws, num_iter=20, **size | settings)
    link = OFDMLink(baseline, grid, model)
    lost = frame_errors(*map(to_numpy, link(1000, link.ebno_db))).sum()
    fast = spp.simulate(baseline, target_errors=10**6, max_frames=8000)
    assert 50 < lost < 800
    assert_same_rate(lost, 1000, fast.frame_errors, fast.frames)


@pytest.mark.parametrize(
    "power_db", [12, *(pytest.param(far, marks=pytest.mark.slow) for far in (-20, 70))]
)
def test_the_race_finds_the_best_settings_from_any_power(power_db):
    gains = [1.0, 0.9, 0.05, 0.04]
    best = spp.ldpc_baseline(gains, 40, 80, power_db, progress=False)
    run = partial(spp.simulate, power_db=12, target_errors=300)
    rivals = [
        dataclasses.replace(best, modulation=name, channels_in_use=count, mapping=mapping)
        for name in ("16qam", "64qam", "256qam")
        for count in (3, 4)
        for mapping in ("sorted", "standard")
    ]
    assert (best.power_db, best.num_iter, best.schedule) == (power_db, 50, "layered")
    assert run(best).interval[0] < min(run(rival).interval[1] for rival in rivals)


def test_it_runs_with_checkpoints_and_other_knowledge(tmp_path):
    assert STORED.to_dict() == json.loads((FIXTURES / "ldpc_baseline_v1.json").read_text())
    draws = rayleigh(17_000, 4, seed=1)  # more than a worker prepares at once
    run = partial(spp.simulate, STORED, draws, decoder="scl")
    whole = run(target_errors=200, threads=1)
    run(target_errors=33, checkpoint=tmp_path / "c.json")
    assert run(target_errors=200, checkpoint=tmp_path / "c.json") == whole
    assert spp.SimulationResult.load(tmp_path / "c.json") == whole
    assert (whole.decoder, whole.list_size, whole.ml_errors) == ("bp", 1, None)
    assert run(known_gains=draws[::-1]).fer > 2 * whole.fer
    assert spp.simulate(STORED, np.zeros((1, 4)), max_frames=20).fer == 1


@pytest.mark.parametrize(("k", "message"), [(11, "from 12 on"), (190, "with any QAM")])
def test_a_k_that_does_not_fit_is_refused(k, message):
    with pytest.raises(ValueError, match=message):
        spp.ldpc_baseline([1, 0.5], 20, k, 10)


@pytest.mark.parametrize("target_fer", [None, 1e-2])
def test_the_race_stays_near_its_fer_where_the_curves_of_two_qams_cross(target_fer, monkeypatch):
    """The steeper curve is the better one below a FER of 0.04."""

    def counts(device, power_db, errors, link):
        fer = 0.04 * np.exp(-power_db * {"16qam": 2, "64qam": 4}[link.modulation])
        return errors, round(errors / min(fer, 1))

    monkeypatch.setattr(fair_ldpc, "_counts", counts)
    field = [dataclasses.replace(STORED, modulation=name) for name in ("16qam", "64qam")]
    assert fair_ldpc._winner(field, 2.6, False, "cpu", target_fer).modulation == "64qam"
