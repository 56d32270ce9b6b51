"""Two runs on one checkpoint."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import FIXTURES, ROOT

import sionna_parallel_polar as spp
from sionna_parallel_polar._locks import only_run_on
from sionna_parallel_polar.cli import main

DESIGN = FIXTURES / "design_v1.json"
WAITING_RUN = """
import sys
import sionna_parallel_polar as spp

def design(power_db):
    print("running", flush=True)
    sys.stdin.read()

spp.sweep(design, [3.0], checkpoint=sys.argv[1])
"""


def run(path):
    return spp.simulate(spp.Design.load(DESIGN), max_frames=32, checkpoint=path)


def test_a_second_process_is_refused_until_the_first_is_killed(tmp_path, capsys):
    path = tmp_path / "run.json"
    counts, stored = run(path).frame_errors, path.read_bytes()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": ROOT}
    with subprocess.Popen([sys.executable, "-c", WAITING_RUN, path], **pipes) as first:
        assert first.stdout.readline() == "running\n"
        with pytest.raises(ValueError, match="another run is using the checkpoint"):
            run(tmp_path / ".." / tmp_path.name / "run.json")
        assert main(["simulate", "--design", str(DESIGN), "--checkpoint", str(path)]) == 2
        assert "another run" in capsys.readouterr().err
        first.kill()
    assert path.read_bytes() == stored
    assert run(path).frame_errors == counts
    assert list(tmp_path.iterdir()) == [path]


def test_so_is_another_thread_and_a_failed_run_leaves_no_lock(tmp_path):
    def design(power_db):
        with ThreadPoolExecutor() as pool:
            pool.submit(run, tmp_path / "other.json").result()
            pool.submit(run, tmp_path / "run.json").result()

    with pytest.raises(ValueError, match=r"another run is using the checkpoint .*run\.json"):
        spp.sweep(design, [3.0], checkpoint=tmp_path / "run.json")
    assert run(tmp_path / "run.json").frames == 32


@pytest.mark.skipif(not hasattr(os, "setuid") or os.getuid() != 0, reason="needs two accounts")
@pytest.mark.parametrize("mode", [None, 0o644])
def test_another_account_is_refused_too(mode):
    other = "import os, sys, sionna_parallel_polar._locks as locks; os.setuid(65534)\n"
    other += "with locks.only_run_on(sys.argv[1]): print('runs')"
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o1777)
        command = [sys.executable, "-c", other, f"{folder}/run.json"]
        with only_run_on(command[-1]):
            if mode:
                os.chmod(f"{folder}/.run.json.lock", mode)
            assert b"another run" in subprocess.run(command, capture_output=True).stderr
        assert subprocess.run(command, capture_output=True).stdout == b"runs\n"


def test_the_next_save_clears_what_a_killed_one_has_left(tmp_path):
    path = tmp_path / "d.json"
    killed = "import os, sys, sionna_parallel_polar as spp; os.fsync = lambda _: os._exit(9)\n"
    killed += "spp.Design.load(sys.argv[1]).save(sys.argv[2])"
    subprocess.run([sys.executable, "-c", killed, DESIGN, path])
    assert any(each.suffix == ".tmp" for each in tmp_path.iterdir())
    with ThreadPoolExecutor() as pool:
        list(pool.map(spp.Design.load(DESIGN).save, [path] * 4))
    assert list(tmp_path.iterdir()) == [path] and spp.Design.load(path) == spp.Design.load(DESIGN)
