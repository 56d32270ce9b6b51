"""The sizes and the graph of the 5G LDPC code (3GPP TS 38.212), as Sionna implements it."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..kernels.chain.ldpc import Graph

MOST_LENGTHS = {"bg1": 3, "bg2": 5}
"""In multiples of k. Sionna's encoder has no lower rate."""
_VERSION_STARTS = {"bg1": (0, 17, 33, 56), "bg2": (0, 13, 25, 43)}
"""Of the redundancy versions, in multiples of the lifting size (Table 5.4.2.1-2)."""
_COLUMNS = {"bg1": (22, 66), "bg2": (10, 50)}
"""Those of the payload with its fillers, and those of the circular buffer."""
_LIFTING_SIZES = sorted(odd << shift for odd in range(1, 16, 2) for shift in range(9))
USUAL_ITERATIONS, FLOODING_PER_LAYERED = 50, 2
"""Of a layered decoder, and the flooding iterations that do the work of one of those."""


def least_length(k: int) -> int:
    if k < 12:
        raise ValueError(f"k={k} is outside the 5G LDPC code; use k from 12 on")
    return -(-k * 1024 // 948)


def lengths(k: int) -> range:
    """The n that Sionna's encoder takes, which are those without repetition."""
    if not 12 <= k <= 8448:
        raise ValueError(f"k={k} is outside the 5G LDPC code; use k from 12 to 8448")
    return range(least_length(k), k * (5 if k <= 3824 else 3) + 1)


def validate_ldpc_size(n: int, k: int) -> None:
    allowed = lengths(k)
    second_graph = k <= 3840 and 4 * k <= n <= 5 * k
    if n not in allowed and not second_graph:
        raise ValueError(
            f"rate k/n={k / n:.3f} is outside the 5G LDPC code; "
            f"with k={k} use n from {allowed[0]} to {allowed[-1]}"
        )


def sionnas_encoder(n: int, k: int, base_graph: str | None, **placement: Any) -> Any:
    """With a base graph, n may reach the end of the circular buffer."""
    from ..backend import phy  # only now, so that the baseline's files open without Sionna

    if base_graph is None:
        validate_ldpc_size(n, k)
    taken = n if base_graph is None else min(n, MOST_LENGTHS[base_graph] * k)
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, taken, bg=base_graph, **placement)
    encoder._n = n  # it computes the whole buffer, and only its constructor limits the rate
    return encoder


def _lifting_size(k: int, base_graph: str) -> int:
    """After 5.2.2. Sionna knows it too, but a baseline must open without Sionna."""
    in_second = 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    columns = 22 if base_graph == "bg1" else in_second
    return next(size for size in _LIFTING_SIZES if size >= 2 and size * columns >= k)


def circular_buffer(k: int, base_graph: str) -> tuple[int, list[int]]:
    """Its length and where each redundancy version starts, without counting the filler bits."""
    z, (payload, whole) = _lifting_size(k, base_graph), _COLUMNS[base_graph]
    fillers = payload * z - k
    starts = np.multiply(_VERSION_STARTS[base_graph], z)
    skipped = np.clip(starts - max(k - 2 * z, 0), 0, fillers)
    return whole * z - fillers, (starts - skipped).tolist()


@lru_cache(maxsize=32)
def ldpc_graph(
    n: int, k: int, iterations: int, base_graph: str | None = None
) -> tuple[Graph, np.ndarray]:
    """The graph, and the variable of each of the first n bits of the circular buffer."""
    encoder = sionnas_encoder(n, k, base_graph)
    without_fillers = np.delete(np.arange(encoder.n_ldpc), np.arange(k, encoder.k_ldpc))
    matrix = csr_array(encoder.pcm)[:, without_fillers]
    sent = 2 * int(encoder.z) + np.arange(n)  # the first two blocks are punctured
    # A check says nothing if it has a variable that is not sent and in no other check.
    silent = (matrix.sum(axis=0) == 1) & (np.arange(matrix.shape[1]) > sent[-1])
    matrix = matrix[np.flatnonzero(matrix @ silent == 0)]
    starts, variables = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    size = int(max(variables.max(), sent[-1])) + 1
    return Graph(starts, variables, size, k, iterations), sent.astype(np.int32)
