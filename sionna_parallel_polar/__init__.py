"""Polar codes for parallel channels under an average power constraint.

This namespace designs and simulates codes and imports no deep-learning framework.
The Keras layers are in ``sionna_parallel_polar.layers`` and the links in ``.models``.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

if TYPE_CHECKING:
    from ._validate import to_numpy as to_numpy
    from .baseline.design import LDPCBaseline as LDPCBaseline
    from .design.code import Design as Design
    from .design.fading import FadingDesign as FadingDesign
    from .design.harq import HarqDesign as HarqDesign
    from .design.link import LinkDesign as LinkDesign
    from .files.reader import load_draws as load_draws, load_gains as load_gains
    from .loading import load as load
    from .ofdm import equalized_gains as equalized_gains, resource_grid_gains as resource_grid_gains
    from .planning.comparing import compare as compare
    from .planning.comparison import Comparison as Comparison
    from .planning.design_code import design_code as design_code
    from .planning.design_fading import design_fading as design_fading
    from .planning.design_harq import design_harq as design_harq
    from .planning.design_link import design_link as design_link
    from .planning.fair_ldpc import ldpc_baseline as ldpc_baseline
    from .planning.link_adaptation import adapt_link as adapt_link
    from .planning.refinement import refine as refine
    from .planning.required_power import required_power_db as required_power_db
    from .simulation.api import simulate as simulate, sweep as sweep
    from .simulation.results import SimulationResult as SimulationResult, SweepResult as SweepResult
    from .theory.bounds import (
        normal_approximation_db as normal_approximation_db,
        shannon_limit_db as shannon_limit_db,
    )
    from .theory.limit import normal_approximation_fer as normal_approximation_fer
    from .theory.waterfilling import (
        mercury_waterfilling as mercury_waterfilling,
        waterfilling as waterfilling,
    )

# Names load on first use, so that `parallel-polar --help` waits for neither SciPy nor Numba.
_HOMES = {
    "Comparison": "planning.comparison",
    "Design": "design.code",
    "FadingDesign": "design.fading",
    "HarqDesign": "design.harq",
    "LDPCBaseline": "baseline.design",
    "LinkDesign": "design.link",
    "SimulationResult": "simulation.results",
    "SweepResult": "simulation.results",
    "adapt_link": "planning.link_adaptation",
    "compare": "planning.comparing",
    "design_code": "planning.design_code",
    "design_fading": "planning.design_fading",
    "design_harq": "planning.design_harq",
    "design_link": "planning.design_link",
    "equalized_gains": "ofdm",
    "ldpc_baseline": "planning.fair_ldpc",
    "load": "loading",
    "load_draws": "files.reader",
    "load_gains": "files.reader",
    "mercury_waterfilling": "theory.waterfilling",
    "normal_approximation_db": "theory.bounds",
    "normal_approximation_fer": "theory.limit",
    "refine": "planning.refinement",
    "required_power_db": "planning.required_power",
    "resource_grid_gains": "ofdm",
    "shannon_limit_db": "theory.bounds",
    "simulate": "simulation.api",
    "sweep": "simulation.api",
    "to_numpy": "_validate",
    "waterfilling": "theory.waterfilling",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)


# Stored pickles name the modules in which classes and functions were released.
_MOVED = (f"design.design_{name}" for name in ("code", "fading", "harq", "link"))
for _name in ("fading", "fading.design", "link", "link.design", *_MOVED):
    sys.modules[f"{__name__}.{_name}"] = _former = ModuleType(f"{__name__}.{_name}")
    vars(_former)["__getattr__"] = __getattr__
