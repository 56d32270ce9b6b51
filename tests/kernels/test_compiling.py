import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
from support import ROOT, run_python

from sionna_parallel_polar._jit import fingerprint

PACKAGE, NO_CACHES = ROOT / "sionna_parallel_polar", shutil.ignore_patterns("__pycache__")
SIMULATE = """
import sionna_parallel_polar as spp
spp.simulate(spp.Design.load("tests/fixtures/design_v1.json"), decoder="scl", max_frames=16)
"""
DESIGN = """
import sionna_parallel_polar as spp
spp.design_link([1.0, 0.5], 64, 192, 12)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("call", [SIMULATE, DESIGN], ids=["simulate", "design"])
def test_a_first_run_says_that_it_compiles_and_ctrl_c_does_not_wait_for_that(tmp_path, call):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + call
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, stderr=subprocess.PIPE, text=True
    ) as run:
        assert "Compiling" in run.stderr.readline()
        run.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in run.stderr.read()
    assert not list(tmp_path.rglob("*_chain.*"))  # the last kernels to be compiled


def test_a_later_run_says_nothing():
    run_python(SIMULATE, cwd=ROOT)
    result = run_python(SIMULATE, cwd=ROOT)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_fingerprint_covers_what_a_kernel_imports(tmp_path):
    def after_editing(name):
        copy = shutil.copytree(PACKAGE, tmp_path / name.replace("/", "_"), ignore=NO_CACHES)
        with open(copy / name, "a") as file:
            file.write("# changed")
        return fingerprint(copy / "kernels/chain/plain_chain.py")

    before = fingerprint(PACKAGE / "kernels/chain/plain_chain.py")
    for name in ("_jit.py", "coding/checks.py", "simd/vectors.py"):
        assert after_editing(name) != before
    assert after_editing("plots.py") == before


def test_editing_a_search_or_a_design_compiles_no_kernel_again(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=NO_CACHES)
    for package in ("search", "design", "planning", "simulation"):
        for path in (copy / package).glob("*.py"):
            path.write_bytes(path.read_bytes() + b"# changed")
    compiled = re.compile(r"^@(kernel|by_address|inline)$", re.MULTILINE)
    files = [path for path in PACKAGE.rglob("*.py") if compiled.search(path.read_text("utf-8"))]
    assert PACKAGE / "kernels/chain/staged_chain.py" in files
    for path in files:
        assert fingerprint(copy / path.relative_to(PACKAGE)) == fingerprint(path), path


EVOLVE = """
import numpy as np
from sionna_parallel_polar.analysis.evolution import evolve
print(np.exp(evolve(np.ones(2)))[1].round(6))
"""


def test_a_damaged_cache_costs_one_compilation(tmp_path):
    def run():
        result = run_python(EVOLVE, cwd=ROOT, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
        assert result.stdout == "2.0\n", result.stderr
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    sound = run()
    assert sound and run() == sound
    for damage in (lambda content: content[:4096] + bytes(4096) + content[8192:], lambda _: b""):
        for path, content in sound.items():
            path.write_bytes(damage(content))
        mended = run()
        assert mended.keys() == sound.keys()
        assert all(mended[path] != damage(content) for path, content in sound.items())


@pytest.mark.parametrize("fault", ["save", "load"])
def test_a_cache_that_cannot_be_used_is_only_slower(tmp_path, fault):
    code = f"""
from unittest import mock
from sionna_parallel_polar._cache import _CheckedFiles
mock.patch.object(_CheckedFiles, "{fault}", side_effect=OSError(28, "No space")).start()
{EVOLVE}"""
    result = run_python(code, cwd=ROOT, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert result.stdout == "2.0\n", result.stderr


def test_numba_without_its_compiler_is_refused():
    result = run_python(SIMULATE, cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert "ImportError: NUMBA_DISABLE_JIT is set" in result.stderr.splitlines()[-1]
