"""Which of a file's arrays hold the gains. Where that is in doubt, the error names the flag."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from .content import Array, Content, Request, by_number, held, read, stem

_CHANNEL = re.compile(r"(?i)(sub|sc|ch|(sub)?carrier|(sub)?channel|tone|bin)([ _](number|index))?")
_INDEX = re.compile(r"(?i)i|k|n|id|no\.?|nr\.?|idx|index|unnamed: 0")
_TIME = re.compile(r"(?i)(t|time(stamp)?|frame|draw|snapshot|sample|packet)([\W_]+\D*)?")
_FREQUENCY = re.compile(r"(?i)(?!.*resp)(freq|.*hz\W*$)")
_PHASE = re.compile(r"(?<![A-Za-z])(?i:phase|angle|ang|arg|degrees?|deg|rad)(?![a-z])|°")
_REAL = re.compile(r"((?<![A-Za-z])(?i:real|re)|(?<=[a-z])(Real|Re))(?![a-z])|^I$")
_IMAGINARY = re.compile(r"((?<![A-Za-z])(?i:imaginary|imag|im)|(?<=[a-z])(Imag|Im))(?![a-z])|^Q$")
_SUBCARRIERS_FIRST = re.compile(r"(?i)(?<![a-z])(h_?est|freq_?resp|chan(nel)?_?est|est_?chan)")


def _axis(text: str) -> Any:
    ends = [int(end) if end.strip() else None for end in text.replace("...", "").split(":")]
    return ... if "..." in text else slice(*ends) if ":" in text else int(text)


def _step(value: Any, step: str, request: Request) -> Any:
    """A key applies to an object, or to each object in a list."""
    is_list = isinstance(value, list)
    if step.startswith("."):
        return [_step(each, step, request) for each in value] if is_list else value[step[1:]]
    axes = tuple(map(_axis, step.strip("[]").split(",")))
    return value[axes[0]] if is_list and len(axes) == 1 else read(held("", value), request)[axes]


def _part(content: Content, path: str, request: Request) -> Array:
    """What a path such as ``result.captures[0].mer`` or ``[:, 6:12]`` leads to."""
    arrays = content.arrays
    try:
        if content.kind == "table":
            rows, _, columns = path.strip("[]").partition(",")
            chosen = [arrays[at] for at in np.ravel(np.arange(len(arrays))[_axis(columns or ":")])]
            values = np.transpose([read(each, request) for each in chosen])
            return held(_label(chosen), values[_axis(rows)])
        path = arrays[0].name + path if path.startswith("[") and len(arrays) == 1 else path
        [found] = [each for each in arrays if re.match(re.escape(each.name) + r"($|[.\[])", path)]
        request.validate_size(*found.shape)
        value = found.load()
        for step in re.findall(r"\[.*?\]|.[^.\[]*", path[len(found.name) :]):
            value = _step(value, step, request)
        return held(path, value)
    except (LookupError, TypeError, ValueError) as error:
        names = "" if content.kind == "table" else f"one of {[a.name for a in arrays[:12]]}, then "
        raise ValueError(f"--part does not fit ({error}); give {names}indices from 0") from None


def _label(arrays: list[Array]) -> str:
    return " ".join(dict.fromkeys(f"{each.name} {each.unit}".strip() for each in arrays))


def _rises(values: np.ndarray) -> bool:
    return values.ndim == 1 and np.isrealobj(values) and bool((values[1:] > values[:-1]).all())


def _is_axis(array: Array, among: list[Array], request: Request) -> bool:
    """Whether it holds indices, times or frequencies."""
    leads = len(among) > 1 and array is among[0] and array.rank < 2
    with suppress(ValueError):
        if _FREQUENCY.match(_label([array])) and array.rank < 2:
            return _rises(read(array, request).ravel())
        if _INDEX.fullmatch(array.name) or _CHANNEL.fullmatch(array.name):
            return _rises(values := read(array, request)) and not (values % 1).any()
        least = 3 if leads and array.name and stem(array.name) == stem(among[1].name) else 2
        values = read(array, request).ravel() if leads else np.array([])
        if len(values) >= least and values[0] in (0, 1) and (np.diff(values) == 1).all():
            return True
    return len(among) > 1 and request.purpose == "draws" and bool(_TIME.fullmatch(array.name))


def _complex(real: Array, imaginary: Array, name: str, request: Request) -> Array:
    if real.shape != imaginary.shape:
        raise ValueError("the real and the imaginary part differ in length")
    return Array(name, real.shape, lambda: read(real, request) + 1j * read(imaginary, request))


def _joined(arrays: list[Array], request: Request) -> list[Array]:
    """With a complex array in the places of each pair such as h_re and h_im."""
    joined = list(arrays)
    partners = {_IMAGINARY.sub("#", each.name): place for place, each in enumerate(arrays)}
    for place, array in enumerate(arrays):
        if (shared := _REAL.sub("#", array.name)) != array.name and shared in partners:
            name = shared.replace("#", "").strip(" _.()") or "re+im"
            joined[place] = _complex(array, arrays[partners[shared]], name, request)
            joined[partners[shared]] = joined[place]._replace(name="", is_spare=True)
    return joined


def _named(arrays: list[Array], wanted: str) -> list[Array]:
    """By name, in which # stands for any number; by place; or by what their names share."""
    key = " ".join(wanted.casefold().split())
    pattern = re.compile(re.escape(key).replace(r"\#", r"(#|\d+)"), re.IGNORECASE)
    found = [each for each in arrays if each.name == wanted]
    found = found or [each for each in arrays if pattern.fullmatch(each.name)]
    found = found or [each for at, each in enumerate(arrays, 1) if str(at) == key]
    return found or [each for each in arrays if stem(each.name).casefold().split() == key.split()]


