import numpy as np
import pytest
import twins
from frameworks import ON_TENSORFLOW, in_mode, keras, phy, slow_on_tensorflow, tensor, to_numpy
from support import FIXTURES, assert_same_rate, frame_errors, random_subcode

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar.models import PolarLink

STORED = spp.Design.load(FIXTURES / "design_v2.json")


def test_both_encoders_insert_the_checks():
    code = random_subcode(64, 20, 40)
    design = spp.design_code([1], 64, 20, 3, **code)
    bits = np.random.default_rng(0).integers(0, 2, (2, 3, 20))
    expected = twins.encode(
        twins.with_checks(bits.reshape(6, 20), design.info_pos, code["checks"], 64)
    )
    unfrozen = layers.ParityCheckEncoder.from_design(design)(bits)
    sionnas = phy.fec.polar.PolarEncoder(design.frozen_pos.copy(), 64)(unfrozen)
    for ours in (sionnas, layers.PolarEncoder.from_design(design)(bits)):
        np.testing.assert_array_equal(to_numpy(ours).reshape(6, 64), expected)


@pytest.mark.parametrize("mode", ["eager", "xla"] if ON_TENSORFLOW else ["eager"])
@pytest.mark.parametrize(("list_size", "adaptive"), [(1, False), (5, True)])
@slow_on_tensorflow
def test_the_engines_agree_bit_for_bit(list_size, adaptive, mode):
    design = spp.design_code([1], 32, 9, 0, crc=0b1011, **random_subcode(32, 12, 10))
    llr = tensor(-twins.noisy_frames(design, 200, np.random.default_rng(0), 0b1011)[1])
    options = {"adaptive": adaptive, "check_node": "min-sum", "return_crc_status": True}
    host, device = (
        layers.SCLDecoder.from_design(design, list_size, engine=engine, **options)
        for engine in ("compiled", "tensor")
    )
    for ours, expected in zip(in_mode(device, mode)(llr), host(llr), strict=True):
        np.testing.assert_array_equal(to_numpy(ours), to_numpy(expected))
    assert 0 < to_numpy(host(llr)[1]).mean() < 1


def test_a_saved_link_agrees_with_the_simulator(tmp_path):
    PolarLink(STORED, layers.SCLDecoder.from_design(STORED)).save(tmp_path / "link.keras")
    fast = spp.simulate(STORED, decoder="scl", target_errors=2000)
    for path in (tmp_path / "link.keras", FIXTURES / "list_link_v2.keras"):
        link = keras.saving.load_model(path)
        errors = frame_errors(*map(to_numpy, link(4000, STORED.ebno_db))).sum()
        assert errors > 50 and link.decoder.checks == STORED.checks
        assert_same_rate(errors, 4000, fast.frame_errors, fast.frames)


@pytest.mark.parametrize(
    "decoder",
    [
        lambda: "sionna-sc",
        lambda: "sionna-scl",
        lambda: phy.fec.polar.PolarSCDecoder(STORED.frozen_pos.copy(), STORED.mother_length),
        lambda: layers.SCLDecoder(STORED.frozen_pos, STORED.mother_length),
    ],
)
def test_a_decoder_without_the_checks_is_refused(decoder):
    with pytest.raises(ValueError, match="parity checks"):
        PolarLink(STORED, decoder())


def test_masks_do_not_go_with_checks():
    with pytest.raises(ValueError, match="one frozen set"):
        layers.SCDecoder.from_design(STORED)(np.ones(128), STORED.mode.code.frozen)
