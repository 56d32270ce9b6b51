import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gpus
import pytest
from support import FIXTURES, ROOT, run_python

import sionna_parallel_polar as spp
from sionna_parallel_polar.cli import main

STORED = FIXTURES / "design_v1.json"
DESIGN = spp.Design.load(STORED)
LONG = {"target_errors": 10**9, "max_frames": 10_000_000}
COMMAND = ["simulate", "--design", str(STORED), "--target-errors", "1000000000", "--json"]
pytestmark = pytest.mark.usefixtures("stored_streams")


def stored_frames(path):
    return json.loads(path.read_text())["counts"][0]["frames"] if path.exists() else 0


def wait_for(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


class Recorder(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(1)
        self.firsts = []

    def submit(self, function, job, first, frames):
        self.firsts.append(first)
        return super().submit(function, job, first, frames)


@pytest.fixture
def unbroken(stored_streams):
    return spp.simulate(DESIGN, **LONG)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_unbroken_counts(tmp_path, stop, unbroken):
    path = tmp_path / "run.json"
    flags = [*COMMAND, "--max-frames", "10000000", "--threads", "1", "--checkpoint", str(path)]
    with subprocess.Popen(
        [sys.executable, "-m", "sionna_parallel_polar", *flags],
        stderr=subprocess.PIPE,
        # A shell without job control starts background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(lambda: stored_frames(path) > 1000)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate()[1]
    done = stored_frames(path)
    assert done < LONG["max_frames"]
    with Recorder() as recorder:
        assert spp.simulate(DESIGN, checkpoint=path, executor=recorder, **LONG) == unbroken
    assert recorder.firsts[0] == done


def test_a_checkpoint_of_format_version_1_resumes(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_v1.json", tmp_path)
    with Recorder() as recorder:
        resumed = spp.sweep(DESIGN, [12, 14], checkpoint=path, executor=recorder)
    assert resumed == spp.sweep(DESIGN, [12, 14])
    assert recorder.firsts[0] > 0


def test_a_checkpoint_of_format_version_2_resumes_with_all_its_counts(tmp_path):
    design = spp.Design.load(FIXTURES / "design_v2.json")
    path = shutil.copy(FIXTURES / "checkpoint_v2.json", tmp_path)
    with Recorder() as recorder:
        resumed = spp.sweep(design, [12, 13], decoder="scl", checkpoint=path, executor=recorder)
    expected = spp.sweep(design, [12, 13], decoder="scl").to_dict()
    expected["points"][0]["version"] = "0.1.0"
    expected["points"][1]["version"] = f"0.1.0+{spp.__version__}"
    assert resumed.to_dict() == expected
    assert recorder.firsts[0] == 320


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"decoder": "scl"},
        {"check_node": "min-sum"},
        {"design": spp.design_code([1], 48, 20, 13)},
    ],
)
def test_a_checkpoint_from_other_settings_is_refused_and_kept(tmp_path, change):
    path = shutil.copy(FIXTURES / "checkpoint_v1.json", tmp_path / "c.json")
    with pytest.raises(ValueError, match=f"run with .*{next(iter(change))}"):
        spp.sweep(**{"design": DESIGN, "powers_db": [12, 14]} | change, checkpoint=path)
    assert path.read_bytes() == (FIXTURES / "checkpoint_v1.json").read_bytes()


def test_another_kind_of_file_is_not_overwritten(tmp_path):
    path = shutil.copy(STORED, tmp_path / "c.json")
    with pytest.raises(ValueError, match="not a checkpoint"):
        spp.simulate(DESIGN, checkpoint=path)
    assert path.read_bytes() == STORED.read_bytes()


@pytest.mark.slow
def test_the_documented_dask_executor_prints_no_traceback_for_spare_batches():
    code = f"""
from distributed import Client
import sionna_parallel_polar as spp
design = spp.Design.load({str(STORED)!r})
with Client(processes=False, threads_per_worker=2, dashboard_address=None) as client:
    curve = spp.sweep(design, [10, 11, 12, 13], executor=client.get_executor(), progress=False)
print(curve == spp.sweep(design, [10, 11, 12, 13], progress=False))
"""
    result = run_python(code)
    assert result.stdout == "True\n"
    assert "cfexecutor" not in result.stderr and "CancelledError" not in result.stderr


@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_counts_although_a_worker_dies(tmp_path, capsys, unbroken):
    from distributed import Client, LocalCluster

    path = tmp_path / "run.json"
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        victim, killed_at = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_for(lambda: stored_frames(path) > 10_000)
            os.kill(victim, signal.SIGKILL)
            killed_at.append(stored_frames(path))

        killer = threading.Thread(target=kill)
        killer.start()
        flags = ["--max-frames", "10000000", "--checkpoint", str(path)]
        assert main([*COMMAND, *flags, "--scheduler", cluster.scheduler_address]) == 0
        killer.join()
        client.wait_for_workers(2)
        loaded = client.run(lambda: {"keras", "tensorflow", "torch"} & set(sys.modules))
    assert killed_at[0] < LONG["max_frames"]
    assert spp.SweepResult.from_dict(json.loads(capsys.readouterr().out))[0] == unbroken
    assert not any(loaded.values())


@pytest.mark.slow
@pytest.mark.skipif(gpus.has_gpu(), reason="its workers have the two cards of the interpreter")
def test_each_dask_worker_takes_a_card_of_its_own(tmp_path):
    from distributed import Client, LocalCluster

    def give_cards():
        sys.path.insert(0, str(ROOT / "tests"))
        import gpus

        gpus.kept = gpus.interpreted()
        gpus.driver_here, tempfile.tempdir = gpus.kept.__enter__(), str(tmp_path)

    def cards_used():
        import gpus

        return gpus.driver_here.opened, len(gpus.driver_here.launches) > 0

    run = partial(spp.simulate, spp.Design.load(STORED), power_db=9, target_errors=150)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        client.run(give_cards)
        assert run(executor=client.get_executor(pure=False), threads=4, device="cuda") == run()
        assert sorted(client.run(cards_used).values()) == [([0], True), ([1], True)]
