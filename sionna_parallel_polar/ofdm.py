"""From Sionna's OFDM resource grid to the gains of a design."""

from typing import Any

import numpy as np

from ._checks import finite, to_numpy


def data_mask(resource_grid: Any) -> np.ndarray:
    """Which resource elements [OFDM symbol, subcarrier] carry data."""
    if not hasattr(resource_grid, "build_type_grid"):
        raise TypeError(
            f"resource_grid must be Sionna's ResourceGrid, not {type(resource_grid).__name__}"
        )
    data = to_numpy(resource_grid.build_type_grid()) == 0
    if len(data) != 1:
        raise ValueError(
            f"resource_grid has {len(data)} transmitters; use a grid with num_tx=1 for each"
        )
    if np.any(data != data[0, 0]):
        raise ValueError(
            "the streams of resource_grid must carry data on the same resource elements"
        )
    return data[0, 0]


def count_data_symbols(resource_grid: Any) -> int:
    """Of all streams."""
    return int(data_mask(resource_grid).sum()) * int(resource_grid.num_streams_per_tx)


def data_period(data: np.ndarray) -> int:
    """The data symbols in a full OFDM symbol."""
    return int(data.sum(axis=1).max())


def check_antennas(shape: tuple[int, ...], streams: int) -> None:
    """``shape`` holds the axes 1 to 4 of Sionna's frequency response."""
    receivers, receive_antennas, transmitters, transmit_antennas = shape
    if receivers != 1 or transmitters != 1:
        raise ValueError(
            f"the channel has {receivers} receivers and {transmitters} transmitters; "
            "take one of each, such as h_freq[:, :1, :, :1]"
        )
    if streams > min(receive_antennas, transmit_antennas):
        raise ValueError(
            f"resource_grid has {streams} streams, more than a channel with {transmit_antennas} "
            f"transmit and {receive_antennas} receive antennas carries; lower num_streams_per_tx"
        )


def _with_all_axes(response: np.ndarray) -> np.ndarray:
    leading = response.shape[:-2]
    if len(leading) == 5:
        return response
    if len(leading) == 4 and leading[0] == 1:  # h_freq[0]
        return response[None]
    if any(size != 1 for size in leading[1:]):
        raise ValueError(
            f"h_freq has shape {response.shape}; with several antennas it needs all of Sionna's "
            "axes: [batch, 1, num_rx_ant, 1, num_tx_ant, num_ofdm_symbols, fft_size]"
        )
    return response.reshape(-1, 1, 1, 1, 1, *response.shape[-2:])


def _eigenmodes(matrices: np.ndarray, streams: int) -> np.ndarray:
    """From [..., rx, tx] to the gains [..., stream]. A single antenna pair keeps its phase."""
    if matrices.shape[-2:] == (1, 1):
        return matrices[..., 0]
    return np.linalg.svd(matrices, compute_uv=False)[..., :streams]


def resource_grid_gains(resource_grid: Any, h_freq: Any) -> np.ndarray:
    """The gains that the data symbols of a Sionna ``ResourceGrid`` meet: [L], or [batch, L].

    They come in the order of ``ResourceGridMapper``, without guard carriers, DC and pilots:
    one for each subcarrier if all OFDM symbols with data see the same gains, else one for each
    data symbol. Either way symbol t has gain t mod L, as the designs and the layers expect.

    With several antennas, each resource element has one gain for each of the grid's streams:
    its largest singular values, in falling order. Symbol t then goes on stream t mod streams.

    Args:
        resource_grid: A grid with one transmitter.
        h_freq: The frequency response, as Sionna's OFDM channels give it. For one antenna at each
            end ``[batch, num_ofdm_symbols, fft_size]`` will do, and the axis of the OFDM symbols
            may have size 1. A single draw gives [L], also as a batch of one.
    """
    data, response = data_mask(resource_grid), np.atleast_2d(to_numpy(h_freq))
    if response.shape[-2:] not in (data.shape, (1, data.shape[1])):
        raise ValueError(
            f"h_freq has shape {response.shape}; it must end in the grid's "
            f"[num_ofdm_symbols, fft_size] = {list(data.shape)}. For draws [batch, fft_size] of a "
            "channel at rest, pass h_freq[:, None]"
        )
    response, streams = _with_all_axes(finite("h_freq", response)), resource_grid.num_streams_per_tx
    check_antennas(response.shape[1:5], streams)
    symbols, subcarriers = np.nonzero(data)
    elements = response[:, 0, :, 0][..., symbols % response.shape[-2], subcarriers]
    period = data_period(data)
    # Sionna's channels round differently from one OFDM symbol to the next, even at rest.
    tolerance = 1e-5 * np.abs(elements).max(axis=(1, 2, 3), keepdims=True, initial=0)
    if np.all(np.abs(elements - elements[..., np.arange(len(symbols)) % period]) <= tolerance):
        elements = elements[..., :period]
    gains = _eigenmodes(np.moveaxis(elements, -1, 1), streams).reshape(len(elements), -1)
    return gains[0] if len(gains) == 1 else gains
