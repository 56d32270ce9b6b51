"""Sionna's blocks inside our layers."""

from collections.abc import Callable
from typing import Any

from ...backend import phy, to_device


def visit(block: Callable[..., Any], device: str | None, *args: Any) -> Any:
    """Call a block on its own device, and bring its result to this one."""
    if device is None:
        return block(*args)
    return to_device(block(*to_device(args, getattr(block, "device", device))), device)


class Follower:
    """A block of Sionna's that has the precision and the device of the layer that owns it.

    Sionna's blocks cannot move, so one is built anew for another device. For a device that Sionna
    does not know, such as Apple's, it runs on the CPU.
    """

    def __init__(self, owner: Any, build: Callable[..., Any]) -> None:
        self._owner, self._build = owner, build
        self._home = self._wanted_home()
        self._block = self._new_block()

    def _wanted_home(self) -> str | None:
        device = self._owner.device
        return device if device is None or device in phy.config.available_devices else "cpu"

    def _new_block(self) -> Any:
        placement = {} if self._home is None else {"device": self._home}
        return self._build(precision=self._owner.precision, **placement)

    @property
    def block(self) -> Any:
        if self._home != self._wanted_home():
            self._home = self._wanted_home()
            self._block = self._new_block()
        return self._block

    def __call__(self, *args: Any) -> Any:
        block = self.block
        return to_device(block(*to_device(args, self._home)), self._owner.device)
