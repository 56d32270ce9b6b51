"""The one place that decides where a layer's operation runs."""

from collections.abc import Callable
from typing import Any

from ... import _validate
from ...backend import ON_TENSORFLOW, Tensor, has_accelerator, on_cpu, ops, under_xla
from ...simd.targets import Operation, each_given
from ..core.base import dtype_name
from . import pytorch, tensorflow

_line = tensorflow if ON_TENSORFLOW else pytorch
ENGINES = ("auto", "compiled", "cuda", "tensor")
_NO_KERNELS = (
    "under XLA the CPU's kernels need TensorFlow 2.19 or later, and a machine without a visible GPU"
)


def validate_engine(engine: Any) -> str:
    name = _validate.choice("engine", engine, ENGINES)
    if name == "cuda":
        _line.require_gpu()
    return name


def uses_kernels(engine: str, like: Tensor, travels: bool) -> bool:
    if engine in ("cuda", "tensor"):
        return engine == "cuda"
    if under_xla():
        return tensorflow.has_interface() and not has_accelerator()
    return travels or on_cpu(like)


class Step:
    """What a layer computes, from tensors with a row for each frame to named results.

    Args:
        in_tensors: The same in tensor operations, with its own checks of the inputs.
        dtype: What float32 results become.
        travels: Whether the CPU's kernels are worth a copy from a device and back.
    """

    def __init__(
        self,
        engine: str,
        operation: Operation,
        in_tensors: Callable[..., Any] | None = None,
        dtype: str = "float32",
        travels: bool = True,
    ) -> None:
        self._engine, self.operation, self._in_tensors = engine, operation, in_tensors
        self._dtype, self._travels = dtype, travels

    def __call__(self, *inputs: Tensor) -> Any:
        if uses_kernels(self._engine, inputs[0], self._travels):
            results = _line.run(self.operation, inputs, on_card=self._engine == "cuda")
            return results if self._dtype == "float32" else each_given(self._widened, results)
        if self._in_tensors is None:
            raise ValueError(f"{_NO_KERNELS}; leave out jit_compile")
        if self._engine == "compiled" and self._travels:
            raise ValueError(f"{_NO_KERNELS}; use engine='auto' or 'tensor'")
        return self._in_tensors(*inputs)

    def _widened(self, result: Tensor) -> Tensor:
        return ops.cast(result, self._dtype) if dtype_name(result) == "float32" else result
