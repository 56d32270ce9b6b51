import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st
from support import BITS_PER_SYMBOL

import sionna_parallel_polar as spp
from sionna_parallel_polar.coding.crc import crc_length


@st.composite
def requests(draw, equal_uses=False):
    """Arguments of design_code whose payload the live channels can carry."""
    gain = st.one_of(st.just(0.0), st.floats(0.05, 2))
    gains = np.array(draw(st.lists(gain, min_size=1, max_size=20).filter(any)))
    modulation = draw(st.sampled_from(list(BITS_PER_SYMBOL)))
    spare = 0 if equal_uses else draw(st.integers(0, len(gains) - 1))
    symbols = len(gains) * draw(st.integers(1, 8)) + spare
    crc = draw(st.sampled_from([None, None, 0b1011, "CRC6", "CRC20"]))
    bits = BITS_PER_SYMBOL[modulation]
    room = np.count_nonzero(np.resize(gains, symbols)) * bits - crc_length(crc)
    assume(room >= 1 and symbols * bits >= 2)
    least = 1 if bits <= 2 else 17  # with fewer codewords, a QAM may be refused
    assume(room >= least)
    size = {"n": symbols * bits, "k": draw(st.integers(least, room))}
    power = {"power_db": draw(st.floats(-5, 30))}
    return {"gains": gains, "crc": crc, "modulation": modulation} | size | power


@settings(max_examples=20)
@given(requests())
@pytest.mark.slow
def test_the_default_design_is_valid_and_beats_every_named_choice(request):
    design = spp.design_code(**request)
    symbols = design.n // BITS_PER_SYMBOL[design.modulation]
    assert np.resize(design.powers, symbols).mean() == pytest.approx(10 ** (design.power_db / 10))
    assert len(set(design.permutation) & set(range(design.mother_length))) == design.n
    assert len(design.info_pos) == design.k + crc_length(design.crc)
    assert design.reliabilities[design.info_pos].min() >= design.reliabilities[
        design.frozen_pos
    ].max(initial=0)
    rivals = [{"allocation": name} for name in ("mercury", "uniform")]
    rivals += [{"mapping": name} for name in ("sorted", "alternating", "folded")]
    for rival in rivals:
        assert design.fer_estimate <= spp.design_code(**request, **rival).fer_estimate * (1 + 1e-9)


@settings(max_examples=150)
@given(
    requests(),
    st.sampled_from(["sorted", "alternating", "folded"]),
    st.sampled_from(["sc", "scl"]),
    st.sampled_from(["exact", "min-sum"]),
)
def test_noiseless_frames_decode(request, mapping, decoder, check_node):
    design = spp.design_code(**request, allocation="uniform", mapping=mapping)
    options = {"decoder": decoder, "check_node": check_node, "power_db": 90, "max_frames": 16}
    assert spp.simulate(design, **options).frame_errors == 0


@settings(max_examples=20)
@given(requests(equal_uses=True), st.randoms(use_true_random=False))
def test_the_order_of_the_channels_does_not_matter(request, random):
    shuffled = random.sample(list(request["gains"]), len(request["gains"]))
    first, second = spp.design_code(**request), spp.design_code(**request | {"gains": shuffled})
    assert first.fer_estimate == second.fer_estimate
