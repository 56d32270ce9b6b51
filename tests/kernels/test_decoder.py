import os

import numpy as np
import pytest
import twins
from support import ROOT, decoded, frame_errors, run_python

import sionna_parallel_polar as spp
from sionna_parallel_polar.kernels.decoding.decoder import make_decoder

CHECK_NODES = pytest.mark.parametrize("check_node", ["exact", "min-sum"])
CRC = 0x61


def decode(design, llr, decoder, list_size=1, check_node="exact", **options):
    plan = make_decoder(design.mode.code, decoder, list_size, check_node)
    results = decoded(plan, -llr, **options)
    return results.bits, results.passed


@CHECK_NODES
@pytest.mark.parametrize("n", [2, 4, 8, 16, 32, 64, 256])
def test_sc_equals_its_twin_for_any_frozen_set(n, check_node):
    rng = np.random.default_rng(n)
    for k in {1, n // 2, n - 1, n}:
        frozen = rng.permutation(n)[k:] if n <= 16 else None
        design = spp.design_code([1], n, k, 9 * k / n - 2, frozen_pos=frozen)
        _, llr = twins.noisy_frames(design, 101, rng)
        expected, _ = twins.decode(llr, design.info_pos, exact=check_node == "exact")
        differing = frame_errors(decode(design, llr, "sc", 1, check_node)[0], expected)
        assert differing.sum() <= (check_node == "exact")  # its float32 rounding may tip a near tie


@pytest.mark.parametrize("n", [4, 8, 16, 32, 128])
@pytest.mark.parametrize("list_size", [2, 3, 8, 16, 17, 32, 48, 256, 1024])
def test_min_sum_lists_equal_plain_scl(n, list_size):
    polynomial = None if n < 16 else CRC
    design = spp.design_code([1, 0.6], n, n // 2, 1.5, crc=polynomial, allocation="uniform")
    _, llr = twins.noisy_frames(
        design, max(4, 600 // list_size), np.random.default_rng(n), polynomial
    )
    expected = twins.decode(llr, design.info_pos, list_size, polynomial, exact=False)
    bits, passed = decode(design, llr, "scl", list_size, "min-sum")
    np.testing.assert_array_equal(bits, expected[0])
    np.testing.assert_array_equal(passed, expected[1])


@pytest.mark.parametrize(
    ("n", "list_size", "power"), [(4, 2, 3), (8, 4, 3), (32, 8, 4), (128, 4, 4), (64, 40, 3)]
)
def test_exact_shortcuts_cost_no_error_rate(n, list_size, power):
    polynomial = None if n < 16 else CRC
    design = spp.design_code([1, 0.6], n, n // 2, power, crc=polynomial, allocation="uniform")
    sent, llr = twins.noisy_frames(design, 1000, np.random.default_rng(n), polynomial)
    plain = frame_errors(twins.decode(llr, design.info_pos, list_size, polynomial)[0], sent)
    ours = frame_errors(decode(design, llr, "scl", list_size)[0], sent)
    assert plain.sum() > 30
    assert np.sum(ours != plain) <= 5 and ours.sum() <= plain.sum() + 2


@pytest.mark.parametrize(
    ("polynomial", "sizes"), [(0xE21, (1, 16, 64, 100)), (0x11021, (1, 4, 16, 64, 100))]
)
def test_adaptive_takes_the_first_list_whose_crc_holds(polynomial, sizes):
    design = spp.design_code([1], 128, 64, 1, crc=polynomial)
    _, llr = twins.noisy_frames(design, 300, np.random.default_rng(0), polynomial)
    stages = [decode(design, llr, "scl", size) for size in sizes]
    first = np.argmax([passed for _, passed in stages[:-1]] + [np.ones(300, bool)], axis=0)
    assert set(first) == set(range(len(sizes)))
    bits, passed = decode(design, llr, "adaptive", 100)
    np.testing.assert_array_equal(bits, [stages[s][0][row] for row, s in enumerate(first)])
    np.testing.assert_array_equal(passed, [stages[s][1][row] for row, s in enumerate(first)])


def test_adaptive_keeps_a_word_that_passed_although_the_list_would_find_another():
    design = spp.design_code([1], 128, 64, 0, crc=CRC)  # so short a CRC lets wrong words pass
    _, llr = twins.noisy_frames(design, 2000, np.random.default_rng(0), CRC)
    by_sc, passed = decode(design, llr, "sc")
    by_list, adaptive = (decode(design, llr, name, 8)[0] for name in ("scl", "adaptive"))
    assert frame_errors(by_list, by_sc)[passed].any()
    np.testing.assert_array_equal(adaptive, np.where(passed[:, None], by_sc, by_list))


@CHECK_NODES
@pytest.mark.parametrize("list_size", [2, 3, 4, 7, 8])
def test_a_frame_decodes_alike_whichever_frames_share_its_vector(list_size, check_node):
    design, rng = spp.design_code([1], 256, 150, 1, crc=CRC), np.random.default_rng(list_size)
    _, llr = twins.noisy_frames(design, 600, rng, CRC)
    llr[::2] = np.round(llr[::2])  # many ties and zeros
    llr[::3] *= 4
    options = "scl", list_size, check_node
    alone = np.concatenate([decode(design, frame[None], *options)[0] for frame in llr])
    order = rng.permutation(len(llr))
    np.testing.assert_array_equal(decode(design, llr[order], *options)[0], alone[order])


@CHECK_NODES
@pytest.mark.parametrize("list_size", [1, 8, 64])
def test_extreme_llrs_decode(list_size, check_node):
    design, rng = spp.design_code([1], 256, 128, 60), np.random.default_rng(0)
    sent, llr = twins.noisy_frames(design, 20, rng)
    for magnitude in (np.inf, 1e300, 1e30, 1e-3):
        bits, _ = decode(design, np.sign(llr) * magnitude, "scl", list_size, check_node)
        if magnitude > 1 or list_size == 1:  # tiny LLRs leave exact metrics too close to rank
            np.testing.assert_array_equal(bits, sent)
    # Every other frame is hopeless. The rest have erasures, and must not suffer from those.
    mixed = np.where(rng.random(llr.shape) < 0.1, 0, np.copysign(np.inf, llr))
    mixed[::2] = rng.choice([-np.inf, 0, np.inf], mixed[::2].shape)
    mixed[0] = 0
    bits = decode(design, mixed, "scl", list_size, check_node)[0]
    np.testing.assert_array_equal(bits[1::2], sent[1::2])
    assert not bits[0].any()  # a tie is a zero


def test_nan_is_refused():
    llr = np.ones((40, 16))
    llr[33, 5] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        decode(spp.design_code([1], 16, 8, 0), llr, "sc")


@pytest.mark.parametrize("list_size", [1, 4])
@pytest.mark.parametrize("frames", [0, 1, 1001])
def test_threads_share_a_batch_of_any_size(frames, list_size):
    design = spp.design_code([1], 1024, 500, 1.5)
    _, llr = twins.noisy_frames(design, frames, np.random.default_rng(0))
    one, three = (decode(design, llr, "scl", list_size, threads=count)[0] for count in (1, 3))
    assert one.shape == (frames, 500)
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize("features", ["", "+avx,+avx2,+fma"])
def test_cpus_with_narrower_vectors_pick_the_same_lanes(features):
    import llvmlite.binding as llvm

    if features and not llvm.get_host_cpu_features().get("avx2"):
        pytest.skip("this CPU lacks AVX2")
    code = """
import numba, numpy as np
from sionna_parallel_polar.simd.shuffles import pick, pick_near
from sionna_parallel_polar.simd.memory import load, store
run = numba.njit(lambda a, i, out: store(out, 0, pick(load(a, 0), load(a, 16), load(i, 0))))
near = numba.njit(lambda a, i, out: store(out, 0, pick_near(load(a, 0), load(i, 0))))
rng, out = np.random.default_rng(0), np.empty(16, "u4")
for _ in range(50):
    words, lanes = rng.integers(0, 2**32, 32, "u4"), rng.integers(0, 32, 16, "u4")
    run(words, lanes, out)
    assert (out == words[lanes]).all()
    lanes = lanes % 8 | np.arange(16, dtype="u4") & 8
    near(words, lanes, out)
    assert (out == words[lanes]).all()
"""
    cpu = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    result = run_python(code, env=os.environ | cpu, cwd=ROOT)
    assert result.returncode == 0, result.stderr
