import warnings

import numpy as np
import pytest
from support import saved

import sionna_parallel_polar as spp
from sionna_parallel_polar.files.codes import load_frozen

FROZEN = [0, 1, 2, 4]
MASK = np.isin(range(8), FROZEN)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("f.txt", "0 1 2 4"),
        ("f.csv", "index\n0\n1\n2\n4"),
        ("f.csv", ",index\n0,0\n1,1\n2,2\n3,4"),
        ("f.csv", 'Notes\n""\nfrozen\n0\n1\n2\n4'),
        ("f.txt", "1 1 1 0 1 0 0 0"),
        ("f.csv", "frozen\n" + "\n".join(map(str, MASK))),
        ("f.json", str(MASK.tolist()).lower()),
        ("f.npy", saved(np.save, MASK)),
        ("f.txt", "0 1 2 4 3 5 6 7"),
        ("f.txt", "8 7 6 4 5 3 2 1"),
        ("f.txt", "0 1 2 4 8 3 5 9 6 10 12 7 11 13 14 15"),
        ("f.pc", "8\nawgn\n0.75\n7 6 5 3 4 2 1 0\n"),
    ],
)
def test_a_frozen_set_comes_in_many_forms(tmp_path, name, content):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    frozen = load_frozen(tmp_path / name, 8, 4)
    assert spp.design_code([1], 8, 4, 2, frozen_pos=frozen).frozen_pos.tolist() == FROZEN


def reversed_digits(positions, length):
    return [int(f"{position:0{length.bit_length() - 1}b}"[::-1], 2) for position in positions]


def others(positions, length):
    return np.setdiff1d(range(length), positions)


@pytest.mark.parametrize(
    ("slip", "advice", "cure"),
    [
        (lambda f, n: f + 1, "subtract 1", lambda f, n: f - 1),
        (others, "pass the others", others),
        (reversed_digits, "reverse the binary digits", reversed_digits),
    ],
)
def test_a_likely_slip_gets_a_warning_whose_advice_mends_it(slip, advice, cure):
    n = 512
    right = spp.design_code([1], n, n // 2, 3)
    wrong = slip(right.frozen_pos, n)
    with pytest.warns(UserWarning, match=advice):
        spp.design_code([1], n, n // 2, 3, frozen_pos=wrong)
    assert spp.design_code([1], n, n // 2, 3, frozen_pos=cure(wrong, n)) == right


@pytest.mark.parametrize("mapping", ["sorted", "alternating", "folded"])
@pytest.mark.parametrize(("n", "k", "list_size"), [(128, 64, None), (100, 70, None), (72, 20, 8)])
def test_our_own_frozen_sets_get_no_warning(mapping, n, k, list_size):
    code = [0.9, 0.1, 0.5, 0.3], n, k, 12
    design = spp.design_code(*code, mapping=mapping, list_size=list_size)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        again = spp.design_code(*code, frozen_pos=design.frozen_pos, checks=design.checks)
    assert again.frozen_pos.tolist() == design.frozen_pos.tolist()
