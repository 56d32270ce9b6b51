"""What must hold where Sionna 2.x takes a GPU for its device, on a stand-in for one."""

import dataclasses
import importlib.util
import json
import re
import runpy
import sys
import warnings

import numpy as np
import pytest
from frameworks import ON_TENSORFLOW, make_grid, ops, phy
from support import ROOT

import sionna_parallel_polar as spp
from sionna_parallel_polar.models import ChannelDraws, Feedback, OFDMLink

if ON_TENSORFLOW:
    pytest.skip("needs Sionna 2.x", allow_module_level=True)

import torch
from stand_in import CARD, tensors_on_a_card

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = sorted(ROOT.glob("tutorials/*.ipynb"))


@pytest.fixture
def copies():
    with tensors_on_a_card() as recorded, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield recorded


def on_card(values):
    return torch.as_tensor(np.asarray(values), device=CARD)


def tdl(antennas=1):
    return phy.channel.tr38901.TDL("A", 300e-9, 3.5e9, num_rx_ant=antennas, num_tx_ant=antennas)


def test_the_stand_in_refuses_what_a_card_refuses_and_counts_the_copies(copies):
    x = phy.mapping.BinarySource()([3, 5])
    for read in (np.asarray, np.sqrt, torch.Tensor.numpy, lambda x: x * np.ones(5)):
        with pytest.raises(TypeError):
            read(x)
    with pytest.raises(RuntimeError, match="both on the card and on the host"):
        x + torch.ones(5)
    assert not copies and ops.ones(2).device == x.device == torch.device(CARD)
    assert x.cpu()[0].numpy().sum() == float(x[0].sum())
    x[0].tolist(), x[:2].numpy(force=True), x.double().to("cpu").to(x.device), bool(x.any())
    assert copies == [60, 4, 20, 40, 120, 1]


LINKS = {
    "known channel": {},
    "LS": {"perfect_csi": False},
    "LMMSE": {"perfect_csi": False, "estimator": "lmmse"},
    "feedback": {"feedback": Feedback(delay=1e-5, snr_db=20, subband=4, step_db=1)},
    "5G LDPC": {"baseline": "5g-ldpc", "num_iter": 2},
    "5G polar": {"baseline": "5g-polar"},
    "fair LDPC": {},
}


@pytest.mark.parametrize("streams", [1, 2])
@pytest.mark.parametrize("name", LINKS)
def test_a_batch_of_a_link_copies_nothing_that_grows_with_it(name, streams, copies):
    grid, model = make_grid(num_streams_per_tx=streams), tdl(streams)
    draws, symbols = ChannelDraws(grid, model)(20, np.random.default_rng(0)), 72 * streams
    design = spp.design_fading(draws, 2 * symbols, symbols, 6, modulation="qpsk")
    if name == "fair LDPC":
        stored = spp.LDPCBaseline.load(ROOT / "tests/fixtures/ldpc_baseline_v1.json")
        sizes = {
            "num_symbols": symbols,
            "k": symbols,
            "channels_in_use": 20 * streams,
            "num_iter": 2,
        }
        design = dataclasses.replace(stored, gains=draws, **sizes)
    link = OFDMLink(design, grid, model, decoder="sc", engine="tensor", **LINKS[name])
    copied = []
    for frames in (3, 12):
        ebno_db = on_card(np.linspace(20, 30, frames))
        copies.clear()
        assert link(frames, ebno_db)[1].device == torch.device(CARD)
        copied.append(list(copies))
    assert sum(copied[1]) <= sum(copied[0]) and max(copied[1], default=0) <= 8


def test_new_draws_reach_the_host_in_one_copy_and_come_in_large_blocks(copies):
    asked, model = [], tdl()
    draws = ChannelDraws(make_grid(), lambda size, *rest: asked.append(size) or model(size, *rest))
    copies.clear()
    gains = draws(5000, np.random.default_rng(0))
    assert gains.shape == (5000, 24) and np.mean(gains**2) == pytest.approx(1, rel=0.1)
    assert [size for size in copies if size > 8] == [2 * 4 * gains.size]
    assert max(asked) == 5000
    np.testing.assert_array_equal(gains, draws(5000, np.random.default_rng(0)))


