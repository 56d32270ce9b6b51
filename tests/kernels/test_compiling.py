import os
import signal
import subprocess
import sys

import pytest
from support import ROOT, run_python

SIMULATE = """
import sionna_parallel_polar as spp
spp.simulate(spp.Design.load("tests/fixtures/design_v1.json"), decoder="scl", max_frames=16)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_first_run_says_that_it_compiles_and_ctrl_c_does_not_wait_for_that(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + SIMULATE
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, stderr=subprocess.PIPE, text=True
    ) as run:
        assert "Compiling" in run.stderr.readline()
        run.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in run.stderr.read()
    assert not list(tmp_path.rglob("chain._run*"))  # the last kernel to be compiled


def test_a_later_run_says_nothing():
    run_python(SIMULATE, cwd=ROOT)
    result = run_python(SIMULATE, cwd=ROOT)
    assert (result.returncode, result.stderr) == (0, "")
