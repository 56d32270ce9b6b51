"""Running under XLA on several TensorFlow devices at once.

XLA runs a function where its variables are, and Sionna's random generator is a variable on the
first device. So a replica that is traced for XLA gets a generator of its own, and constant weights.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from ...backend import Tensor, framework, phy, to_complex, under_xla


def replica_device() -> str | None:
    """The device of the replica that is being traced for XLA on its own, if one is."""
    if not under_xla() or not framework.distribute.has_strategy():
        return None
    # On other devices than GPUs, TensorFlow compiles all replicas into one function on one device.
    caller = getattr(framework.compat.v1.get_default_graph(), "outer_graph", None)
    if not getattr(caller, "_distribution_strategy_stack", None):
        return None
    replica = framework.distribute.get_replica_context()
    number = replica and framework.get_static_value(replica.replica_id_in_sync_group)
    devices = framework.distribute.get_strategy().extended.worker_devices
    return None if number is None else devices[int(number) % len(devices)]


def _outside_the_trace(function: Callable[[], Any]) -> Any:
    """A new thread knows neither the trace nor the strategy, which would take over a variable."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function).result()


def current_value(variable: Any) -> Any:
    """As an array, for a trace that must not read the variable."""
    return _outside_the_trace(variable.numpy)


def _new_generator(device: str | None) -> Any:
    with framework.device(device):
        return framework.random.Generator.from_seed(int(phy.config.np_rng.integers(1 << 63)))


class ReplicaRandom:
    """Bits and noise for a replica. Each trace takes a new seed from Sionna's ``config``."""

    def __init__(self) -> None:
        self._generators: list[Any] = []  # a traced function does not keep them alive

    def _generator(self) -> Any:
        self._generators.append(_outside_the_trace(partial(_new_generator, replica_device())))
        return self._generators[-1]

    def bits(self, shape: list[Any], dtype: str) -> Tensor:
        return framework.cast(self._generator().uniform(shape, 0, 2, "int32"), dtype)

    def add_noise(self, x: Tensor, no: Tensor) -> Tensor:
        """As Sionna's ``AWGN`` does."""
        generator, deviation = self._generator(), framework.sqrt(no / 2)
        for _ in range(len(x.shape) - len(no.shape)):
            deviation = deviation[..., None]
        shape = framework.shape(x)
        real, imaginary = (generator.normal(shape, dtype=no.dtype) for _ in range(2))
        return x + to_complex(deviation * real, deviation * imaginary)
