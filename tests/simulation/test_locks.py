"""Two runs on one checkpoint."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import FIXTURES, ROOT

import sionna_parallel_polar as spp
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
