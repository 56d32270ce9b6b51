"""The kernels as a custom call of XLA."""

import gc
import weakref

import gpus
import numpy as np
import pytest
from frameworks import ON_TENSORFLOW, in_mode, make_grid, phy, tensor
from layer_samples import DESIGN, EXTRA, LAYERS, frames_of, outputs, sample
from support import frame_errors, harq_design, link_design

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, models
from sionna_parallel_polar.cuda import driver
from sionna_parallel_polar.layers import engines
from sionna_parallel_polar.layers.engines import xla_handler

if not ON_TENSORFLOW:
    pytest.skip("needs Sionna 1.x", allow_module_level=True)

import tensorflow as tf

from sionna_parallel_polar.layers.engines import tensorflow

IS_RECENT = tuple(map(int, tf.__version__.split(".")[:2])) >= (2, 19)
with_interface = pytest.mark.skipif(not IS_RECENT, reason="needs TensorFlow 2.19")
WITH_KERNELS = ["demapper", "scl", "soft scl", "transmitter", "receiver", "symbols", "bicm", "5g"]


def custom_calls(function, *inputs):
    code = in_mode(function, "xla").experimental_get_compiler_ir(*inputs)(stage="hlo")
    calls = [line for line in code.splitlines() if f'_target="{xla_handler.NAME}"' in line]
    assert all("operand_layout_constraints" in line for line in calls)
    return len(calls)


@pytest.mark.parametrize("name", WITH_KERNELS)
def test_a_layer_is_one_call_for_any_batch_where_tensorflow_has_the_interface(name):
    layer, x = LAYERS[name][0](), tensor(sample(name, 5).astype("f4"))

    def call(x):
        return layer(x, *EXTRA.get(name, ()))

    calls = 2 if name == "bicm" else 1  # the precoder, and then the encoder
    assert custom_calls(call, x) == calls * IS_RECENT
    spec = tf.TensorSpec([None, *x.shape[1:]])
    compiled = tf.function(call, jit_compile=True, input_signature=[spec])
    for frames in (5, 2, 0) if IS_RECENT else ():
        for ours, eager in zip(
            outputs(compiled(x[:frames])), outputs(call(x[:frames])), strict=True
        ):
            np.testing.assert_allclose(ours * 1, eager * 1, 1e-5, 1e-5)


@with_interface
def test_errors_arrive_as_errors():
    design = link_design("fading")
    bits, gains = map(tensor, frames_of(design, 3))
    send, decoder = layers.Transmitter.from_design(design), layers.SCDecoder([0], 2)
    x = send(bits, gains)
    for function, inputs, message in [
        (decoder, [tensor([[np.nan, 1.0]])], "LLRs hold NaN"),
        (decoder, [tensor([[0.0, 1.0]]), tensor([[False, False]])], "frozen"),
        (send, [bits / 2, gains], "zeros and ones"),
        (send, [bits, gains * np.nan], "gains hold NaN"),
        (layers.Receiver.from_design(design), [x, tensor(-1.0), gains], "no_eff is negative"),
    ]:
        with pytest.raises(tf.errors.InvalidArgumentError, match=message):
            in_mode(function, "xla")(*inputs)


@with_interface
def test_retransmissions():
    design = harq_design("freezing")
    bits, gains = frames_of(design.design, 7)
    gains = np.stack([gains, gains[::-1]], axis=1)
    send, receive = layers.Transmitter.from_design(design), layers.Receiver.from_design(design)

    def link(bits, gains):
        x = send(bits, gains, round=[0, 1])
        return x, receive(x, 1e-3, gains)

    x, bits_hat = outputs(in_mode(link, "xla")(tensor(bits), tensor(gains)))
    np.testing.assert_array_equal(x, outputs(link(bits, gains))[0])
    np.testing.assert_array_equal(bits_hat, bits)


@with_interface
@pytest.mark.parametrize("options", [{}, {"perfect_csi": False, "estimator": "lmmse"}])
def test_sim_ber_runs_a_link_on_the_kernels(options):
    grid, tdl = make_grid(), phy.channel.tr38901.TDL("A", 300e-9, 3.5e9)
    draws = models.ChannelDraws(grid, tdl)(20, np.random.default_rng(0))
    design = spp.design_fading(draws, 144, 48, 10, modulation="qpsk")
    link = models.OFDMLink(design, grid, tdl, decoder="scl", **options)
    assert custom_calls(lambda ebno_db: link(4, ebno_db), tensor(0.0)) == 3  # plan, send, receive
    _, fer = phy.utils.sim_ber(link, [-20.0, 60.0], 20, 1, graph_mode="xla", verbose=False)
    assert fer.numpy().tolist() == [1, 0]


@with_interface
def test_a_traced_function_outlives_its_layer():
    def decode(llr):
        return layers.SCDecoder([0], 2)(llr)

    traced = in_mode(decode, "xla").get_concrete_function(tf.TensorSpec([1, 2]))
    gc.collect()
    assert traced(tf.constant([[-1.0, 2.0]])).numpy().tolist() == [[1]]


