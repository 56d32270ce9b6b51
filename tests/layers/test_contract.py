"""What every layer promises."""

import numpy as np
import pytest
from frameworks import ON_TENSORFLOW, in_mode, keras, phy, tensor, to_numpy
from layer_samples import EXTRA, LAYERS, each_layer, outputs, sample
from support import FIXTURES

from sionna_parallel_polar import layers

RELEASED = """CRCEncoder ChannelDeinterleaver ChannelInterleaver FrozenSetDesigner ParallelAWGN
ParallelDemapper PowerAllocator SCDecoder SCLDecoder"""
COMPILED = [
    ("single", "graph"),
    ("single", "xla"),
    *(pytest.param("double", mode, marks=pytest.mark.slow) for mode in ("graph", "xla")),
]


@each_layer
@pytest.mark.parametrize(
    ("precision", "mode"),
    [("single", "eager"), ("double", "eager")] + COMPILED * ON_TENSORFLOW,
)
def test_batch_dimensions_precision_and_mode(name, mode, precision):
    layer, extra, x = LAYERS[name][0](precision=precision), EXTRA.get(name, ()), sample(name, 2, 3)
    batched = outputs(in_mode(lambda value: layer(value, *extra), mode)(tensor(x)))
    wanted = ("float32", "complex64") if precision == "single" else ("float64", "complex128")
    tolerance = 1e-4 if precision == "single" else 1e-11
    if getattr(layer, "return_confidence", False):  # the compiled list rounds its metrics to 1e-4
        tolerance = 2e-3
    for index in np.ndindex(2, 3):
        for whole, single in zip(batched, outputs(layer(x[index], *extra)), strict=True):
            assert (
                whole.dtype.name in (*wanted, "bool", "int32")
                and whole[index].shape == single.shape
            )
            np.testing.assert_allclose(whole[index] * 1, single * 1, tolerance, tolerance)


@each_layer
def test_a_keras_file_restores_the_layer(name, tmp_path):
    layer, x = LAYERS[name][0](precision="double"), sample(name, 4)
    for weight in layer.weights:
        weight.assign(tensor(np.array([1.0, 2.0, 3.0])))
    inputs = keras.Input(x.shape[1:], dtype="float64")
    keras.Model(inputs, layer(inputs, *EXTRA.get(name, ()))).save(tmp_path / "m.keras")
    model = keras.saving.load_model(tmp_path / "m.keras")
    assert model.layers[-1].get_config() == layer.get_config()
    expected = outputs(layer(x, *EXTRA.get(name, ())))
    for restored, original in zip(outputs(model(tensor(x))), expected, strict=True):
        np.testing.assert_array_equal(restored, original)


def test_layers_saved_by_the_first_release_open():
    """The fixture holds every layer of that release; its .npz holds an input and outputs."""
    model = keras.saving.load_model(FIXTURES / "layers_v1.keras")
    assert {type(layer).__name__ for layer in model.layers} >= set(RELEASED.split())
    x, *expected = np.load(FIXTURES / "layers_v1.npz").values()
    for ours, stored in zip(outputs(model(tensor(x))), expected, strict=True):
        np.testing.assert_allclose(ours * 1, stored * 1, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", sorted(LAYERS.keys() - {"crc", "demapper", "snr"}))
def test_a_wrong_shape_gets_one_line(name):
    with pytest.raises(ValueError, match=r"\A\w+ needs .* got shape \(4, 2\)\Z"):
        LAYERS[name][0]()(np.ones((4, 2)), *EXTRA.get(name, ()))


def test_precision_follows_sionnas_config(monkeypatch):
    monkeypatch.setattr(phy.config, "precision", "double")
    assert to_numpy(layers.PowerAllocator([2.0], normalize=False)([1 + 1e-12]))[0] == pytest.approx(
        2**0.5 * (1 + 1e-12), rel=1e-14, abs=0
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: layers.PowerAllocator([1, -1]), "negative"),
        (lambda: layers.PowerAllocator([1], precision="half"), "'double'"),
        (lambda: layers.ChannelInterleaver([0, 0]), "more than once"),
        (lambda: layers.ChannelInterleaver.from_mapping("best", [1], 4), "'folded'"),
        (lambda: layers.ParallelAWGN([np.nan]), "finite"),
        (lambda: layers.ParallelAWGN([1])([1.0], -3.0), "not in dB"),
        (lambda: layers.SCDecoder([0], 12), "power of two"),
        (lambda: layers.SCDecoder([0, 1], 2), "at least one free"),
        (lambda: layers.SCDecoder([0], 4, engine="gpu"), "'tensor'"),
        (lambda: layers.SCDecoder([0], 2)([1j, 1]), "real values"),
        (lambda: layers.SCLDecoder([0], 4, 2000), "from 1 to 1024"),
        (lambda: layers.SCLDecoder([0], 4, 2, "CRC6"), "shorter CRC"),
        (lambda: layers.SCLDecoder([0], 4, return_crc_status=True), "needs a CRC"),
    ],
)
def test_bad_arguments_say_what_to_change(build, message):
    with pytest.raises(ValueError, match=message):
        build()
