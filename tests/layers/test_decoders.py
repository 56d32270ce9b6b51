import numpy as np
import pytest
import twins
from frameworks import (
    ON_TENSORFLOW,
    each_mode,
    in_mode,
    phy,
    slow_on_tensorflow,
    tensor,
    tensorflow_only,
    to_numpy,
)
from support import frame_errors

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers

ENGINES = ("compiled", "tensor")


def test_sc_gets_the_same_frames_right_as_sionnas():
    design = spp.design_code([1, 0.5], 256, 128, 4.5)
    sent, llr = twins.noisy_frames(design, 4000, np.random.default_rng(0))
    theirs = frame_errors(phy.fec.polar.PolarSCDecoder(design.frozen_pos, 256)(tensor(-llr)), sent)
    assert 0.05 < theirs.mean() < 0.5
    for engine in ENGINES:
        ours = frame_errors(layers.SCDecoder(design.frozen_pos, 256, engine=engine)(-llr), sent)
        assert np.mean(ours == theirs) >= 0.995


@pytest.mark.parametrize(("crc", "polynomial"), [(None, None), ("CRC11", 0xE21)])
@slow_on_tensorflow
def test_both_engines_plain_scl_and_sionnas_get_the_same_frames_right(crc, polynomial):
    design = spp.design_code([1, 0.5], 64, 32, 6.0 if crc else 4.5, crc=crc)
    sent, llr = twins.noisy_frames(design, 1000, np.random.default_rng(0), polynomial)
    arguments = design.frozen_pos, 64, 8, crc
    decoders = [layers.SCLDecoder(*arguments, engine=engine) for engine in ENGINES]
    if ON_TENSORFLOW:  # Sionna 2.2 prunes its lists, so it is no reference
        decoders.append(phy.fec.polar.PolarSCLDecoder(*arguments))
    wrong = [frame_errors(decoder(tensor(-llr)), sent) for decoder in decoders]
    wrong.append(frame_errors(twins.decode(llr, design.info_pos, 8, polynomial)[0], sent))
    assert 0.05 < wrong[-1].mean() < 0.2
    assert np.mean(np.ptp(np.array(wrong, int), axis=0) == 0) >= 0.99


def test_outputs_have_the_form_of_sionnas():
    design = spp.design_code([1], 32, 10, 8, crc="CRC6")
    llr = tensor(
        -twins.noisy_frames(design, 6, np.random.default_rng(0), 0x61)[1].reshape(2, 3, 32)
    )
    ours, theirs = (
        kind(design.frozen_pos, 32, 4, "CRC6", return_crc_status=True)(llr)
        for kind in (layers.SCLDecoder, phy.fec.polar.PolarSCLDecoder)
    )
    for mine, reference in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(to_numpy(mine), to_numpy(reference), strict=True)


@each_mode
@pytest.mark.parametrize("adaptive", [False, True])
@slow_on_tensorflow
def test_the_min_sum_engines_agree_bit_for_bit(mode, adaptive):
    design = spp.design_code([1, 0.5], 32, 12, 2, crc="CRC6", allocation="uniform")
    llr = tensor(-twins.noisy_frames(design, 300, np.random.default_rng(0), 0x61)[1])
    options = {"adaptive": adaptive, "check_node": "min-sum", "return_crc_status": True}
    host, device = (layers.SCLDecoder.from_design(design, 5, engine=e, **options) for e in ENGINES)
    for ours, expected in zip(in_mode(device, mode)(llr), host(llr), strict=True):
        np.testing.assert_array_equal(to_numpy(ours), to_numpy(expected))
    assert 0 < to_numpy(host(llr)[1]).mean() < 1


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("list_size", [1, 4])
@pytest.mark.parametrize(("n", "k"), [(2, 1), (2, 2), (32, 16)])
def test_zero_infinite_and_huge_llrs_decode(engine, list_size, n, k):
    design, rng = spp.design_code([1], n, k, 60), np.random.default_rng(0)
    sent, llr = twins.noisy_frames(design, 8, rng)
    decoder = layers.SCLDecoder.from_design(design, list_size, engine=engine)
    for magnitude in (np.inf, 3e38):
        np.testing.assert_array_equal(to_numpy(decoder(-np.sign(llr) * magnitude)), sent)
    for hopeless in (0 * llr, rng.choice([-np.inf, 0, np.inf], llr.shape)):
        assert set(np.unique(to_numpy(decoder(hopeless)))) <= {0, 1}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("list_size", [1, 4])
def test_an_empty_batch_decodes_to_nothing(engine, list_size):
    assert layers.SCLDecoder([0], 4, list_size, engine=engine)(np.zeros((0, 4))).shape == (0, 3)


def traced_operations(n, engine):
    import tensorflow as tf

    decoder = layers.SCLDecoder.from_design(spp.design_code([1], n, n // 2, 2), 4, engine=engine)
    spec = tf.TensorSpec([None, n])
    graph = tf.function(decoder).get_concrete_function(spec).graph.as_graph_def()
    return [
        node.op
        for body in (graph, *graph.library.function)
        for node in getattr(body, "node", None) or body.node_def
    ]


@tensorflow_only
def test_the_tensor_engine_stays_on_the_device_and_its_graph_grows_with_log_n():
    short, long = (traced_operations(n, "tensor") for n in (16, 256))
    assert len(long) < 2.2 * len(short)
    assert not any("PyFunc" in name for name in long)
    assert any("PyFunc" in name for name in traced_operations(16, "auto"))
