"""``simd/lanes.py`` for a GPU: a vector is one value in each of the 32 threads of a warp.

Scalar code runs in all threads alike, so no branch diverges. A mask is a ballot, and data moves
between lanes by shuffles.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from ..simd.lanes import I32, I64, call

WARP = 32

PRIMITIVES = """
define i32 @warp_lane() alwaysinline {
  %lane = call i32 @llvm.nvvm.read.ptx.sreg.tid.x(), !range !0
  ret i32 %lane
}
define i32 @warp_shuffle(i32 %value, i32 %lane) alwaysinline convergent {
  %got = call i32 asm "shfl.sync.idx.b32 $0, $1, $2, 31, -1;", "=r,r,r"(i32 %value, i32 %lane) #0
  ret i32 %got
}
define i32 @warp_ballot(i1 %truth) alwaysinline convergent {
  %mask = call i32 asm "vote.sync.ballot.b32 $0, $1, -1;", "=r,b"(i1 %truth) #0
  ret i32 %mask
}
define void @warp_fence() alwaysinline convergent {
  call void @llvm.nvvm.bar.warp.sync(i32 -1)
  ret void
}
declare i32 @llvm.nvvm.read.ptx.sreg.tid.x()
declare void @llvm.nvvm.bar.warp.sync(i32)
attributes #0 = { convergent nounwind willreturn memory(none) }
!0 = !{i32 0, i32 32}
"""
"""As assembly, a shuffle or a ballot touches no memory, so LLVM may drop or merge it."""


def _shuffle(builder: Any, value: Any, lane: Any) -> Any:
    """The hardware reads only the lowest five bits of the lane."""
    word = call(builder, "warp_shuffle", I32, builder.bitcast(value, I32), lane)
    return builder.bitcast(word, value.type)


def _has(builder: Any, word: Any, bits: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.and_(word, bits), I32(0))


def _at(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.gep(pointer, [builder.zext(index, I64)])


class WarpLanes:
    count = WARP

    def vector_of(self, element: Any) -> Any:
        return element

    def numbers(self, builder: Any) -> Any:
        return call(builder, "warp_lane", I32)

    def spread(self, builder: Any, value: Any) -> Any:
        return value

    def first(self, builder: Any, vector: Any) -> Any:
        return _shuffle(builder, vector, I32(0))

    def partner(self, builder: Any, vector: Any, distance: int) -> Any:
        return _shuffle(builder, vector, builder.xor(self.numbers(builder), I32(distance)))

    def to_mask(self, builder: Any, truths: Any) -> Any:
        mask = builder.zext(call(builder, "warp_ballot", I32, truths), I64)
        mask.truths = truths  # a lane that only wants its own bit back needs no ballot
        return mask

    def from_mask(self, builder: Any, mask: Any) -> Any:
        if hasattr(mask, "truths"):
            return mask.truths
        return _has(builder, builder.trunc(mask, I32), builder.shl(I32(1), self.numbers(builder)))

    def function(self, builder: Any, name: str, *vectors: Any) -> Any:
        """Multiply and add are fused, as on a CPU."""
        kind, name = vectors[0].type, name.replace("fmuladd", "fma")
        return call(builder, f"llvm.{name}.{kind.intrinsic_name}", kind, *vectors)

    def short(self, builder: Any, index: Any) -> Any:
        """In 32 bits an index takes one register, though a loop then has more to compute."""
        return builder.sext(builder.trunc(index, I32), I64)

    def fence(self, builder: Any) -> None:
        call(builder, "warp_fence", ir.VoidType())

    def load(self, builder: Any, pointer: Any, element: Any) -> Any:
        start = builder.bitcast(pointer, element.as_pointer())
        return self.gather(builder, start, self.numbers(builder))

    def store(self, builder: Any, pointer: Any, vector: Any) -> None:
        start = builder.bitcast(pointer, vector.type.as_pointer())
        self.scatter(builder, start, self.numbers(builder), vector)

    def gather(self, builder: Any, pointer: Any, indices: Any) -> Any:
        return builder.load(_at(builder, pointer, indices))

    def scatter(self, builder: Any, pointer: Any, indices: Any, vector: Any) -> None:
        builder.store(vector, _at(builder, pointer, indices))

    def pick(self, builder: Any, low: Any, high: Any, indices: Any) -> Any:
        from_high, from_low = _shuffle(builder, high, indices), _shuffle(builder, low, indices)
        return builder.select(_has(builder, indices, I32(WARP)), from_high, from_low)

    def pick_near(self, builder: Any, values: Any, indices: Any) -> Any:
        return _shuffle(builder, values, indices)

    def butterflies(self, builder: Any, masks: Any) -> Any:
        for distance in (1, 2, 4, 8, 16):
            summed = builder.xor(masks, self.partner(builder, masks, distance))
            is_upper = _has(builder, self.numbers(builder), I32(distance))
            masks = builder.select(is_upper, masks, summed)
        return masks

    def store_columns(self, builder: Any, pointer: Any, rows: Sequence[Any]) -> None:
        four = ir.Constant(ir.VectorType(rows[0].type, len(rows)), ir.Undefined)
        for index, row in enumerate(rows):
            four = builder.insert_element(four, row, I32(index))
        own = _at(builder, pointer, builder.mul(self.numbers(builder), I32(WARP)))
        builder.store(four, builder.bitcast(own, four.type.as_pointer()), align=16)
