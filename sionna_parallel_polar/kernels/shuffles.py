"""Vector operations that move data between lanes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .simd import FLOATS, I32, IR_FLOATS, IR_WORDS, LANES, WORDS, address, call, shuffle


def _lane_by_lane(builder: Any, result: Any, indices: Any, fetch: Any) -> Any:
    vector = ir.Constant(result, ir.Undefined)
    for lane in map(I32, range(LANES)):
        vector = builder.insert_element(vector, fetch(builder.extract_element(indices, lane)), lane)
    return vector


def _pick_avx2(builder: Any, low: Any, high: Any, indices: Any) -> Any:
    halves = range(8), range(8, 16)
    sources = [shuffle(builder, side, side, half) for side in (low, high) for half in halves]
    results = []
    for half in halves:
        index = shuffle(builder, indices, indices, half)
        options = [call(builder, "llvm.x86.avx2.permps", s.type, s, index) for s in sources]
        for bit in (8, 16):
            wanted = ir.Constant(index.type, [bit] * 8)
            odd = builder.icmp_unsigned("==", builder.and_(index, wanted), wanted)
            pairs = zip(options[1::2], options[::2], strict=True)
            options = [builder.select(odd, *pair) for pair in pairs]
        results.append(options[0])
    return shuffle(builder, results[0], results[1], range(LANES))


@intrinsic
def pick(typing: Any, low: Any, high: Any, indices: Any) -> Any:
    """Lane j gets entry ``indices[j]`` < 32 of the two vectors laid end to end.

    LLVM has no portable instruction for this, so the x86 ones are named.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, second = (builder.bitcast(side, IR_FLOATS) for side in args[:2])
        features = context.codegen().magic_tuple()[2].split(",")
        if "+avx512f" in features:
            name = "llvm.x86.avx512.vpermi2var.ps.512"
            picked = call(builder, name, IR_FLOATS, first, args[2], second)
        elif "+avx2" in features:
            picked = _pick_avx2(builder, first, second, args[2])
        else:
            both = shuffle(builder, first, second, range(2 * LANES))
            picked = _lane_by_lane(
                builder, IR_FLOATS, args[2], lambda index: builder.extract_element(both, index)
            )
        return builder.bitcast(picked, args[0].type)

    return low(low, high, WORDS), emit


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
def butterflies(typing: Any, masks: Any, least: Any) -> Any:
    """The polar transform within a vector of 32 masks, at the distances from ``least`` to 16."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.VectorType(ir.IntType(16), 32)
        vector, zeros = builder.bitcast(args[0], kind), ir.Constant(kind, None)
        for distance in (1, 2, 4, 8, 16):
            partners = (32 if index & distance else index + distance for index in range(32))
            joined = builder.xor(vector, shuffle(builder, vector, zeros, partners))
            wanted = builder.icmp_signed("<=", args[1], args[1].type(distance))
            vector = builder.select(wanted, joined, vector)
        return builder.bitcast(vector, IR_WORDS)

    return WORDS(WORDS, types.intp), emit


@intrinsic
def transpose_tile(typing: Any, source: Any, starts: Any, column: Any, target: Any, at: Any) -> Any:
    """Write 16 vectors from ``target[at]`` on. Lane j of vector i is source[starts[j]+column+i]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        offset = args[2].type
        rows = []
        for lane in range(LANES):
            start = builder.load(address(context, builder, starts, args[1], offset(lane), offset))
            index = builder.add(start, args[2])
            rows.append(
                builder.load(address(context, builder, source, args[0], index, IR_FLOATS), align=1)
            )
        # Four rounds of interleaving row i with row i + 8 transpose a 16 × 16 tile.
        zips = [[half + i // 2 + LANES * (i % 2) for i in range(LANES)] for half in (0, 8)]
        for _ in range(4):
            rows = [
                shuffle(builder, rows[i], rows[i + 8], order) for i in range(8) for order in zips
            ]
        for number, row in enumerate(rows):
            index = builder.add(args[4], offset(number * LANES))
            builder.store(
                row, address(context, builder, target, args[3], index, IR_FLOATS), align=1
            )

    return types.void(source, starts, types.intp, target, types.intp), emit
