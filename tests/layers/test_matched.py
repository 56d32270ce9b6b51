"""Designs with a distribution matcher in the layers."""

import numpy as np
import pytest
from frameworks import keras, to_numpy
from support import MATCHED_DESIGNS, assert_same_rate, follow, frame_errors, link_design

import sionna_parallel_polar as spp
from sionna_parallel_polar.layers import Receiver, SymbolDecoder, Transmitter

each_design = pytest.mark.parametrize("name", MATCHED_DESIGNS)


def sent(design, frames):
    """Payloads, their plan, their symbols, and what an equaliser makes of those."""
    rng, transmitter = np.random.default_rng(0), Transmitter.from_design(design)
    gains = design.setting.draws[np.arange(frames) % len(design.setting.draws)].astype("f4")
    bits, plan = rng.integers(0, 2, (frames, design.k)).astype("f4"), transmitter.plan(gains)
    x = to_numpy(transmitter(bits, plan))
    no = (
        10 ** (-design.power_db / 10)
        / gains[:, np.arange(design.num_symbols) % gains.shape[1]] ** 2
    )
    noise = rng.normal(size=(*x.shape, 2)) @ [1, 1j] * np.sqrt(no / 2)
    return bits, plan, x, (x + noise).astype("c8"), no.astype("f4")


@each_design
def test_the_layers_have_unit_power_and_lose_what_the_simulator_loses(name):
    design = link_design(name)
    bits, plan, x, x_hat, no = sent(design, 6000)
    assert np.mean(abs(x) ** 2) == pytest.approx(1, abs=0.01)
    decoded = to_numpy(Receiver.from_design(design, decoder="sc")(x_hat, no, plan))
    simulated = spp.simulate(design, decoder="sc", target_errors=2000)
    assert_same_rate(frame_errors(decoded, bits).sum(), 6000, 2000, simulated.frames)


@each_design
def test_the_plan_has_the_points_and_posteriors_find_those_that_were_sent(name):
    design = link_design(name)
    bits, plan, x, x_hat, no = sent(design, 200)
    points, indices = to_numpy(plan.points)[:, :, None], to_numpy(plan.indices(x))[..., None]
    parts = np.stack([x_hat.real, x_hat.imag], axis=-1)[..., None]
    logs = (-((parts - points) ** 2) / no[..., None, None]).astype("f4")
    decoded, posteriors = map(
        to_numpy, Receiver.from_design(design, return_posteriors=True)(x_hat, no, plan)
    )
    by_likelihoods = to_numpy(SymbolDecoder.from_design(design)(logs, plan))
    assert frame_errors(decoded, by_likelihoods).sum() <= 2  # rounding may tip a near tie
    right = ~frame_errors(decoded, bits)
    assert right.mean() > 0.7
    assert np.mean(posteriors.argmax(axis=-1)[right] == indices[right, ..., 0]) > 0.99
    energies = np.sum(np.exp(to_numpy(plan.log_priors)) * to_numpy(plan.points) ** 2, axis=-1)
    assert 2 * energies.mean() == pytest.approx(1, abs=0.15)  # the prior is a short matcher's aim


def test_a_saved_layer_sends_the_same(tmp_path):
    design = link_design("matched")
    bits, _, x, *_ = sent(design, 8)
    inputs = keras.Input((design.k,))
    keras.Model(inputs, Transmitter.from_design(design)(inputs)).save(tmp_path / "end.keras")
    np.testing.assert_array_equal(to_numpy(spp.load(tmp_path / "end.keras")(bits)), x)


@pytest.mark.parametrize(
    "wish",
    [
        lambda design: Receiver.from_design(design, hard_out=False),
        lambda design: Transmitter.from_design(design, engine="tensor")(np.ones(design.k)),
        lambda design: spp.design_harq(design),
    ],
)
def test_what_a_matcher_cannot_serve_is_refused_with_the_remedy(wish):
    polar = spp.design_link([1.0], 32, 64, 8, crc="CRC6", list_size=2, shaping="polar")
    follow(wish, {"design": link_design("matched")}, "shaping='polar'", {"design": polar})
