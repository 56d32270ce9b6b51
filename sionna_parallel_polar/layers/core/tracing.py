"""A layer's call within ``torch.compile``.

Its front end cannot follow Keras or NumPy, so it gets the whole call as one node. The next stage
runs that call on tensors without values, and records the tensor operations and the custom operators
that the call reaches. A layer with weights or random numbers would lose those, so it runs as
written, and breaks the graph.
"""

from typing import Any

from ...backend import ON_TENSORFLOW, framework, require
from .handles import object_of

CAN_TRACE = not ON_TENSORFLOW and hasattr(framework.library, "EffectType")  # from PyTorch 2.10 on


def is_compiling() -> bool:
    return CAN_TRACE and framework.compiler.is_dynamo_compiling()


def as_one_node(layer: int, method: str, args: tuple, kwargs: dict[str, Any]) -> Any:
    return object_of(layer)._on_own_device(method, *args, **kwargs)


if CAN_TRACE:
    framework.compiler.allow_in_graph(as_one_node)
    _require = framework.library.custom_op(
        "sionna_parallel_polar::require",
        require,
        mutates_args=(),
        schema="(Tensor condition, str message) -> ()",
    )
    _require.register_fake(lambda condition, message: None)
    _require.register_effect(framework.library.EffectType.ORDERED)  # or it would be dropped
