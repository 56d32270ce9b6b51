"""What makes a Keras layer behave like a Sionna block."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ... import _validate
from ...backend import (
    Tensor,
    allow_double_precision,
    as_written,
    device_after,
    exactly_on,
    is_plain_call,
    keras,
    ops,
    phy,
    to_complex,
    to_device,
    validate_device,
)
from ...simd.targets import Operation, Result
from .handles import handle_of
from .tracing import as_one_node, is_compiling

DTYPES = {"single": ("float32", "complex64"), "double": ("float64", "complex128")}
_REPLACED = {
    "dtype": "precision='single' or 'double'",
    "use_hybrid_sc": "SCLDecoder(..., adaptive=True)",
    "cpu_only": "a decoder with engine='compiled'",
}

serializable = keras.saving.register_keras_serializable(package="sionna_parallel_polar")


_standard_name = cache(keras.backend.standardize_dtype)


def dtype_name(tensor: Tensor) -> str:
    return _standard_name(tensor.dtype)


def results_for(operation: Operation, inputs: Sequence[Tensor]) -> Any:
    rows = (Result(tuple(map(int, each.shape[1:])), dtype_name(each)) for each in inputs)
    return operation.results(*rows)


def is_complex(tensor: Tensor) -> bool:
    return dtype_name(tensor).startswith("complex")


def is_variable(value: Any) -> bool:
    """In Keras 3.6 a variable is no instance of ``keras.Variable``."""
    return isinstance(value, keras.Variable) or hasattr(value, "overwrite_with_gradient")


def as_tensor(value: Any) -> Tensor:
    """A tensor of the value's own type."""
    if ops.is_tensor(value) or isinstance(value, keras.KerasTensor):
        return value
    array = np.array(_validate.to_numpy(value))
    return ops.convert_to_tensor(array, array.dtype.name)


def is_finite(tensor: Tensor) -> Tensor:
    return ops.isfinite(ops.abs(tensor))


def leads(shape: Sequence[int | None], whole: Sequence[int | None]) -> bool:
    """Whether these axes broadcast against the leading ones of a whole shape."""
    pairs = zip(shape, whole, strict=False)
    return len(shape) <= len(whole) and all(None in p or p[0] in (1, p[1]) for p in pairs)


def repeat_to(values: Tensor, length: int) -> Tensor:
    """From a value for each channel to one for each symbol: symbol t has channel t mod L."""
    if values.shape[-1] == length:
        return values
    return ops.take(values, np.arange(length) % values.shape[-1], axis=-1)


def _validate_noise(no: Any) -> None:
    """Values in tensors go unchecked, as they may not be known yet."""
    if isinstance(no, float | int | list | np.ndarray | np.number):
        variances = _validate.vector("no", np.ravel(_validate.to_numpy(no)))
        if (variances < 0).any():
            raise ValueError(f"no={variances.min():g} is negative; it is a variance, not in dB")


class Placed:
    """Sionna's ``precision`` and ``device`` in place of Keras' own, for layers and models alike.

    Constants stay NumPy arrays until a call needs them, so only weights have to move.
    """

    def __init__(self, *, precision: str | None = None, device: Any = None, **kwargs: Any) -> None:
        for name in kwargs.keys() & _REPLACED:
            raise ValueError(f"{type(self).__name__} takes no {name}; use {_REPLACED[name]}")
        chosen = phy.config.precision if precision is None else precision
        chosen = _validate.choice("precision", chosen, DTYPES)
        kwargs |= {"dtype": DTYPES[chosen][0], "autocast": False}
        super().__init__(**kwargs)
        self._set_placement(chosen, device)

    def _set_placement(self, precision: str, device: Any = None) -> None:
        if precision == "double":
            allow_double_precision()
        self.precision, (self._real, self._complex) = precision, DTYPES[precision]
        self._device = validate_device(device)

    @property
    def device(self) -> str | None:
        """On Sionna 2.x, where it computes and leaves its results."""
        return self._device

    @property
    def placement(self) -> dict[str, Any]:
        """The arguments that make another layer like this one."""
        return {"precision": self.precision, "device": self._device}

    def _apply(self, move: Any, *args: Any, **kwargs: Any) -> Any:
        """What PyTorch's ``to``, ``cuda`` and ``cpu`` call."""
        self._device = device_after(move, self._device)
        return super()._apply(move, *args, **kwargs)  # type: ignore[misc]

    def _convert(self, value: Any) -> Tensor:
        """A tensor of this precision and on this device, real or complex as the value is."""
        with exactly_on(self._device):
            return self._to_tensor(value)

    def _to_tensor(self, value: Any) -> Tensor:
        if is_variable(value):
            value = value.value
        if isinstance(value, keras.KerasTensor):
            return value
        if ops.is_tensor(value):
            dtype = self._complex if is_complex(value) else self._real
            return to_device(
                value if dtype_name(value) == dtype else ops.cast(value, dtype), self._device
            )
        if isinstance(value, list | tuple) and any(map(ops.is_tensor, value)):
            return ops.stack([self._convert(item) for item in value])
        array = _validate.to_numpy(value)
        if array.dtype.kind not in "biufc":
            raise ValueError(f"{type(self).__name__} takes numbers, not {array.dtype.name} values")
        dtype = self._complex if array.dtype.kind == "c" else self._real
        return ops.convert_to_tensor(array.astype(dtype, copy=False), dtype)

    def _as_complex(self, tensor: Tensor) -> Tensor:
        """Unlike a cast, this passes a gradient back without a warning."""
        return tensor if is_complex(tensor) else to_complex(tensor)

    def get_config(self) -> dict[str, Any]:
        name, trainable = self.name, self.trainable  # type: ignore[attr-defined]
        return {"name": name, "trainable": trainable, "precision": self.precision}


