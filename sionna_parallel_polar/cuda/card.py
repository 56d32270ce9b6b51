"""A GPU as a ``Target``, on a stream and with memory that a framework or the driver lends."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..simd.targets import Space, Work
from .arguments import CardArray, Constant, Layout, Scratch
from .driver import Gpu
from .lanes import WARP
from .ptx import Launch, ptx_of

Allocate = Callable[[int], tuple[int, Any]]
"""From a number of bytes to their address, and an object that keeps them. Once that object is gone,
later work on the same stream may get the memory."""


class Card:
    """The workers are warps. The host waits only to read a fault or a count."""

    lanes = WARP
    mask: Any = np.uint32
    values_at_once = 1 << 26

    def __init__(
        self, gpu: Gpu, stream: int, allocate: Allocate, scratch_share: float = 1 / 16
    ) -> None:
        self._most_scratch = int(gpu.memory * scratch_share)
        self._gpu, self._stream, self._allocate = gpu, stream, allocate

    def empty(self, shape: tuple[int, ...], dtype: Any) -> CardArray:
        array = CardArray(0, shape, np.dtype(dtype))
        address, owner = self._allocate(array.nbytes) if array.nbytes else (0, None)
        return CardArray(address, shape, array.dtype, owner)

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> CardArray:
        array = self.empty(shape, dtype)
        self._gpu.clear(array.address, array.nbytes, self._stream)
        return array

    def filled(self, values: np.ndarray) -> CardArray:
        array = self.empty(values.shape, values.dtype)
        if array.nbytes:
            self._gpu.upload(array.address, np.ascontiguousarray(values), self._stream)
        return array

    def read_only(self, array: CardArray | np.ndarray) -> CardArray:
        """An array of the host is copied to the card."""
        own = self.filled(array) if isinstance(array, np.ndarray) else array
        return replace(own, writeable=False)

    def read(self, array: CardArray) -> np.ndarray:
        values = np.empty(array.shape, array.dtype)
        if array.nbytes:
            self._gpu.download(values, array.address, self._stream)
        return values

    def scratch(self, count: int, dtype: Any) -> Scratch:
        return Scratch(int(count), np.dtype(dtype))

    def kept(self, key: Hashable, build: Callable[[], Space]) -> Space:
        """The framework's allocator keeps the memory."""
        return build()

    def frames_at_once(self, span: int) -> int:
        """Only as many as one call of a list decodes, so that a batch makes many warps."""
        return max(1, WARP // span)

    def calls(self, rows: Sequence[tuple[Any, int, int]], *arguments: Any) -> tuple:
        """A launch takes one row, whose kernel becomes part of its PTX."""
        return tuple(tuple(map(Constant, row)) for row in rows)

    def run(
        self, kernel: Any, work: Work, arguments: Callable[[], tuple], faults: Sequence[str] = ()
    ) -> None:
        layout, step = Layout(), self.frames_at_once(work.span)
        ptx = ptx_of(kernel, layout.describe(arguments()))
        self._gpu.load(ptx)
        if not work.frames:
            return
        affordable = self._most_scratch // max(layout.scratch_bytes, 1)
        blocks = min(-(-work.frames // step), self._gpu.blocks_at_once, max(affordable, 1))
        scratch = self.empty((blocks, layout.scratch_bytes), np.uint8)
        tables, fault = self.empty((layout.table_bytes,), np.uint8), self.zeros((1,), np.int32)
        if layout.tables:
            self._gpu.upload(tables.address, layout.packed_tables(tables.address), self._stream)
        launch = Launch(work.frames, step, fault.address, scratch.address, layout.scratch_bytes)
        self._launch(ptx, blocks, launch, layout)
        if faults and (number := self.read(fault)[0]):
            raise ValueError(faults[number - 1])

    def _launch(self, ptx: str, blocks: int, launch: Launch, layout: Layout) -> None:
        self._gpu.launch(ptx, blocks, [*launch, *layout.parameters], self._stream)

    def each(
        self, run: Callable[..., None], groups: Sequence[CardArray], width: int, kernels: Hashable
    ) -> None:
        for number, rows in enumerate(groups):
            if len(rows):
                run(self, number, rows)
