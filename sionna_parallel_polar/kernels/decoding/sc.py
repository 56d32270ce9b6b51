"""Successive-cancellation decoding of a group of frames, one in each lane."""

import numpy as np

from ..._jit import by_address
from ...simd.vectors import LANES
from .bits import polar_transform, remainders, xor_halves
from .buffers import Buffers, ListBuffers
from .checks import clear_registers, feed, fill_checked
from .decoder import Decoder
from .nodes import CHECKED, FREE, FROZEN, clear, decide, descend_left, descend_right


@by_address
def decode_sc(
    decoder: Decoder, own: Buffers, paths: ListBuffers, frames: int, list_size: int, span: int
) -> int:
    """From the root's LLRs in ``llr``, which stay intact, to the masks of u in ``bits``.

    The walk stops at subtrees whose bits are all known or all free: there SC gives the known
    codeword and hard decisions. Each node leaves its codeword at its own positions of ``bits``.
    """
    kinds, checks, exact = decoder.kinds, decoder.checks, decoder.exact
    n = len(kinds) // 2
    llr, bits, registers = own.llr, own.bits, own.registers
    clear_registers(checks, registers, LANES)
    node, size, checks_done = 1, n, 0
    while True:
        kind = kinds[np.uintp(node)]
        if kind == FROZEN:
            clear(bits, node * size - n, size)
        elif kind == FREE:
            decide(llr, size, bits, node * size - n)
            if checks_done < len(checks.positions):
                feed(checks.node_feeds, registers, bits, node * size - n, size, checks_done)
        elif kind == CHECKED:
            first = node * size - n
            checks_done = fill_checked(checks.positions, registers, bits, first, size, checks_done)
        else:
            node, size = 2 * node, size // 2
            if not kinds[np.uintp(node)] & CHECKED:  # its bits are known without LLRs
                descend_left(llr, size, exact)
            continue
        while node & 1 and node > 1:
            xor_halves(bits, (node - 1) * size - n, size)
            node, size = node // 2, 2 * size
        if node == 1:
            break
        descend_right(llr, size, bits, node * size - n)
        node += 1
    polar_transform(bits, n)
    count = len(decoder.info_pos) if decoder.crc_length else 0
    return frames & (remainders(bits, decoder.info_pos, decoder.syndromes, count) == 0)
