"""Lets the layer and link tests run on either Sionna line."""

import numpy as np
import pytest

import sionna_parallel_polar as spp
from sionna_parallel_polar._validate import to_numpy
from sionna_parallel_polar.backend import ON_TENSORFLOW, keras, ops, phy
from sionna_parallel_polar.layers.core.base import is_variable

__all__ = ["keras", "ops", "phy", "to_numpy"]

if ON_TENSORFLOW:
    import tensorflow as tf
else:
    import torch

tensorflow_only = pytest.mark.skipif(not ON_TENSORFLOW, reason="needs Sionna 1.x")
torch_only = pytest.mark.skipif(ON_TENSORFLOW, reason="needs Sionna 2.x")
slow_on_tensorflow = pytest.mark.slow if ON_TENSORFLOW else lambda test: test
each_mode = pytest.mark.parametrize(
    "mode", ["eager", "graph", "xla"] if ON_TENSORFLOW else ["eager"]
)


def in_mode(function, mode):
    return function if mode == "eager" else tf.function(function, jit_compile=mode == "xla")


def tensor(array):
    return ops.convert_to_tensor(array, np.asarray(array).dtype.name)


def gradient(function, value):
    """Of the sum of ``function(value)``, for a tensor or a Keras variable."""
    value = value.value if is_variable(value) else value
    if not ON_TENSORFLOW:
        return torch.autograd.grad(function(value.requires_grad_()).sum(), value)[0]
    with tf.GradientTape() as tape:
        tape.watch(value)
        result = function(value)
    return tf.convert_to_tensor(tape.gradient(result, value))


def make_grid(**options):
    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [1]}
    return phy.ofdm.ResourceGrid(
        4, 32, 120e3, num_guard_carriers=(3, 4), dc_null=True, **pilots, **options
    )


class Replay:
    """A channel model that repeats its first draws, so that only the noise differs."""

    def __init__(self, model, grid, count=100):
        self.paths = model(count, grid.num_ofdm_symbols, 1 / grid.ofdm_symbol_duration)
        self.count = count
        h_freq = phy.channel.GenerateOFDMChannel(self, grid)(count)
        self.draws = spp.resource_grid_gains(grid, h_freq, precoding=True)

    def __call__(self, batch_size, *_):
        rows = ops.arange(batch_size, dtype="int32") % self.count
        return tuple(ops.take(part, rows, axis=0) for part in self.paths)


def channel_model(name):
    models = phy.channel.tr38901
    if name == "rayleigh":
        return phy.channel.RayleighBlockFading(1, 2, 1, 1)
    if name == "cdl":
        array = models.AntennaArray(1, 2, "dual", "cross", "38.901", 3.5e9)
        return models.CDL("C", 100e-9, 3.5e9, array, array, "downlink")
    speed = 200 if name == "moving" else 0
    return models.TDL("A", 300e-9, 3.5e9, min_speed=speed, max_speed=speed)