class Block(Placed, keras.layers.Layer):
    """A layer that takes arrays and numbers too, and checks the last axis of its first input."""

    _takes_complex = False
    _per_frame = ""
    """The name of an optional argument of the call that holds values for each frame."""
    _needs_per_frame = False
    _noise_at: int | None = None
    """The number of the argument that is Sionna's ``no``."""
    _is_pure = True
    """Whether it has no weights and draws no random numbers."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._handle = handle_of(self)
        self.built = True  # nothing depends on the input's shape

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._run("_validate_and_call", *args, **kwargs)

    def _run(self, method: str, *args: Any, **kwargs: Any) -> Any:
        if is_compiling() and self._is_pure:
            return as_one_node(self._handle, method, args, kwargs)
        return self._on_own_device(method, *args, **kwargs)

    @as_written
    def _on_own_device(self, method: str, *args: Any, **kwargs: Any) -> Any:
        with exactly_on(self._device):
            return getattr(self, method)(*args, **kwargs)

    def _validate_and_call(self, *args: Any, **kwargs: Any) -> Any:
        if self._noise_at is not None:
            _validate_noise(args[self._noise_at])
        inputs = [self._to_tensor(value) for value in args]
        kwargs = {name: value for name, value in kwargs.items() if value is not None}
        for name in kwargs.keys() - {"training", "mask", self._per_frame}:
            kwargs[name] = self._to_tensor(kwargs[name])
        per_frame = kwargs.pop(self._per_frame, None)
        first = next(iter([*inputs, *kwargs.values()]), None)
        shape, layer = tuple(getattr(first, "shape", ())), type(self).__name__
        if not shape or not shape[-1]:
            raise ValueError(f"{layer} needs a last axis of known, nonzero size; got shape {shape}")
        if (wanted := self._wanted_length(shape[-1])) is not None:
            raise ValueError(f"{layer} needs {wanted} on the last axis; got shape {shape}")
        if is_complex(first) and not self._takes_complex:
            raise ValueError(f"{layer} takes real values, not {dtype_name(first)}")
        if not isinstance(first, keras.KerasTensor):
            self._validate_values(first)
        self._validate_others(*inputs)
        if per_frame is not None:
            kwargs[self._per_frame] = self._align(per_frame, first)
        elif self._needs_per_frame:
            is_gains = self._per_frame == "gains"
            source = ", or their plan" if is_gains else ", as ChannelAdapter gives it"
            raise ValueError(
                f"this {layer} needs each frame's {self._per_frame} at the call{source}"
            )
        if is_plain_call(self, first) and kwargs.keys() <= {self._per_frame}:
            return self.call(*inputs, **kwargs)  # Keras's call takes as long as a small batch
        return super().__call__(*inputs, **kwargs)

    def _align(self, value: Any, first: Tensor) -> Tensor:
        """Check the argument for each frame, and give it as many axes as the first input has.

        Its leading axes match the input's leading ones, as those of Sionna's ``no`` do.
        """
        name, length = self._per_frame, self._per_frame_length(first.shape[-1])
        value = to_device(self._convert_per_frame(value), self._device)
        shape, whole = tuple(value.shape), tuple(first.shape)
        if not (shape and leads(shape[:-1], whole[:-1]) and shape[-1] in length):
            wanted = length[0] if len(length) == 1 else f"up to {length[-1]}"
            raise ValueError(
                f"{type(self).__name__} needs {name} with {wanted} values for each frame of an "
                f"input of shape {whole}; got shape {shape}"
            )
        if isinstance(value, keras.KerasTensor):
            return value
        self._validate_per_frame(value)
        for _ in range(len(whole) - len(shape)):
            value = value[..., None, :]
        return value

    def _validate_values(self, inputs: Tensor) -> None:
        """Refuse bad values of the first input."""

    def _validate_others(self, *inputs: Tensor) -> None:
        """Refuse inputs that do not fit each other."""

    def _per_frame_length(self, length: int) -> range:
        """The sizes that the last axis of the argument for each frame may have."""
        return range(length, length + 1)

    def _convert_per_frame(self, value: Any) -> Tensor:
        return self._convert(value)

    def _validate_per_frame(self, value: Tensor) -> None:
        """Refuse bad values of the argument for each frame."""

    def _wanted_length(self, length: int) -> str | None:
        """What the last axis should hold, if ``length`` does not fit."""
        return None

    def _output_length(self, length: int) -> int:
        return length

    def compute_output_spec(self, inputs: Any, /, *args: Any, **kwargs: Any) -> Any:
        shape = (*inputs.shape[:-1], self._output_length(inputs.shape[-1]))
        return keras.KerasTensor(shape, self._complex if is_complex(inputs) else self._real)
