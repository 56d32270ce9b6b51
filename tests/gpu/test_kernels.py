"""Each operation on the GPU against the same on the CPU, which other tests hold to its twin."""

import numpy as np
import pytest
import twins
from gpus import on_card
from support import link_design, random_subcode

import sionna_parallel_polar as spp
from sionna_parallel_polar.coding.code import validate_code
from sionna_parallel_polar.cuda.card import Card
from sionna_parallel_polar.kernels.chain.demapping import Demapping
from sionna_parallel_polar.kernels.chain.placing import Placer
from sionna_parallel_polar.kernels.chain.sending import Encoding
from sionna_parallel_polar.kernels.decoding.batch import Decoding, Matching
from sionna_parallel_polar.kernels.decoding.decoder import Choice, make_decoder
from sionna_parallel_polar.kernels.decoding.results import Wanted
from sionna_parallel_polar.kernels.ends.receiving import Receiving, SymbolDecoding
from sionna_parallel_polar.kernels.ends.transmitting import Transmitting
from sionna_parallel_polar.simd.targets import compute
from sionna_parallel_polar.theory.modulation import get_modulation

pytestmark = [pytest.mark.cuda, pytest.mark.usefixtures("gpu")]
EVERYTHING = Wanted(crc_status=True, confidence=True, payload=True, code=True)


def assert_alike(operation, *inputs, rtol=0):
    """Returns the results. Without a tolerance, floats must have the same bits."""
    expected = compute(operation, *inputs)
    for name, ours in on_card(operation, *inputs)._asdict().items():
        if ours is not None and rtol and ours.dtype.kind == "f":
            np.testing.assert_allclose(ours, getattr(expected, name), rtol, err_msg=name)
        else:
            np.testing.assert_array_equal(ours, getattr(expected, name), name, strict=True)
    return expected


def noise(*shape, seed=0):
    """LLRs without a codeword in them, which keep a list busy."""
    return np.random.default_rng(seed).normal(0, 3, shape).astype("f4")


def decoder_for(n, k, kind, list_size, check_node="exact", crc=None, checks=0, seed=0):
    if checks:
        subcode = random_subcode(n, k, checks, seed)
        code = validate_code(subcode["frozen_pos"], n, crc, subcode["checks"])
    else:
        code = validate_code(np.random.default_rng(seed).permutation(n)[k:], n, crc)
    return make_decoder(code, kind, list_size, check_node)


@pytest.mark.parametrize(
    ("n", "k", "list_size", "check_node", "checks", "frames"),
    [
        (2, 1, 1, "exact", 0, 70),
        (16, 9, 1, "min-sum", 5, 33),
        (256, 100, 1, "exact", 40, 35),
        (4, 3, 2, "exact", 0, 40),
        (32, 19, 3, "min-sum", 0, 19),
        (128, 60, 8, "exact", 40, 9),
        (64, 30, 16, "min-sum", 7, 5),
        (64, 30, 24, "exact", 0, 3),
        (128, 50, 32, "min-sum", 7, 2),
        (64, 30, 64, "min-sum", 0, 2),
        (32, 15, 200, "exact", 5, 1),
    ],
)
def test_sc_and_the_lists(n, k, list_size, check_node, checks, frames):
    for seed in range(2):
        crc = 0b111 if k > 3 and seed else None
        decoding = Decoding(decoder_for(n, k, "scl", list_size, check_node, crc, checks, seed))
        assert_alike(decoding, noise(frames, n, seed=seed))


@pytest.mark.parametrize("list_size", [8, 16, 32, 64])
def test_ties_fall_alike(list_size):
    llr = np.random.default_rng(0).integers(-2, 3, (5, 64)).astype("f4")
    assert_alike(Decoding(decoder_for(64, 30, "scl", list_size, "min-sum")), llr)


@pytest.mark.parametrize(("kind", "crc"), [("adaptive", "CRC16"), ("auto", None)])
def test_the_ladder(kind, crc, gpu):
    design = spp.design_code([1], 64, 20, 1, crc=crc)
    sent, llr = twins.noisy_frames(design, 36, np.random.default_rng(0), crc and 0x11021)
    llr[:2] = noise(2, 64)
    results = assert_alike(Decoding(make_decoder(design.mode.code, kind, 20, "exact")), -llr)
    assert np.all(results.bits == sent, axis=1).any()
    assert gpu is None or len(gpu.launches) == 4 + 3  # the rungs, and the search between two


