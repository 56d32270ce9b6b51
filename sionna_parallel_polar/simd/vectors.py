"""Vectors as Numba types, so that no hot loop depends on an auto-vectoriser.

A vector has ``LANES`` lanes: 16 on a CPU, and the 32 threads of a warp on a GPU. It holds float32,
float64 or uint32 and takes Python's operators; a scalar operand is repeated across the lanes.
A comparison gives a *mask*: an integer with one bit per lane.

Compiling for a GPU gives the names ``LANES`` and ``ALL_LANES`` their other values. So a kernel may
use no other constant that is derived from them.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .lanes import I32, LANES, lanes_of

ALL_LANES = (1 << LANES) - 1
MOST_LANES = 32
INFINITY_BITS = 0x7F800000
"""Floats that are not negative order like their bits, and only NaN lies above this."""
Vec = Any
"""A vector inside a kernel. It never crosses into Python."""
Emit = Callable[..., Any]
"""From the lanes, a builder, whether the operands are floats, and the operands, to the result."""


class Vector(types.Type):
    def __init__(self, dtype: Any, element: Any) -> None:
        self.dtype, self.element = dtype, element
        super().__init__(f"Vector({dtype})")


FLOATS, DOUBLES = Vector(types.float32, ir.FloatType()), Vector(types.float64, ir.DoubleType())
WORDS = Vector(types.uint32, I32)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(vector.element, LANES))


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    return lanes_of(context).spread(builder, context.cast(builder, value, kind, vector.dtype))


def _lanewise(function: Any, arity: int, emit: Emit, result: Any = None) -> Any:
    """Teach Numba ``function`` on vectors."""

    def infer(*kinds: Any) -> Any:
        vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
        if vectors in ({FLOATS}, {DOUBLES}, {WORDS}):
            return result or vectors.pop()
        return None

    typers = {1: lambda a: infer(a), 2: lambda a, b: infer(a, b), 3: lambda a, b, c: infer(a, b, c)}
    type_callable(function)(lambda context: typers[arity])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = next(kind for kind in signature.args if isinstance(kind, Vector))
        pairs = zip(values, signature.args, strict=True)
        operands = [_spread(context, builder, *pair, vector) for pair in pairs]
        return emit(lanes_of(context), builder, vector != WORDS, *operands)

    for scalars in range((1 << arity) - 1):
        kinds = [types.Number if scalars >> place & 1 else Vector for place in range(arity)]
        lower_builtin(function, *kinds)(lower)
    return function


def _operation(arity: int, emit: Emit, result: Any = None) -> Any:
    def only_in_kernels(*operands: Any) -> Any:
        raise TypeError("vector operations exist only inside kernels")

    return _lanewise(only_in_kernels, arity, emit, result)


def _bitwise(name: str) -> Emit:
    def emit(lanes: Any, builder: Any, is_float: bool, left: Any, right: Any) -> Any:
        words = (builder.bitcast(side, lanes.vector_of(I32)) for side in (left, right))
        return builder.bitcast(getattr(builder, name)(*words), left.type)

    return emit


def _arithmetic(name: str) -> Emit:
    def emit(lanes: Any, builder: Any, is_float: bool, *sides: Any) -> Any:
        return getattr(builder, f"f{name}" if is_float else name)(*sides)

    return emit


def _compare(builder: Any, is_float: bool, relation: str, *sides: Any) -> Any:
    return (builder.fcmp_ordered if is_float else builder.icmp_unsigned)(relation, *sides)


def _mask(relation: str) -> Emit:
    return lambda lanes, builder, is_float, *sides: lanes.to_mask(
        builder, _compare(builder, is_float, relation, *sides)
    )


def _extreme(relation: str) -> Emit:
    return lambda lanes, builder, is_float, *sides: builder.select(
        _compare(builder, is_float, relation, *sides), *sides
    )


def _across(combine: Emit) -> Any:
    def emit(lanes: Any, builder: Any, is_float: bool, vector: Any) -> Any:
        for level in range(1, lanes.count.bit_length()):
            other = lanes.partner(builder, vector, lanes.count >> level)
            vector = combine(lanes, builder, is_float, vector, other)
        return lanes.first(builder, vector)

    return _operation(1, emit, types.float32)


def _llvm(name: str) -> Emit:
    return lambda lanes, builder, _, *vectors: lanes.function(builder, name, *vectors)


def _conversion(name: str, result: Vector) -> Any:
    """A vector that has the result's type already stays as it is."""

    def emit(lanes: Any, builder: Any, is_float: bool, vector: Any) -> Any:
        return getattr(builder, name)(vector, lanes.vector_of(result.element))

    return _operation(1, emit, result)


for _name, _emit in {
    "add": _arithmetic("add"),
    "sub": _arithmetic("sub"),
    "mul": _arithmetic("mul"),
    "truediv": _arithmetic("div"),
    "and_": _bitwise("and_"),
    "or_": _bitwise("or_"),
    "xor": _bitwise("xor"),
    "lshift": _bitwise("shl"),
    "rshift": _bitwise("lshr"),
}.items():
    _lanewise(getattr(operator, _name), 2, _emit)
    _lanewise(getattr(operator, "i" + _name.rstrip("_")), 2, _emit)
for _name, _relation in {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}.items():
    _lanewise(getattr(operator, _name), 2, _mask(_relation), types.int64)
_lanewise(abs, 1, _llvm("fabs"))

sqrt = _operation(1, _llvm("sqrt"))
fma = _operation(3, _llvm("fmuladd"))
minimum, maximum = _operation(2, _extreme("<")), _operation(2, _extreme(">"))
lowest, highest = _across(_extreme("<")), _across(_extreme(">"))
sum_lanes = _across(_arithmetic("add"))
as_words, as_floats = _conversion("bitcast", WORDS), _conversion("bitcast", FLOATS)
unsigned_to_floats, signed_to_floats = _conversion("uitofp", FLOATS), _conversion("sitofp", FLOATS)
to_floats, to_doubles = _conversion("fptrunc", FLOATS), _conversion("fpext", DOUBLES)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The value in every lane: floats for a float, words for an integer."""
    vector = FLOATS if isinstance(value, types.Float) else WORDS
    return vector(value), lambda context, builder, _, args: _spread(
        context, builder, args[0], value, vector
    )


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return WORDS(), lambda context, builder, *_: lanes_of(context).numbers(builder)


@intrinsic
def select(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """``chosen`` in the lanes of the mask and ``other`` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        truths = lanes_of(context).from_mask(builder, args[0])
        return builder.select(truths, args[1], _spread(context, builder, args[2], other, chosen))

    return chosen(types.int64, chosen, other), emit


@intrinsic
def count_lanes(typing: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])


@intrinsic
def first_lane(typing: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.cttz(
        args[0], cgutils.false_bit
    )
