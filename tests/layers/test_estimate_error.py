"""``Receiver`` behind an estimate of the channel."""

import numpy as np
import pytest
from frameworks import each_mode, in_mode, slow_on_tensorflow, tensor, to_numpy
from layer_samples import equalised, frames_of
from support import frame_errors, link_design, offset_db_for

from sionna_parallel_polar import layers
from sionna_parallel_polar.layers.ends.estimate_error import noise_with_error


def test_the_noise_is_the_mean_square_error_of_gaussian_symbols_of_each_size():
    """While the error is small, the sum is nearly Gaussian, as the formula takes it to be."""
    rng, power, no, err_var = np.random.default_rng(0), 2.0, 0.05, 0.02
    x, e, n = (
        rng.normal(size=(400_000, 2)) @ [1, 1j] * np.sqrt(v / 2) for v in (power, err_var, no)
    )
    x_hat = x + e * x + n
    noise = to_numpy(noise_with_error(tensor(x_hat.astype("c8")), no, err_var, power))
    for part in np.array_split(np.argsort(abs(x_hat)), 5):
        assert noise[part].mean() == pytest.approx(np.mean(abs(x_hat - x)[part] ** 2), rel=0.05)


@each_mode
@pytest.mark.parametrize("name", ["fading list", "blind"])
@slow_on_tensorflow
def test_the_receiver_demaps_with_that_noise_from_gains_or_from_a_plan(name, mode):
    design = link_design(name)
    transmitter, (bits, gains) = layers.Transmitter.from_design(design), frames_of(design, 64)
    plan, receiver = transmitter.plan(gains), layers.Receiver.from_design(design, 1, hard_out=False)
    x_hat, no_eff = map(
        tensor, equalised(to_numpy(transmitter(bits, plan)), gains, design.power_db)
    )
    expected = receiver(x_hat, noise_with_error(x_hat, no_eff, no_eff / 2, plan.powers), plan)
    assert not np.allclose(to_numpy(receiver(x_hat, no_eff, plan)), to_numpy(expected), atol=0.5)
    for told in (plan, tensor(gains))[: 1 + (mode == "eager")]:
        run = in_mode(lambda x, no, told: receiver(x, no, told, err_var=no / 2), mode)
        is_close = np.isclose(to_numpy(run(x_hat, no_eff, told)), to_numpy(expected), 0.02, 0.02)
        assert is_close.mean() > 0.95  # the engines may part at a tie


def test_a_shaped_design_loses_fewer_frames_than_with_the_mean_error():
    design, rng = link_design("fixed list"), np.random.default_rng(1)
    transmitter, receiver = (
        layers.Transmitter.from_design(design),
        layers.Receiver.from_design(design),
    )
    (bits, gains), power_db = frames_of(design, 6000), design.power_db + 3
    power_db += offset_db_for(0.1, design, decoder="scl")
    x_hat, no_eff = equalised(x := to_numpy(transmitter(bits)), gains, power_db)
    live = np.isfinite(no_eff)
    err_var = np.where(live, no_eff, 0)
    x_hat = x_hat + x * (rng.normal(size=(*x.shape, 2)) @ [1, 1j]) * np.sqrt(err_var / 2)
    with_mean = receiver(x_hat, no_eff + err_var * to_numpy(transmitter.plan().powers))
    lost = [
        frame_errors(bits, to_numpy(x))
        for x in (with_mean, receiver(x_hat, no_eff, err_var=err_var))
    ]
    saved, spoilt = np.sum(lost[0] & ~lost[1]), np.sum(lost[1] & ~lost[0])
    assert saved - spoilt > 4 * np.sqrt(saved + spoilt)


@pytest.mark.parametrize(
    ("err_var", "message"),
    [
        (-0.5, "negative"),
        (np.nan, "or NaN"),
        (1j, "err_var must be real"),
        (np.ones(7), "err_var as"),
    ],
)
def test_a_bad_variance_is_refused(err_var, message):
    receiver = layers.Receiver.from_design(link_design("fixed"))
    with pytest.raises(ValueError, match=message):
        receiver(np.ones((2, 42), "c8"), 0.1, err_var=err_var)
