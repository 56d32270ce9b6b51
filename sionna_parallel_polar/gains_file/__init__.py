"""Reading users' gains and frozen sets from files."""

from .reader import load_gains, load_positions, to_amplitudes

__all__ = ["load_gains", "load_positions", "to_amplitudes"]
