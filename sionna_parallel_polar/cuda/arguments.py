"""A kernel's arguments on a GPU: what its PTX is made for, and the numbers of a launch.

Flags, the constants of a call, and the power-of-two lengths of tables and scratch arrays are part
of the PTX. Without them a list decoder needs three times the registers. All other numbers are
64-bit parameters, so codes of one length mostly share their PTX.
"""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

LINE = 128
"""Every array starts on a cache line, and a line behind it stays unused."""
Lengths = tuple[int | None, ...]
"""None for one that is a parameter."""


@dataclass(frozen=True)
class CardArray:
    """A contiguous array in a GPU's memory."""

    address: int
    shape: tuple[int, ...]
    dtype: np.dtype
    owner: Any = None
    """The memory is free again when this object is."""
    writeable: bool = True

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: int | slice) -> CardArray:
        chosen, row = range(len(self))[rows], self.shape[1:]
        first, shape = (
            (chosen, row) if isinstance(chosen, int) else (chosen.start, (len(chosen), *row))
        )
        skipped = first * math.prod(row) * self.dtype.itemsize
        return replace(self, address=self.address + skipped, shape=shape)

    def view(self, dtype: np.dtype) -> CardArray:
        last = self.shape[-1] * self.dtype.itemsize // dtype.itemsize
        return replace(self, shape=(*self.shape[:-1], last), dtype=dtype)

    def reshape(self, *shape: int) -> CardArray:
        rest = math.prod(self.shape) // abs(math.prod(shape))
        return replace(self, shape=tuple(rest if size < 0 else size for size in shape))


@dataclass(frozen=True, eq=False)
class Scratch:
    """An array of which each warp gets its own."""

    count: int
    dtype: np.dtype


@dataclass(frozen=True)
class Constant:
    value: Any
    """A number, a flag, None, or a kernel to call."""

    def __repr__(self) -> str:
        return repr(getattr(self.value, "__qualname__", self.value))


@dataclass(frozen=True)
class Number:
    dtype: str


@dataclass(frozen=True)
class Pointer:
    """Its parameters are the address, unless it has an ``offset``, and the unknown lengths."""

    dtype: str
    lengths: Lengths
    writeable: bool
    offset: int | None = None
    """Within a warp's scratch memory."""


class Region(NamedTuple):
    """Of an array, in bytes."""

    start: int
    size: int


def _padded(size: int) -> int:
    return -(-size // LINE) * LINE + LINE


def _known(shape: tuple[int, ...]) -> Lengths:
    return tuple(None if length & (length - 1) else length for length in shape)


@dataclass
class Layout:
    """It collects the parameters, the tables and the scratch arrays of one launch."""

    parameters: list[int] = field(default_factory=list)
    shared: list[CardArray] = field(default_factory=list)
    scratch: dict[Scratch, Region] = field(default_factory=dict)
    scratch_bytes: int = 0
    tables: list[tuple[int, Region, np.ndarray]] = field(default_factory=list)
    """Each with the number of the parameter for its address."""
    table_bytes: int = 0

    def describe(self, value: Any) -> Any:
        """Add an argument. Returns what the PTX depends on, in tuples like the argument's."""
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(self.describe, value))
        if isinstance(value, np.ndarray):
            region = Region(self.table_bytes, value.nbytes)
            self.tables.append((len(self.parameters), region, value))
            self.table_bytes += _padded(value.nbytes)
            self.parameters.append(0)
            return self._with(value.shape, Pointer(value.dtype.char, _known(value.shape), False))
        if isinstance(value, CardArray):
            self.shared.append(value)
            self.parameters.append(value.address)
            unknown = (None,) * len(value.shape)
            return self._with(value.shape, Pointer(value.dtype.char, unknown, value.writeable))
        if isinstance(value, Scratch):
            shape, offset = (value.count,), self._region_of(value).start
            return self._with(shape, Pointer(value.dtype.char, _known(shape), True, offset))
        if isinstance(value, Constant):
            return value
        if value is None or isinstance(value, bool | np.bool_):
            return Constant(value if value is None else bool(value))
        is_float = isinstance(value, float)
        self.parameters.append(
            struct.unpack("q", struct.pack("d", value))[0] if is_float else value
        )
        return Number("float64" if is_float else "int64")

    def _with(self, shape: tuple[int, ...], pointer: Pointer) -> Pointer:
        pairs = zip(shape, pointer.lengths, strict=True)
        self.parameters += [length for length, known in pairs if known is None]
        return pointer

    def _region_of(self, array: Scratch) -> Region:
        """Its room is rounded up, so that similar codes have the same offsets."""
        if array not in self.scratch:
            size = array.count * array.dtype.itemsize
            self.scratch[array] = Region(self.scratch_bytes, size)
            self.scratch_bytes += _padded(1 << (size - 1).bit_length())
        return self.scratch[array]

    def packed_tables(self, address: int) -> np.ndarray:
        """As they will lie from this address on, to which their parameters then point."""
        packed = np.empty(self.table_bytes, np.uint8)
        for number, (start, size), table in self.tables:
            packed[start : start + size] = table.ravel().view(np.uint8)
            self.parameters[number] = address + start
        return packed
