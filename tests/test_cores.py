import threading

import pytest

from sionna_parallel_polar import _cores as cores
from sionna_parallel_polar.simd.threads import in_shares, on_all_cores, shares_of


@pytest.fixture
def six_cores(monkeypatch):
    monkeypatch.setattr(cores, "allowed_cores", lambda: 6)
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    return monkeypatch


@pytest.mark.parametrize(
    ("numba", "openmp", "wanted"),
    [("", "", 6), ("3", "", 3), ("", "2,1", 2), ("4", "1", 4), ("64", "", 6), ("0", "many", 6)],
)
def test_the_variables_and_the_quota_bound_the_threads(six_cores, numba, openmp, wanted):
    six_cores.setenv("NUMBA_NUM_THREADS", numba)
    six_cores.setenv("OMP_NUM_THREADS", openmp)
    assert cores.available_cores() == wanted
    assert len(in_shares(lambda share: share, 1200, 1 << 20, 1)) == wanted


def test_with_one_core_no_thread_is_started(six_cores):
    six_cores.setenv("OMP_NUM_THREADS", "1")
    used = on_all_cores(lambda _: threading.get_ident(), shares_of(1200, 1 << 20, 1, threads=4))
    assert set(used) == {threading.get_ident()}
