"""A design depends neither on the letter case of names nor on the width of integers."""

import numpy as np
from support import rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar.scheme.mappings import to_permutation


def test_designs_and_results_do_not_depend_on_the_case_of_names():
    code = [1, 0.5], 64, 20, 8
    loud = spp.design_code(
        *code, allocation="Mercury", mapping="SORTED", crc="crc16", modulation="16QAM"
    )
    plain = spp.design_code(
        *code, allocation="mercury", mapping="sorted", crc="CRC16", modulation="16qam"
    )
    assert loud.to_dict() == plain.to_dict()
    assert spp.design_code(*code, allocation="Polar", mapping="Auto") == spp.design_code(*code)
    assert spp.simulate(loud, decoder="SC", check_node="Min-Sum") == spp.simulate(
        plain, check_node="min-sum"
    )
    assert spp.simulate(loud, decoder="Adaptive") == spp.simulate(plain, decoder="adaptive")
    fading = [
        spp.design_fading(rayleigh(9, 2), 16, 4, 5, modulation=name) for name in ("QPSK", "qpsk")
    ]
    assert fading[0] == fading[1]


def test_the_mapping_is_the_same_where_integers_have_32_bits():
    classes = np.arange(256) % 4
    narrow = to_permutation(classes.astype(np.int32), classes.astype(np.int32), 4)
    np.testing.assert_array_equal(narrow, to_permutation(classes, classes, 4))
