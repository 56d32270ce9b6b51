"""Numba kernels that work on 16 frames, or 16 list paths, at a time. Internal."""
