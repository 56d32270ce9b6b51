"""The layers within ``torch.compile``."""

import copy

import numpy as np
import pytest
from frameworks import ON_TENSORFLOW, keras
from layer_samples import EXTRA, LAYERS, frames_of, outputs, sample
from support import harq_design, link_design

from sionna_parallel_polar import layers

if ON_TENSORFLOW:
    pytest.skip("needs Sionna 2.x", allow_module_level=True)

import torch

BREAK_THE_GRAPH = {"allocator", "awgn"}


def assert_compiles(function, *inputs, backend="aot_eager", fullgraph=True):
    """For two sizes of the batch, the second of which PyTorch traces as unknown."""
    torch.compiler.reset()
    compiled = torch.compile(function, fullgraph=fullgraph, backend=backend)
    for own in (inputs, [each[:-1] for each in inputs]):
        for ours, eager in zip(outputs(compiled(*own)), outputs(function(*own)), strict=True):
            np.testing.assert_allclose(ours * 1, eager * 1, 1e-5, 1e-5)
    return compiled


@pytest.mark.parametrize("name", LAYERS)
def test_only_a_layer_with_weights_or_noise_breaks_the_graph(name):
    layer, x = LAYERS[name][0](), torch.as_tensor(sample(name, 4))
    is_whole = name not in BREAK_THE_GRAPH
    assert_compiles(lambda x: layer(x, *EXTRA.get(name, ())), x, fullgraph=is_whole)


def test_the_two_ends_with_a_plan_are_three_custom_operators_in_one_graph():
    design, graphs = link_design("fading list"), []
    send, receive = layers.Transmitter.from_design(design), layers.Receiver.from_design(design)

    def link(bits, gains):
        plan = send.plan(gains)
        return receive(send(bits, plan), 0.01, plan, err_var=1e-3), plan.amplitudes

    def record(graph, inputs):
        graphs.append(graph.code)
        return graph

    backend = torch._dynamo.backends.common.aot_autograd(fw_compiler=record)
    assert_compiles(link, *map(torch.as_tensor, frames_of(design, 4)), backend=backend)
    assert [code.count("sionna_parallel_polar.compute") for code in graphs] == [3, 3]


def test_retransmissions():
    design = harq_design("fixed freezing")
    send, receive = layers.Transmitter.from_design(design), layers.Receiver.from_design(design)
    bits = torch.as_tensor(frames_of(design.design, 4)[0])
    assert_compiles(lambda bits: receive([send(bits, round=0), send(bits, round=1)], 0.01), bits)


def test_with_the_default_backend_errors_still_arrive():
    decoder, allocator = LAYERS["scl"][0](), LAYERS["adapter"][0]()
    llr, gains = (torch.as_tensor(sample(name, 4)) for name in ("scl", "adapter"))

    def both(llr, gains):
        allocator(gains)  # whose results are dropped
        return decoder(2 * llr)

    torch.compiler.reset()
    compiled = torch.compile(both, fullgraph=True)
    assert compiled(llr, gains)[0].equal(decoder(2 * llr)[0])
    for inputs, message in (((llr * np.nan, gains), "LLRs"), ((llr, gains * np.nan), "gains")):
        with pytest.raises(ValueError, match=f"{message} hold NaN"):
            compiled(*inputs)


def test_gradients_pass_as_they_do_eagerly():
    allocator = layers.PowerAllocator([1.0, 2.0], trainable=True)
    demap, x = layers.ParallelDemapper("16qam"), torch.tensor([[0.3 + 1j, -1j]])

    def gradient(loss):
        return torch.autograd.grad(loss(), allocator.trainable_weights[0].value)[0]

    def loss():
        return demap(allocator(x), 1.0, 0.5).sum()

    torch.compiler.reset()
    assert gradient(loss).all()
    torch.testing.assert_close(gradient(torch.compile(loss, backend="aot_eager")), gradient(loss))


def test_arrays_variables_and_a_copied_layer_serve_too():
    layer, x = copy.deepcopy(LAYERS["receiver"][0]()), sample("receiver", 4)
    no = keras.Variable(0.5)
    assert_compiles(lambda x: layer(x, np.full((1, 1), 0.5)), x, fullgraph=False)
    assert_compiles(lambda x: layer(x, no), torch.as_tensor(x), fullgraph=False)
