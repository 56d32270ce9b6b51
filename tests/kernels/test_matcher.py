"""The distribution matcher, and the codes around it."""

import dataclasses
import itertools

import numpy as np
import pytest
import twins
from scipy.special import entr, softmax
from support import FIXTURES, MATCHED_DESIGNS, link_design, outside

import sionna_parallel_polar as spp
from sionna_parallel_polar.coding.crc import POLYNOMIALS
from sionna_parallel_polar.kernels.chain import matcher as kernels, staged_chain
from sionna_parallel_polar.kernels.chain.tables import kernel_positions, staged_tables
from sionna_parallel_polar.scheme.matching import make_matcher, matcher_of
from sionna_parallel_polar.simd.memory import aligned_zeros

PRIORS = [softmax(-0.9 * np.arange(1, 2 * size, 2) ** 2 / size**1.5) for size in (2, 4, 16)]
MATCH, UNMATCH = outside(kernels.match), outside(kernels.unmatch)


def matcher_for(kinds, bits=None):
    depths = np.array([1, 2, 4])[kinds]
    entropy = sum(entr(PRIORS[kind]).sum() for kind in kinds) / np.log(2)
    bits = int(entropy) if bits is None else bits
    return make_matcher(PRIORS, np.array(kinds), np.arange(depths.sum()), bits)


def as_masks(rows):
    return (np.asarray(rows, int).T @ (1 << np.arange(len(rows)))).astype(np.uint16)


def as_rows(masks, count=16):
    return masks.astype(int) >> np.arange(count)[:, None] & 1


def run(kernel, matcher, rows, length):
    """For up to 16 frames."""
    out = np.zeros(length, np.uint16)
    cells = aligned_zeros(kernels.cell_count(matcher) * 16, np.uint32)
    cells[:] = 0xDEADBEEF
    kernel(matcher, as_masks(rows), cells, out)
    return as_rows(out, len(rows))


def matched(matcher, payloads):
    return run(MATCH, matcher, payloads, len(matcher.positions))


def assert_inverted(matcher, payloads):
    back = run(UNMATCH, matcher, matched(matcher, payloads), matcher.bits)
    np.testing.assert_array_equal(back, payloads)


@pytest.mark.parametrize("bits", [1, 5, 8, 10])
def test_every_payload_of_a_short_matcher_comes_back(bits):
    matcher = matcher_for([2, 0, 1, 0, 1], bits)  # ten choices in all
    payloads = list(itertools.product([0, 1], repeat=bits))
    for first in range(0, len(payloads), 16):
        assert_inverted(matcher, payloads[first : first + 16])


@pytest.mark.parametrize("count", [37, 1000, 40_000])
@pytest.mark.parametrize("share", [None, 0.1, 1.0])
def test_regular_and_random_payloads_come_back_at_any_rate(count, share):
    rng = np.random.default_rng(0)
    kinds = rng.integers(0, 3, count)
    matcher = matcher_for(kinds, share and int(share * np.array([1, 2, 4])[kinds].sum()))
    chances = [0, 1, 0.001, 0.999, 0.05, 0.95, *[0.5] * 8]
    halves = np.arange(matcher.bits) < matcher.bits // 2
    payloads = [*(rng.random((14, matcher.bits)) < np.c_[chances]), halves, ~halves]
    assert_inverted(matcher, np.array(payloads, int))


def test_any_word_gives_some_payload_without_leaving_its_memory():
    matcher = matcher_for([2] * 300)
    cells = aligned_zeros((kernels.cell_count(matcher) + 64) * 16, np.uint32)
    words = np.random.default_rng(0).integers(0, 2, (16, 1200))
    words[0] = 1  # the rarest label throughout
    UNMATCH(matcher, as_masks(words), cells, np.zeros(matcher.bits, np.uint16))
    assert cells.any() and not cells[-64 * 16 :].any()


