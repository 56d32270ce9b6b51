"""From Sionna's OFDM resource grid to the gains of a design."""

import warnings
from typing import Any

import numpy as np

from ._validate import finite, flag, to_numpy, vector


def data_mask(resource_grid: Any) -> np.ndarray:
    """Which resource elements [OFDM symbol, subcarrier] carry data."""
    if not hasattr(resource_grid, "build_type_grid"):
        raise TypeError(
            f"resource_grid must be Sionna's ResourceGrid, not {type(resource_grid).__name__}"
        )
    data = to_numpy(resource_grid.build_type_grid()) == 0
    if np.any(data != data[0, 0]):
        raise ValueError(
            "the streams of resource_grid must carry data on the same resource elements"
        )
    return data[0, 0]


def data_period(data: np.ndarray) -> int:
    """The data symbols in a full OFDM symbol."""
    return int(data.sum(axis=1).max())


def is_at_rest(elements: np.ndarray, period: int) -> bool:
    """Whether the values [batch, ..., element] repeat in every OFDM symbol."""
    # Sionna's channels round differently from one OFDM symbol to the next, even at rest.
    axes = tuple(range(1, elements.ndim))
    tolerance = 1e-5 * np.abs(elements).max(axis=axes, keepdims=True, initial=0)
    repeats = elements[..., np.arange(elements.shape[-1]) % period]
    return bool(np.all(np.abs(elements - repeats) <= tolerance))


def validate_streams(antennas: tuple[int, ...], users: int, streams: int) -> None:
    """``antennas`` holds the axes 1 to 4 of Sionna's frequency response."""
    receivers, receive_antennas, transmitters, transmit_antennas = antennas
    if receivers != 1 or transmitters != users:
        raise ValueError(
            f"the channel has {receivers} receivers and {transmitters} transmitters; take one "
            f"receiver and the grid's num_tx={users}, such as h_freq[:, :1, :, :{users}]"
        )
    if streams > min(receive_antennas, transmit_antennas):
        raise ValueError(
            f"resource_grid has {streams} streams, more than a channel with {transmit_antennas} "
            f"transmit and {receive_antennas} receive antennas carries; lower num_streams_per_tx"
        )


def validate_unprecoded(antennas: tuple[int, ...], streams: int, otherwise: str) -> None:
    if antennas[3] != streams:
        raise ValueError(
            f"without precoding each antenna sends a stream, but the channel has {antennas[3]} "
            f"transmit antennas and resource_grid has num_streams_per_tx={streams}; make them "
            f"equal, or {otherwise}"
        )


def validate_noise(no: Any, batch_size: int) -> np.ndarray:
    variances = vector("no", np.ravel(to_numpy(no))).astype(float)
    if len(variances) not in (1, batch_size):
        raise ValueError(f"no has {len(variances)} values; give one, or one for each draw")
    if variances.min() <= 0:
        raise ValueError(f"no={variances.min():g} must be positive; it is a variance, not in dB")
    return variances


def _as_one_array(h_freq: Any) -> np.ndarray:
    """The ray tracer's ``cfr`` gives the real and the imaginary part as a pair."""
    if isinstance(h_freq, tuple | list) and len(h_freq) == 2:
        real, imaginary = (to_numpy(part) for part in h_freq)
        if real.ndim >= 6 and real.ndim > imaginary.ndim:
            raise ValueError(
                "h_freq is a pair (a, tau) of paths, and no frequency response; pass the ray "
                "tracer's cfr in place of its cir, or the result of cir_to_ofdm_channel"
            )
        are_parts = real.shape == imaginary.shape and not np.iscomplexobj(real + imaginary)
        signed = isinstance(h_freq, tuple) and min(real.min(), imaginary.min()) < 0
        if are_parts and (real.ndim >= 6 or signed):
            return np.atleast_2d(real + 1j * imaginary)
    return np.atleast_2d(to_numpy(h_freq))


def _with_all_axes(response: np.ndarray, users: int) -> np.ndarray:
    leading = response.shape[:-2]
    if len(leading) == 5:
        return response
    if len(leading) == 4:  # h_freq[0], or the ray tracer's: each receiver is a draw
        if leading[2] != users:
            raise ValueError(
                f"h_freq has {leading[2]} transmitters on its axis 2, and the grid has "
                f"num_tx={users}; take as many, such as h_freq[:, :, :{users}]"
            )
        return response[:, None]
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


