"""``simulate`` on a GPU, or in the interpreter, against the CPU."""

import json
import signal
import threading
from functools import partial
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest
from gpus import on_card
from support import FIXTURES, ROOT, link_design, new_rayleigh, rayleigh, run_python

import sionna_parallel_polar as spp
from sionna_parallel_polar.cli import main
from sionna_parallel_polar.cuda import driver
from sionna_parallel_polar.cuda.devices import target_of
from sionna_parallel_polar.kernels.chain import counting
from sionna_parallel_polar.kernels.decoding.batch import Decoding
from sionna_parallel_polar.kernels.decoding.decoder import Wish
from sionna_parallel_polar.simulation.runner import BatchSizer, Workers, make_key

pytestmark = pytest.mark.cuda
DRAWS = abs(rayleigh(130, 3))
ldpc = partial(spp.LDPCBaseline, gains=DRAWS, num_symbols=24, k=40, channels_in_use=3, num_iter=4)
CASES = {  # at powers where about half of the frames are lost
    "plain": lambda: spp.design_code([1, 0.5], 64, 30, 1, crc="CRC6"),
    "fading QAM": lambda: spp.design_fading(DRAWS, 60, 30, 5, modulation="16qam", list_size=4),
    "shaped with stages": lambda: spp.design_link([1.0], 32, 110, 14, list_size=2).at_power(10.5),
    "matched": lambda: link_design("matched").at_power(17.5),
    "several codes": lambda: spp.design_link(DRAWS, 6, 14, 6.5, list_size=None),
    "long list": lambda: spp.design_code([1], 32, 16, -2, crc=0b1011, list_size=64),
    "rounds": lambda: spp.design_harq(
        spp.design_code([1, 0.5], 64, 30, -1, crc="CRC6", list_size=16)
    ),
    "LDPC": lambda: ldpc(power_db=5, csit=True, modulation="16qam", mapping="sorted"),
    "LDPC layered": lambda: ldpc(
        power_db=5, csit=True, modulation="16qam", mapping="sorted", schedule="layered"
    ),
    "LDPC rounds": lambda: ldpc(
        power_db=1, csit=False, modulation="qpsk", mapping="standard", rounds=2
    ),
}


def job_of(design, **wish):
    make = design.jobs(design.resolve(Wish(**wish)))
    return make(design.setting.own, design.power_db, make_key(0, 0.0), 1)


def assert_same_errors(job, first, frames):
    with target_of("cuda") as target:
        ours = job.errors(first, frames, target)
    for name, values in job.errors(first, frames)._asdict().items():
        np.testing.assert_array_equal(getattr(ours, name), values, name)
    return ours


def counts_of(result):
    return result, result.ml_errors, result.undetected_errors


@pytest.mark.parametrize("name", CASES)
def test_each_frame_has_the_errors_that_it_has_on_the_cpu(name, gpu):
    design, frames = CASES[name](), 24 if gpu else 600
    if name.startswith("shaped"):
        assert design.scheme.modes[0].shaping_bits and len(design.scheme.modes[0].frame.lengths) > 1
    assert name != "several codes" or len(design.scheme.modes) > 1
    errors = assert_same_errors(job_of(design), (1 << 40) + 21, frames)
    assert 0 < np.count_nonzero(errors.bits) < frames


def test_a_large_batch_fills_each_warp(gpu, monkeypatch):
    monkeypatch.setattr(counting, "_WARPS", 1)
    assert assert_same_errors(job_of(CASES["fading QAM"]()), 3, 40).likelier.any()


def test_the_longest_lists_go_on_on_the_host(interpreter, monkeypatch):
    monkeypatch.setattr(counting, "_MOST_CELLS", 32 * 4)
    assert assert_same_errors(job_of(CASES["long list"]()), 0, 32).bits.any()
    assert len(interpreter.launches) == 2


def test_a_run_may_change_its_device_and_meet_new_draws(gpu, tmp_path):
    run = partial(spp.simulate, CASES["several codes"](), new_rayleigh(3), threads=2)
    path = tmp_path / "run.json"
    for errors, device in ((5, "cpu"), (15, "cuda:0"), (25, "cpu")):
        resumed = run(target_errors=errors, device=device, checkpoint=path)
        assert counts_of(resumed) == counts_of(run(target_errors=errors))
    assert not gpu or (gpu.launches and not gpu.lent)


ON_THE_CARD = """
import os, sys
sys.path.insert(0, "tests")
import gpus, sionna_parallel_polar as spp
from sionna_parallel_polar.simulation import checkpoint
checkpoint._RUN_TIME_PER_SAVE = 0
with gpus.interpreted() as driver:
    def edit(ptx):
        if os.path.exists({path!r}):
            print(sorted({{"torch", "tensorflow", "keras"}} & sys.modules.keys()), flush=True)
            os._exit(9)
        return ptx
    driver.edit = edit
    design = spp.Design.load({design!r})
    spp.simulate(design, power_db=9, device="cuda", checkpoint={path!r}, threads=1)
"""


def test_a_killed_run_resumes_and_has_imported_no_framework(tmp_path):
    path, design = str(tmp_path / "run.json"), str(FIXTURES / "design_v1.json")
    killed = run_python(ON_THE_CARD.format(path=path, design=design), cwd=ROOT)
    assert (killed.returncode, killed.stdout) == (9, "[]\n"), killed.stderr
    assert 0 < spp.SweepResult.load(path)[0].frame_errors < 100
    run = partial(spp.simulate, spp.Design.load(design), power_db=9)
    assert counts_of(run(checkpoint=path)) == counts_of(run())


