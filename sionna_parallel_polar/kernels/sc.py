"""Successive-cancellation decoding of 16 frames, one in each lane."""

import numpy as np

from .._jit import inline
from .bits import polar_transform, xor_halves
from .nodes import FREE, FROZEN, clear, decide, descend_left, descend_right


@inline
def decode_sc(kinds: np.ndarray, llr: np.ndarray, bits: np.ndarray, exact: bool) -> None:
    """From the root's LLRs in ``llr``, which stay intact, to the masks of u in ``bits``.

    The walk stops at subtrees that are all frozen or all free: there SC gives zeros and hard
    decisions. Each node leaves its codeword at its own positions of ``bits``.
    """
    n = len(kinds) // 2
    node, size = 1, n
    while True:
        kind = kinds[np.uintp(node)]
        if kind == FROZEN:
            clear(bits, node * size - n, size)
        elif kind == FREE:
            decide(llr, size, bits, node * size - n)
        else:
            node, size = 2 * node, size // 2
            if kinds[np.uintp(node)] != FROZEN:
                descend_left(llr, size, exact)
            continue
        while node & 1 and node > 1:
            xor_halves(bits, (node - 1) * size - n, size)
            node, size = node // 2, 2 * size
        if node == 1:
            break
        descend_right(llr, size, bits, node * size - n)
        node += 1
    polar_transform(bits, n, 1)
