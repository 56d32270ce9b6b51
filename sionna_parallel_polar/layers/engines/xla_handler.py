"""The function that XLA calls to run an operation, on a CPU or on a GPU.

The structures are those of XLA's ``ffi/api/c_api.h``, as far as we use them. They are the same in
its versions 0.1 to 0.4, and XLA promises to keep them while the first number stays.
"""

import ctypes as c
import math
import secrets
import weakref
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from ...cuda import driver
from ...cuda.arguments import CardArray
from ...cuda.card import Card
from ...simd.targets import HOST, Array, Target, fill_results, refilled, row_of
from ..core.handles import object_of

NAME = "sionna_parallel_polar"
PROCESS = secrets.randbits(62)
"""A call has its handle XOR this, so that a graph from another process finds no operation."""
_KNOWN_VERSION = 0, 4
_ALIGNMENT = 16  # the most that XLA promises, and enough for a store of four floats
_INVALID_ARGUMENT, _INTERNAL, _ASKS_FOR_METADATA = 3, 13, 1
_DTYPES = {1: "bool", 4: "int32", 11: "float32", 12: "float64", 15: "complex64", 18: "complex128"}


def _plain(**fields: Any) -> Any:
    return type("Structure", (c.Structure,), {"_fields_": list(fields.items())})


def _structure(**fields: Any) -> Any:
    """Most begin with their size and a chain of extensions."""
    return _plain(struct_size=c.c_size_t, extension=c.c_void_p, **fields)


def _new(structure: Any, **fields: Any) -> Any:
    return structure(struct_size=c.sizeof(structure), **fields)


def _function(argument: Any) -> Any:
    """It returns an error, or null."""
    return c.CFUNCTYPE(c.c_void_p, c.POINTER(argument))


Version = _structure(major=c.c_int, minor=c.c_int)
Metadata = _plain(struct_size=c.c_size_t, version=Version, traits=c.c_uint32)
Extension = _plain(
    struct_size=c.c_size_t, kind=c.c_int, next=c.c_void_p, metadata=c.POINTER(Metadata)
)
Buffer = _structure(dtype=c.c_int, data=c.c_void_p, rank=c.c_int64, dims=c.POINTER(c.c_int64))
Buffers = _structure(count=c.c_int64, kinds=c.c_void_p, items=c.POINTER(c.POINTER(Buffer)))
Scalar = _plain(dtype=c.c_int, value=c.POINTER(c.c_int64))
Attributes = _structure(
    count=c.c_int64, kinds=c.c_void_p, names=c.c_void_p, items=c.POINTER(c.POINTER(Scalar))
)
Frame = _structure(
    interface=c.c_void_p,
    context=c.c_void_p,
    stage=c.c_int,
    inputs=Buffers,
    outputs=Buffers,
    attributes=Attributes,
)
Text = _plain(start=c.c_char_p, length=c.c_size_t)
Registration = _structure(
    name=Text,
    platform=Text,
    earlier_stages=c.c_void_p * 3,
    execute=_function(Frame),
    later_stages_and_traits=c.c_void_p * 8,  # their number differs, and all are zero
)
NewError = _structure(message=c.c_char_p, code=c.c_int)
OldError = _structure(error=c.c_void_p, message=c.c_char_p, code=c.c_int)
StreamRequest = _structure(context=c.c_void_p, stream=c.c_void_p)
Allocation = _structure(context=c.c_void_p, size=c.c_size_t, alignment=c.c_size_t, data=c.c_void_p)
Release = _structure(context=c.c_void_p, size=c.c_size_t, data=c.c_void_p)
Interface = _structure(
    version=Version,
    internal=c.c_void_p,
    new_error=_function(NewError),
    describe_error=c.CFUNCTYPE(None, c.POINTER(OldError)),
    destroy_error=c.CFUNCTYPE(None, c.POINTER(OldError)),
    register=_function(Registration),
    get_stream=_function(StreamRequest),
    types_and_state=c.c_void_p * 4,
    allocate=_function(Allocation),
    release=_function(Release),
)


