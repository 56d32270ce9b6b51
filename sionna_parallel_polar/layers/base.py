"""What makes a Keras layer behave like a Sionna block."""

from typing import Any

from .. import _checks
from .backend import Tensor, allow_double_precision, as_written, keras, ops, phy

_DTYPES = {"single": ("float32", "complex64"), "double": ("float64", "complex128")}
_REPLACED = {
    "dtype": "precision='single' or 'double'",
    "device": "keras.device(...)",
    "use_hybrid_sc": "SCLDecoder(..., adaptive=True)",
    "cpu_only": "a decoder with engine='compiled'",
}

serializable = keras.saving.register_keras_serializable(package="sionna_parallel_polar")


def dtype_name(tensor: Tensor) -> str:
    return keras.backend.standardize_dtype(tensor.dtype)


def is_complex(tensor: Tensor) -> bool:
    return dtype_name(tensor).startswith("complex")


class Precise:
    """Sionna's ``precision`` in place of Keras' ``dtype``, for layers and models alike."""

    def __init__(self, *, precision: str | None = None, **kwargs: Any) -> None:
        for name in kwargs.keys() & _REPLACED:
            raise ValueError(f"{type(self).__name__} takes no {name}; use {_REPLACED[name]}")
        chosen = phy.config.precision if precision is None else precision
        real_dtype, complex_dtype = _DTYPES[_checks.choice("precision", chosen, _DTYPES)]
        if chosen == "double":
            allow_double_precision()
        kwargs |= {"dtype": real_dtype, "autocast": False}
        super().__init__(**kwargs)
        self.precision, self._real, self._complex = chosen, real_dtype, complex_dtype

    def _convert(self, value: Any) -> Tensor:
        """A tensor of this precision, real or complex as the value is."""
        if isinstance(value, keras.Variable):
            value = value.value
        if isinstance(value, keras.KerasTensor):
            return value
        if ops.is_tensor(value):
            return ops.cast(value, self._complex if is_complex(value) else self._real)
        if isinstance(value, list | tuple) and any(map(ops.is_tensor, value)):
            return ops.stack([self._convert(item) for item in value])
        array = _checks.to_numpy(value)
        if array.dtype.kind not in "biufc":
            raise ValueError(f"{type(self).__name__} takes numbers, not {array.dtype.name} values")
        dtype = self._complex if array.dtype.kind == "c" else self._real
        return ops.convert_to_tensor(array.astype(dtype, copy=False), dtype)

    def get_config(self) -> dict[str, Any]:
        name, trainable = self.name, self.trainable  # type: ignore[attr-defined]
        return {"name": name, "trainable": trainable, "precision": self.precision}


class Block(Precise, keras.layers.Layer):
    """A layer that takes arrays and numbers too, and checks the last axis of its first input."""

    _takes_complex = False

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.built = True  # nothing depends on the input's shape

    @as_written
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        inputs = [self._convert(value) for value in args]
        for name in kwargs.keys() - {"training", "mask"}:
            kwargs[name] = self._convert(kwargs[name])
        first = next(iter([*inputs, *kwargs.values()]), None)
        shape, layer = tuple(getattr(first, "shape", ())), type(self).__name__
        if not shape or not shape[-1]:
            raise ValueError(f"{layer} needs a last axis of known, nonzero size; got shape {shape}")
        if (wanted := self._wanted_length(shape[-1])) is not None:
            raise ValueError(f"{layer} needs {wanted} on the last axis; got shape {shape}")
        if is_complex(first) and not self._takes_complex:
            raise ValueError(f"{layer} takes real values, not {dtype_name(first)}")
        return super().__call__(*inputs, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        """What the last axis should hold, if ``length`` does not fit."""
        return None

    def _output_length(self, length: int) -> int:
        return length

    def compute_output_spec(self, inputs: Any, /, *args: Any, **kwargs: Any) -> Any:
        shape = (*inputs.shape[:-1], self._output_length(inputs.shape[-1]))
        return keras.KerasTensor(shape, self._complex if is_complex(inputs) else self._real)