def _chosen(arrays: list[Array], axes: list[Array], request: Request) -> list[Array]:
    joined, wanted = _joined(arrays, request), str(request.column)
    if request.column is not None:
        parts = [each for part in wanted.split(",") for each in _named(arrays, part)]
        if "," in wanted and len(parts) == 2:
            return [_complex(parts[0], parts[1], parts[0].name, request)]
        if found := _named(joined, wanted):
            return found
        names = [each.name or str(at) for at, each in enumerate(joined[:12], 1)]
        raise ValueError(f"it has no column {wanted!r}; --column takes {names}")
    rest = [each for each in joined if not each.is_spare and each not in axes]
    if not rest and not (axes and request.purpose == "a frozen set"):
        raise ValueError("it holds an index but no gains; --column overrides this")
    rest = [each for each in rest if not _PHASE.search(_label([each]))] or rest or axes[-1:]
    rest = [each for each in rest if each.rank > 1 and request.purpose == "draws"] or rest
    names = list(dict.fromkeys(each.name for each in rest))
    if len(set(map(stem, names))) > 1 or (len(rest) > 1 and rest[0].rank > 1):
        raise ValueError(f"it has the columns {names[:12]}; pick the gains with --column")
    slots = zip(*(re.findall(r"-?\d+\.?\d*", name) for name in names), strict=False)
    if max((len(set(slot)) for slot in slots), default=len(names)) < len(names):
        advice = f"{stem(names[0])!r} for all, or for one a name with # for the channel's number"
        raise ValueError(f"columns such as {names[-1]!r} suggest antennas; give --column {advice}")
    return rest


