"""engine="cuda" in the layers and links of Sionna 2.x."""

import re
import runpy
import sys
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pytest
from frameworks import ON_TENSORFLOW, make_grid, phy
from gpus import has_gpu
from layer_samples import DESIGN, EXTRA, LAYERS, frames_of, outputs, sample
from support import ROOT, frame_errors, harq_design, link_design

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, models
from sionna_parallel_polar.cuda import driver

if ON_TENSORFLOW:
    pytest.skip("needs Sionna 2.x", allow_module_level=True)

import torch
from stand_in import tensors_on_a_card

from sionna_parallel_polar.layers.engines import pytorch

pytestmark = [pytest.mark.cuda, pytest.mark.usefixtures("sionna_seed")]
WITH_ENGINE = "demapper sc scl transmitter receiver symbols bicm nr 5g"
STREAM = 77


@pytest.fixture
def card(gpu):
    """Makes the GPU Sionna's device. The stand-in gives the bytes of each copy to the host."""
    with ExitStack() as stack:
        if gpu is None:
            stack.enter_context(mock.patch.object(phy.config, "_device", "cuda:0"))
            yield None
            return
        stack.enter_context(mock.patch.object(pytorch, "require_gpu", driver.require_gpu))
        stack.enter_context(mock.patch.object(pytorch, "_card_and_stream", lambda _: (0, STREAM)))
        gpu.downloads = stack.enter_context(tensors_on_a_card())
        yield gpu.downloads
        assert gpu.streams <= {STREAM} and not gpu.most_lent  # all memory was PyTorch's


def assert_same(ours, expected):
    for result, reference in zip(outputs(ours), outputs(expected), strict=True):
        np.testing.assert_array_equal(result, reference, strict=True)


@pytest.mark.parametrize("name", [*WITH_ENGINE.split(), "soft scl", "bicm decoder"])
@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_layer_gives_on_the_card_what_it_gives_on_the_host(name, precision, card, gpu):
    build, inputs = LAYERS[name][0], (sample(name, 2, 3), *EXTRA.get(name, ()))
    layer = build(engine="cuda", precision=precision)
    results = layer(*inputs)
    assert (results[0] if isinstance(results, tuple) else results).device == torch.device(
        layer.device
    )
    assert gpu is None or gpu.launches or (name, precision) == ("demapper", "double")
    expected = build(engine="compiled", precision=precision)(*inputs)
    for result, reference in zip(outputs(results), outputs(expected), strict=True):
        np.testing.assert_allclose(result * 1, reference * 1, 1e-5, 1e-5)  # the card's own log
    assert outputs(layer(inputs[0][:0], *inputs[1:]))[0].shape[:2] == (0, 3)


def test_a_plan_and_gains_serve_both_ends_on_either_engine(card):
    design = link_design("tail")
    bits, gains = frames_of(design, 3)
    (send, receive), (send_on_host, _) = (
        [kind.from_design(design, engine=name) for kind in (layers.Transmitter, layers.Receiver)]
        for name in ("cuda", "compiled")
    )
    x, plan = send(bits, gains), send.plan(gains)
    assert_same(x, send_on_host(bits, gains))
    assert_same(x, send_on_host(bits, plan))
    assert_same(receive(x.conj().conj(), 1e-3, plan, err_var=1e-4), torch.as_tensor(bits))


def test_a_slice_of_a_tensor_and_nan(card):
    decoder = layers.SCDecoder.from_design(DESIGN, check_node="min-sum", engine="cuda")
    llr = torch.as_tensor(sample("sc", 2, 5), device=decoder.device).float()
    assert_same(decoder(llr[0].T.contiguous().T[1::2]), decoder(llr[0])[1::2])
    with pytest.raises(ValueError, match="LLRs hold NaN"):
        decoder(llr * np.nan)


@pytest.mark.parametrize("stock_blocks", [False, True])
def test_a_polar_link(stock_blocks, card, gpu):
    design = spp.design_code([1, 0.5], 64, 20, 12, modulation="16qam")
    link = models.PolarLink(design, "sc", engine="cuda", stock_blocks=stock_blocks)
    lost = frame_errors(*outputs(link(4, np.array([30.0, 30.0, -20.0, -20.0]))))
    assert lost.tolist() == [False, False, True, True]
    # The chain launches its demapper and decoder. The two layers send, observe and decode.
    assert gpu is None or len(gpu.launches) == (2 if stock_blocks else 3)


