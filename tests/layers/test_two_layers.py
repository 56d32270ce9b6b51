"""``Transmitter`` and ``Receiver``, around a channel that is written here."""

import numpy as np
import pytest
from frameworks import ON_TENSORFLOW, each_mode, in_mode, keras, phy, tensor, to_numpy
from layer_samples import equalised, frames_of
from support import (
    FIXTURES,
    LINK_DESIGNS,
    assert_same_rate,
    frame_errors,
    link_design,
    offset_db_for,
    rayleigh,
)

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers


def ends(design, list_size=4, **options):
    receiver = layers.Receiver.from_design(design, list_size, **options)
    return layers.Transmitter.from_design(design), receiver


@pytest.mark.parametrize("name", LINK_DESIGNS)
def test_they_send_unit_power_and_lose_what_the_simulator_loses(name):
    design, count = link_design(name), 6000
    (transmitter, receiver), (bits, gains) = ends(design), frames_of(design, count)
    x = to_numpy(transmitter(bits, gains))
    assert np.mean(abs(x) ** 2) == pytest.approx(1, abs=0.01)
    one_draw = to_numpy(transmitter(bits, gains[5]))
    assert np.mean(abs(one_draw) ** 2) == pytest.approx(1, abs=0.01)

    power_db = design.power_db + offset_db_for(0.05, design, decoder="scl", list_size=4)
    lost = frame_errors(bits, to_numpy(receiver(*equalised(x, gains, power_db), gains)))
    run = {"decoder": "scl", "list_size": 4, "target_errors": 10**6, "max_frames": 10 * count}
    fast = spp.simulate(design, power_db=power_db, **run)
    assert lost.sum() > 60
    assert_same_rate(lost.sum(), count, fast.frame_errors, fast.frames)


@pytest.mark.parametrize("name", ["fading list", "tail"])
def test_each_frame_is_sent_as_for_gains_says(name):
    design = link_design(name)
    bits, gains = frames_of(design, 12)
    batch = to_numpy(layers.Transmitter.from_design(design)(bits, gains))
    for payload, own, sent in zip(bits, gains, batch, strict=True):
        alone = layers.Transmitter.from_design(design.for_gains(own))(payload)
        np.testing.assert_allclose(sent, to_numpy(alone), atol=1e-4)


@pytest.mark.parametrize("modulation", ["bpsk", "64qam", "1024qam"])
def test_with_one_modulation_they_are_the_chain_of_sionnas_blocks(modulation):
    options = {"modulation": modulation, "crc": "CRC6", "list_size": 4}
    design = spp.design_fading(
        rayleigh(40, 5), 120, 40, 13 if "qam" in modulation else 1, **options
    )
    (transmitter, receiver), (bits, gains) = ends(design), frames_of(design, 200)
    permutation, powers = layers.ChannelAdapter.from_design(design, normalize=True)(gains)
    c = layers.PolarEncoder.from_design(design)(layers.CRCEncoder("CRC6")(bits))
    size = 120 // design.setting.num_symbols
    mapper = phy.mapping.Mapper("qam" if size > 1 else "pam", size)
    x = mapper(layers.ChannelInterleaver.from_design(design)(c, permutation))
    x = to_numpy(layers.PowerAllocator.from_design(design, normalize=True)(x, powers))
    np.testing.assert_allclose(to_numpy(transmitter(bits, gains)), x, atol=1e-5)

    x_hat, no_eff = equalised(x, gains, design.power_db - 3)
    llr = layers.ParallelDemapper.from_design(design)(x_hat, np.sqrt(to_numpy(powers)), no_eff)
    llr = layers.ChannelDeinterleaver.from_design(design)(llr, permutation)
    chain = to_numpy(layers.SCLDecoder.from_design(design, 4)(llr))[:, :40]
    assert frame_errors(chain, bits).sum() > 5
    assert frame_errors(chain, to_numpy(receiver(x_hat, no_eff, gains))).sum() <= 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fading", {"list_size": 1}),
        pytest.param("fading list", {}, marks=pytest.mark.slow),
        pytest.param("fading list", {"decoder": "adaptive"}, marks=pytest.mark.slow),
    ],
)
def test_the_two_engines_decode_alike(name, options):
    design = link_design(name)
    bits, gains = frames_of(design, 300)
    x = to_numpy(layers.Transmitter.from_design(design)(bits, gains))
    offset = offset_db_for(0.2, design, decoder="scl", list_size=options.get("list_size", 4))
    inputs = [*map(tensor, equalised(x, gains, design.power_db + offset)), tensor(gains)]
    host, device = (
        ends(design, engine=engine, return_crc_status=True, **options)[1]
        for engine in ("compiled", "tensor")
    )
    ours, passed = map(to_numpy, host(*inputs))
    theirs, also = map(to_numpy, in_mode(device, "xla" if ON_TENSORFLOW else "eager")(*inputs))
    assert 10 < frame_errors(ours, bits).sum() < 150 and np.sum(passed != also) <= 2
    assert frame_errors(ours, theirs)[passed].sum() <= 2


def test_the_engines_rank_gains_alike_that_differ_in_phase_alone():
    design = link_design("fading list")
    bits, gains = frames_of(design, 50)
    inputs = tensor(bits), tensor(gains / abs(gains))
    host, device = (
        layers.Transmitter.from_design(design, engine=engine) for engine in ("compiled", "tensor")
    )
    np.testing.assert_allclose(to_numpy(host(*inputs)), to_numpy(device(*inputs)), atol=1e-4)


