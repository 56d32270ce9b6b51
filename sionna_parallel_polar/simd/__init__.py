"""Vectors for Numba, and the targets that kernels run on. Internal."""