@pytest.mark.parametrize(
    "options",
    [{}, {"perfect_csi": False, "estimator": "lmmse"}, {"baseline": "5g-polar"}],
    ids=["known channel", "LMMSE", "5G polar"],
)
def test_a_batch_of_an_ofdm_link_copies_nothing_that_grows_with_it(options, card):
    if card is None:
        pytest.skip("only the stand-in counts the copies")
    grid, tdl = make_grid(), phy.channel.tr38901.TDL("A", 300e-9, 3.5e9)
    draws = models.ChannelDraws(grid, tdl)(20, np.random.default_rng(0))
    design = spp.design_fading(draws, 144, 48, 10, modulation="qpsk")
    link, copied = models.OFDMLink(design, grid, tdl, engine="cuda", **options), []
    for frames in (2, 12):
        card.clear()
        bits, bits_hat = link(frames, 60.0)
        copied.append(list(card))
        assert_same(bits_hat, bits)
    assert sum(copied[1]) <= sum(copied[0]) and max(copied[1]) <= 8


@pytest.mark.slow
def test_the_readmes_link(card):
    """With the README's own design, at its power."""
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    names = {}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        exec(example.partition("link = ")[0], names)
    arguments, results = (names["result"].ours[0].design, names["grid"], names["tdl"]), []
    for engine in ("cuda", "compiled"):
        link, phy.config.seed = models.OFDMLink(*arguments, decoder="auto", engine=engine), 1
        results.append(link(2000 if card is None else 6, link.ebno_db))
    lost, lost_on_host = (frame_errors(*outputs(each)) for each in results)
    assert lost.mean() < 0.5 and np.mean(lost != lost_on_host) < 0.005


def test_retransmissions_are_refused(card):
    with pytest.raises(ValueError, match="engine='auto'"):
        layers.Receiver.from_design(harq_design("chase"), engine="cuda")


def test_a_layer_on_the_cpu_is_refused(gpu, monkeypatch):
    monkeypatch.setattr(pytorch, "require_gpu", driver.require_gpu)
    with pytest.raises(ValueError, match="device='cuda:0'"):
        layers.SCDecoder([0], 2, engine="cuda", device="cpu")([1.0, 2.0])


@pytest.mark.parametrize("lacking", ["the extra", "a GPU"])
def test_without_a_gpu_or_the_extra_there_is_one_clear_error(lacking, monkeypatch):
    if lacking == "the extra":
        monkeypatch.setitem(sys.modules, "cuda.bindings.driver", None)
    elif has_gpu():
        pytest.skip("there is one")
    else:
        pytest.importorskip("cuda.bindings")
    driver._bindings.cache_clear()
    advice = "pip install cuda-bindings" if lacking == "the extra" else "nvidia-smi"
    for name in WITH_ENGINE.split():
        with pytest.raises(ValueError, match=rf"\A'cuda' needs an NVIDIA GPU.*{advice}.*\Z"):
            LAYERS[name][0](engine="cuda")
    with pytest.raises(ValueError, match=advice):
        models.PolarLink(DESIGN, engine="cuda")


def test_the_cuda_engine_is_a_custom_operator_too(gpu, monkeypatch):
    if gpu is not None:
        monkeypatch.setattr(pytorch, "require_gpu", driver.require_gpu)
        monkeypatch.setattr(pytorch, "_card_and_stream", lambda _: (0, STREAM))
    layer = LAYERS["scl"][0](engine="cuda")
    x = torch.as_tensor(sample("scl", 5), device=layer.device)
    compiled = torch.compile(lambda x: layer(x), fullgraph=True, backend="aot_eager")
    assert_same(compiled(x), LAYERS["scl"][0](engine="compiled")(x))
    assert gpu is None or len(gpu.launches) == 1


@pytest.mark.slow
def test_the_benchmark_runs_and_finds_no_frame_that_differs(card, gpu, capsys, tiny_benchmarks):
    benchmark = runpy.run_path(ROOT / "benchmarks/gpu.py")
    assert benchmark["run"](benchmark["SIZES"], limit=np.inf) == 0
    assert all(map(capsys.readouterr().out.count, ("over the LDPC link", "figure 6")))
    if gpu:  # the simulator has streams and memory of its own
        gpu.streams -= set(range(1, gpu.made_streams + 1))
        gpu.most_lent = len(gpu.lent)
