"""The LDPC baseline with retransmissions, against Sionna 2.2, and in ``compare``."""

import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest
from frameworks import channel_model, make_grid, phy, tensor, to_numpy, torch_only
from support import FIXTURES, ROOT, assert_same_rate, frame_errors

import sionna_parallel_polar as spp
from sionna_parallel_polar.models import OFDMLink

ALL = {"target_errors": 10**6, "max_frames": 4000}
VERSIONS = [0, 2, 3, 1]


def flat_baseline(k, symbols, modulation, **others):
    settings = {"csit": True, "channels_in_use": 1, "mapping": "standard", "num_iter": 20}
    sizes = {"gains": np.ones(1), "num_symbols": symbols, "k": k, "modulation": modulation}
    return spp.LDPCBaseline(**sizes | settings | {"power_db": 0, "rounds": 4} | others)


@torch_only
@pytest.mark.parametrize(("k", "symbols"), [(40, 16), (100, 100), (528, 256), (1040, 300)])
def test_each_round_sends_sionnas_redundancy_version(k, symbols):
    blocks, starts = flat_baseline(k, symbols, "16qam").blocks.in_rounds(4)
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, 4 * symbols)
    assert (blocks.n, starts) == (encoder.n_cb_comp, encoder.get_start_positions_comp(VERSIONS))


@torch_only
@pytest.mark.parametrize(("k", "symbols", "power_db"), [(120, 50, 3.6), (320, 90, 2.6)])
def test_the_simulator_agrees_with_sionnas_harq_mode(k, symbols, power_db):
    point = spp.simulate(flat_baseline(k, symbols, "16qam", power_db=power_db), **ALL)
    encoder, no = phy.fec.ldpc.LDPC5GEncoder(k, 4 * symbols, 4), 10 ** (-power_db / 10)
    decoder = phy.fec.ldpc.LDPC5GDecoder(encoder, cn_update="boxplus", harq_mode=True)
    bits = phy.mapping.BinarySource()([500, k])
    y = phy.channel.AWGN()(phy.mapping.Mapper("qam", 4)(encoder(bits, rv=VERSIONS)), no)
    llr, missing = phy.mapping.Demapper("app", "qam", 4)(y, tensor(np.float32(no))), True
    for count, fer in enumerate(point.fer_by_round, 1):
        estimates = decoder(llr[:, :count], rv=VERSIONS[:count])
        missing &= frame_errors(to_numpy(bits), to_numpy(estimates))
        assert_same_rate(missing.sum() + 1, 500, fer * 4000 + 8, 4000, slack=0.1)
    assert np.any((point.fer_by_round[1:] > 0.1) & (point.fer_by_round[1:] < 0.9))


def test_the_first_round_is_the_plain_baseline_also_where_hopeless_frames_are_skipped():
    harq = flat_baseline(120, 50, "16qam", rounds=2, gains=np.linspace(0, 2, 500)[:, None])
    harq = replace(harq, power_db=10)
    once, twice = spp.simulate(replace(harq, rounds=1), **ALL), spp.simulate(harq, **ALL)
    assert twice.fer_by_round[0] == once.fer == pytest.approx(twice.mean_rounds - 1)
    same = spp.simulate(replace(harq, same_channel=True), **ALL)
    assert twice.fer < same.fer / 1.5 and same.fer < once.fer
    assert spp.simulate(harq, threads=1, **ALL) == twice


def test_a_baseline_keeps_its_rounds_and_no_link_drops_them():
    stored = spp.LDPCBaseline.load(FIXTURES / "ldpc_rounds_v2.json")
    assert (stored.rounds, stored.same_channel) == (3, True)
    assert spp.LDPCBaseline.from_dict(stored.to_dict()) == stored != replace(stored, rounds=2)
    with pytest.raises(ValueError, match="rounds=5"):
        replace(stored, rounds=5)
    grid = make_grid()
    on_grid = flat_baseline(60, 72, "qpsk", gains=np.ones((2, 24)), channels_in_use=24)
    with pytest.raises(ValueError, match="only once"):
        OFDMLink(on_grid, grid, channel_model("tdl"))


@pytest.mark.slow
def test_compare_is_for_the_last_round_and_plots_the_throughput_of_our_payload(tmp_path):
    request = [1.0, 0.5], 32, 80, 0.05
    with pytest.raises(ValueError, match="need a CRC"):
        spp.compare(*request, rounds=2)
    result = spp.compare(*request, rounds=2, crc="CRC16", list_size=4, progress=False)
    for curve in (result.ours, result.ldpc):
        run = {"power_db": curve.power_db_at(0.05), "decoder": "auto", "target_errors": 500}
        point = spp.simulate(curve[0].design, seed=1, **run)
        assert point.fer_by_round[0] > 0.9 and 1 / 1.5 < point.fer / 0.05 < 1.5
    assert result.limit_db < result.ours.power_db_at(0.05)
    tops = [line.get_ydata().max() for line in result.plot().lines]
    assert tops == pytest.approx([80 / 32] * 2, rel=0.1)
    result.save(tmp_path / "result.json")
    assert spp.Comparison.load(tmp_path / "result.json") == result


@pytest.mark.slow
def test_outer_loop_link_adaptation_holds_its_target_on_our_ladder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["", "--every", "9", "--errors", "30", "--slots", "150"])
    runpy.run_path(str(ROOT / "examples" / "link_adaptation.py"), run_name="__main__")
    ours = capsys.readouterr().out.splitlines()[-1]
    assert float(ours.removeprefix("Ours: BLER ").partition(",")[0]) == pytest.approx(0.1, abs=0.04)
