import re
import shutil
import subprocess
from functools import cache

import gpus
import pytest


@cache
def _assembled(ptx, card, folder):
    (folder / "kernel.ptx").write_text(ptx)
    command = ["ptxas", "--verbose", f"--gpu-name={card}", "kernel.ptx"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    found = re.search(r"(\d+) bytes spill stores, (\d+) bytes.*Used (\d+) reg", result.stderr, re.S)
    return {"spills": max(int(found[1]), int(found[2])), "registers": int(found[3])}


@pytest.fixture(scope="session")
def assemble(tmp_path_factory):
    """None without NVIDIA's assembler."""
    folder = tmp_path_factory.mktemp("ptxas")
    return shutil.which("ptxas") and (lambda ptx, card="sm_90": _assembled(ptx, card, folder))


@pytest.fixture
def interpreter(assemble):
    with gpus.interpreted() as driver:
        yield driver
    for launch in driver.launches if assemble else ():
        assemble(launch.ptx)


@pytest.fixture
def gpu(request):
    """The stand-in's driver, or None on a real GPU."""
    return None if gpus.has_gpu() else request.getfixturevalue("interpreter")
