"""What must hold for every design, however small or odd its request."""

import itertools
import json
import re
import warnings
from unittest import mock

import numpy as np
import pytest
from frameworks import to_numpy
from hypothesis import example, given, settings, strategies as st
from support import rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar.coding.crc import crc_length
from sionna_parallel_polar.planning import design_code


def all_payloads(k):
    return np.array(list(itertools.product([0, 1], repeat=k)), "float32")


def mean_power(design, *gains):
    x = to_numpy(layers.Transmitter.from_design(design)(all_payloads(design.k), *gains))
    return np.mean(abs(x) ** 2)


@st.composite
def link_requests(draw):
    channels, crc = draw(st.integers(1, 4)), draw(st.sampled_from([None, "CRC6", "CRC16"]))
    symbols = draw(st.integers(max(channels, crc_length(crc) // 10 + 1), 24))
    gains = rayleigh(40, channels, seed=draw(st.integers(0, 99)))
    most = 10 * symbols - crc_length(crc)
    return {
        "gains": gains if draw(st.booleans()) else gains[0],
        "num_symbols": symbols,
        "k": min(draw(st.integers(1, 4) | st.integers(1, most)), most),
        "power_db": draw(st.floats(-10, 45)),
        "crc": crc,
        "list_size": draw(st.sampled_from([None, 8])),
        **{name: draw(st.booleans()) for name in ("csit", "shaping", "stages")},
    }


@pytest.mark.slow
@settings(max_examples=20)
@given(link_requests())
@example({"gains": [1.0], "num_symbols": 2, "k": 1, "power_db": 28, "crc": "CRC16", "list_size": 8})
@example({"gains": [1.0], "num_symbols": 64, "k": 1, "power_db": 20, "crc": "CRC6", "list_size": 8})
def test_a_link_design_is_stored_whole_has_unit_power_and_decodes_without_noise(asked):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "power_db=.* is too little")
        made = spp.design_link(**asked)
    design = spp.LinkDesign.from_dict(json.loads(json.dumps(made.to_dict())))
    assert design.to_dict() == made.to_dict()
    gains = np.atleast_2d(asked["gains"])[0]
    bits = np.random.default_rng(0).integers(0, 2, (16, design.k)).astype("float32")
    x = layers.Transmitter.from_design(design)(bits, gains)
    decoded = layers.Receiver.from_design(design, decoder="auto")(x, 1e-9, gains)
    np.testing.assert_array_equal(to_numpy(decoded), bits)
    if design.k <= 4:
        assert mean_power(design, gains) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("k", [1, 2, 4])
def test_a_given_modulation_is_refused_if_few_codewords_would_have_another_power(k):
    with mock.patch.object(design_code, "validate_energy"):
        excess_db = 10 * np.log10(mean_power(spp.design_code([1.0], 96, k, 10, modulation="64qam")))
    with pytest.raises(ValueError, match=re.escape(f"by {excess_db:+.1f} dB")):
        spp.design_code([1.0], 96, k, 10, modulation="64qam")
    assert mean_power(spp.adapt_link([1.0], 16, -4 + k, 1e-2)) == pytest.approx(1, abs=0.03)