def _arrays(buffers: Any) -> list[CardArray]:
    return [
        CardArray(each.data or 0, tuple(each.dims[: each.rank]), np.dtype(_DTYPES[each.dtype]))
        for each in (buffers.items[at].contents for at in range(buffers.count))
    ]


def _on_host(array: CardArray) -> np.ndarray:
    memory = memoryview((c.c_char * array.nbytes).from_address(array.address))
    return np.frombuffer(memory, array.dtype, math.prod(array.shape)).reshape(array.shape)


def _fill(target: Target, frame: Any, inputs: list[Array], outputs: list[Array]) -> None:
    operation = object_of(frame.attributes.items[0].contents.value[0] ^ PROCESS)
    out = refilled(operation.results(*map(row_of, inputs)), outputs)
    fill_results(target, operation, out, *inputs)


def _run_on_cpu(interface: Any, frame: Any) -> None:
    inputs, outputs = (list(map(_on_host, _arrays(each))) for each in (frame.inputs, frame.outputs))
    _fill(HOST, frame, inputs, outputs)


def _message(interface: Any, error: int) -> str:
    """Of one of XLA's errors, which is then gone."""
    interface.describe_error(described := _new(OldError, error=error))
    message = described.message.decode()
    interface.destroy_error(described)
    return message


class _Loan:
    """XLA has its memory back when this object is gone, and at the latest when the call ends."""


def _run_on_gpu(interface: Any, frame: Any) -> None:
    inputs, request = _arrays(frame.inputs), _new(StreamRequest, context=frame.context)
    if error := interface.get_stream(request):
        raise RuntimeError(f"XLA gave no stream for the GPU: {_message(interface, error)}")
    gpu = driver.gpu(driver.number_of_gpu(inputs[0].address))
    with gpu.current(), ExitStack() as loans:

        def allocate(size: int) -> tuple[int, _Loan]:
            wish, loan = (
                _new(Allocation, context=frame.context, size=size, alignment=_ALIGNMENT),
                _Loan(),
            )
            if error := interface.allocate(wish):
                raise MemoryError(
                    f"XLA gave no {size} bytes for a kernel ({_message(interface, error)}); if "
                    "the GPU is full, use a smaller batch"
                )
            release = _new(Release, context=frame.context, size=size, data=wish.data)
            loans.callback(weakref.finalize(loan, interface.release, release))
            return wish.data, loan

        _fill(Card(gpu, request.stream or 0, allocate), frame, inputs, _arrays(frame.outputs))


_RUNS = {b"Host": _run_on_cpu, b"CUDA": _run_on_gpu}


def _handle(interface: Any, platform: bytes, pointer: Any) -> int | None:
    """No exception may leave it, or XLA would take the unwritten outputs for results."""
    frame = pointer.contents
    if (
        frame.extension
        and (asked := Extension.from_address(frame.extension)).kind == _ASKS_FOR_METADATA
    ):
        major, minor = min(_KNOWN_VERSION, (interface.version.major, interface.version.minor))
        asked.metadata.contents.version = _new(Version, major=major, minor=minor)
        return None
    try:
        if frame.inputs.items[0].contents.dims[0]:
            _RUNS[platform](interface, frame)
    except BaseException as error:
        code = _INVALID_ARGUMENT if isinstance(error, ValueError) else _INTERNAL
        message = str(error) or type(error).__name__
        return interface.new_error(_new(NewError, message=message.encode(), code=code))
    return None


_registered: list[Any] = []  # XLA keeps only their addresses


def register(get_interface: Any) -> bool:
    """With a library's ``XLA_FFI_GetApi``. Returns whether it has taken the handlers."""
    get_interface.restype = c.POINTER(Interface)
    interface, name = get_interface().contents, Text(NAME.encode(), len(NAME))
    if interface.version.major != _KNOWN_VERSION[0]:
        return False
    for platform in _RUNS:
        handler, where = partial(_handle, interface, platform), Text(platform, len(platform))
        _registered.append(
            _new(Registration, name=name, platform=where, execute=_function(Frame)(handler))
        )
        if interface.register(_registered[-1]):
            return False
    return True