def _data_elements(resource_grid: Any, h_freq: Any) -> np.ndarray:
    """The response [batch, element, rx antenna, transmitter, tx antenna] where data goes."""
    data, response = data_mask(resource_grid), _as_one_array(h_freq)
    if response.shape[-2:] not in (data.shape, (1, data.shape[1])):
        raise ValueError(
            f"h_freq has shape {response.shape}; it must end in the grid's "
            f"[num_ofdm_symbols, fft_size] = {list(data.shape)}. For draws [batch, fft_size] of a "
            "channel at rest, pass h_freq[:, None]"
        )
    response = _with_all_axes(finite("h_freq", response), resource_grid.num_tx)
    validate_streams(response.shape[1:5], resource_grid.num_tx, resource_grid.num_streams_per_tx)
    symbols, subcarriers = np.nonzero(data)
    elements = response[:, 0][..., symbols % response.shape[-2], subcarriers]
    if is_at_rest(elements, period := data_period(data)):
        elements = elements[..., :period]
    return np.moveaxis(elements, -1, 1)


def resource_grid_gains(
    resource_grid: Any, h_freq: Any, *, precoding: bool | None = None
) -> np.ndarray:
    """The gains that the data symbols of a Sionna ``ResourceGrid`` meet: [L], or [batch, L].

    They come in the order of ``ResourceGridMapper``, without guard carriers, DC and pilots:
    one for each subcarrier if all OFDM symbols with data see the same gains, else one for each
    data symbol. Either way symbol t has gain t mod L, as the designs and the layers expect.

    With several antennas, each resource element has one gain for each of the grid's streams:
    its largest singular values, in falling order. Symbol t then goes on stream t mod streams.
    **Those hold behind an SVD precoder only.** Without one, use ``equalized_gains``.

    Args:
        resource_grid: A grid with one transmitter.
        h_freq: The frequency response, as Sionna's OFDM channels give it. For one antenna at each
            end ``[batch, num_ofdm_symbols, fft_size]`` will do, and the axis of the OFDM symbols
            may have size 1. A single draw gives [L], also as a batch of one. The ray
            tracer's ``cfr``, complex or as a pair of parts, has a draw for each receiver.
        precoding: True confirms that several transmit antennas are precoded, and ends the warning.
    """
    if (users := getattr(resource_grid, "num_tx", 1)) != 1:
        raise ValueError(
            f"resource_grid has {users} transmitters; use equalized_gains if they send at once, "
            "or else a grid with num_tx=1 for each"
        )
    matrices = _data_elements(resource_grid, h_freq)[..., 0, :]
    if precoding is not None and not flag("precoding", precoding):
        raise ValueError("for a link without precoding, use equalized_gains")
    if precoding is None and matrices.shape[-1] > 1:
        warnings.warn(
            "these gains are eigenmodes, which hold behind an SVD precoder, as OFDMLink has by "
            "default; pass precoding=True if yours has one, and use equalized_gains if not",
            stacklevel=2,
        )
    gains = _eigenmodes(matrices, resource_grid.num_streams_per_tx).reshape(len(matrices), -1)
    return gains[0] if len(gains) == 1 else gains


def equalized_gains(resource_grid: Any, h_freq: Any, no: Any) -> np.ndarray:
    """The gains behind an LMMSE equaliser: [batch, L], or [batch, num_tx, L] for several users.

    They are for MIMO without precoding. A gain g makes g² / no the SINR of its stream, while all
    streams have unit power. So they hold near this ``no``, and for powers that are nearly flat.
    Their order is that of ``resource_grid_gains``. To design one code for all users, reshape
    them to [batch × num_tx, L].

    Args:
        resource_grid: A grid with a stream for each transmit antenna.
        h_freq: As for ``resource_grid_gains``, with one receiver.
        no: The noise variance: one, or one for each draw.
    """
    elements = _data_elements(resource_grid, h_freq).astype(complex)
    batch_size, count, receive, users, transmit = elements.shape
    streams, advice = resource_grid.num_streams_per_tx, "pass h_freq behind your precoder"
    validate_unprecoded((1, receive, users, transmit), streams, advice)
    no = validate_noise(no, batch_size)[:, None, None]
    # From the singular values, which stay exact where a stream is all but lost in the others.
    _, values, vectors = np.linalg.svd(elements.reshape(batch_size, count, receive, -1))
    powers = np.zeros((batch_size, count, users * transmit))
    powers[..., : values.shape[-1]] = values**2
    shares = np.abs(vectors) ** 2 / (powers + no)[..., None]
    gains = np.sqrt(np.sum(shares * powers[..., None], axis=-2) / np.sum(shares, axis=-2))
    gains = np.moveaxis(gains.reshape(batch_size, count, users, transmit), 2, 1)
    return gains.reshape(batch_size, -1) if users == 1 else gains.reshape(batch_size, users, -1)
