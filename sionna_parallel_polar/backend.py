"""Everything that differs between Sionna 1.x on TensorFlow and Sionna 2.x on PyTorch.

The package imports Keras and Sionna through this module alone.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from importlib import import_module, metadata
from typing import Any

Tensor = Any
_HOOKS = "_forward_hooks", "_forward_pre_hooks", "_backward_hooks", "_backward_pre_hooks"
_MATRICES_AT_ONCE = 1 << 14  # CUDA's batched eigensolver is reported to fail above about 32,000
_INSTALL = (
    "pip install 'sionna-no-rt>=1.2,<2' for TensorFlow, or 'sionna-no-rt>=2' for PyTorch. "
    "design_code and simulate work without Sionna"
)


def _sionna_version() -> str:
    try:
        return str(import_module("sionna").__version__)
    except ModuleNotFoundError:  # Sionna 0.x often fails to import
        names = ["sionna"]
    except (AttributeError, ImportError):  # sionna-rt overwrites the file that has the version
        names = ["sionna-no-rt", "sionna"]
    for name in names:
        with suppress(metadata.PackageNotFoundError):
            return metadata.version(name)
    raise ImportError(f"the layers need Sionna, which is not installed: {_INSTALL}")


def _import_keras() -> Any:
    version = _sionna_version()
    if version.startswith("0."):
        raise ImportError(
            f"the layers need Sionna 1.2 or later, not {version}: {_INSTALL}, and a design's "
            "frozen_pos, permutation and powers are plain arrays that Sionna 0.x blocks take"
        )
    needed = "tensorflow" if version.startswith("1.") else "torch"
    preset = os.environ.get("KERAS_BACKEND")
    chosen = preset or needed
    if chosen == needed or "keras" in sys.modules:
        os.environ["KERAS_BACKEND"] = needed
        try:
            module = import_module("keras")
        finally:
            del os.environ["KERAS_BACKEND"]
            if preset is not None:
                os.environ["KERAS_BACKEND"] = preset
        if tuple(map(int, module.__version__.split(".")[:2])) < (3, 6):  # complex numbers
            raise ImportError(
                f"the layers need Keras 3.6 or later, not {module.__version__}: "
                "pip install --upgrade 'keras>=3.6', with 'tensorflow>=2.16' if you use TensorFlow"
            )
        chosen = module.backend.backend()
    if chosen != needed:
        raise ImportError(
            f"Sionna {version} runs on {needed}, but the Keras backend is {chosen}: "
            f"set KERAS_BACKEND={needed} and restart Python"
        )
    return module


keras = _import_keras()
ops = keras.ops
phy = import_module("sionna.phy")
ON_TENSORFLOW = keras.backend.backend() == "tensorflow"
framework = import_module(keras.backend.backend())


def allow_double_precision() -> None:
    """On PyTorch, Keras rounds the result of most operations to 32 bits unless told not to."""
    if hasattr(keras.config, "set_x64_mode"):
        keras.config.set_x64_mode("explicit_x64")
    elif not ON_TENSORFLOW:
        raise ValueError(
            f"precision='double' on PyTorch needs Keras 3.16 or later, not {keras.__version__}: "
            "pip install --upgrade keras"
        )


def under_xla() -> bool:
    return ON_TENSORFLOW and framework.__internal__.get_enclosing_xla_context() is not None


def is_eager() -> bool:
    return not ON_TENSORFLOW or framework.executing_eagerly()


def is_traced(tensor: Tensor) -> bool:
    """By ``torch.compile``."""
    if ON_TENSORFLOW or type(tensor) is framework.Tensor:
        return False
    return framework._subclasses.fake_tensor.is_fake(tensor)


def has_values(tensor: Tensor) -> bool:
    return is_eager() and not (getattr(tensor, "is_meta", False) or is_traced(tensor))


def eagerly() -> AbstractContextManager[Any]:
    """Step out of any graph that is being traced."""
    return nullcontext() if is_eager() else framework.init_scope()


def has_accelerator() -> bool:
    """On TensorFlow, which places tensors itself."""
    return any(each.device_type != "CPU" for each in framework.config.list_logical_devices())


def on_cpu(tensor: Tensor) -> bool:
    if not ON_TENSORFLOW:
        return bool(tensor.is_cpu)
    if tensor.device:
        return "CPU" in tensor.device
    return not has_accelerator()


def is_plain_call(layer: Any, first: Tensor) -> bool:
    """Whether Keras has nothing to add: a tensor outside a graph, and no hooks."""
    if not (is_eager() and framework.is_tensor(first)):
        return False
    return ON_TENSORFLOW or not any(getattr(layer, hooks) for hooks in _HOOKS)


def validate_device(device: Any) -> str | None:
    """The name of a PyTorch device, by default Sionna's. TensorFlow places tensors itself."""
    if ON_TENSORFLOW:
        if device is not None:
            raise ValueError("device= is for Sionna 2.x; on TensorFlow, call within tf.device(...)")
        return None
    try:
        return str(
            framework.empty(0, device=phy.config.device if device is None else device).device
        )
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        names = ", ".join(map(repr, phy.config.available_devices))
        raise ValueError(f"device={device!r} is not available; use one of {names}") from error


