import os
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from unittest import mock

import pytest
from support import ROOT, link_design, run_python

import sionna_parallel_polar as spp
from sionna_parallel_polar import _compiling
from sionna_parallel_polar._jit import fingerprint
from sionna_parallel_polar.kernels.chain import ahead, receiving, staged_chain
from sionna_parallel_polar.kernels.decoding import ladder, scl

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


def test_two_processes_compile_a_kernel_once(tmp_path):
    code = f"""{EVOLVE}
from sionna_parallel_polar.analysis.evolution import _forward_rows
print(sum(_forward_rows.stats.cache_misses.values()))"""
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "stdout": subprocess.PIPE}
    runs = [subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, **options) for _ in range(2)]
    assert sorted(run.communicate()[0].split() for run in runs) == [[b"2.0", b"0"], [b"2.0", b"1"]]


@pytest.mark.parametrize(("cores", "shares"), [(1, []), (2, [3]), (3, [2, 1]), (8, [1, 1, 1])])
def test_spare_cores_make_the_calls_once_a_kernel_is_missing(tmp_path, monkeypatch, cores, shares):
    monkeypatch.setattr(_compiling, "available_cores", lambda: cores)
    calls = [partial(os.mkdir, tmp_path / name) for name in "abc"]
    with mock.patch.object(_compiling, "_start_helper", wraps=_compiling._start_helper) as start:
        with _compiling.compiling_ahead(calls):
            pass
        _compiling.before_compiling()
        assert not start.called
        with _compiling.compiling_ahead(calls):
            _compiling.before_compiling()
            _compiling.before_compiling()
    assert [len(call.args[0]) for call in start.call_args_list] == shares
    deadline = time.monotonic() + 60
    while len(os.listdir(tmp_path)) < sum(shares) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert len(os.listdir(tmp_path)) == sum(shares)


def test_the_helpers_compile_the_very_kernels_that_a_link_runs():
    spp.simulate(link_design("fixed list"), decoder="scl", max_frames=16)
    ahead.compile_simulator(), ahead.compile_receiver(), ladder.compile_list(8)
    for kernel in (staged_chain._run, scl.list_kernel(16)):
        assert len(kernel.signatures) == 1
    without_tallies = [
        each for each in receiving.receive_staged.signatures if str(each[-1]) == "none"
    ]
    assert len(without_tallies) == 1
