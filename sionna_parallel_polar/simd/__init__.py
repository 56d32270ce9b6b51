"""Vectors for Numba, and threads. Internal."""
