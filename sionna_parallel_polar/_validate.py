"""Validation of users' arguments. Each function returns its value in the package's one form."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

MAX_LENGTH = 1 << 22
MAX_LIST_SIZE = 1024
MAX_LIST_CELLS = 1 << 28
"""Limit on mother length × list size: about 1 GB a thread."""
MAX_POWER_DB = 600.0
_ADVICE_FOR_MORE_AXES = (
    "for Sionna's h_freq, pass resource_grid_gains(grid, h_freq), and for the gains of several "
    "users, gains.reshape(-1, gains.shape[-1])"
)


def to_numpy(value: Any) -> np.ndarray:
    """Convert a list, an array, or a TensorFlow or PyTorch tensor on any device.

    On Sionna 2.x, ``np.asarray`` and ``numpy()`` fail for a tensor on a GPU.
    """
    if hasattr(value, "detach"):
        value = value.detach().cpu().resolve_conj().resolve_neg()
    elif isinstance(value, list | tuple) and any(hasattr(item, "detach") for item in value):
        value = [to_numpy(item) for item in value]
    return np.asarray(value)


def _scalar(value: Any) -> Any:
    return to_numpy(value).item() if getattr(value, "shape", None) == () else value


def real(name: str, value: Any) -> float:
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < math.inf:
        raise ValueError(f"{name}={value!r} must be a finite real number")
    return float(value)


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    value = _scalar(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int):
        raise ValueError(f"{name}={value!r} must be a whole number")
    if value < low or (high is not None and value > high):
        allowed = f"at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name}={value} must be {allowed}")
    return value


def probability(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name}={number:g} must lie strictly between 0 and 1")
    return number


def power_db(value: Any, name: str = "power_db") -> float:
    number = real(name, value)
    if abs(number) > MAX_POWER_DB:
        raise ValueError(
            f"{name}={number:g} must lie within ±{MAX_POWER_DB:g}; it is in dB, not linear"
        )
    return number + 0.0  # -0.0 becomes 0.0


def choice(name: str, value: Any, allowed: Collection[str], otherwise: str = "") -> str:
    """The allowed name that is meant, whatever the letter case."""
    for option in allowed:
        if isinstance(value, str) and value.casefold() == option.casefold():
            return option
    names = ", ".join(map(repr, allowed))
    raise ValueError(f"{name}={value!r} is unknown; use one of {names}{otherwise}")


def _numbers(name: str, value: Any, kinds: str, form: str) -> np.ndarray:
    if hasattr(value, "fer_estimate"):
        raise ValueError(
            f"{name} must be a list, not a Design; pass its attribute or use from_design"
        )
    try:
        array = to_numpy(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be {form} of numbers") from error
    if array.dtype.kind not in kinds and array.size:
        wanted = "numbers" if "c" in kinds else "real numbers" if "f" in kinds else "integers"
        raise ValueError(f"{name} must hold {wanted}, not {array.dtype.name} values")
    return array


def finite(name: str, array: np.ndarray) -> np.ndarray:
    if array.size and not np.isfinite(array).all():
        index = np.unravel_index(np.argmin(np.isfinite(array)), array.shape)
        place = ", ".join(map(str, index))
        raise ValueError(f"{name}[{place}] is {array[index]}; every value must be finite")
    return array


def vector(name: str, value: Any, kinds: str = "iuf") -> np.ndarray:
    """A one-dimensional array of finite numbers, of the given NumPy kinds."""
    array = _numbers(name, value, kinds, "a flat list")
    if array.ndim != 1:
        raise ValueError(f"{name} must be a flat list, not of shape {array.shape}")
    return finite(name, array)


def _magnitudes(name: str, array: np.ndarray) -> np.ndarray:
    exact = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    magnitudes = np.abs(exact, order="C")
    if not magnitudes.any():
        raise ValueError(f"{name} are empty or all zero; at least one channel needs a gain")
    if not 1e-30 <= magnitudes.max() <= 1e30:
        raise ValueError(
            f"the largest of {name} is {magnitudes.max():g}, outside 1e-30 to 1e30; "
            "scale the gains and shift power_db to match"
        )
    return magnitudes


def gains(value: Any) -> np.ndarray:
    """Magnitudes of the channel gains."""
    return _magnitudes("gains", vector("gains", value, "iufc"))


def draws(
    value: Any, name: str = "draws", channels: int | None = None, all_dead: bool = False
) -> np.ndarray:
    """Magnitudes [D, L] of D draws of the gains. ``all_dead`` admits draws without any gain."""
    array = _numbers(name, value, "iufc", "equally long rows")
    if array.ndim != 2 or not array.size:
        advice = f"; {_ADVICE_FOR_MORE_AXES}"
        if array.ndim < 2:
            advice = "; for one draw, pass [gains]"
        raise ValueError(f"{name} must have the shape [draws, channels], not {array.shape}{advice}")
    if channels is not None and array.shape[1] != channels:
        raise ValueError(
            f"{name} has shape {array.shape}; each row needs the design's {channels} channels"
        )
    if all_dead and not array.any():
        return np.zeros(array.shape)
    if finite(name, array).dtype.kind != "c" and array.min() < 0:
        raise ValueError(
            f"{name} hold a negative value; they are amplitudes, not in dB, so "
            f"pass abs({name}) or 10 ** ({name} / 20)"
        )
    return _magnitudes(name, array)


def gains_or_draws(value: Any) -> np.ndarray:
    """Magnitudes [L] or [D, L]."""
    array = _numbers("gains", value, "iufc", "a flat list or equally long rows")
    if array.ndim not in (1, 2):
        raise ValueError(
            f"gains must have the shape [channels] or [draws, channels], not {array.shape}; "
            f"{_ADVICE_FOR_MORE_AXES}"
        )
    return gains(array) if array.ndim == 1 else draws(array, "gains")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}={value!r} must be True or False")
    return bool(value)


def powers(name: str, value: Any, channels: int | None = None) -> np.ndarray:
    array = vector(name, value).astype(float)
    if channels is not None and len(array) != channels:
        raise ValueError(f"{name} has {len(array)} powers for {channels} channels; give one each")
    if (array < 0).any():
        raise ValueError(f"{name} holds the negative power {array.min():g}; powers are linear")
    if not array.any():
        raise ValueError(f"{name} is empty or all zero; at least one channel needs power")
    return array


def positions(name: str, value: Any, length: int, repeats: bool = False) -> np.ndarray:
    """Indices below ``length``, in the order given; distinct unless ``repeats`` is set."""
    array = vector(name, value, "iu").astype(np.int64)
    outside = array[(array < 0) | (array >= length)]
    if outside.size:
        from_one = array.min() > 0 and array.max() == length
        advice = ", so subtract 1 if yours count from 1" if from_one else ""
        raise ValueError(f"{name} holds {outside[0]}; positions run from 0 to {length - 1}{advice}")
    counts = np.bincount(array, minlength=1)
    if counts.max() > 1 and not repeats:
        raise ValueError(f"{name} holds {counts.argmax()} more than once; list each position once")
    return array


def frozen_positions(value: Any, length: int) -> np.ndarray:
    """From positions, or from a mask in which True or 1 means frozen."""
    array = vector("frozen_pos", value, "biu")
    zeros_and_ones = len(array) == length > 2 and np.isin(array, (0, 1)).all()
    if array.dtype.kind != "b" and not zeros_and_ones:
        return positions("frozen_pos", array, length)
    if len(array) != length:
        raise ValueError(
            f"frozen_pos is a mask of {len(array)} bits; it needs the mother code's {length}"
        )
    return np.flatnonzero(array)


def length(value: Any) -> int:
    return integer("n", value, 2, MAX_LENGTH)


def optional_list_size(value: Any) -> int | None:
    return None if value is None else integer("list_size", value, 1, MAX_LIST_SIZE)


def list_fits(mother_length: int, list_size: int | None) -> None:
    if mother_length * (list_size or 1) > MAX_LIST_CELLS:
        raise ValueError(
            f"list_size={list_size} at length {mother_length} needs over 1 GB a thread; "
            f"use list_size={MAX_LIST_CELLS // mother_length} or less"
        )


def store(value: object, checked: dict[str, Any]) -> None:
    """Set the fields of a frozen dataclass, and make its arrays read-only."""
    for name, content in checked.items():
        if isinstance(content, np.ndarray):
            content.flags.writeable = False
        object.__setattr__(value, name, content)
