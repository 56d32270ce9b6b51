"""Polar codes for parallel channels under an average power constraint.

This namespace designs and simulates codes and imports no deep-learning framework.
The Keras layers are in ``sionna_parallel_polar.layers`` and the links in ``.models``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from .baseline.design import LDPCBaseline
    from .design.code import Design
    from .design.designer import design_code
    from .fading.design import FadingDesign
    from .fading.designer import design_fading
    from .files.reader import load_draws, load_gains
    from .link.design import LinkDesign
    from .link.designer import design_link
    from .ofdm import equalized_gains, resource_grid_gains
    from .planning.adaptation import adapt_link
    from .planning.fair_ldpc import ldpc_baseline
    from .planning.refinement import refine
    from .planning.required_power import required_power_db
    from .simulation.api import simulate, sweep
    from .simulation.results import SimulationResult, SweepResult
    from .theory.bounds import normal_approximation_db, normal_approximation_fer, shannon_limit_db
    from .theory.waterfilling import mercury_waterfilling, waterfilling

# Names load on first use, so that `parallel-polar --help` waits for neither SciPy nor Numba.
_HOMES = {
    "Design": "design.code",
    "FadingDesign": "fading.design",
    "LDPCBaseline": "baseline.design",
    "LinkDesign": "link.design",
    "SimulationResult": "simulation.results",
    "SweepResult": "simulation.results",
    "adapt_link": "planning.adaptation",
    "design_code": "design.designer",
    "design_fading": "fading.designer",
    "design_link": "link.designer",
    "equalized_gains": "ofdm",
    "ldpc_baseline": "planning.fair_ldpc",
    "load_draws": "files.reader",
    "load_gains": "files.reader",
    "mercury_waterfilling": "theory.waterfilling",
    "normal_approximation_db": "theory.bounds",
    "normal_approximation_fer": "theory.bounds",
    "refine": "planning.refinement",
    "required_power_db": "planning.required_power",
    "resource_grid_gains": "ofdm",
    "shannon_limit_db": "theory.bounds",
    "simulate": "simulation.api",
    "sweep": "simulation.api",
    "waterfilling": "theory.waterfilling",
}

__all__ = [
    "Design",
    "FadingDesign",
    "LDPCBaseline",
    "LinkDesign",
    "SimulationResult",
    "SweepResult",
    "__version__",
    "adapt_link",
    "design_code",
    "design_fading",
    "design_link",
    "equalized_gains",
    "ldpc_baseline",
    "load_draws",
    "load_gains",
    "mercury_waterfilling",
    "normal_approximation_db",
    "normal_approximation_fer",
    "refine",
    "required_power_db",
    "resource_grid_gains",
    "shannon_limit_db",
    "simulate",
    "sweep",
    "waterfilling",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
