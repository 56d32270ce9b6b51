"""The probabilities that a soft decoder gives its words, and their tallies."""

import numpy as np
import pytest
import twins
from support import assert_calibrated, decoded, frame_errors, offset_db_for

import sionna_parallel_polar as spp
from sionna_parallel_polar.coding.crc import POLYNOMIALS
from sionna_parallel_polar.kernels.decoding.decoder import make_decoder
from sionna_parallel_polar.kernels.decoding.results import Wanted
from sionna_parallel_polar.simd.targets import Host, given_in


def soft_decoder(design, list_size, **settings):
    return make_decoder(design.mode.code, "scl", list_size, "exact")._replace(soft=True, **settings)


def llrs_of(design, frames, offset_db=0.0):
    """Payloads, and LLRs with Sionna's sign. A shortened bit gets Sionna's own 100."""
    rng, n = np.random.default_rng(0), design.mother_length
    bits = rng.integers(0, 2, (frames, design.k))
    free = np.hstack([bits, twins.crc(bits, POLYNOMIALS.get(design.crc, 1))])
    signs = 1 - 2 * twins.encode(twins.with_checks(free, design.info_pos, design.checks, n))
    amplitudes = np.sqrt(twins.code_snrs(design) * 10 ** (offset_db / 10))
    llr = -2 * amplitudes * (amplitudes * signs + rng.standard_normal(signs.shape))
    llr[:, design.shortened_pos] = -100
    return bits, llr


@pytest.mark.parametrize("list_size", [1, 3, 8, 16, 24, 40])
@pytest.mark.parametrize("crc", [None, "CRC6"])
def test_confidence_and_tallies_equal_the_twins(list_size, crc):
    design = spp.design_code([1.0, 0.6], 64, 28, 1.5, list_size=4, crc=crc)
    (_, llr), info_pos = llrs_of(design, 100), design.info_pos
    results = decoded(soft_decoder(design, list_size), llr, Wanted(payload=True, code=True))
    _, passed, confidence, rest, of_u, best_u, of_code, best_code = given_in(results)
    u, shares, dropped = twins.soft_decode(
        -llr, info_pos, list_size, POLYNOMIALS.get(crc), design.checks
    )
    best = u[np.arange(100), shares.argmax(axis=1)]
    differences = [confidence - shares.max(axis=1), rest - dropped]
    for ours, words in ((of_u, u[..., info_pos]), (of_code, twins.encode(u))):
        ones = np.einsum("fp,fpb->fb", shares, words)
        differences += [ours[..., 1] - ones, ours[..., 0] - (1 - dropped[:, None] - ones)]
    # Rounding, and a free node that is decided at once, change the list of a rare frame.
    alike = np.abs(np.column_stack(differences)).max(axis=1) < 3e-3
    assert alike.mean() > 0.93 and np.std(confidence) > 0.1
    np.testing.assert_array_equal(best_u[alike & passed], best[alike & passed][:, info_pos])
    np.testing.assert_array_equal(best_code[alike & passed], twins.encode(best)[alike & passed])


@pytest.mark.parametrize("list_size", [1, 4])
def test_a_frame_does_not_depend_on_its_neighbours_or_on_the_parts(list_size, monkeypatch):
    design = spp.design_code([1.0], 128, 64, 1.0, list_size=4)
    decoder, llr = soft_decoder(design, list_size), llrs_of(design, 70)[1]
    wanted, order = Wanted(payload=True), np.random.default_rng(1).permutation(70)
    whole = given_in(decoded(decoder, llr, wanted))
    monkeypatch.setattr(Host, "values_at_once", 1)
    for ours, theirs in zip(given_in(decoded(decoder, llr[order], wanted)), whole, strict=True):
        np.testing.assert_allclose(ours * 1, theirs[order] * 1, atol=1e-5)


@pytest.mark.parametrize(
    ("n", "k", "options", "list_size"),
    [
        (256, 128, {"list_size": 8}, 8),
        (160, 110, {"list_size": 8}, 2),
        (128, 64, {"crc": "CRC6"}, 4),
        (512, 256, {}, 1),
    ],
)
def test_the_confidence_is_calibrated(n, k, options, list_size):
    design = spp.design_code([1.0], n, k, 3.0, **options)
    assert (design.rate_matching == "shortened") == (n == 160)
    offset = offset_db_for(0.05, design, decoder="scl", list_size=list_size)
    bits, llr = llrs_of(design, 10_000, offset)
    results = decoded(soft_decoder(design, list_size), llr)
    assert_calibrated(frame_errors(bits, results.bits[:, :k]), results.confidence, slack=2)


@pytest.mark.parametrize("list_size", [1, 8, 64])
def test_silence_leaves_all_words_alike_and_sure_nonsense_gives_no_confidence(list_size):
    design = spp.design_code([1.0], 64, 10, 0.0, list_size=4)
    nonsense = 200 * np.sign(np.random.default_rng(0).normal(size=(20, 64)))
    llr = np.vstack([np.zeros(64), nonsense])
    confidence = decoded(soft_decoder(design, list_size), llr).confidence
    assert confidence[0] == pytest.approx(2.0**-10, rel=0.01) and confidence[1:].max() < 1e-6


def test_a_ladder_that_stops_on_the_confidence_loses_what_its_longest_list_loses():
    design = spp.design_code([1.0], 128, 64, 1.0, list_size=32)
    bits, llr = llrs_of(design, 3000)
    single, longest, climbing = (
        frame_errors(bits, decoded(soft_decoder(design, size, **settings), llr).bits)
        for size, settings in ((1, {}), (64, {}), (64, {"adaptive": True, "doubt": 1e-5}))
    )
    assert single.sum() > 2 * longest.sum() > 100 and np.sum(climbing != longest) <= 3