def _validate_only_gains(matrix: np.ndarray, is_table: bool, unit: str | None) -> None:
    """Without names, only the values can show times, indices or phases beside the gains."""
    left, unsigned = matrix[:, 0], (matrix.real < 0).any(axis=0).argmax()
    is_even = len(left) > 2 and np.allclose(np.diff(left), left[1] - left[0], rtol=1e-3, atol=0)
    is_time = _rises(left) and (is_even or len(left) > 7 or left[0] > 100 * abs(matrix[0, 1]))
    has_indices = matrix.shape[1] > 5 and (matrix[:, :3] == matrix[0, :3].real.round()).all()
    is_split = 2 * unsigned >= matrix.shape[1] and len(left) * unsigned >= 12
    has_phases = is_split and unit == "amplitude" and np.isrealobj(left)
    if (is_time and is_table) or (has_indices and _rises(matrix[0, :3])) or has_phases:
        advice = "give the gains' range with --part, such as '[:, 1:]', or '[:, :]' for all"
        raise ValueError(f"some columns look like times, indices or phases; {advice}")


def _shaped(values: np.ndarray, name: str, rank: int) -> np.ndarray:
    shaped = values if values.ndim == rank else np.atleast_1d(values.squeeze())
    if rank == 2 and shaped.shape[2:] == (2,) and np.isrealobj(shaped) and shaped.min() < 0:
        return shaped[..., 0] + 1j * shaped[..., 1]  # two antennas would have no negative value
    if shaped.ndim == rank:
        return shaped
    kept = np.flatnonzero(np.not_equal(values.shape, 1))[:rank]
    example = ", ".join(":" if axis in kept else "0" for axis in range(values.ndim))
    advice = {
        1: "save a matrix with a row for each draw",
        2: "pick a draw with --row, or read all with --draws-file (load_draws); or give --column "
        "a number, or '1,2' for a real and an imaginary part",
    }.get(shaped.ndim, f"pick from its axes with --part, such as '{name}[{example}]'")
    raise ValueError(f"it holds an array of shape {values.shape}; {advice}")


def find(content: Content, request: Request) -> tuple[np.ndarray, str]:
    """The gains or the draws, and their names."""
    if not content.arrays:
        raise ValueError("it holds no numbers")
    arrays = [_part(content, str(request.part), request)] if request.part else content.arrays
    first, of_draws = arrays[0], request.purpose == "draws"
    if len(arrays) == 1 and first.rank == 2 and not of_draws and request.column != first.name:
        request.validate_size(len(columns := read(first, request).squeeze().T), 64)  # as objects
        arrays = [held("", column)._replace(unit=first.name) for column in columns]
    usable = [each for each in arrays if not each.is_spare]
    axes = [each for each in usable if _is_axis(each, usable, request)]
    in_rows = any(_CHANNEL.fullmatch(each.name) or _FREQUENCY.match(each.name) for each in axes)
    label = _label(chosen := _chosen(arrays, axes, request))
    if len(chosen) == 1 and (content.kind != "table" or request.part):
        values, in_rows = read(chosen[0], request), False
    else:
        request.validate_size(len(chosen), *chosen[0].shape)
        order = by_number([each.name for each in chosen])
        values = np.stack([_shaped(read(chosen[at], request), label, 1) for at in order], axis=1)
        if of_draws and not in_rows and any(_CHANNEL.fullmatch(each.name) for each in usable):
            raise ValueError("it has a row for each gain; pivot it to a row for each draw")
    shaped = _shaped(values, label, 2 if of_draws else 1)
    if of_draws and not label and not request.part and min(shaped.shape) > 1:
        _validate_only_gains(shaped, content.kind == "table", request.unit)
    if not of_draws or request.channels_in:
        return shaped.T if request.channels_in == "rows" else shaped, label
    # MATLAB's toolboxes and QuaDRiGa put the subcarriers before the time.
    is_grid = len(values) == 1 < len(shaped) or (len(values) % 12, values.shape[1]) == (0, 14)
    if not in_rows and (_SUBCARRIERS_FIRST.search(label) or (content.kind == "matlab" and is_grid)):
        found = f"it may hold {shaped.shape[1]} draws of {len(shaped)} channels"
        raise ValueError(f"{found}; if so, pass --channels-in rows, else --channels-in columns")
    return shaped.T if in_rows else shaped, label
