"""Vector operations that move data between lanes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .vectors import FLOATS, I32, IR_FLOATS, IR_WORDS, LANES, WORDS, address, call, shuffle

_HALVES = range(8), range(8, 16)


def _lane_by_lane(builder: Any, result: Any, indices: Any, fetch: Any) -> Any:
    vector = ir.Constant(result, ir.Undefined)
    for lane in map(I32, range(LANES)):
        vector = builder.insert_element(vector, fetch(builder.extract_element(indices, lane)), lane)
    return vector


def _pick_avx2(builder: Any, low: Any, high: Any, indices: Any) -> Any:
    sources = [shuffle(builder, side, side, half) for side in (low, high) for half in _HALVES]
    results = []
    for half in _HALVES:
        index = shuffle(builder, indices, indices, half)
        options = [call(builder, "llvm.x86.avx2.permps", s.type, s, index) for s in sources]
        for bit in (8, 16):
            wanted = ir.Constant(index.type, [bit] * 8)
            odd = builder.icmp_unsigned("==", builder.and_(index, wanted), wanted)
            pairs = zip(options[1::2], options[::2], strict=True)
            options = [builder.select(odd, *pair) for pair in pairs]
        results.append(options[0])
    return shuffle(builder, results[0], results[1], range(LANES))


def _widest_x86(context: Any) -> str | None:
    features = context.codegen().magic_tuple()[2].split(",")
    return next((name for name in ("avx512f", "avx2") if f"+{name}" in features), None)


def _pick(context: Any, builder: Any, low: Any, high: Any, indices: Any) -> Any:
    """LLVM has no portable instruction for this, so the x86 ones are named."""
    first, second = (builder.bitcast(side, IR_FLOATS) for side in (low, high))
    if _widest_x86(context) == "avx512f":
        name = "llvm.x86.avx512.vpermi2var.ps.512"
        picked = call(builder, name, IR_FLOATS, first, indices, second)
    elif _widest_x86(context) == "avx2":
        picked = _pick_avx2(builder, first, second, indices)
    else:
        both = shuffle(builder, first, second, range(2 * LANES))
        picked = _lane_by_lane(
            builder, IR_FLOATS, indices, lambda index: builder.extract_element(both, index)
        )
    return builder.bitcast(picked, low.type)


@intrinsic
def pick(typing: Any, low: Any, high: Any, indices: Any) -> Any:
    """Lane j gets entry ``indices[j]`` < 32 of the two vectors laid end to end."""
    return low(low, high, WORDS), lambda context, builder, _, args: _pick(context, builder, *args)


@intrinsic
def pick_near(typing: Any, values: Any, indices: Any) -> Any:
    """``pick`` from one vector, where no value leaves its half: a third of the work on AVX2."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _widest_x86(context) != "avx2":
            return _pick(context, builder, args[0], args[0], args[1])
        sides, results = (builder.bitcast(args[0], IR_FLOATS), args[1]), []
        for half in _HALVES:
            source, index = (shuffle(builder, side, side, half) for side in sides)
            results.append(call(builder, "llvm.x86.avx2.permps", source.type, source, index))
        return builder.bitcast(shuffle(builder, results[0], results[1], range(LANES)), args[0].type)

    return values(values, WORDS), emit


@intrinsic
def gather(typing: Any, array: Any, start: Any, indices: Any) -> Any:
    """Lane j gets ``array[start + indices[j]]``, from a float32 or uint32 array."""
    vector = FLOATS if array.dtype == types.float32 else WORDS

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.get_value_type(vector)
        row = address(context, builder, array, args[0], args[1], result.element)
        return _lane_by_lane(
            builder, result, args[2], lambda index: builder.load(builder.gep(row, [index]))
        )

    return vector(array, types.intp, WORDS), emit


@intrinsic
def butterflies(typing: Any, masks: Any) -> Any:
    """The polar transform within a vector of 32 masks."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.VectorType(ir.IntType(16), 32)
        vector, zeros = builder.bitcast(args[0], kind), ir.Constant(kind, None)
        for distance in (1, 2, 4, 8, 16):
            partners = (32 if index & distance else index + distance for index in range(32))
            vector = builder.xor(vector, shuffle(builder, vector, zeros, partners))
        return builder.bitcast(vector, IR_WORDS)

    return WORDS(WORDS), emit


@intrinsic
def store_columns(typing: Any, target: Any, at: Any, rows: Any) -> Any:
    """Write four vectors as four lanes of 16 vectors: ``target[at + 16·i + j] = rows[j][i]``."""

    def zip_quarters(builder: Any, first: Any, second: Any, order: tuple[int, ...]) -> Any:
        lanes = (
            start + lane % 4 + LANES * (lane // 4) for start in (0, 4, 8, 12) for lane in order
        )
        return shuffle(builder, first, second, lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        # Transposing 4 × 4 blocks stays within 128 bits, where shuffles are cheap on every CPU.
        a, b, c, d = (builder.extract_value(args[2], index) for index in range(4))
        columns = []
        for singles in ((0, 4, 1, 5), (2, 6, 3, 7)):
            ab, cd = zip_quarters(builder, a, b, singles), zip_quarters(builder, c, d, singles)
            columns += [
                zip_quarters(builder, ab, cd, pairs) for pairs in ((0, 1, 4, 5), (2, 3, 6, 7))
            ]
        for index in range(LANES):
            column, start = columns[index % 4], index - index % 4
            quarter = shuffle(builder, column, column, range(start, start + 4))
            place = builder.add(args[1], args[1].type(index * LANES))
            pointer = address(context, builder, target, args[0], place, quarter.type)
            builder.store(quarter, pointer, align=1)

    return types.void(target, types.intp, rows), emit
