"""Reading users' gains and frozen sets from files."""

from .reader import from_decibels, load_gains, load_positions

__all__ = ["from_decibels", "load_gains", "load_positions"]
