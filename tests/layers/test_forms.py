"""Equal values give equal results, whatever their form and their rounding."""

import numpy as np
import pytest
from frameworks import each_mode, in_mode, tensor, to_numpy, torch_only
from layer_samples import frames_of
from support import link_design, rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar.scheme.ranked_gains import RankedGains


def tied_gains(frames, channels):
    """Magnitudes in steps of 2 dB, of which the first frames are flat, and those with a phase."""
    rng = np.random.default_rng(0)
    steps = rng.integers(0, 3, (frames, channels)) * (np.arange(frames) > frames // 2)[:, None]
    exact = rng.rayleigh(size=(frames, 1)) * 10 ** (-steps / 10)
    return exact, (exact * np.exp(2j * np.pi * rng.random(exact.shape))).astype("complex64")


@each_mode
@pytest.mark.parametrize("name", ["fading", "tail"])
def test_tied_gains_rank_by_their_numbers_in_every_form(name, mode):
    design = link_design(name)
    exact, h = tied_gains(64, 6)
    single = layers.Transmitter.from_design(design)
    wanted = single.plan(exact)
    repeated = exact[:, np.arange(wanted.ranks.shape[-1]) % 6]
    by_hand = np.argsort(np.argsort(-repeated, kind="stable"))
    np.testing.assert_array_equal(to_numpy(wanted.ranks), by_hand)
    options = {"precision": "double"}, {"engine": "tensor"}
    others = [layers.Transmitter.from_design(design, **o) for o in options if mode == "eager"]
    for transmitter in single, *others:
        for gains in h, abs(h), h.astype(complex):
            plan = in_mode(transmitter.plan, mode)(tensor(gains))
            np.testing.assert_array_equal(to_numpy(plan.ranks), by_hand)
            np.testing.assert_array_equal(to_numpy(plan.code), to_numpy(wanted.code))


def test_so_they_do_in_the_single_layers_and_the_simulator():
    exact, h = tied_gains(40, 6)
    fading = spp.design_fading(rayleigh(50, 6), 48, 24, 8, modulation="qpsk")
    adapter = layers.ChannelAdapter.from_design(fading)
    by_frame = [fading.for_gains(each).permutation for each in h]
    for gains in exact, h:
        np.testing.assert_array_equal(to_numpy(adapter(gains)[0]), by_frame)
    for pair in zip(exact[-5:], h[-5:], strict=True):
        mapped = (layers.ChannelInterleaver.from_mapping("sorted", each, 48) for each in pair)
        np.testing.assert_array_equal(*(to_numpy(each(np.arange(48.0))) for each in mapped))


def test_a_slow_slope_over_many_channels_is_no_tie():
    rising = np.geomspace(0.9, 1, 1 << 16)[None]
    order = RankedGains(rising, rising, 1 << 16).order[0]
    np.testing.assert_array_equal(order, np.arange(1 << 16)[::-1])


@torch_only
@pytest.mark.parametrize("engine", ["compiled", "tensor"])
def test_lazy_views_of_pytorch_are_read_as_their_values(engine):
    def lazy(values):
        values = np.asarray(values)
        if np.iscomplexobj(values):
            return tensor(values.conj().astype("complex64")).conj()
        return tensor((-1j * values).astype("complex64")).conj().imag

    design = link_design("fading")
    bits, gains = map(abs, frames_of(design, 4))
    assert lazy(gains).is_neg() and lazy(1j * gains).is_conj()
    x = to_numpy(layers.Transmitter.from_design(design, engine=engine)(lazy(bits), lazy(gains)))
    receiver = layers.Receiver.from_design(design, 1, engine=engine)
    decoded = receiver(lazy(x), lazy(np.full(x.shape, 1e-4)), lazy(1j * gains))
    np.testing.assert_array_equal(to_numpy(decoded), bits)

    encoder = layers.NRPolarEncoder(20, 54, "dci")
    llr = 2 * to_numpy(encoder(lazy(bits[:, :20]))) - 1
    decoded = layers.Polar5GDecoder(encoder, engine=engine)(lazy(llr))
    np.testing.assert_array_equal(to_numpy(decoded), bits[:, :20])
    demapper = layers.ParallelDemapper("16qam")
    np.testing.assert_allclose(
        *(to_numpy(demapper(f(x), f(x), 0.1)) for f in (lazy, np.array)), atol=1e-4
    )
    assert spp.design_code(lazy(gains[0]), 12, 6, 10).gains == pytest.approx(gains[0])
