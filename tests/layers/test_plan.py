"""The plan, and ``SymbolDecoder`` behind the detectors that it makes possible."""

import numpy as np
import pytest
from frameworks import each_mode, in_mode, keras, ops, phy, tensor, to_numpy
from layer_samples import equalised, frames_of, gaussian_logs
from support import LINK_DESIGNS, frame_errors, link_design, offset_db_for

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers


def three_layers(design, **options):
    decoders = (
        kind.from_design(design, 4, **options) for kind in (layers.Receiver, layers.SymbolDecoder)
    )
    return layers.Transmitter.from_design(design, **options), *decoders


@pytest.mark.parametrize("name", LINK_DESIGNS)
def test_a_plan_says_what_is_sent(name):
    design = link_design(name)
    transmitter, (bits, gains) = layers.Transmitter.from_design(design), frames_of(design, 3000)
    plan, x = transmitter.plan(gains), to_numpy(transmitter(bits, gains))
    np.testing.assert_allclose(to_numpy(transmitter(bits, plan)), x, atol=1e-5)
    powers, points, priors = map(to_numpy, (plan.powers, plan.points, ops.exp(plan.log_priors)))
    np.testing.assert_allclose(powers.mean(axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(priors.sum(axis=2), 1, atol=1e-5)
    np.testing.assert_allclose(to_numpy(plan.amplitudes) ** 2, powers, atol=1e-5)
    assert np.all(np.diff(points) >= 0)

    indices = to_numpy(plan.indices(x))
    np.testing.assert_allclose(np.take_along_axis(points, indices, 2) @ [1, 1j], x, atol=1e-5)
    live, size = powers > 0, points.shape[-1]
    counts = np.bincount(indices[live].ravel(), minlength=size) / (2 * live.sum())
    np.testing.assert_allclose(counts, priors[live].mean(axis=0), atol=0.02)
    assert np.mean(abs(x[live]) ** 2 / powers[live]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("name", LINK_DESIGNS)
def test_on_gaussian_likelihoods_the_symbol_decoder_is_the_receiver(name):
    design = link_design(name)
    (transmitter, receiver, decoder), (bits, gains) = three_layers(design), frames_of(design, 400)
    plan, offset = transmitter.plan(gains), offset_db_for(0.2, design, decoder="scl", list_size=4)
    observed = equalised(to_numpy(transmitter(bits, plan)), gains, design.power_db + offset)
    expected = to_numpy(receiver(*observed, gains))
    lost, offsets = (
        frame_errors(expected, bits),
        np.random.default_rng(0).normal(0, 50, (400, 1, 2, 1)),
    )
    assert 30 < lost.sum() < 200
    logs = gaussian_logs(*observed, plan) + offsets
    for ours in (receiver(*observed, plan), decoder(logs, plan), decoder(logs, gains)):
        assert np.sum(frame_errors(to_numpy(ours), bits) != lost) <= 2


@each_mode
def test_a_plan_passes_between_graphs_with_any_batch_dimensions(mode):
    design = link_design("tail")
    (transmitter, _, decoder), (bits, gains) = three_layers(design), frames_of(design, 12)
    bits, gains = bits.reshape(2, 2, 3, -1), gains[:4].reshape(2, 2, -1)
    plan = in_mode(transmitter.plan, mode)(tensor(gains))
    assert tuple(plan.points.shape)[:-1] == (2, 2, design.num_symbols)

    def through(payloads, given):
        sent = given.indices(transmitter(payloads, given))
        return decoder(30 * ops.one_hot(sent, given.points.shape[-1]), plan=given)

    np.testing.assert_array_equal(to_numpy(in_mode(through, mode)(tensor(bits), plan)), bits)
    picked = keras.tree.map_structure(lambda part: part[1], plan)
    np.testing.assert_array_equal(to_numpy(through(tensor(bits[1]), picked)), bits[1])


def test_a_design_that_does_not_follow_the_gains_has_one_plan_for_all_frames():
    design = link_design("blind")
    (transmitter, _, decoder), (bits, _) = three_layers(design), frames_of(design, 5)
    plan = transmitter.plan()
    logs = gaussian_logs(to_numpy(transmitter(bits, plan)), np.full((5, 50), 1e-3), plan)
    assert tuple(plan.powers.shape) == (design.num_symbols,)
    for given in ((), (plan,)):
        np.testing.assert_array_equal(to_numpy(decoder(logs, *given)), bits)
    assert tuple(decoder(logs[:0]).shape) == (0, design.k)


@pytest.mark.parametrize("engine", ["compiled", "tensor"])
def test_impossible_points_and_a_large_offset_do_no_harm(engine):
    design = spp.design_link([1.0, 0.3], 8, 12, 14)
    transmitter, _, decoder = three_layers(design, engine=engine, precision="double")
    bits, plan = frames_of(design, 20)[0], transmitter.plan()
    is_sent = to_numpy(plan.indices(transmitter(bits)))[..., None] == np.arange(
        plan.points.shape[-1]
    )
    for logs in (np.where(is_sent, 0, -np.inf), 1e12 + 30.0 * is_sent):
        np.testing.assert_array_equal(to_numpy(decoder(logs)), bits)
    assert np.isfinite(to_numpy(decoder(np.full(is_sent.shape, -np.inf)))).all()


@pytest.mark.parametrize("engine", ["compiled", "tensor"])
def test_what_a_detector_says_of_a_symbol_without_power_is_not_read(engine):
    design = spp.design_code([1, 1], 32, 6, 12, allocation=[1, 0], modulation="16qam")
    transmitter, _, decoder = three_layers(design, engine=engine)
    bits, plan = frames_of(design, 30)[0], transmitter.plan()
    logs = 30 * ops.one_hot(plan.indices(transmitter(bits)), 4)
    np.testing.assert_array_equal(to_numpy(decoder(logs, plan)), bits)


def test_an_empty_batch_has_a_plan():
    design = link_design("fading list")
    assert len(design.scheme.modes) > 1
    (transmitter, receiver, _), (bits, gains) = three_layers(design), frames_of(design, 0)
    plan = transmitter.plan(gains)
    assert tuple(receiver(transmitter(bits, plan), 0.1, plan).shape) == (0, design.k)


def test_an_equaliser_that_is_told_the_powers_has_the_noise_that_it_reports():
    """Sionna's takes each stream for unit power, and then misjudges the interference."""
    rng, design = (
        np.random.default_rng(0),
        spp.design_code([1, 1], 64, 16, 10, allocation=[49, 1], modulation="qpsk"),
    )
    transmitter, bits = layers.Transmitter.from_design(design), frames_of(design, 500)[0]
    plan, x = transmitter.plan(), to_numpy(transmitter(bits)).reshape(500, 16, 2)
    h, noise = (
        (rng.normal(size=(500, 16, 2, n, 2)) @ [1, 1j]).astype("c8") / 2**0.5 for n in (2, 1)
    )
    y, s = (
        (h @ x[..., None] + 0.2 * noise)[..., 0],
        np.broadcast_to(np.eye(2, dtype="c8") / 25, h.shape),
    )

    def equalised_with(amplitudes):
        inputs = map(tensor, (y, h * amplitudes[:, None], s.copy()))
        x_hat, no_eff = map(to_numpy, phy.mimo.lmmse_equalizer(*inputs))
        return abs(x_hat * amplitudes - x) ** 2, no_eff * abs(amplitudes) ** 2

    errors, variances = equalised_with(to_numpy(plan.amplitudes).reshape(16, 2))
    np.testing.assert_allclose(np.mean(errors / variances, axis=(0, 1)), 1, atol=0.06)
    untold = equalised_with(np.ones((16, 2), "c8"))[0]
    assert np.median(untold[..., 0]) > 1.2 * np.median(errors[..., 0])


def test_bad_input_gets_one_clear_error():
    design, other = link_design("fading"), link_design("fading list")
    (transmitter, receiver, decoder), (bits, gains) = three_layers(design), frames_of(design, 7)
    plan, foreign = transmitter.plan(gains), layers.Transmitter.from_design(other).plan(gains)
    x = to_numpy(transmitter(bits, plan))
    logs = gaussian_logs(x, np.ones(x.shape), plan)
    on_device = layers.SymbolDecoder.from_design(design, engine="tensor")
    for call, message in [
        (transmitter.plan, "needs each frame's gains"),
        (lambda: transmitter.plan(gains[:, :5]), "gains with 6 values"),
        (lambda: transmitter.plan(gains * np.nan), "NaN"),
        (lambda: transmitter.plan(keras.Input((6,))), "give its layers the gains"),
        (lambda: transmitter(bits, foreign), "of another design"),
        (lambda: receiver(x, 0.1, foreign), "of another design"),
        (lambda: decoder(logs, foreign), "of another design"),
        (lambda: decoder(logs), "or their plan"),
        (lambda: decoder(logs[:4], plan), "a plan for each frame"),
        (lambda: decoder(logs[..., 0, :], plan), r"num_symbols, 2, M\]"),
        (lambda: decoder(logs * np.nan, plan), "NaN"),
        (lambda: on_device(logs * np.nan, plan), "NaN"),
        (lambda: decoder(logs, plan._replace(ranks=plan.ranks * 0)), "has been changed"),
        (lambda: decoder(logs, plan._replace(code=plan.code + 20)), "has been changed"),
        (lambda: plan.indices(x[:, :5]), "complex symbols"),
        (lambda: receiver(np.ones((7, 200))), "BICMDecoder"),
        (lambda: receiver(logs, plan), "SymbolDecoder"),
        (lambda: receiver(np.ones((7, 200)), 0.1, plan), "BICMDecoder"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
