"""Sionna's random generators, lent to a piece of code and then put back as they were.

A process has one set of them, so threads take turns. This module imports no framework: as long as
nobody has imported Sionna, there is nothing to seed.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

_GENERATORS, _USERS_FUNCTION = threading.RLock(), threading.RLock()


def _config() -> Any:
    return getattr(sys.modules.get("sionna.phy"), "config", None)


def _reseed(config: Any, seed: int | None, undo: ExitStack) -> None:
    """Setting ``config.seed`` replaces the generators, so each is looked up anew to restore it."""
    python, numpy = config.py_rng.getstate(), config.np_rng.bit_generator.state
    undo.callback(lambda: config.py_rng.setstate(python))
    undo.callback(lambda: setattr(config.np_rng.bit_generator, "state", numpy))
    if seed is not None:
        config.py_rng.seed(seed)
        config.np_rng.bit_generator.state = np.random.PCG64(seed).state
    if hasattr(config, "tf_rng"):
        undo.callback(config.tf_rng.reset, config.tf_rng.state.numpy())
        if seed is not None:
            config.tf_rng.reset_from_seed(seed)
        return
    for device in config.available_devices:
        state = config.torch_rng(device).get_state()
        undo.callback(lambda at, old: config.torch_rng(at).set_state(old), device, state)
        if seed is not None:
            config.torch_rng(device).manual_seed(seed)


@contextmanager
def random_state_kept(seed: int | None = None) -> Iterator[None]:
    """Draw from Sionna's generators, from any given seed, and leave them as they were."""
    with _GENERATORS, ExitStack() as undo:
        _reseed(_config(), seed, undo)
        yield


@contextmanager
def seeded_for_user(seed: int) -> Iterator[None]:
    """The same around a user's function, which may wait for threads that use the above."""
    if (config := _config()) is None:
        yield
        return
    with _USERS_FUNCTION:
        undo = ExitStack()
        try:
            with _GENERATORS:
                _reseed(config, seed, undo)
            yield
        finally:
            with _GENERATORS:
                undo.close()
