from itertools import combinations

import numpy as np
import pytest
import twins

from sionna_parallel_polar.coding.crc import POLYNOMIALS, parity_matrix, syndromes, validate_crc


@pytest.mark.parametrize("polynomial", [*POLYNOMIALS.values(), 0b11, 0x18005, 0x104C11DB7])
def test_the_matrix_is_long_division(polynomial):
    bits = np.random.default_rng(0).integers(0, 2, (20, 70))
    matrix = parity_matrix(polynomial, 70 + polynomial.bit_length() - 1)[:70]
    np.testing.assert_array_equal(bits @ matrix % 2, twins.crc(bits, polynomial))


def test_crc20_has_its_documented_distances():
    table = syndromes("CRC20", 2**19 - 1)
    assert POLYNOMIALS["CRC20"].bit_count() % 2 == 0  # x + 1 divides it: no word of odd weight
    assert len(np.unique(table)) == len(table)  # none of weight 2
    pairs = [a ^ b for a, b in combinations(table[:299].tolist(), 2)]
    assert len(set(pairs)) == len(pairs)  # none of weight 4


@pytest.mark.parametrize("crc", ["CRC7", 0, 1, 0x1020, 1 << 33 | 1, 1.5, True, -3])
def test_a_crc_that_cannot_work_is_refused(crc):
    with pytest.raises(ValueError, match="crc="):
        validate_crc(crc)