@contextmanager
def exactly_on(device: str | None) -> Iterator[None]:
    """Make Keras compute on this device, and PyTorch in the precision of the operands."""
    with ExitStack() as scopes:
        if device is not None:
            scopes.enter_context(keras.device(device))
            kind = device.partition(":")[0]
            if framework.amp.is_autocast_available(kind) and framework.is_autocast_enabled(kind):
                scopes.enter_context(framework.autocast(kind, enabled=False))
        yield


def to_device(value: Any, device: str | None) -> Any:
    """Move a PyTorch tensor, or each in a tuple. One from "meta" has no values, and gets zeros."""
    if isinstance(value, tuple):
        return tuple(to_device(item, device) for item in value)
    if device is None or not framework.is_tensor(value):
        return value
    return framework.zeros_like(value, device=device) if value.is_meta else value.to(device)


def device_of(tensor: Tensor) -> str | None:
    return None if ON_TENSORFLOW else str(tensor.device)


def device_after(move: Callable[[Tensor], Tensor], device: str | None) -> str:
    """Where PyTorch's ``Module.to`` takes a tensor from this device."""
    return str(move(framework.empty(0, device=device)).device)


def outside_torch_compile(function: Callable[..., Any]) -> Callable[..., Any]:
    """Have torch.compile, which cannot trace Keras and NumPy calls, run a function as it is."""
    return function if ON_TENSORFLOW else framework.compiler.disable(function)


def as_written(function: Callable[..., Any]) -> Callable[..., Any]:
    """Keep AutoGraph or torch.compile from rewriting a function and all that it calls."""
    if ON_TENSORFLOW:
        return framework.autograph.experimental.do_not_convert(function)
    return outside_torch_compile(function)


def with_control_flow(function: Callable[[], Any]) -> Any:
    """Call code that branches on tensors. In a graph that takes AutoGraph, which Keras skips."""
    return function() if is_eager() else framework.function(function)()


def compiled(block: Callable[..., Any]) -> Callable[..., Any]:
    """The block under XLA, on the line that has it."""
    return framework.function(block, jit_compile=True) if ON_TENSORFLOW else block


def require(condition: Tensor, message: str) -> None:
    """Raise unless all of ``condition`` holds. XLA cannot raise, so there it does nothing."""
    if getattr(condition, "is_meta", False):
        return
    if is_traced(condition):
        framework.ops.sionna_parallel_polar.require(condition, message)  # of tracing.py
    elif is_eager():
        if not bool(ops.all(condition)):
            raise ValueError(message)
    elif not under_xla():
        framework.debugging.Assert(ops.all(condition), [message])


def provided(condition: Tensor, message: str, value: Tensor) -> Tensor:
    """The value, once ``require`` has passed. Otherwise its users in a graph could fail first."""
    if is_eager() or under_xla():
        require(condition, message)
        return value
    with framework.control_dependencies([framework.debugging.Assert(condition, [message])]):
        return framework.identity(value)


def batch_of(tensor: Tensor) -> tuple[Any, ...]:
    """The sizes of all axes but the last. Only a graph needs an operation for that."""
    return tuple(tensor.shape if is_eager() else ops.shape(tensor))[:-1]