@with_interface
def test_a_graph_from_another_process_calls_no_layer_of_this_one(monkeypatch):
    decode = in_mode(layers.SCDecoder([0], 2), "xla")
    decode(tf.ones((1, 2)))
    monkeypatch.setattr(xla_handler, "PROCESS", xla_handler.PROCESS ^ 1 << 40)
    with pytest.raises(tf.errors.InvalidArgumentError, match="engine='tensor' to export"):
        decode(tf.ones((1, 2)))


@with_interface
def test_a_gradient_passes_the_demapper_and_stops_at_the_decoder():
    demap, decode = layers.ParallelDemapper("16qam"), layers.SCDecoder([0], 4, hard_out=False)

    def gradient(h):
        with tf.GradientTape() as tape:
            tape.watch(h)
            llr = demap(tensor([0.3 + 1j]), h, 0.5)
            loss = tf.reduce_sum(llr) + tf.reduce_sum(decode(llr))
        return tape.gradient(loss, h)

    eager = gradient(tf.constant([0.9])).numpy()
    np.testing.assert_allclose(in_mode(gradient, "xla")(tf.constant([0.9])), eager, 1e-4)
    assert eager.all()


def test_beside_a_gpu_xla_takes_the_tensor_engine(monkeypatch):
    monkeypatch.setattr(engines, "has_accelerator", lambda: True)
    assert custom_calls(lambda llr: layers.SCDecoder([0], 2)(llr), tf.ones((1, 2))) == 0
    send = layers.Transmitter.from_design(harq_design("fixed freezing"))
    with pytest.raises(ValueError, match="leave out jit_compile"):
        in_mode(send, "xla")(tf.ones((1, send.k)))


class Lender:
    """XLA's functions for a GPU's stream and memory, over the stand-in's driver."""

    STREAM = 77

    def __init__(self, stand_in):
        self.driver, self.is_full = stand_in, False

    def get_stream(self, request):
        request.stream = self.STREAM

    def allocate(self, wish):
        assert wish.alignment <= 16  # XLA refuses more
        wish.data = None if self.is_full else self.driver.cuMemAlloc(wish.size)[1]
        return self.is_full and self.real.new_error(
            xla_handler._new(xla_handler.NewError, message=b"full", code=8)
        )

    def __getattr__(self, name):
        return getattr(self.real, name)

    def release(self, request):
        self.driver.cuMemFree(request.data)


@pytest.fixture
def lender(monkeypatch):
    """None if TensorFlow has a GPU. Otherwise XLA's calls on the CPU go to the GPU's handler."""
    if tf.config.list_logical_devices("GPU"):
        yield None
        return
    with gpus.interpreted() as stand_in:
        own, run = Lender(stand_in), xla_handler._RUNS[b"CUDA"]

        def run_on_stand_in(interface, frame):
            own.real = interface
            run(own, frame)

        monkeypatch.setitem(xla_handler._RUNS, b"Host", run_on_stand_in)
        monkeypatch.setattr(tensorflow, "_CARD", "CPU")
        monkeypatch.setattr(tensorflow, "require_gpu", driver.require_gpu)
        assert tensorflow.has_interface()  # which registers the handlers, as require_gpu would
        yield own
    assert stand_in.launches and stand_in.streams == {own.STREAM} and not stand_in.lent


@with_interface
@pytest.mark.cuda
@pytest.mark.parametrize("mode", ["eager", "graph", "xla"])
def test_the_handler_for_a_gpu(mode, lender):
    decoder, llr = LAYERS["scl"][0](engine="cuda"), sample("scl", 5).astype("f4")
    results = in_mode(decoder, mode)(tensor(llr))
    for ours, expected in zip(outputs(results), outputs(LAYERS["scl"][0]()(llr)), strict=True):
        np.testing.assert_array_equal(ours, expected)
    with pytest.raises(tf.errors.InvalidArgumentError, match="LLRs hold NaN"):
        in_mode(decoder, mode)(tensor(llr * np.nan))
    if lender:
        lender.is_full = True
        with pytest.raises(tf.errors.InternalError, match=r"\(full\).*smaller batch"):
            in_mode(decoder, mode)(tensor(llr))


@with_interface
@pytest.mark.cuda
def test_a_link_runs_through_the_handler_for_a_gpu(lender):
    link = models.PolarLink(link_design("fixed"), "sc", engine="cuda")
    results = in_mode(lambda: link(2, np.array([50.0, -20.0])), "xla")()
    assert frame_errors(*outputs(results)).tolist() == [False, True]


@with_interface
@pytest.mark.cuda
def test_an_operation_goes_with_its_layer(lender):
    decoder = LAYERS["scl"][0](engine="cuda")
    decoder(sample("scl", 1))
    operation = weakref.ref(decoder._decode.operation)
    del decoder
    gc.collect(), gc.collect()
    assert operation() is None


def test_without_a_gpu_the_cuda_engine_is_refused():
    if not tf.config.list_logical_devices("GPU"):
        with pytest.raises(ValueError, match=r"\A(engine=)?'cuda' needs .*engine='auto'"):
            layers.SCDecoder.from_design(DESIGN, engine="cuda")
