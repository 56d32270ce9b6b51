"""The figures of Wiegart, Prinz, Steiner and Yuan (arXiv:1901.10830), for any gains, n and k.

Each function draws on ``ax``, or on new axes, and returns them. The defaults are the paper's.
"""

from .analytic import (
    plot_allocations,
    plot_fer_over_split,
    plot_frozen_information,
    plot_mapping_rates,
    plot_rate_over_split,
)
from .curves import plot_fer_over_power

__all__ = [
    "plot_allocations",
    "plot_fer_over_power",
    "plot_fer_over_split",
    "plot_frozen_information",
    "plot_mapping_rates",
    "plot_rate_over_split",
]
