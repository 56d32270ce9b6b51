"""The LDPC baseline's graph and blocks, against TS 38.212 and Sionna's ``TBEncoder``."""

import dataclasses
import json
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from frameworks import Replay, channel_model, phy, tensor, to_numpy
from support import FIXTURES, assert_same_rate, frame_errors

import sionna_parallel_polar as spp
from sionna_parallel_polar.baseline.code import circular_buffer, sionnas_encoder
from sionna_parallel_polar.models import OFDMLink
from sionna_parallel_polar.models.codes import segmented_ldpc_code

PLAIN = {"power_db": 0, "csit": False, "mapping": "standard", "num_iter": 20}


def baseline(k, symbols, modulation="qpsk", gains=(1.0,), **settings):
    sizes = {"k": k, "num_symbols": symbols, "channels_in_use": np.shape(gains)[-1]}
    return spp.LDPCBaseline(gains=gains, modulation=modulation, **PLAIN | sizes | settings)


@pytest.mark.parametrize(
    ("size", "symbols", "modulation", "blocks", "graph"),
    [
        (1000, 500, "16qam", 1, "bg2"),
        (5000, 5000, "qpsk", 1, "bg1"),
        (4000, 9001, "qpsk", 2, "bg2"),
        (20_000, 7001, "64qam", 3, "bg1"),
    ],
)
def test_it_sends_the_bits_of_sionnas_transport_block(size, symbols, modulation, blocks, graph):
    width = {"qpsk": 2, "16qam": 4, "64qam": 6}[modulation]
    sent = symbols * width
    size = int(
        phy.nr.TBEncoder(size, sent, size / sent, width).tb_size
    )  # one that the standard has
    theirs = phy.nr.TBEncoder(size, sent, size / sent, width, use_scrambler=False)
    bits = phy.mapping.BinarySource()([2, size])
    with_crc = theirs.tb_crc_encoder(bits)
    ours = baseline(with_crc.shape[-1], symbols, modulation)
    assert (len(ours.blocks.sent), ours.blocks.base_graph) == (blocks, graph)
    owner = SimpleNamespace(device=None, precision="single")
    words = to_numpy(segmented_ldpc_code(ours.blocks, 1, owner)[0](with_crc))
    expected = to_numpy(theirs(bits[:, None])).reshape(2, -1)
    np.testing.assert_array_equal(words[:, ours.permutation(ours.flat_powers)], expected)


def test_the_decoder_returns_a_payload_that_does_not_fill_its_blocks():
    blocks, owner = baseline(8451, 5003).blocks, SimpleNamespace(device=None, precision="single")
    encode, decode = segmented_ldpc_code(blocks, 8, owner)
    bits = np.random.default_rng(0).integers(0, 2, (2, 8451)).astype("f4")
    np.testing.assert_array_equal(to_numpy(decode(18 * encode(tensor(bits)) - 9))[:, :8451], bits)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"csit": True, "mapping": "sorted"}])
def test_the_simulator_agrees_with_sionnas_blocks_on_several_blocks(settings):
    grid = phy.ofdm.ResourceGrid(127, 32, 120e3)
    model = Replay(channel_model("tdl"), grid, 50)
    link_db = {"gains": model.draws, "power_db": 3, "num_iter": 10}
    design = baseline(3901, 127 * 32, "16qam", **link_db | settings)
    link = OFDMLink(design, grid, model)
    lost = frame_errors(*map(to_numpy, link(100, link.ebno_db))).sum()
    fast = spp.simulate(design, target_errors=10**6, max_frames=400)
    assert len(design.blocks.sent) == 2 and 10 < lost < 90
    assert_same_rate(lost, 100, fast.frame_errors, fast.frames)


def test_a_stored_baseline_keeps_its_graph_and_its_counts_and_a_new_one_is_better(tmp_path):
    path = FIXTURES / "long_ldpc_checkpoint_v4.json"
    with pytest.warns(UserWarning, match="stored with a weaker base graph"):
        stored = spp.SimulationResult.load(path)
    former = stored.design
    assert (
        former.n == 3 * former.k and former.to_dict() == json.loads(path.read_text())["designs"][0]
    )
    again = spp.simulate(former, max_frames=stored.frames)
    assert_same_rate(again.frame_errors, again.frames, stored.frame_errors, stored.frames)

    new = spp.LDPCBaseline.load(FIXTURES / "ldpc_baseline_v2.json")
    assert new == dataclasses.replace(former, former_graph=False) != former
    assert new.to_dict() == json.loads((FIXTURES / "ldpc_baseline_v2.json").read_text())
    assert new.n == 2 * new.num_symbols
    assert spp.simulate(new, max_frames=stored.frames).fer < stored.fer / 4


@pytest.mark.parametrize(
    ("block", "symbols", "graph"),
    [(292, 200, "bg2"), (293, 200, "bg1"), (3824, 2880, "bg2"), (3824, 2850, "bg1")],
)
def test_the_size_without_the_crc_picks_the_base_graph(block, symbols, graph):
    """TS 38.212, 7.2.2."""
    assert baseline(block + 16, symbols).blocks.base_graph == graph


@pytest.mark.parametrize("k", [12, 96, 192, 193, 560, 561, 640, 641, 3840])
def test_the_circular_buffer_is_the_codeword_without_fillers_and_punctured_bits(k):
    for graph in ("bg1", "bg2"):
        code = phy.fec.ldpc.LDPC5GEncoder(k, 2 * k, bg=graph)
        assert circular_buffer(k, graph)[0] == code.n_ldpc - (code.k_ldpc - k) - 2 * code.z


def test_at_a_low_rate_it_sends_the_whole_circular_buffer_before_it_repeats():
    """TS 38.212, 5.4.2.1. For 96 bits the lifting size is 16, and 64 of 800 bits are fillers."""
    assert (baseline(96, 360).n, baseline(96, 400).n) == (720, 736)
    encoder = sionnas_encoder(736, 96, "bg2")
    bits = np.random.default_rng(0).integers(0, 2, (3, 96)).astype("f4")
    sent = to_numpy(encoder(tensor(bits)))
    words = np.hstack([bits, np.zeros((3, 64)), sent[:, 64:]])
    assert sent.any() and not (encoder.pcm @ words.T % 2).any()


@pytest.mark.parametrize("name", ["ldpc_low_rate_v1", "ldpc_short_block_v1", "ldpc_layered_v3"])
def test_a_stored_baseline_stays_the_link_that_it_was(name):
    path, is_former = FIXTURES / f"{name}.json", name.endswith("v1")
    with pytest.warns(UserWarning, match="weaker") if is_former else nullcontext():
        stored = spp.SimulationResult.load(path)
    link = stored.design
    assert link.to_dict() == json.loads(path.read_text())["designs"][0]
    assert link.schedule == ("flooding" if is_former else "layered")
    again = spp.simulate(link, max_frames=stored.frames, target_errors=10**6)
    assert again.frame_errors == pytest.approx(stored.frame_errors, abs=3)  # the CPU's rounding
    if is_former:
        new = dataclasses.replace(link, former_rules=False)
        assert spp.LDPCBaseline.from_dict(new.to_dict()) == new != link
        assert spp.simulate(new, target_errors=300).fer < 0.8 * stored.fer