@pytest.mark.parametrize(("list_size", "rtol"), [(1, 0), (6, 0), (32, 0), (64, 1e-5)])
def test_soft_output(list_size, rtol):
    """Above a list of 32, the probabilities are added in another order."""
    decoding = Decoding(decoder_for(64, 35, "scl", list_size, crc=0b111, checks=3), EVERYTHING)
    llr = noise(max(2, 40 // list_size), 64)
    llr[0] = 0
    assert not assert_alike(decoding, llr, rtol=rtol).passed[0]


def test_rate_matching_and_double_precision():
    rng = np.random.default_rng(0)
    matching = Matching.of(rng.integers(0, 32, 45), rng.random(45) < 0.5, rng.normal(size=32))
    outputs = EVERYTHING, matching, rng.permutation(19)[:11], rng.random(11) < 0.5
    assert_alike(Decoding(decoder_for(32, 19, "scl", 4), *outputs), noise(11, 45) * np.float64(1))


def test_a_frozen_set_for_each_frame():
    frozen = np.random.default_rng(0).permuted(np.tile(np.arange(32) >= 19, (9, 1)), axis=1)
    frozen[5] = frozen[1]
    decoding = Decoding(decoder_for(32, 19, "scl", 4), Wanted(payload=True))
    assert_alike(decoding, noise(9, 32), frozen)
    with pytest.raises(ValueError, match="13"):
        on_card(decoding, noise(9, 32), np.zeros((9, 32), bool))


@pytest.mark.parametrize(("n", "k", "checks"), [(8, 5, 0), (128, 45, 40)])
def test_the_encoder(n, k, checks):
    rng, decoder = np.random.default_rng(0), decoder_for(n, k, "sc", 1, crc=0b111, checks=checks)
    tables = rng.integers(0, n, n + 5), rng.random(k - 2) < 0.5, rng.random(n + 5) < 0.5
    assert_alike(Encoding(decoder, *tables), rng.integers(0, 2, (70, k - 2)).astype("f4"))


@pytest.mark.parametrize("modulation", ["16qam", "1024qam"])
def test_the_demapper(modulation):
    snrs, *matched = noise(3, 75)
    assert_alike(Demapping(get_modulation(modulation).points), snrs**2, *matched)


def gains_for(design, frames):
    """With a tie, a dead channel and a dead frame."""
    gains = np.abs(noise(frames, design.scheme.channels))
    gains[0, 1], gains[1, 2], gains[2] = gains[0, 3], 0, 0
    return gains


@pytest.mark.parametrize("name", ["fading", "tail"])
def test_ranking_and_planning(name):
    design = link_design(name)
    planning, gains = Placer(design.scheme).planning, gains_for(design, 70)
    assert_alike(planning, gains)
    # The interpreter rounds a fused operation on doubles twice.
    assert_alike(planning, gains.astype(float), rtol=1e-12)


def ends_of(name, frames):
    scheme = link_design(name).scheme
    placer, given = Placer(scheme), [gains_for(link_design(name), frames)] * scheme.csit
    bits = np.random.default_rng(0).integers(0, 2, (frames, scheme.modes[0].k)).astype("f4")
    return scheme, placer, bits, given


@pytest.mark.parametrize("name", ["fixed", "fixed list", "fading", "tail", "matched"])
def test_the_transmitter_with_its_stages_and_shaper(name):
    scheme, placer, bits, given = ends_of(name, 5)
    assert_alike(Transmitting(scheme, placer), bits, *given)


@pytest.mark.parametrize(
    ("name", "choice", "wanted"),
    [
        ("fixed", Choice("sc", 1, "exact"), Wanted()),
        ("fixed list", Choice("scl", 4, "exact"), EVERYTHING),
        ("fading", Choice("scl", 4, "min-sum"), Wanted(crc_status=True)),
        ("tail", Choice("auto", 4, "exact"), Wanted()),
        ("matched", Choice("scl", 4, "exact"), Wanted(crc_status=True)),
    ],
)
def test_the_receiver_with_its_demapper_and_stages(name, choice, wanted):
    scheme, placer, bits, given = ends_of(name, 5)
    x = compute(Transmitting(scheme, placer), bits, *given).values
    no = np.logspace(-4, 0, 5, dtype="f4")[:, None].repeat(x.shape[1], axis=1)
    x_hat = x + np.sqrt(no / 18) * noise(5, 2 * x.shape[1]).view("c8")
    x_hat[-1, 3], no[-1, 3] = np.nan, np.inf
    results = assert_alike(Receiving(scheme, placer, choice, wanted), x_hat, no, *given)
    assert np.array_equal(results.bits[0], bits[0]) and not np.array_equal(results.bits, bits)


@pytest.mark.parametrize(("name", "wanted"), [("fixed", Wanted()), ("fixed list", EVERYTHING)])
def test_the_symbol_decoder(name, wanted):
    scheme, placer, _, given = ends_of(name, 3)
    decoding = SymbolDecoding(scheme, placer, Choice("scl", 4, "exact"), wanted)
    points = 1 << max(mode.frame.loading.depth for mode in scheme.modes)
    logs = noise(3, scheme.modes[0].num_symbols, 2, points)
    assert_alike(decoding, logs, *given)
    logs[2, -1, 1, -1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        on_card(decoding, logs, *given)


def test_bad_values_are_refused():
    scheme, placer, bits, (gains,) = ends_of("fading", 3)
    send, plan = Transmitting(scheme, placer), compute(placer.planning, gains)
    receive = Receiving(scheme, placer, Choice("scl", 4, "min-sum"), Wanted(crc_status=True))
    x, no = compute(send, bits, gains).values, np.ones((3, scheme.modes[0].num_symbols), "f4")
    for operation, inputs, message in [
        (Decoding(decoder_for(2, 1, "sc", 1)), [np.array([[0, np.nan]], "f4")], "LLRs hold NaN"),
        (send, [bits / 2, gains], "zeros and ones"),
        (send, [bits, gains + np.inf], "gains hold NaN or infinity"),
        (send, [bits, *plan._replace(ranks=plan.ranks + 1)], "has been changed"),
        (send, [bits, *plan._replace(modes=plan.modes - 100)], "has been changed"),
        (receive, [x, -no, gains], "negative"),
        (receive, [x * np.nan, no, gains], "x_hat holds NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            on_card(operation, *inputs)


def test_a_batch_in_parts_gives_the_same(monkeypatch):
    monkeypatch.setattr(Card, "values_at_once", 1)
    assert_alike(Decoding(decoder_for(16, 9, "sc", 1, "min-sum", checks=5)), noise(70, 16))
