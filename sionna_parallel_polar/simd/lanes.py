"""The instructions behind the vectors of a CPU. ``cuda/lanes.py`` has the same for a GPU.

A vector is one of LLVM's, which LLVM splits to the width of the CPU at hand. Each method adds its
instructions to a ``builder``, and a ``pointer`` leads to an element of an array.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

LANES = 16
I32, I64 = ir.IntType(32), ir.IntType(64)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_HALVES = range(8), range(8, 16)


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    """A fixed rearrangement of the lanes of two vectors."""
    order = list(lanes)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(order)), order))


def _lane_by_lane(builder: Any, element: Any, indices: Any, fetch: Callable[[Any], Any]) -> Any:
    vector = ir.Constant(ir.VectorType(element, LANES), ir.Undefined)
    for lane in map(I32, range(LANES)):
        vector = builder.insert_element(vector, fetch(builder.extract_element(indices, lane)), lane)
    return vector


def _pick_avx2(builder: Any, low: Any, high: Any, indices: Any) -> Any:
    sources = [_shuffle(builder, side, side, half) for side in (low, high) for half in _HALVES]
    results = []
    for half in _HALVES:
        index = _shuffle(builder, indices, indices, half)
        options = [call(builder, "llvm.x86.avx2.permps", s.type, s, index) for s in sources]
        for bit in (8, 16):
            wanted = ir.Constant(index.type, [bit] * 8)
            odd = builder.icmp_unsigned("==", builder.and_(index, wanted), wanted)
            pairs = zip(options[1::2], options[::2], strict=True)
            options = [builder.select(odd, *pair) for pair in pairs]
        results.append(options[0])
    return _shuffle(builder, results[0], results[1], range(LANES))


class CpuLanes:
    count = LANES

    def __init__(self, features: Sequence[str]) -> None:
        self._x86 = next((name for name in ("avx512f", "avx2") if f"+{name}" in features), None)

    def vector_of(self, element: Any) -> Any:
        return ir.VectorType(element, LANES)

    def numbers(self, builder: Any) -> Any:
        return ir.Constant(self.vector_of(I32), list(range(LANES)))

    def spread(self, builder: Any, value: Any) -> Any:
        empty = ir.Constant(self.vector_of(value.type), ir.Undefined)
        return _shuffle(builder, builder.insert_element(empty, value, I32(0)), empty, [0] * LANES)

    def first(self, builder: Any, vector: Any) -> Any:
        return builder.extract_element(vector, I32(0))

    def partner(self, builder: Any, vector: Any, distance: int) -> Any:
        return _shuffle(builder, vector, vector, (lane ^ distance for lane in range(LANES)))

    def to_mask(self, builder: Any, truths: Any) -> Any:
        return builder.zext(builder.bitcast(truths, ir.IntType(LANES)), I64)

    def from_mask(self, builder: Any, mask: Any) -> Any:
        bits = builder.trunc(mask, ir.IntType(LANES))
        return builder.bitcast(bits, self.vector_of(ir.IntType(1)))

    def function(self, builder: Any, name: str, *vectors: Any) -> Any:
        """One of LLVM's on floats."""
        kind = vectors[0].type
        return call(builder, f"llvm.{name}.v{LANES}{kind.element.intrinsic_name}", kind, *vectors)

    def short(self, builder: Any, index: Any) -> Any:
        return index

    def fence(self, builder: Any) -> None:
        """The lanes of a CPU never fall out of step."""

    def load(self, builder: Any, pointer: Any, element: Any) -> Any:
        return builder.load(builder.bitcast(pointer, self.vector_of(element).as_pointer()), align=1)

    def store(self, builder: Any, pointer: Any, vector: Any) -> None:
        builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=1)

    def gather(self, builder: Any, pointer: Any, indices: Any) -> Any:
        def fetch(index: Any) -> Any:
            return builder.load(builder.gep(pointer, [index]))

        return _lane_by_lane(builder, pointer.type.pointee, indices, fetch)

    def scatter(self, builder: Any, pointer: Any, indices: Any, vector: Any) -> None:
        for lane in map(I32, range(LANES)):
            place = builder.gep(pointer, [builder.extract_element(indices, lane)])
            builder.store(builder.extract_element(vector, lane), place)

    def pick(self, builder: Any, low: Any, high: Any, indices: Any) -> Any:
        """LLVM has no portable instruction for this, so the x86 ones are named."""
        first, second = (builder.bitcast(side, _FLOATS) for side in (low, high))
        if self._x86 == "avx512f":
            name = "llvm.x86.avx512.vpermi2var.ps.512"
            picked = call(builder, name, _FLOATS, first, indices, second)
        elif self._x86 == "avx2":
            picked = _pick_avx2(builder, first, second, indices)
        else:
            both = _shuffle(builder, first, second, range(2 * LANES))
            picked = _lane_by_lane(
                builder, ir.FloatType(), indices, lambda at: builder.extract_element(both, at)
            )
        return builder.bitcast(picked, low.type)

    def pick_near(self, builder: Any, values: Any, indices: Any) -> Any:
        if self._x86 != "avx2":
            return self.pick(builder, values, values, indices)
        sides, results = (builder.bitcast(values, _FLOATS), indices), []
        for half in _HALVES:
            source, index = (_shuffle(builder, side, side, half) for side in sides)
            results.append(call(builder, "llvm.x86.avx2.permps", source.type, source, index))
        return builder.bitcast(_shuffle(builder, results[0], results[1], range(LANES)), values.type)

    def butterflies(self, builder: Any, masks: Any) -> Any:
        kind = ir.VectorType(ir.IntType(16), 32)
        vector, zeros = builder.bitcast(masks, kind), ir.Constant(kind, None)
        for distance in (1, 2, 4, 8, 16):
            partners = (32 if index & distance else index + distance for index in range(32))
            vector = builder.xor(vector, _shuffle(builder, vector, zeros, partners))
        return builder.bitcast(vector, masks.type)

    def store_columns(self, builder: Any, pointer: Any, rows: Sequence[Any]) -> None:
        """Transposing 4 × 4 blocks stays within 128 bits, where shuffles are cheap on every CPU."""

        def zip_quarters(first: Any, second: Any, order: tuple[int, ...]) -> Any:
            starts = 0, 4, 8, 12
            lanes = (start + lane % 4 + LANES * (lane // 4) for start in starts for lane in order)
            return _shuffle(builder, first, second, lanes)

        (a, b, c, d), columns = rows, []
        for singles in ((0, 4, 1, 5), (2, 6, 3, 7)):
            ab, cd = zip_quarters(a, b, singles), zip_quarters(c, d, singles)
            columns += [zip_quarters(ab, cd, pairs) for pairs in ((0, 1, 4, 5), (2, 3, 6, 7))]
        for index in range(LANES):
            column, start = columns[index % 4], index - index % 4
            quarter = _shuffle(builder, column, column, range(start, start + 4))
            self.store(builder, builder.gep(pointer, [I64(index * LANES)]), quarter)


def lanes_of(context: Any) -> Any:
    """Those of the machine that Numba is compiling for."""
    return getattr(context, "lanes", None) or CpuLanes(
        context.codegen().magic_tuple()[2].split(",")
    )
