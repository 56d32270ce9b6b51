"""The few calls of NVIDIA's driver that the kernels need, through ``cuda-bindings``."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from .lanes import WARP
from .ptx import ENTRY

_INSTEAD = "or stay on the CPU, with engine='auto' or device='cpu'"
_ADVICE = {
    "CUDA_ERROR_OUT_OF_MEMORY": f"; end other work on the card, {_INSTEAD}",
    "CUDA_ERROR_NOT_INITIALIZED": "; a forked process cannot use a GPU, so spawn the workers",
}
_OLDEST = 7, 5
_NON_BLOCKING = 1


class CudaError(OSError):
    """As other failures of a device, the command prints it in one line."""


@cache
def _bindings() -> Any:
    try:
        bindings = import_module("cuda.bindings.driver")
    except ImportError:
        raise ValueError(
            "'cuda' needs an NVIDIA GPU and this package's extra 'cuda', which is not "
            f"installed; pip install cuda-bindings, {_INSTEAD}"
        ) from None
    try:
        (status,) = bindings.cuInit(0)
    except RuntimeError:  # there is no driver
        status = -1
    if status:
        raise ValueError(
            f"'cuda' needs an NVIDIA GPU, and no driver finds one here; see what nvidia-smi "
            f"says, {_INSTEAD}"
        )
    return bindings


def require_gpu() -> None:
    _bindings()


def _call(name: str, *arguments: Any) -> Any:
    status, *results = getattr(_bindings(), name)(*arguments)
    if status:
        advice = _ADVICE.get(status.name, "")
        raise CudaError(f"the GPU's driver failed in {name} with {status.name}{advice}")
    return results[0] if results else None


def count_gpus() -> int:
    return _call("cuDeviceGetCount")


def slot_of(number: int) -> str:
    """It names a card alike in all processes, whichever cards each of them sees."""
    device = _call("cuDeviceGet", number)
    return "-".join(
        str(_attribute(device, f"PCI_{part}_ID")) for part in ("DOMAIN", "BUS", "DEVICE")
    )


def _attribute(device: Any, name: str) -> int:
    attribute = getattr(_bindings().CUdevice_attribute, f"CU_DEVICE_ATTRIBUTE_{name}")
    return _call("cuDeviceGetAttribute", attribute, device)


def number_of_gpu(address: int) -> int:
    """The one whose memory has this address."""
    ordinal = _bindings().CUpointer_attribute.CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL
    return int(_call("cuPointerGetAttribute", ordinal, address))


class Gpu:
    """One card, in the context that PyTorch and XLA use too. Call it within ``current``."""

    def __init__(self, number: int) -> None:
        if number >= (count := count_gpus()):
            raise ValueError(f"there is no cuda:{number}; the GPUs here are 0 to {count - 1}")
        self._device = _call("cuDeviceGet", number)
        self._functions: dict[str, Any] = {}
        self._loading = threading.Lock()
        version = tuple(
            _attribute(self._device, f"COMPUTE_CAPABILITY_{part}") for part in ("MAJOR", "MINOR")
        )
        if version < _OLDEST:
            raise ValueError(
                f"'cuda' needs a GPU of compute capability 7.5 or later, not "
                f"{version[0]}.{version[1]}; take another, {_INSTEAD}"
            )
        self._context = _call("cuDevicePrimaryCtxRetain", self._device)
        self.memory = int(_call("cuDeviceTotalMem", self._device))
        blocks_each = _attribute(self._device, "MAX_BLOCKS_PER_MULTIPROCESSOR")
        self.blocks_at_once = _attribute(self._device, "MULTIPROCESSOR_COUNT") * blocks_each

    @contextmanager
    def current(self) -> Iterator[None]:
        _call("cuCtxPushCurrent", self._context)
        try:
            yield
        finally:
            _call("cuCtxPopCurrent")

    def new_stream(self) -> int:
        """One that does not wait for the default stream."""
        return int(_call("cuStreamCreate", _NON_BLOCKING))

    def allocate(self, size: int, stream: int) -> int:
        return int(_call("cuMemAllocAsync", size, stream))

    def free(self, address: int, stream: int) -> None:
        """After a failed launch this fails too, which must not hide that error."""
        _bindings().cuMemFreeAsync(address, stream)

    def clear(self, address: int, size: int, stream: int) -> None:
        _call("cuMemsetD8Async", address, 0, size, stream)

    def upload(self, address: int, array: np.ndarray, stream: int) -> None:
        """The driver has taken its copy of the array when this returns."""
        _call("cuMemcpyHtoDAsync", address, array.ctypes.data, array.nbytes, stream)

    def download(self, array: np.ndarray, address: int, stream: int) -> None:
        _call("cuMemcpyDtoHAsync", array.ctypes.data, address, array.nbytes, stream)
        _call("cuStreamSynchronize", stream)

    def load(self, ptx: str) -> None:
        """The driver assembles it, which takes seconds the first time."""
        with self._loading:
            if ptx not in self._functions:
                text = np.frombuffer(ptx.encode() + b"\0", np.uint8)
                module = _call("cuModuleLoadData", text.ctypes.data)
                self._functions[ptx] = _call("cuModuleGetFunction", module, ENTRY.encode())

    def launch(self, ptx: str, blocks: int, parameters: Sequence[int], stream: int) -> None:
        """After ``load``."""
        values = np.array(parameters, np.int64)
        pointers = values.ctypes.data + values.itemsize * np.arange(len(values), dtype=np.int64)
        grid, block = (blocks, 1, 1), (WARP, 1, 1)
        _call(
            "cuLaunchKernel",
            self._functions[ptx],
            *grid,
            *block,
            0,
            stream,
            pointers.ctypes.data,
            0,
        )


@cache
def gpu(number: int) -> Gpu:
    return Gpu(number)
