"""Devices and reduced precision. PyTorch's "meta" device stands in for a GPU."""

import contextlib
from unittest import mock

import numpy as np
import pytest
import twins
from frameworks import (
    ON_TENSORFLOW,
    keras,
    make_grid,
    phy,
    tensor,
    tensorflow_only,
    to_numpy,
    torch_only,
)
from layer_samples import DESIGN, EXTRA, LAYERS, each_layer, outputs, sample
from support import link_design

import sionna_parallel_polar as spp
from sionna_parallel_polar import backend, layers, models
from sionna_parallel_polar.layers import engines

if ON_TENSORFLOW:
    import tensorflow as tf
else:
    import torch


def ofdm_link(**options):
    grid, tdl = make_grid(), phy.channel.tr38901.TDL("A", 3e-7, 3.5e9)
    draws = spp.resource_grid_gains(grid, phy.channel.GenerateOFDMChannel(tdl, grid)(8))
    fading = spp.design_fading(draws, 144, 48, 10, modulation="qpsk")
    return models.OFDMLink(fading, grid, tdl, **options)


LINKS = {
    "polar": lambda **k: models.PolarLink(DESIGN, "scl", **k),
    "stock": lambda **k: models.PolarLink(DESIGN, "sionna-sc", **k),
    "checks": lambda **k: models.PolarLink(spp.design_code([1], 32, 12, 3, list_size=4), **k),
    "ldpc": lambda **k: models.LDPCLink([1, 0.5], 60, 20, 2, num_iter=5, **k),
    "ofdm": ofdm_link,
    "baseline": lambda **k: ofdm_link(baseline="5g-ldpc", num_iter=5, **k),
}


def devices(result):
    return {part.device.type for part in (result if isinstance(result, tuple) else [result])}


@torch_only
@each_layer
def test_a_layer_follows_sionnas_device_and_not_keras(name):
    arguments = tensor(sample(name, 3)), *EXTRA.get(name, ())
    expected = outputs(LAYERS[name][0]()(*arguments))
    with keras.device("meta"):
        results = outputs(LAYERS[name][0]()(*arguments))
    for result, reference in zip(results, expected, strict=True):
        np.testing.assert_array_equal(result, reference)


@torch_only
@each_layer
def test_a_layer_is_placed_by_argument_or_moved_with_its_parent(name):
    arguments = tensor(sample(name, 3)), *EXTRA.get(name, ())
    parent = torch.nn.ModuleList([LAYERS[name][0]()]).to("meta")
    for layer in (parent[0], LAYERS[name][0](device="meta")):
        assert layer.device == "meta" and devices(layer(*arguments)) == {"meta"}
        weights = [*layer.parameters(), *(weight.value for weight in layer.weights)]
        assert all(weight.is_meta for weight in weights)


@torch_only
@pytest.mark.parametrize("name", LINKS)
def test_a_link_follows_sionnas_device_and_moves(name):
    with keras.device("meta"):
        link = LINKS[name]()
        bits, bits_hat = link(5, 50.0)
    np.testing.assert_array_equal(to_numpy(bits), to_numpy(bits_hat))
    assert devices(link.to("meta")(5, 50.0)) == {"meta"}
    assert {module.device for module in link.modules() if hasattr(module, "precision")} == {"meta"}


@torch_only
def test_sionnas_blocks_are_built_for_the_device_that_sionna_is_set_to(monkeypatch):
    monkeypatch.setattr(type(phy.config), "available_devices", ["cpu", "meta"])
    demapper = layers.ParallelDemapper("qpsk")
    assert demapper.to("meta")(torch.ones(3, 4), 1.0, 0.1).is_meta
    monkeypatch.setattr(phy.config, "device", "meta")
    assert devices(layers.ParallelDemapper("qpsk")([1j, 2], 1.0, 1.0)) == {"meta"}
    assert devices(layers.ParallelDemapper("qpsk", device="cpu")([1j, 2], 1.0, 1.0)) == {"cpu"}


@torch_only
def test_a_state_dict_loads_into_another_instance():
    trained, fresh = (
        torch.nn.ModuleList([layers.PowerAllocator(p, trainable=True)]) for p in ([1, 3], [2, 2])
    )
    fresh.load_state_dict(trained.state_dict())
    np.testing.assert_allclose(to_numpy(fresh[0].powers), [0.5, 1.5], rtol=1e-6)


def test_a_device_that_is_not_there_is_refused():
    with pytest.raises(ValueError, match=r"tf\.device" if ON_TENSORFLOW else "'cpu'"):
        layers.SCDecoder([0], 2, device="cuda:99")
    with tf.device("CPU:0") if ON_TENSORFLOW else contextlib.nullcontext():
        decoder = layers.SCDecoder([0], 2, device=None if ON_TENSORFLOW else "cpu")
        assert to_numpy(decoder([[-1.0, 2.0]])).tolist() == [[1]]


