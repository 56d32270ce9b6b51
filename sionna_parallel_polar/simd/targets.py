"""Where kernels run. Code that takes a *target* serves the host's cores and a GPU alike.

A kernel for a target takes the ``first`` of its frames and the ``stop``, and then its arguments.
Each *worker*, a thread or a warp, calls it on some frames. Among the arguments, ``scratch`` is a
worker's own, and all other arrays are shared. NumPy arrays serve as tables on any target.

An *operation* is what a layer computes: some kernels in a row, from arrays with a row for each
frame to named results.
"""

import math
import threading
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from .._compiling import warm_up
from .._cores import available_cores
from .._jit import address_of
from .lanes import LANES
from .memory import aligned_zeros
from .threads import on_all_cores, shares_of

Array = Any
"""Of NumPy on the host. A GPU's has ``shape``, ``dtype``, ``view``, ``reshape`` and rows."""
Space = TypeVar("Space")
_KEPT_BYTES, _LARGE = 1 << 26, 1 << 20
_VALUES_PER_THREAD = 1 << 14


class Work(NamedTuple):
    frames: int
    cost: int
    """Of a frame, in LLRs × paths."""
    span: int = 1
    """The lanes that a frame takes."""


class Target(Protocol):
    lanes: int
    mask: Any
    """The integer that has a bit for each lane."""
    values_at_once: int
    """In the widest array of an operation."""

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Array: ...

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Array: ...

    def filled(self, values: np.ndarray) -> Array:
        """An array that starts with these values. On the host it is that very array."""

    def read_only(self, array: Array) -> Array:
        """For a kernel that only reads it: one compilation for all such arrays, and no fences."""

    def read(self, array: Array) -> np.ndarray:
        """Its values, on the host."""

    def scratch(self, count: int, dtype: Any) -> Array:
        """It may hold anything."""

    def kept(self, key: Hashable, build: Callable[[], Space]) -> Space:
        """Scratch arrays that are worth keeping for the next call."""

    def frames_at_once(self, span: int) -> int:
        """The most that a worker has in its lanes."""

    def calls(self, rows: Sequence[tuple[Any, int, int]], *arguments: Any) -> Any:
        """Rows of a ``by_address`` kernel and two constants, in the form that ``call_at`` takes."""

    def run(
        self, kernel: Any, work: Work, arguments: Callable[[], tuple], faults: Sequence[str] = ()
    ) -> None:
        """A kernel that returns a number above zero raises that one of the ``faults``."""

    def each(
        self, run: Callable[..., None], groups: Sequence[Array], width: int, kernels: Hashable
    ) -> None:
        """Call ``run(target, number, rows)`` for all rows of each group, perhaps in parts.

        A frame has ``width`` values. Calls with equal ``kernels`` need no other compilation.
        """


class _Kept(threading.local):
    def __init__(self) -> None:
        self.spaces: dict[Hashable, Any] = {}
        self.bytes = 0


def _bytes_in(space: Any) -> int:
    return sum(map(_bytes_in, space)) if isinstance(space, tuple) else space.nbytes


