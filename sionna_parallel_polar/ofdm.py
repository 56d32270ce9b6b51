"""From Sionna's OFDM resource grid to the gains of a design."""

from typing import Any

import numpy as np

from ._checks import to_numpy


def resource_grid_gains(resource_grid: Any, h_freq: Any) -> np.ndarray:
    """The complex gains that the data symbols of a Sionna ``ResourceGrid`` meet.

    They come in the order of ``ResourceGridMapper``, without guard carriers, DC and pilots:
    one for each subcarrier if all OFDM symbols with data see the same gains, else one for each
    data symbol. Either way symbol t has gain t mod L, as ``design_code`` and the layers expect.

    Args:
        resource_grid: A grid with one transmitter and one stream.
        h_freq: One draw of the frequency response, ``[..., num_ofdm_symbols, fft_size]``, as
            Sionna's OFDM channels give it. Leading axes must have size 1. The axis of the OFDM
            symbols may have size 1 or be missing.
    """
    kinds = to_numpy(resource_grid.build_type_grid())
    if kinds.shape[:2] != (1, 1):
        raise ValueError(
            f"resource_grid has {kinds.shape[0]} transmitters with {kinds.shape[1]} streams; "
            "use a grid with one of each for every stream that you design for"
        )
    data, response = kinds[0, 0] == 0, np.atleast_2d(to_numpy(h_freq))
    if response.shape[-2:] not in (data.shape, (1, data.shape[1])):
        raise ValueError(
            f"h_freq has shape {response.shape}; it must end in the grid's "
            f"[num_ofdm_symbols, fft_size] = {list(data.shape)}"
        )
    if any(size != 1 for size in response.shape[:-2]):
        raise ValueError(
            f"h_freq of shape {response.shape} holds several draws or antennas; "
            "pass one, such as h_freq[0]"
        )
    gains = np.broadcast_to(response.reshape(response.shape[-2:]), data.shape)[data]
    period = gains[: data.sum(axis=1).max()]
    # Sionna's channels round differently from one OFDM symbol to the next, even at rest.
    tolerance = 1e-5 * np.abs(gains).max(initial=0)
    return period if np.allclose(np.resize(period, len(gains)), gains, 0, tolerance) else gains
