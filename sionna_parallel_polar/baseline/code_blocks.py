"""The base graph and the code blocks of a payload, after 5.2.2, 5.4.2.1 and 7.2.2 of TS 38.212.

The payload stands for the transport block with its CRC.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.chain.ldpc import Graph
from .code import MOST_LENGTHS, circular_buffer, ldpc_graph, least_length

CRC, CRC_BITS = "CRC24B", 24
"""Of each block, if there are several."""
_SHORT_CRC_BITS = 16
"""Of a transport block up to 3824 bits, which is as far as its size decides the base graph."""
VERSIONS = 0, 2, 3, 1
"""The redundancy version of each round, in the standard's usual order."""


class BaseGraph(NamedTuple):
    name: str
    most_k: int


FIRST_GRAPH, SECOND_GRAPH = BaseGraph("bg1", 8448), BaseGraph("bg2", 3840)


def base_graph_for(block: int, rate: float) -> BaseGraph:
    """For a transport block of so many bits, without its CRC."""
    is_second = block <= 292 or (block <= 3824 and rate <= 0.67) or rate <= 0.25
    return SECOND_GRAPH if is_second else FIRST_GRAPH


class CodeBlocks(NamedTuple):
    """All blocks have one code. Bit i of block r is the code bit r·n + i of the frame."""

    payload: int
    base_graph: str
    k: int
    """With the block's CRC. Zeros fill up the last block."""
    n: int
    sent: tuple[int, ...]
    """The bits that each block sends."""

    @property
    def share(self) -> int:
        """The payload bits of a block."""
        return self.k - CRC_BITS * (len(self.sent) > 1)

    @property
    def length(self) -> int:
        return len(self.sent) * self.n

    def code_bits(self, count: int, in_turn: bool, start: int = 0) -> np.ndarray:
        """The first so many to send: block after block, or one bit of each block in turn."""
        places = np.concatenate([np.arange(sent) for sent in self.sent])
        bits = np.repeat(self.n * np.arange(len(self.sent)), self.sent) + (start + places) % self.n
        if in_turn:
            bits = bits[np.argsort(places, kind="stable")]
        return np.append(bits, np.arange(len(bits), count) % self.length)

    def in_rounds(self, rounds: int) -> tuple["CodeBlocks", list[int]]:
        """With as much of the circular buffer as these rounds reach, and where each starts."""
        length, by_version = circular_buffer(self.k, self.base_graph)
        starts = [by_version[version] for version in VERSIONS[:rounds]]
        return self._replace(n=min(max(starts) + max(self.sent), length)), starts


def code_blocks(
    k: int, symbols: int, width: int, graph: BaseGraph | None = None, former_rules: bool = False
) -> CodeBlocks:
    """For so many symbols of ``width`` bits. ``former_rules`` is that of ``LDPCBaseline``."""
    if symbols * width < least_length(k):
        raise ValueError(
            f"k={k} on {symbols * width} bits is outside the 5G LDPC code, whose highest rate is "
            "948/1024; use a larger QAM or more symbols"
        )
    block = k if former_rules else k - _SHORT_CRC_BITS
    graph = graph or base_graph_for(block, k / (symbols * width))
    count = 1 if k <= graph.most_k else -(-k // (graph.most_k - CRC_BITS))
    each = -(-k // count) + CRC_BITS * (count > 1)
    sent = tuple(width * ((symbols + block) // count) for block in range(count))
    n = min(sent[-1], circular_buffer(each, graph.name)[0])  # further bits are repeats
    if former_rules and sent[-1] > (longest := MOST_LENGTHS[graph.name] * each):
        n = min(sent[0], longest)
    return CodeBlocks(k, graph.name, each, n, sent)


@lru_cache(maxsize=32)
def joint_graph(blocks: CodeBlocks, iterations: int) -> tuple[Graph, np.ndarray]:
    """The graphs of all blocks as one, and the variable of each code bit of the frame."""
    graph, sent = ldpc_graph(blocks.n, blocks.k, iterations, blocks.base_graph)
    count, edges = len(blocks.sent), len(graph.variables)
    is_payload = np.tile(np.arange(graph.size) < blocks.share, count)
    payload_first = np.argsort(np.argsort(~is_payload, kind="stable")).astype(np.int32)
    numbers = payload_first.reshape(count, graph.size)
    starts = np.append(edges * np.arange(count)[:, None] + graph.starts[:-1], count * edges)
    variables, size = numbers[:, graph.variables].ravel(), numbers.size
    joint = Graph(starts.astype(np.int32), variables, size, blocks.payload, iterations)
    return joint, numbers[:, sent].ravel()
