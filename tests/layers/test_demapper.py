import numpy as np
import pytest
from frameworks import each_mode, gradient, in_mode, ops, phy, tensor, to_numpy
from support import BITS_PER_SYMBOL

from sionna_parallel_polar import layers


def observations(no):
    rng = np.random.default_rng(0)
    y, h = (rng.normal(size=(3, 37, 2)) @ [0.7, 0.7j] for _ in range(2))
    return y, h, np.full((3, 1), no)


def sionnas(modulation):
    bits = BITS_PER_SYMBOL[modulation]
    demapper = phy.mapping.Demapper("app", "qam" if bits > 1 else "pam", bits, precision="double")
    return lambda y, h, no: demapper(y / h, no / (ops.real(h) ** 2 + ops.imag(h) ** 2))


@pytest.mark.parametrize("no", [1e-5, 0.05, 30.0])
@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
def test_both_engines_give_sionnas_llrs_at_any_snr(modulation, no):
    inputs = observations(no)
    in_tensors = to_numpy(layers.ParallelDemapper(modulation, precision="double")(*inputs))
    expected = to_numpy(sionnas(modulation)(*map(tensor, inputs)))
    np.testing.assert_allclose(in_tensors, expected, rtol=1e-6, atol=1e-6)
    compiled = to_numpy(layers.ParallelDemapper(modulation)(*inputs))
    np.testing.assert_allclose(compiled, expected, rtol=1e-4, atol=2e-5 + 3e-6 / no)


@each_mode
def test_its_gradient_is_the_slope_of_its_llrs(mode):
    y, h, no = observations(0.1)
    h[0, :5] = 0
    demapper = in_mode(layers.ParallelDemapper("64qam"), mode)
    fixed, real_gains = tensor(y.astype("c8")), abs(h).astype("f4")
    found = to_numpy(gradient(lambda g: demapper(fixed, g, 0.1), tensor(real_gains)))
    exact = layers.ParallelDemapper("64qam", precision="double")
    above, below = (to_numpy(exact(y, abs(h) + step, no)) for step in (1e-5, -1e-5))
    expected = (above - below).reshape(3, 37, 6).sum(axis=2) / 2e-5
    assert not found[0, :5].any()
    np.testing.assert_allclose(found[h != 0], expected[h != 0], rtol=1e-3, atol=1e-2)
