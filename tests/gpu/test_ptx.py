"""What the PTX costs, and that the interpreter notices what would break it on a GPU."""

import os
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import twins
from gpus import on_card
from ptx_interpreter import Refused
from support import ROOT, run_python

import sionna_parallel_polar as spp
from sionna_parallel_polar.cuda import driver
from sionna_parallel_polar.cuda.card import Card
from sionna_parallel_polar.kernels.decoding import ladder
from sionna_parallel_polar.kernels.decoding.batch import Decoding
from sionna_parallel_polar.kernels.decoding.decoder import make_decoder
from sionna_parallel_polar.simd.targets import compute

pytestmark = pytest.mark.cuda


def case(n, list_size, frames, power_db=0.0):
    design = spp.design_code([1], n, n // 2, power_db, crc="CRC16" if n > 64 else None)
    llr = twins.noisy_frames(design, frames, np.random.default_rng(0), design.crc and 0x11021)[1]
    return Decoding(make_decoder(design.mode.code, "scl", list_size, "exact")), -llr.astype("f4")


def is_right(decoding, llr):
    return np.array_equal(on_card(decoding, llr).bits, compute(decoding, llr).bits)


def test_a_list_of_8_takes_under_100_000_instructions_a_frame(interpreter):
    assert is_right(*case(1024, 8, 4, power_db=2.0))
    assert sum(interpreter.launches[0].counts.values()) / 4 < 100_000


@pytest.mark.parametrize("list_size", [8, 32])
def test_the_lists_fit_64_registers(list_size, interpreter, assemble):
    if not assemble:
        pytest.skip("needs ptxas")
    decoding, llr = case(1024, list_size, 1)
    with pytest.raises(ValueError, match="NaN"):  # which spares the interpreter the decoding
        on_card(decoding, llr * np.nan)
    used = assemble(interpreter.launches[0].ptx)
    assert used["registers"] <= 64 and used["spills"] <= 128
    for card in ("sm_75", "sm_86", "sm_120"):
        assert assemble(interpreter.launches[0].ptx, card)["registers"] <= 64


@pytest.mark.parametrize("list_size", [1, 8, 128])
def test_without_its_fences_a_kernel_is_refused(list_size, interpreter):
    inputs = case(32, list_size, 2)
    assert is_right(*inputs)
    interpreter.edit = lambda ptx: re.sub(r"bar\.warp\.sync.*", "", ptx)
    with pytest.raises(Refused, match="unfenced"):
        on_card(*inputs)


def test_a_single_removed_fence_is_refused(interpreter):
    """That behind the transposition, whose values other lanes then read."""
    pattern = r"(st\.global\.v4.*?)bar\.warp\.sync\s+-1;"
    interpreter.edit = lambda ptx: re.sub(pattern, r"\1", ptx, flags=re.S)
    with pytest.raises(Refused, match="unfenced read"):
        on_card(*case(32, 8, 2))


def test_one_wrong_shuffle_gives_other_bits(interpreter):
    """The busiest one reads each lane's neighbour in place of its source."""
    inputs = case(64, 8, 16)
    assert is_right(*inputs)
    launch = interpreter.launches[0]
    lines = launch.ptx.splitlines()
    at = max((n for n in launch.counts if "shfl" in lines[n - 1]), key=launch.counts.get) - 1
    source = lines[at].split(", ")[2]
    flip = f"xor.b32 {source}, {source}, 1;"
    lines[at] = "\n".join([flip, lines[at], flip])
    interpreter.edit = lambda ptx: "\n".join(lines)
    assert not is_right(*inputs)


def test_a_branch_on_a_lanes_own_value_is_refused(interpreter):
    ballot = r"vote\.sync\.ballot\.b32 (%r\d+), (%p\d+), -1;"
    interpreter.edit = lambda ptx: re.sub(ballot, r"selp.b32 \1, -1, 0, \2;", ptx)
    with pytest.raises(Refused, match=r"divergent branch|different values"):
        on_card(*case(32, 8, 4))


@pytest.mark.parametrize("name", ["llr", "words", "candidates", "alive", "origin"])
def test_a_buffer_that_is_one_element_short_is_refused(name, interpreter, monkeypatch):
    def shortened(*arguments, build=ladder.list_buffers):
        paths = build(*arguments)
        array = getattr(paths, name)
        return paths._replace(**{name: replace(array, count=array.count - 1)})

    monkeypatch.setattr(ladder, "list_buffers", shortened)
    with pytest.raises(Refused, match="bad address"):
        on_card(*case(32, 32, 1))


def test_blocks_that_share_their_scratch_memory_are_refused(interpreter, monkeypatch):
    def launch(card, ptx, blocks, own, layout, original=Card._launch):
        original(card, ptx, blocks, own._replace(scratch_bytes=0), layout)

    monkeypatch.setattr(Card, "_launch", launch)
    with pytest.raises(Refused, match="unfenced"):
        on_card(*case(32, 8, 8))


def test_scratch_memory_follows_the_card_and_not_the_batch(interpreter):
    decoding, llr = case(32, 8, 40)

    def most_beside_the_batch(frames):
        interpreter.most_lent = 0
        bits = on_card(decoding, llr[:frames]).bits
        return interpreter.most_lent - llr[:frames].nbytes - bits.nbytes

    assert most_beside_the_batch(40) < most_beside_the_batch(8) + 16 * 40
    assert interpreter.launches[-1].blocks == 2 and not interpreter.lent
    driver.gpu(0).memory = 1
    assert is_right(decoding, llr[:8]) and interpreter.launches[-1].blocks == 1


def test_a_failed_launch_names_the_drivers_error(interpreter):
    interpreter.cuLaunchKernel = lambda *_: [SimpleNamespace(name="CUDA_ERROR_LAUNCH_FAILED")]
    with pytest.raises(driver.CudaError, match="cuLaunchKernel with CUDA_ERROR_LAUNCH_FAILED"):
        on_card(*case(32, 8, 1))


DEMAP = """
import sys
sys.path.insert(0, "tests")
import numpy as np, gpus
from sionna_parallel_polar.cuda import front_end
from sionna_parallel_polar.kernels.chain.demapping import Demapping
with gpus.interpreted():
    llr = gpus.on_card(Demapping(np.array([1.0, -1.0])), *np.ones((2, 1), "f4")).llr
print(llr[0, 0], front_end.twin_of.cache_info().currsize > 0)
"""


def test_ptx_is_kept_for_the_next_process_and_made_again_if_damaged(tmp_path):
    def run():
        return run_python(
            DEMAP, cwd=ROOT, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        ).stdout

    assert [run(), run()] == ["-2.0 True\n", "-2.0 False\n"]
    (stored,) = tmp_path.rglob("*.nbc")
    stored.write_bytes(stored.read_bytes().replace(b"fma", b"fmb"))
    assert run() == "-2.0 True\n"