class Host:
    """The target that this process runs on."""

    lanes = LANES
    mask: Any = np.uint16
    values_at_once = 1 << 24
    _kept = _Kept()

    def __init__(self, threads: int | None = None) -> None:
        self._threads = threads

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """A large array starts on a cache line, so that TensorFlow need not copy it."""
        if math.prod(shape) < _LARGE:
            return np.empty(shape, dtype)
        return aligned_zeros(math.prod(shape), dtype).reshape(shape)

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        return np.zeros(shape, dtype)

    def filled(self, values: np.ndarray) -> np.ndarray:
        return values

    def read_only(self, array: np.ndarray) -> np.ndarray:
        view = np.ascontiguousarray(array).view()
        view.flags.writeable = False
        return view

    def read(self, array: np.ndarray) -> np.ndarray:
        return array

    def scratch(self, count: int, dtype: Any) -> np.ndarray:
        return aligned_zeros(count, dtype) if count else np.empty(0, dtype)

    def kept(self, key: Hashable, build: Callable[[], Space]) -> Space:
        kept = self._kept
        if key not in kept.spaces:
            if kept.bytes > _KEPT_BYTES:
                kept.spaces, kept.bytes = {}, 0
            kept.spaces[key] = build()
            kept.bytes += _bytes_in(kept.spaces[key])
        return kept.spaces[key]

    def frames_at_once(self, span: int) -> int:
        return LANES

    def calls(self, rows: Sequence[tuple[Any, int, int]], *arguments: Any) -> np.ndarray:
        addresses = [(address_of(kernel, *arguments, *own), *own) for kernel, *own in rows]
        return np.array(addresses, np.int64)

    def run(
        self, kernel: Any, work: Work, arguments: Callable[[], tuple], faults: Sequence[str] = ()
    ) -> None:
        def run_share(share: slice) -> int:
            return kernel(share.start, min(share.stop, work.frames), *arguments()) or 0

        shares = shares_of(work.frames, work.cost, max(1, LANES // work.span), self._threads)
        if len(shares) != 1:
            run_share(slice(0, 0))  # compile here, where Ctrl-C arrives
        if fault := max(on_all_cores(run_share, shares), default=0):
            raise ValueError(faults[fault - 1])

    def each(
        self, run: Callable[..., None], groups: Sequence[Array], width: int, kernels: Hashable
    ) -> None:
        even = sum(map(len, groups)) // (self._threads or available_cores())
        step = LANES * math.ceil(max(even, _VALUES_PER_THREAD // width, 1) / LANES)
        parts = [
            (number, rows[first : first + step])
            for number, rows in enumerate(groups)
            for first in range(0, len(rows), step)
        ]
        if parts:
            warm_up(lambda: run(ONE_CORE, parts[0][0], parts[0][1][:1]), kernels)
            on_all_cores(lambda part: run(ONE_CORE, *part), parts)


HOST, ONE_CORE = Host(), Host(threads=1)


class Result(NamedTuple):
    """What an operation gives for each frame."""

    shape: tuple[int, ...]
    dtype: str


class Operation(Protocol):
    @property
    def results(self) -> Callable[..., Any]:
        """From a ``Result`` for each input to a named tuple of them. It has None for the others."""

    def __call__(self, target: Target, out: Any, *args: Any, **kwargs: Any) -> None:
        """Fill ``out``, which is that named tuple with arrays, from some read-only inputs."""


def each_given(function: Callable[[Any], Any], named: Any) -> Any:
    """Apply a function to the fields of a named tuple that are not None."""
    return named._make([None if field is None else function(field) for field in named])


def given_in(named: Any) -> list[Any]:
    return [field for field in named if field is not None]


def refilled(named: Any, values: Iterable[Any]) -> Any:
    """The reverse of ``given_in``."""
    remaining = iter(values)
    return each_given(lambda _: next(remaining), named)


_name_of = cache(attrgetter("name"))  # NumPy takes microseconds for it


def row_of(array: Array) -> Result:
    return Result(array.shape[1:], _name_of(array.dtype))


def fill_results(target: Target, operation: Operation, out: Any, *inputs: Array) -> None:
    """Run it on some frames at a time, which bounds its memory and keeps its indices in 32 bits."""
    width = max(math.prod(array.shape[1:]) for array in (*inputs, *given_in(out)))
    step = max(target.values_at_once // max(width, 1), target.lanes)
    inputs = tuple(map(target.read_only, inputs))
    for first in range(0, len(inputs[0]), step):
        rows = itemgetter(slice(first, first + step))
        operation(target, each_given(rows, out), *map(rows, inputs))


def allocate(target: Target, results: Any, frames: int) -> Any:
    return each_given(lambda result: target.empty((frames, *result.shape), result.dtype), results)


def compute(operation: Operation, *inputs: Array, target: Target = HOST) -> Any:
    """The results of an operation on arrays."""
    results = operation.results(*map(row_of, inputs))
    out = allocate(target, results, len(inputs[0]))
    fill_results(target, operation, out, *inputs)
    return out