@torch_only
def test_beside_an_accelerator_a_batch_crosses_to_the_host_once_for_each_layer():
    design, grid = link_design("fading list"), phy.ofdm.ResourceGrid(8, 6, 120e3)
    link = models.OFDMLink(
        design, grid, phy.channel.RayleighBlockFading(1, 1, 1, 1), decoder="auto"
    )
    link.to("meta")
    x, gains = (torch.ones(5, size, device="meta") for size in (design.num_symbols, 6))

    def trips(call):
        with mock.patch.object(engines._line, "run", wraps=engines._line.run) as run:
            call()
        return [type(each.args[0]).__name__ for each in run.call_args_list]

    assert trips(lambda: link.transmitter.plan(gains)) == []
    assert trips(lambda: link.receiver(x, 0.1, gains, err_var=0.1)) == ["Receiving"]
    assert trips(lambda: link(5, 10.0)) == ["Transmitting", "Receiving"]
    assert trips(lambda: layers.SCLDecoder([0], 4, device="meta")(np.ones((3, 4)))) == ["Decoding"]


def test_many_matrices_go_to_the_eigensolver_in_parts(monkeypatch):
    values = np.random.default_rng(0).normal(size=(5, 7, 2, 2, 2)) @ [1, 1j]
    matrices = tensor((values @ values.conj().swapaxes(-1, -2)).astype("complex64"))
    whole, linalg = to_numpy(backend.eigenvectors(matrices)), backend.framework.linalg
    monkeypatch.setattr(backend, "_MATRICES_AT_ONCE", 16)
    with mock.patch.object(linalg, "eigh", wraps=linalg.eigh) as solver:
        np.testing.assert_array_equal(to_numpy(backend.eigenvectors(matrices)), whole)
    assert [len(call.args[0]) for call in solver.call_args_list] == [16, 16, 3]


@contextlib.contextmanager
def sums_in_bfloat16(monkeypatch):
    """TensorFlow's mixed precision needs hardware, so there the rounding is put in by hand."""
    if not ON_TENSORFLOW:
        with torch.autocast("cpu", torch.bfloat16):
            yield
        return
    matmul = keras.ops.matmul
    monkeypatch.setattr(
        keras.ops, "matmul", lambda *x: tf.cast(tf.cast(matmul(*x), "bfloat16"), "float32")
    )
    yield


def test_bit_arithmetic_is_exact_under_reduced_precision(monkeypatch):
    design = spp.design_code([1], 1024, 900, 12, crc="CRC16", list_size=2)
    sent, llr = twins.noisy_frames(design, 4, np.random.default_rng(0), 0x11021)
    decoder = layers.SCLDecoder.from_design(design, 1, engine="tensor", return_crc_status=True)
    with sums_in_bfloat16(monkeypatch):
        with_crc = layers.CRCEncoder("CRC16")(sent[:, :900])
        codewords = layers.PolarEncoder.from_design(design)(with_crc)
        bits, passed = decoder(-llr)
    u = twins.with_checks(sent, design.info_pos, design.checks, 1024)
    for result, expected in ((with_crc, sent), (codewords, twins.encode(u)), (bits, sent)):
        np.testing.assert_array_equal(to_numpy(result), expected)
    assert to_numpy(passed).all()


@tensorflow_only
def test_a_gradient_through_the_allocator_logs_nothing(caplog):
    allocator = layers.PowerAllocator([1.0, 2.0], trainable=True)
    tf.get_logger().addHandler(caplog.handler)
    with tf.GradientTape() as tape:
        loss = tf.abs(allocator(np.array([1j, 1 + 1j])))[0]
    gradient = tape.gradient(loss, allocator.trainable_weights)
    tf.get_logger().removeHandler(caplog.handler)
    assert to_numpy(gradient[0]).all() and not caplog.text


def test_masks_and_names_in_any_case():
    mask = np.array([True, True, False, True, False, False, False, False])
    decoder = layers.SCLDecoder(
        mask, 8, check_node="MIN-SUM", engine="Compiled", precision="Single"
    )
    assert decoder.get_config() | {"name": ""} == layers.SCLDecoder(
        [0, 1, 3], 8, check_node="min-sum", engine="compiled"
    ).get_config() | {"name": ""}
    assert layers.ParallelDemapper("QPSK").modulation == "qpsk"
    assert models.PolarLink(DESIGN, "SC").receiver.decoder == "sc"
