"""A GPU for the tests: the real one if there is one, and else the interpreter behind its driver.

The stand-in has the functions of ``cuda.bindings.driver`` that the package calls. Its memory is
this process's own, so a tensor on the CPU passes for one on the card.
"""

import ctypes
import threading
import weakref
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace
from unittest import mock

import numpy as np
from ptx_interpreter import Array, program_of

from sionna_parallel_polar.cuda import driver
from sionna_parallel_polar.cuda.card import Card
from sionna_parallel_polar.simd.targets import compute, each_given

ATTRIBUTES = {
    "COMPUTE_CAPABILITY_MAJOR": 9,
    "COMPUTE_CAPABILITY_MINOR": 0,
    "MULTIPROCESSOR_COUNT": 1,
    "PCI_DOMAIN_ID": 0,
    "PCI_BUS_ID": None,
    "PCI_DEVICE_ID": 0,
    "MAX_BLOCKS_PER_MULTIPROCESSOR": 2,  # so few that a block takes several turns
}
FINE = (0,)


@cache
def has_gpu():
    try:
        driver.require_gpu()
    except ValueError:
        return False
    return True


def _noise(size):
    return np.random.default_rng(size).integers(0, 256, size, np.uint8)


class StandInDriver:
    CUdevice_attribute = SimpleNamespace(**{f"CU_DEVICE_ATTRIBUTE_{n}": n for n in ATTRIBUTES})
    CUpointer_attribute = SimpleNamespace(CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL=None)

    def __init__(self):
        self.lent, self.most_lent, self.made_streams, self.opened = {}, 0, 0, []
        self.arrays, self.edit, self.memory = [], lambda ptx: ptx, 1 << 34
        self.launches, self.downloads, self.streams, self._contexts = [], [], set(), 0

    def _on(self, stream):
        assert self._contexts, "no context is current"
        self.streams.add(stream)
        return FINE

    def cuDeviceGetCount(self):
        return 0, 2

    def cuStreamCreate(self, flags):
        assert self._contexts, "no context is current"
        self.made_streams += 1
        return 0, self.made_streams

    def cuMemAllocAsync(self, size, stream):
        assert size and self._on(stream)
        return self.cuMemAlloc(size)

    def cuMemFreeAsync(self, address, stream):
        return self._on(stream) and self.cuMemFree(address)

    def cuDeviceGet(self, number):
        return 0, number

    def cuDeviceGetAttribute(self, name, device):
        return 0, f"stand-in{device}" if name == "PCI_BUS_ID" else ATTRIBUTES[name]

    def cuDeviceTotalMem(self, device):
        return 0, self.memory

    def cuDevicePrimaryCtxRetain(self, device):
        self.opened.append(device)
        return 0, device

    def cuCtxPushCurrent(self, context):
        self._contexts += 1
        return FINE

    def cuCtxPopCurrent(self):
        self._contexts -= 1
        return 0, None

    def cuPointerGetAttribute(self, name, address):
        return 0, 0

    def cuMemAlloc(self, size):
        memory = _noise(size + 256)
        address = memory.ctypes.data + -memory.ctypes.data % 256
        self.lent[address] = memory
        self.most_lent = max(self.most_lent, sum(map(len, list(self.lent.values()))))
        return 0, address

    def cuMemFree(self, address):
        del self.lent[address]
        return FINE

    def cuMemsetD8Async(self, address, value, size, stream):
        ctypes.memset(address, value, size)
        return self._on(stream)

    def cuMemcpyHtoDAsync(self, to, source, size, stream):
        ctypes.memmove(to, source, size)
        return self._on(stream)

    def cuMemcpyDtoHAsync(self, to, source, size, stream):
        self.downloads.append(size)
        return self.cuMemcpyHtoDAsync(to, source, size, stream)

    def cuStreamSynchronize(self, stream):
        return self._on(stream)

    def cuModuleLoadData(self, text):
        return 0, ctypes.string_at(text).decode()

    def cuModuleGetFunction(self, ptx, name):
        assert f".entry {name.decode()}(" in ptx
        return 0, ptx

    def cuLaunchKernel(self, ptx, blocks, *rest):
        *sizes, stream, pointers, extra = rest
        assert blocks > 0 and sizes == [1, 1, 32, 1, 1, 0] and not extra
        program = program_of(self.edit(ptx))
        places = (ctypes.c_void_p * program.parameters).from_address(pointers)
        parameters = [ctypes.c_int64.from_address(place).value for place in places]
        counts = program.run(blocks, parameters, self.arrays)
        self.launches.append(SimpleNamespace(ptx=ptx, blocks=blocks, counts=counts))
        return self._on(stream)


def _arrays_of(blocks, launch, layout):
    """All that a launch may touch. Its scratch memory is filled with noise."""
    arrays = [Array(launch.fault, 4, 4, True)]
    for each in layout.shared:
        arrays.append(Array(each.address, each.nbytes, each.dtype.itemsize, each.writeable))
    for number, region, table in layout.tables:
        arrays.append(Array(layout.parameters[number], region.size, table.itemsize, False))
    for block in range(blocks):
        for each, (start, size) in layout.scratch.items():
            start += launch.scratch + block * launch.scratch_bytes
            arrays.append(Array(start, size, each.dtype.itemsize, True))
            arrays[-1].bytes[:] = _noise(size)
    return arrays


@contextmanager
def interpreted():
    """Within it the interpreter is the GPU, also on a machine that has one. Gives its driver."""
    stand_in, launch_on_card = StandInDriver(), Card._launch

    one_at_a_time = threading.Lock()

    def launch(card, ptx, *described):
        with one_at_a_time:
            stand_in.arrays = _arrays_of(*described)
            launch_on_card(card, ptx, *described)

    driver.gpu.cache_clear()
    try:
        with (
            mock.patch.object(driver, "_bindings", lambda: stand_in),
            mock.patch.object(Card, "_launch", launch),
        ):
            yield stand_in
    finally:
        driver.gpu.cache_clear()


class _Memory:
    def __init__(self, size):
        self.address = int(driver._call("cuMemAlloc", size))
        weakref.finalize(self, driver._bindings().cuMemFree, self.address)


def allocate(size):
    memory = _Memory(size)
    return memory.address, memory


def on_card(operation, *inputs):
    """As ``compute``, from and to NumPy arrays."""
    gpu = driver.gpu(0)
    with gpu.current():
        card = Card(gpu, 0, allocate)
        return each_given(card.read, compute(operation, *inputs, target=card))
