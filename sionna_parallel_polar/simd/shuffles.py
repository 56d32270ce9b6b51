"""Vector operations that move data between lanes."""

from collections.abc import Callable
from typing import Any

from numba.extending import intrinsic

from .lanes import lanes_of
from .vectors import WORDS


def _by_lanes(method: str) -> Callable[..., Any]:
    return lambda context, builder, _, args: getattr(lanes_of(context), method)(builder, *args)


@intrinsic
def pick(typing: Any, low: Any, high: Any, indices: Any) -> Any:
    """Lane j gets entry ``indices[j]`` of the two vectors laid end to end."""
    return low(low, high, WORDS), _by_lanes("pick")


@intrinsic
def pick_near(typing: Any, values: Any, indices: Any) -> Any:
    """``pick`` from one vector, where no value leaves its half: a third of the work on AVX2."""
    return values(values, WORDS), _by_lanes("pick_near")


@intrinsic
def butterflies(typing: Any, masks: Any) -> Any:
    """The polar transform within a vector of 32 masks."""
    return WORDS(WORDS), _by_lanes("butterflies")