@pytest.mark.parametrize(
    "name", ["fading list", "tail", "blind", pytest.param("fading", marks=pytest.mark.slow)]
)
def test_the_two_engines_send_alike(name):
    design = link_design(name)
    inputs = [tensor(each) for each in frames_of(design, 200)]
    host, device = (
        layers.Transmitter.from_design(design, engine=e) for e in ("compiled", "tensor")
    )
    theirs = to_numpy(in_mode(device, "xla" if ON_TENSORFLOW else "eager")(*inputs))
    np.testing.assert_allclose(to_numpy(host(*inputs)), theirs, atol=1e-5)


@pytest.mark.parametrize("shaping", [False, True])
def test_regular_payloads_have_the_power_of_any_other(shaping):
    design = spp.design_link([1.0, 0.6], 256, 1024, 16, shaping=shaping)
    regular = [np.zeros(1024), np.ones(1024), np.arange(1024) % 2]
    x = to_numpy(
        layers.Transmitter.from_design(design)(np.vstack([regular, frames_of(design, 500)[0]]))
    )
    powers = np.mean(abs(x) ** 2, axis=1)
    assert np.all(abs(powers[:3] - 1) < 3.5 * powers[3:].std()) and powers[3:].std() < 0.06


@each_mode
def test_any_batch_dimensions_and_a_dead_frame_in_each_mode(mode):
    design = link_design("tail")
    (transmitter, receiver), (bits, gains) = ends(design), frames_of(design, 12)
    bits, gains = bits.reshape(4, 1, 3, -1), gains[:4].copy()
    gains[2] = 0
    x = to_numpy(in_mode(transmitter, mode)(tensor(bits), tensor(gains)))
    inputs = *equalised(x, gains[:, None, None], 60), gains
    estimates = to_numpy(in_mode(receiver, mode)(*map(tensor, inputs)))
    assert np.isfinite(x).all() and estimates.shape == bits.shape
    assert frame_errors(bits, estimates).tolist() == [[[row == 2] * 3] for row in range(4)]


def test_an_empty_batch_and_an_erased_one_pass():
    design = link_design("fading list")
    (transmitter, receiver), (bits, gains) = ends(design), frames_of(design, 2)
    x = transmitter(bits[:0], gains[:0])
    assert tuple(receiver(x, 0.1, gains[:0]).shape) == (0, design.k)
    erased = to_numpy(receiver(transmitter(bits, gains), np.inf, gains))
    assert frame_errors(erased, bits).all()


def test_sionnas_equaliser_fits_between_them():
    design = link_design("fixed")
    (transmitter, receiver), (bits, gains) = ends(design), frames_of(design, 50)
    h = gains[:, np.arange(design.num_symbols) % 5]
    y = phy.channel.AWGN()(tensor(h) * transmitter(bits), 1e-4)
    noise = tensor(np.full((*h.shape, 1, 1), 1e-4, "c8"))
    x_hat, no_eff = phy.mimo.lmmse_equalizer(y[..., None], tensor(h[..., None, None]), noise)
    np.testing.assert_array_equal(to_numpy(receiver(x_hat[..., 0], no_eff[..., 0])), bits)


def test_a_keras_file_restores_them(tmp_path):
    design = spp.LinkDesign.load(FIXTURES / "link_design_v1.json")
    transmitter, receiver = ends(design)
    bits, gains = keras.Input((design.k,)), keras.Input((design.setting.channels,))
    x = transmitter(bits, gains)
    keras.Model([bits, gains], [x, receiver(x, 1e-3, gains)]).save(tmp_path / "m.keras")
    payloads, draws = frames_of(design, 30)
    for path in (tmp_path / "m.keras", FIXTURES / "link_layers_v1.keras"):
        x, estimates = keras.saving.load_model(path)([tensor(payloads), tensor(abs(draws))])
        np.testing.assert_allclose(to_numpy(x), to_numpy(transmitter(payloads, draws)), atol=1e-5)
        np.testing.assert_array_equal(to_numpy(estimates), payloads)


def test_bad_input_gets_one_clear_error():
    design = link_design("fading")
    (transmitter, receiver), (bits, gains) = ends(design), frames_of(design, 48)
    x = to_numpy(transmitter(bits, gains))
    for call, message in [
        (lambda: transmitter(bits), "needs each frame's gains"),
        (lambda: transmitter(bits, gains[:, :5]), "gains with 6 values"),
        (lambda: transmitter(bits, gains[:7]), "gains with 6 values"),
        (lambda: transmitter(bits, gains * np.nan), "NaN"),
        (lambda: transmitter(2 * bits - 1, gains), "zeros and ones"),
        (lambda: receiver(x, 0.1), "needs each frame's gains"),
        (lambda: receiver(x * np.nan, 0.1, gains), "x_hat holds NaN"),
        (lambda: receiver(x, np.full((48, 48), -10.0), gains), "not in dB"),
        (lambda: receiver(x, np.ones((48, 6)), gains), "axes of x_hat"),
        (lambda: receiver(x, np.ones(48), gains), "axes of x_hat"),
        (lambda: layers.Transmitter(design), "from_design"),
        (lambda: ends(link_design("fixed"), decoder="adaptive"), "needs a CRC"),
        (lambda: layers.PolarEncoder.from_design(design), "use Transmitter and Receiver"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
