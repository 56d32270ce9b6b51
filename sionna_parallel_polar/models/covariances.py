"""The channel's covariances over time and frequency, as users give them or as draws show them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._validate import to_numpy
from .rehearsal import rehearsal
from .streams import Streams

_DRAWS = 1000
_ROUNDING = 1e-5  # of the largest eigenvalue; Sionna's own matrices have single precision


class Covariances(NamedTuple):
    time: np.ndarray
    by_window: list[np.ndarray]
    """Over the subcarriers of each window."""


def _without_rounding(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0)) @ vectors.conj().T


def _validate_matrix(name: str, given: Any, sizes: set[int], meaning: str) -> np.ndarray:
    matrix = to_numpy(given)
    if matrix.dtype.kind not in "iufc" or matrix.shape not in {(size, size) for size in sizes}:
        wanted = " or ".join(f"({size}, {size})" for size in sorted(sizes))
        raise ValueError(
            f"{name} must hold numbers in the shape {wanted}, for {meaning}; "
            f"got {matrix.dtype.name} of shape {matrix.shape}"
        )
    matrix = matrix.astype(complex)
    if not (np.isfinite(matrix).all() and matrix.any()):
        raise ValueError(f"{name} must be finite, and not all zero")
    values = np.linalg.eigvalsh(matrix)
    tolerance = _ROUNDING * np.abs(values).max()
    if np.abs(matrix - matrix.conj().T).max() > tolerance:
        raise ValueError(f"{name} is no covariance: it differs from its conjugate transpose")
    if values[0] < -tolerance:
        raise ValueError(
            f"{name} is no covariance: it is not positive semidefinite, with eigenvalues from "
            f"{values[0]:.3g} to {values[-1]:.3g}"
        )
    return matrix


def _over_last_axis(values: np.ndarray) -> np.ndarray:
    rows = values.reshape(-1, values.shape[-1])
    return rows.T @ rows.conj() / len(rows)


def _measured(grid: Any, streams: Streams, windows: Sequence[slice]) -> Covariances:
    sums, batches = [np.zeros(())] * (1 + len(windows)), 0
    effective = to_numpy(grid.effective_subcarrier_ind)
    for batch in rehearsal(grid, streams, _DRAWS):
        response = to_numpy(batch)[..., effective].astype(complex)
        response = response.reshape(-1, *response.shape[-2:])  # all antennas and streams alike
        parts = response.swapaxes(1, 2), *(response[..., window] for window in windows)
        sums = [total + _over_last_axis(part) for total, part in zip(sums, parts, strict=True)]
        batches += 1
    time, *by_window = (total / batches for total in sums)
    if not (np.isfinite(time).all() and time.any()):
        raise ValueError("the draws of channel_model are all zero or not finite")
    return Covariances(np.broadcast_to(time, (streams.shape[0],) * 2), by_window)


def covariances_for(
    grid: Any, streams: Streams | None, windows: Sequence[slice], time: Any, frequency: Any
) -> Covariances:
    """Those that are not given come from draws of the streams."""
    effective, by_window = to_numpy(grid.effective_subcarrier_ind), []
    if time is not None:
        sizes = {int(grid.num_ofdm_symbols)}
        time = _without_rounding(_validate_matrix("cov_mat_time", time, sizes, "the OFDM symbols"))
    if frequency is not None:
        sizes, meaning = {len(effective), int(grid.fft_size)}, "the effective or all subcarriers"
        frequency = _validate_matrix("cov_mat_freq", frequency, sizes, meaning)
        if len(frequency) > len(effective):
            frequency = frequency[np.ix_(effective, effective)]
        by_window = [_without_rounding(frequency[window, window]) for window in windows]
    if time is not None and by_window:
        return Covariances(time, by_window)
    if streams is None:
        raise ValueError("give a channel_model, or both cov_mat_time and cov_mat_freq")
    measured = _measured(grid, streams, windows)
    return Covariances(measured.time if time is None else time, by_window or measured.by_window)