@pytest.mark.parametrize(
    ("call", "status", "message"),
    [
        ("cuMemAllocAsync", "CUDA_ERROR_OUT_OF_MEMORY", "end other work on the card"),
        ("cuLaunchKernel", "CUDA_ERROR_LAUNCH_FAILED", "cuLaunchKernel with CUDA_ERROR_LAUNCH"),
    ],
)
def test_a_failure_is_one_error_and_loses_no_counts(
    interpreter, tmp_path, capsys, call, status, message
):
    (design := CASES["plain"]()).save(saved := tmp_path / "design.json")
    works, path = getattr(interpreter, call), tmp_path / "run.json"

    def fail_later(*arguments):
        return [SimpleNamespace(name=status)] if path.exists() else works(*arguments)

    setattr(interpreter, call, fail_later)
    line = f"simulate --design {saved} --checkpoint {path} --device cuda --threads 1 --quiet"
    assert main(line.split()) == 2
    [error] = capsys.readouterr().err.splitlines()
    assert message in error and not interpreter.lent
    assert json.loads(path.read_text())["counts"][0]["frames"] >= 16
    assert counts_of(spp.simulate(design, checkpoint=path)) == counts_of(spp.simulate(design))


def test_a_missing_card_is_refused_before_any_work(interpreter):
    with pytest.raises(ValueError, match="there is no cuda:2; the GPUs here are 0 to 1"):
        spp.compare([1.0], 16, 24, 0.1, device="cuda:2")
    with pytest.raises(ValueError, match="device must be 'cpu', 'cuda' or 'cuda:N'"):
        spp.simulate(CASES["plain"](), device="gpu")


def test_a_point_that_needs_few_frames_orders_few(interpreter):
    result = spp.simulate(CASES["plain"](), target_errors=10, device="cuda", threads=2)
    assert sum(interpreter.downloads) / 6 < result.frames + 200


def test_ctrl_c_does_not_wait_for_a_launch(interpreter, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(partial(signal.signal, signal.SIGINT, inherited))
    launch, has_ended, may_go_on = interpreter.cuLaunchKernel, Event(), Event()

    def endless(*arguments):
        if len(interpreter.launches) == 2:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            may_go_on.wait(60)
            has_ended.set()
        return launch(*arguments)

    interpreter.cuLaunchKernel, before = endless, set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        spp.simulate(CASES["plain"](), max_frames=600, target_errors=600, device="cuda", threads=1)
    assert not has_ended.is_set()
    may_go_on.set()
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
    assert len(interpreter.launches) == 3 and not interpreter.lent


def test_compare_runs_both_links_on_the_card(gpu):
    rival = spp.LDPCBaseline(
        gains=np.ones(1), num_symbols=16, k=16, power_db=1, csit=True, modulation="qpsk",
        channels_in_use=1, mapping="standard", num_iter=2,
    )  # fmt: skip
    options = {"baseline": rival, "list_size": 1, "shaping": False, "target_errors": 10}
    run = partial(spp.compare, [1.0], 16, 16, 0.4, threads=1, progress=False, **options)
    result = run(device="cuda")
    assert result == run()
    assert not gpu or len({launch.ptx for launch in gpu.launches}) >= 2


def test_the_plain_chain_adds_little_to_its_decoder(interpreter, monkeypatch):
    monkeypatch.setattr(counting, "_WARPS", 1)
    job = job_of(spp.design_code([1], 1024, 512, 2.0, crc="CRC16"), list_size=8)
    assert_same_errors(job, 0, 32)
    chain = sum(interpreter.launches[0].counts.values()) / 32
    llr = np.random.default_rng(0).normal(-3.2, 2.5, (4, 1024)).astype("f4")
    on_card(Decoding(job.link.decoder), llr)
    assert chain < 1.3 * sum(interpreter.launches[-1].counts.values()) / 4


@pytest.mark.parametrize("name", ["SC", "list", "LDPC"])
def test_the_chains_for_one_code_spill_little(name, interpreter, assemble, monkeypatch):
    if not assemble:
        pytest.skip("needs ptxas")
    design = spp.design_code([1, 0.5], 1024, 512, 2, list_size=8 if name == "list" else None)
    texts = []
    monkeypatch.setattr(driver.Gpu, "load", lambda _, ptx: texts.append(ptx))
    with target_of("cuda") as target:
        job_of(CASES["LDPC"]() if name == "LDPC" else design).warm_up(target)
    assert assemble(texts[0])["spills"] <= 256


@pytest.mark.parametrize("latency", [0.0, 0.5, 3.0])
def test_batches_grow_until_the_card_is_busy_however_long_one_hard_frame_takes(latency):
    """In a model of a card that takes 10 µs a frame, where every 1,000th is hard."""
    sizer = BatchSizer(Workers(None, 8, 0.2, "cuda:0"))
    for _ in range(40):
        frames = sizer.size
        sizer.note(frames, seconds := 0.003 + 1e-5 * frames + latency * (frames > 1000))
    # A doubling gains a quarter only from under 1.5 latencies of work, and one more follows.
    assert frames / seconds > 0.5e5 and seconds < max(0.5, (1 + 4 * 1.5) * latency)
