"""The sizes and the graph of the 5G LDPC code (3GPP TS 38.212), as Sionna implements it."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from ..kernels.chain.ldpc import Graph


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


@lru_cache(maxsize=32)
def ldpc_graph(
    n: int, k: int, iterations: int, base_graph: str | None = None
) -> tuple[Graph, np.ndarray]:
    """The graph, and the variable of each of the n code bits."""
    from ..layers.backend import phy  # only now, so that the baseline's files open without Sionna

    if base_graph is None:
        validate_ldpc_size(n, k)
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, n, bg=base_graph)
    without_fillers = np.delete(np.arange(encoder.n_ldpc), np.arange(k, encoder.k_ldpc))
    matrix = csr_array(encoder.pcm)[:, without_fillers]
    sent = 2 * int(encoder.z) + np.arange(n)  # the first two blocks are punctured
    # A check says nothing if it has a variable that is not sent and in no other check.
    silent = (matrix.sum(axis=0) == 1) & (np.arange(matrix.shape[1]) > sent[-1])
    matrix = matrix[np.flatnonzero(matrix @ silent == 0)]
    starts, variables = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    size = int(max(variables.max(), sent[-1])) + 1
    return Graph(starts, variables, size, k, iterations), sent.astype(np.int32)
