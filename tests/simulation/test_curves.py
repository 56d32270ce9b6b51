"""Simulated error rates against other simulators, and against the estimate."""

import numpy as np
import pytest
from support import MANY, PAPER, PAPER_CODE, REFERENCE, assert_same_rate

import sionna_parallel_polar as spp

DECODERS = {"sc": ("sc", None), "scl32": ("scl", None), "adaptive32_crc20": ("adaptive", "CRC20")}
PUBLISHED = {
    "sc_n128_k96": (128, 96, "sc", None),
    "scl32_n2048_k1723": (2048, 1723, "scl", None),
    "scl32_n2048_k1723_crc_0x18005": (2048, 1723, "scl", 0x18005),
}


@pytest.mark.parametrize(
    ("name", "allocation", "power", "errors", "frames"),
    PAPER["simulated_with_aff3ct_min_sum"]["rows"][::2],  # the first of each curve's two points
)
@pytest.mark.slow
def test_the_papers_scenario_matches_aff3ct(name, allocation, power, errors, frames):
    decoder, crc = DECODERS[name]
    design = spp.design_code(*PAPER_CODE, power, allocation=allocation, mapping="sorted", crc=crc)
    options = {
        "decoder": decoder,
        "list_size": 1 if decoder == "sc" else 32,
        "check_node": "min-sum",
    }
    ours = spp.simulate(design, target_errors=2 * errors, max_frames=frames, **options)
    assert_same_rate(ours.frame_errors, ours.frames, errors, frames)


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.slow
def test_published_aff3ct_curves(name):
    (n, k, decoder, crc), log_ratios, variance = PUBLISHED[name], [], 0
    options = {
        "decoder": decoder,
        "list_size": 1 if decoder == "sc" else 32,
        "check_node": "min-sum",
    }
    for ebno_db, fer, errors in REFERENCE["published"]["aff3ct"][name]:
        design = spp.design_code([1], n, k, ebno_db - 10 * np.log10(n / (2 * k)), crc=crc)
        wanted = errors * (4 if fer > 0.01 else 1)
        ours = spp.simulate(design, target_errors=wanted, **options)
        assert ours.frame_errors == wanted
        # The reference allows 15 % for AFF3CT's slightly different frozen sets.
        assert_same_rate(ours.frame_errors, ours.frames, errors, errors / fer, slack=0.15)
        log_ratios.append(np.log(ours.fer / fer))
        variance += (1 - fer) * (1 / errors + 1 / wanted)
    # One point alone would let a shift of the whole curve pass.
    assert abs(np.mean(log_ratios)) < np.log(1.15) + 2 * np.sqrt(variance) / len(log_ratios)


@pytest.mark.parametrize(("power", "_", "fer"), MANY["ofdm64"]["16qam_folded_uniform"]["rows"])
def test_16qam_matches_the_reference_simulation(power, _, fer):
    options = {"mapping": "folded", "allocation": "uniform", "modulation": "16qam"}
    ours = spp.simulate(spp.design_code(MANY["ofdm64"]["gains"], 1024, 512, power, **options))
    assert_same_rate(ours.frame_errors, ours.frames, round(fer * 10_000), 10_000)


@pytest.mark.parametrize(
    ("channels", "modulation", "n", "k", "matching"),
    [
        ("four", "bpsk", 1024, 512, "none"),
        ("ofdm64", "qpsk", 960, 240, "punctured"),
        ("ofdm64", "64qam", 768, 512, "shortened"),
        ("ofdm64", "256qam", 1024, 768, "none"),
    ],
)
@pytest.mark.slow
def test_the_estimate_is_within_a_fifth_of_a_db(channels, modulation, n, k, matching):
    code = MANY[channels]["gains"], n, k
    power = spp.required_power_db(*code, 1e-3, modulation=modulation)
    design = spp.design_code(*code, power, modulation=modulation)
    assert design.rate_matching == matching
    below, above = spp.sweep(design, [power - 0.2, power + 0.2], target_errors=300, progress=False)
    assert below.fer > 1e-3 > above.fer