def broadcast(tensor: Tensor, shape: tuple[Any, ...]) -> Tensor:
    is_known = all(isinstance(size, int) for size in shape)
    return tensor if is_known and tuple(tensor.shape) == shape else ops.broadcast_to(tensor, shape)


def reshaped(tensor: Tensor, shape: tuple[Any, ...]) -> Tensor:
    """Even a reshape that changes nothing takes TensorFlow up to half a millisecond."""
    if not has_values(tensor):  # in a graph even the rank may be unknown
        return ops.reshape(tensor, shape)
    own = tuple(tensor.shape)
    return tensor if shape in (own, (-1, *own[1:]) if own else own) else ops.reshape(tensor, shape)


def with_gradient_of(
    fast: Callable[..., Tensor], plain: Callable[..., Tensor], *inputs: Tensor
) -> Tensor:
    """The value of ``fast``, which has no gradient, with that of its twin in tensor operations."""
    if not ON_TENSORFLOW:
        is_learning = framework.is_grad_enabled() and any(each.requires_grad for each in inputs)
        return (plain if is_learning else fast)(*inputs)

    @framework.custom_gradient
    def both(*given: Tensor) -> tuple[Tensor, Callable[..., Any]]:
        def gradient(upstream: Tensor) -> list[Tensor]:
            with framework.GradientTape() as tape:
                tape.watch(given)
                value = plain(*given)
            return tape.gradient(value, list(given), upstream)

        return fast(*given), gradient

    return both(*inputs)


def sum_into(values: Tensor, positions: Tensor, length: int) -> Tensor:
    """Add each value [..., n] to its position [..., n] in a row of zeros [..., length]."""
    batch = tuple(ops.shape(values))[:-1]
    positions = ops.broadcast_to(positions, ops.shape(values))
    if not ON_TENSORFLOW:
        return values.new_zeros((*batch, length)).scatter_add(-1, positions.long(), values)
    positions = ops.reshape(positions, (-1, values.shape[-1]))
    rows = framework.shape(positions)[0]
    cells = positions + framework.range(rows)[:, None] * length
    flat = framework.reshape(values, framework.shape(cells))
    return ops.reshape(
        framework.math.unsorted_segment_sum(flat, cells, rows * length), (*batch, length)
    )


def eigenvectors(matrices: Tensor) -> Tensor:
    """Of Hermitian matrices, as columns in the order of rising eigenvalues."""
    flat = ops.reshape(matrices, (-1, *matrices.shape[-2:]))
    starts = range(0, flat.shape[0] or 0, _MATRICES_AT_ONCE)
    parts = [flat[first : first + _MATRICES_AT_ONCE] for first in starts] or [flat]
    vectors = ops.concatenate([framework.linalg.eigh(part)[1] for part in parts])
    return ops.reshape(vectors, ops.shape(matrices))


def einsum(equation: str, *operands: Tensor) -> Tensor:
    """The framework's own, which keeps complex numbers in their precision."""
    return framework.einsum(equation, *operands)


def magnitude(tensor: Tensor) -> Tensor:
    """Of complex values. In single precision each device and XLA would round it its own way."""
    if ON_TENSORFLOW:
        exact = framework.abs(framework.cast(tensor, framework.complex128))
        return framework.cast(exact, tensor.dtype.real_dtype)
    return tensor.to(framework.complex128).abs().to(tensor.dtype.to_real())


def conjugate(tensor: Tensor) -> Tensor:
    return framework.math.conj(tensor) if ON_TENSORFLOW else tensor.conj().resolve_conj()


def to_complex(real: Tensor, imaginary: Tensor | None = None) -> Tensor:
    return framework.complex(real, ops.zeros_like(real) if imaginary is None else imaginary)


def squared_magnitude(tensor: Tensor) -> Tensor:
    return ops.real(tensor) ** 2 + ops.imag(tensor) ** 2


class Untracked:
    """Holds a Sionna block out of sight of Keras, which on PyTorch would wrap and break it."""

    def __init__(self, block: Any) -> None:
        self.block = block

    def __call__(self, *args: Any) -> Any:
        return self.block(*args)


def placement_of(owner: Any) -> dict[str, Any]:
    """The arguments that put a block where a grid or another block is. Sionna 1.2 has no device."""
    return {name: getattr(owner, name) for name in ("precision", "device") if hasattr(owner, name)}