GAINS, DRAWS = [1.0, 0.5], np.random.default_rng(0).rayleigh(size=(20, 4))
CALLS = {
    "design_code": lambda t: (
        spp.design_code(t(GAINS), t(8), 4, t(5.0), allocation=t([1.0, 2.0])).fer_estimate
    ),
    "a given code": lambda t: (
        spp.design_code([*t(GAINS)], 4, 2, 5, frozen_pos=t([0, 1]), mapping=t([3, 2, 1, 0])).powers
    ),
    "a convolution": lambda t: spp.design_code([1], 8, 4, 2, convolution=t([1, 0, 1])).fer_estimate,
    "design_fading": lambda t: spp.design_fading(
        t(DRAWS), 8, 4, 5, known_gains=t(DRAWS)
    ).estimate_fer(t(DRAWS)),
    "for_gains": lambda t: spp.design_fading(DRAWS, 8, 4, 5).for_gains(t(DRAWS[0])).powers,
    "design_link": lambda t: spp.design_link(t(GAINS), 8, 8, t(8.0)).powers,
    "sweep": lambda t: (
        spp.sweep(spp.design_fading(DRAWS, 8, 4, 0), t([0.0, 1.0]), t(DRAWS), progress=False).fer
    ),
    "new draws": lambda t: (
        spp.simulate(spp.design_fading(DRAWS, 8, 4, 0), lambda n, rng: t(rng.random((n, 4)))).fer
    ),
    "waterfilling": lambda t: spp.waterfilling(t(GAINS), t(3.0)),
    "mercury": lambda t: spp.mercury_waterfilling(t(GAINS), t(3.0)),
    "the limit": lambda t: spp.normal_approximation_fer(t(DRAWS), 8, 8, t([0.0, 1.0])),
    "equalized_gains": lambda t: spp.equalized_gains(
        phy.ofdm.ResourceGrid(1, 4, 30e3), t(DRAWS[:, None]), t(np.ones(20))
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_function_takes_tensors_on_the_card_as_it_takes_arrays(name, copies):
    np.testing.assert_array_equal(CALLS[name](on_card), CALLS[name](np.array))


def python_blocks(page):
    if page.suffix == ".ipynb":
        cells = json.loads(page.read_bytes())["cells"]
        return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search(r"\b(layers|models)\b", python_blocks(page))] + TUTORIALS,
    ids=lambda page: page.name,
)
def test_the_manuals_examples_run(page, copies, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example.py").write_text(python_blocks(page), encoding="utf-8")
    runpy.run_path("example.py")
    assert copies


def example(name, **sizes):
    """As a module, with these constants in place of its own."""
    spec = importlib.util.spec_from_file_location(name, ROOT / "examples" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    vars(module).update(sizes)
    return module


@pytest.mark.slow
def test_the_pusch_example_delivers(copies):
    pusch = example("pusch", DRAWS=300, LIST_SIZE=8)
    config = phy.nr.PUSCHConfig(num_layers=2, num_antenna_ports=4, precoding="codebook", tpmi=7)
    config.carrier.n_size_grid, config.dmrs.num_cdm_groups_without_data = 1, 1
    config.tb.mcs_index = 3
    slot = pusch.Slot(config, tdl(4))
    for build in pusch.LINKS.values():
        assert pusch.block_error_rate(build(slot, 0.01), slot.batches(4), 0.01) == 0


@pytest.mark.slow
def test_the_example_that_estimates_again_loses_frames_at_a_low_power_only(copies):
    again = example("estimate_again", BATCH=8)
    draws = ChannelDraws(again.AT_REST, again.TDL, normalize_channel=True)
    ours = spp.design_link(draws(20, np.random.default_rng(0)), 256, 256, 2, list_size=8)
    stored = spp.LDPCBaseline.load(ROOT / "tests/fixtures/ldpc_baseline_v1.json")
    rival = dataclasses.replace(stored, num_symbols=256, k=256, modulation="16qam", num_iter=12)
    basis = again.channel_basis(200)
    for link in (again.Polar(ours), again.Ldpc(rival)):
        assert [again.lost_frames(link, basis, power_db, 1) for power_db in (-5, 20)] == [8, 0]


@pytest.mark.slow
def test_the_example_of_link_adaptation_runs(copies, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["", "--slots=4", "--errors=10", "--every=13"])
    example("link_adaptation", USERS=3).main()
    assert (tmp_path / "out/link_adaptation.png").exists()


@pytest.mark.slow
def test_the_neural_demapper_learns(copies, capsys):
    example("neural_demapper", POWERS_DB=np.array([11.0, 13.0]), BATCH=100, BATCHES=1).main()
    fers = re.search(r"Neural demapper.*\[(.*)\]", capsys.readouterr().out)[1].split()
    assert float(fers[0]) > 0.5 > float(fers[1])