@pytest.mark.parametrize("kind", range(3))
def test_the_amplitudes_have_their_prior_and_waste_few_bits(kind):
    count, prior, rng = 6000, PRIORS[kind], np.random.default_rng(0)
    matcher = matcher_for([kind] * count)
    words = np.vstack([matched(matcher, rng.integers(0, 2, (16, matcher.bits))) for _ in range(8)])
    labels = words.reshape(len(words), count, -1) @ (
        len(prior) >> 1 + np.arange(matcher.depths[kind])
    )
    shares = np.bincount(labels.ravel(), minlength=len(prior)) / labels.size
    np.testing.assert_allclose(shares, prior, atol=3e-3)
    # The bits that an ideal code for the prior would take, over those that were matched. A code
    # must take more on average, and the steering costs about half the logarithm of the length.
    excess = -np.log2(prior)[labels].sum(axis=1) - matcher.bits
    assert 0 < excess.mean() < 20 and excess.std() < 20


@pytest.mark.parametrize("name", MATCHED_DESIGNS)
def test_a_codeword_has_the_matchers_amplitudes_and_is_in_the_code_after_its_copies(name):
    for mode in link_design(name).scheme.modes:
        if not mode.frame.loading.matched:
            continue
        payloads, code = np.random.default_rng(0).integers(0, 2, (16, mode.k)), mode.code
        parts = staged_chain.parts_of(*staged_tables(mode, mode.frame, mode.permutation))
        parts.sender.payload[: mode.k] = as_masks(payloads)
        outside(staged_chain.encode_parts)(parts, 0xFFFF)
        words = as_rows(parts.sender.code[kernel_positions(mode.frame.lengths)])
        matcher = matcher_of(mode)
        amplitudes = run(MATCH, matcher, payloads, code.length)[:, matcher.positions]
        np.testing.assert_array_equal(words[:, matcher.positions], amplitudes)

        u = np.hstack([twins.encode(words[:, part]) for part in mode.frame.parts])
        u[:, mode.coset_pos] ^= u[:, code.shaping_pos]
        u[:, code.shaping_pos] = 0
        expected = twins.with_checks(u[:, code.info_pos], code.info_pos, code.checks, code.length)
        np.testing.assert_array_equal(u, expected)
        others = np.setdiff1d(code.info_pos, mode.amplitude_pos)
        raw = payloads[:, mode.matched_bits :]
        np.testing.assert_array_equal(u[:, others[: raw.shape[1]]], raw)
        if code.crc:
            carried = u[:, np.append(np.intersect1d(code.info_pos, mode.amplitude_pos), others)]
            assert not twins.crc(carried, POLYNOMIALS[code.crc]).any()
        assert bool(len(mode.coset_pos)) == mode.frame.loading.natural


@pytest.mark.parametrize("name", MATCHED_DESIGNS)
def test_under_sc_it_loses_the_frames_that_density_evolution_expects(name):
    design = link_design(name)
    assert not spp.simulate(design, power_db=design.power_db + 25, max_frames=500).frame_errors
    result = spp.simulate(design, decoder="sc", target_errors=500)
    assert 0.6 < result.fer / design.fer_estimate < 1.6  # the Gaussian approximation, on 60 symbols
    listed = spp.simulate(design, decoder="scl", list_size=32, target_errors=100)
    assert listed.fer < 0.6 * result.fer and listed.ml_errors > 0


@pytest.mark.usefixtures("stored_streams")
def test_a_stored_matched_design_repeats_its_counts():
    stored = spp.load(FIXTURES / "matched_results_v3.json")
    for point in stored:
        again = spp.simulate(point.design, target_errors=point.frame_errors)
        assert point.design.scheme.is_matched and again == point


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda code: {"shaping_pos": code["shaping_pos"][1:]}, "a copy for each"),
        (lambda code: {"bias": 0.0}, "need a bias"),
        (lambda code: {"labels": "natural"}, "room for k|stage"),
    ],
)
def test_a_damaged_matched_design_is_refused(change, message):
    record = link_design("matched").to_dict()
    [code] = record["codes"]
    with pytest.raises(ValueError, match=message):
        spp.LinkDesign.from_dict(record | {"codes": [code | change(code)]})


def test_amplitudes_on_code_bits_that_the_signs_feed_are_refused():
    design = link_design("matched gray")
    mode = dataclasses.replace(design.mode, permutation=np.roll(design.mode.permutation, 2))
    with pytest.raises(ValueError, match="that no sign feeds"):
        spp.LinkDesign.from_dict(spp.LinkDesign.of_fixed(mode).to_dict())
