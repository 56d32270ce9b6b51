"""A compiled graph holds numbers, so an object that it calls back gets one."""

from itertools import count
from typing import Any
from weakref import WeakValueDictionary

_objects: WeakValueDictionary[int, Any] = WeakValueDictionary()
_numbers = count()


def handle_of(value: Any) -> int:
    """It is good for as long as the object lives."""
    number = vars(value).get("_handle", -1)
    if _objects.get(number) is not value:  # a copy has its original's
        number = vars(value)["_handle"] = next(_numbers)
        _objects[number] = value
    return number


def object_of(handle: int) -> Any:
    if (value := _objects.get(handle)) is None:
        raise ValueError(
            "this graph calls a layer of another process, or one that is gone; trace it anew, or "
            "build the layer with engine='tensor' to export it"
        )
    return value
