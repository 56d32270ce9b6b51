"""Vectors from and to arrays. Indices count array elements, and no bounds are checked.

The lanes of a GPU may fall out of step. That does no harm to ``load`` and ``store`` at multiples of
a vector, where each lane keeps to its own elements. Every other access to a writable array stands
between two fences.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .._jit import inline
from .lanes import LANES, lanes_of
from .vectors import DOUBLES, FLOATS, WORDS, Vec, Vector, lane_numbers, minimum


def aligned_zeros(count: int, dtype: Any) -> np.ndarray:
    """An array that starts on a cache line, with two spare vectors behind for wide loads."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + 192, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype)


def _vector_for(array: Any) -> Vector:
    return {types.float32: FLOATS, types.float64: DOUBLES}.get(array.dtype, WORDS)


def _pointer(context: Any, builder: Any, array: Any, args: Any) -> Any:
    return builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])


def _near_pointer(context: Any, builder: Any, array: Any, args: Any) -> Any:
    """For an index below 2³¹."""
    return _pointer(context, builder, array, [args[0], lanes_of(context).short(builder, args[1])])


@contextmanager
def fenced(context: Any, builder: Any, array: Any) -> Iterator[Any]:
    """For an access through which lanes may meet. It gives the lanes."""
    lanes = lanes_of(context)
    if array.mutable:
        lanes.fence(builder)
    yield lanes
    if array.mutable:
        lanes.fence(builder)


def _widened(context: Any, builder: Any, array: Any, elements: Any) -> Any:
    return builder.zext(elements, context.get_value_type(_vector_for(array)))


def _narrowed(context: Any, builder: Any, array: Any, vector: Any) -> Any:
    narrow = builder.fptrunc if isinstance(array.dtype, types.Float) else builder.trunc
    return narrow(vector, lanes_of(context).vector_of(context.get_data_type(array.dtype)))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The bytes of a vector from ``array[index]`` on. Integers come as words, or packed in them."""
    vector = _vector_for(array)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, array, args)
        return lanes_of(context).load(builder, pointer, vector.element)

    return vector(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lanes_of(context).store(builder, _pointer(context, builder, array, args), args[2])

    return types.void(array, types.intp, vector), emit


@intrinsic
def _load_elements(typing: Any, array: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _near_pointer(context, builder, array, args)
        with fenced(context, builder, array) as lanes:
            elements = lanes.load(builder, pointer, pointer.type.pointee)
        return _widened(context, builder, array, elements)

    return _vector_for(array)(array, types.intp), emit


@intrinsic
def _store_elements(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        elements = _narrowed(context, builder, array, args[2])
        with fenced(context, builder, array) as lanes:
            lanes.store(builder, _near_pointer(context, builder, array, args), elements)

    return types.void(array, types.intp, vector), emit


@intrinsic
def gather(typing: Any, array: Any, start: Any, indices: Any) -> Any:
    """Lane j gets ``array[start + indices[j]]``. Both numbers are below 2³¹."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with fenced(context, builder, array) as lanes:
            elements = lanes.gather(builder, _near_pointer(context, builder, array, args), args[2])
        return _widened(context, builder, array, elements)

    return _vector_for(array)(array, types.intp, WORDS), emit


@intrinsic
def scatter(typing: Any, array: Any, start: Any, indices: Any, vector: Any) -> Any:
    """The reverse of ``gather``. Lanes with the same index must have the same value."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        elements = _narrowed(context, builder, array, args[3])
        with fenced(context, builder, array) as lanes:
            lanes.scatter(builder, _near_pointer(context, builder, array, args), args[2], elements)

    return types.void(array, types.intp, WORDS, vector), emit


@intrinsic
def store_columns(typing: Any, array: Any, at: Any, rows: Any) -> Any:
    """Write four vectors as four lanes of many: ``array[at + LANES·i + j] = rows[j][i]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vectors = [builder.extract_value(args[2], index) for index in range(4)]
        with fenced(context, builder, array) as lanes:
            lanes.store_columns(builder, _near_pointer(context, builder, array, args), vectors)

    return types.void(array, types.intp, rows), emit


@inline
def numbers_from(first: int, stop: int) -> Vec:
    """One in each lane. Lanes that are left over repeat the last."""
    return minimum(lane_numbers() + first, stop - 1)


@inline
def load_some(array: np.ndarray, first: int, stop: int) -> Vec:
    """The elements at ``numbers_from(first, stop)``, of any type and at any place."""
    if stop - first >= LANES:
        return _load_elements(array, first)
    return gather(array, first, numbers_from(0, stop - first))


@inline
def store_some(array: np.ndarray, first: int, stop: int, vector: Vec) -> None:
    """The reverse of ``load_some``, so lanes that are left over must repeat the last."""
    if stop - first >= LANES:
        _store_elements(array, first, vector)
    else:
        scatter(array, first, numbers_from(0, stop - first), vector)


@inline
def fill(array: np.ndarray, vector: Vec) -> None:
    """With a vector of equal values."""
    for first in range(0, array.size, LANES):
        store_some(array, first, array.size, vector)
