"""Encoding a code whose amplitudes come from a distribution matcher, and the way back.

The amplitudes take code bits that depend only on the bits of u at the same positions, so one
transform turns them into those bits. The code carries the free ones as it would a payload, beside
the *raw* rest of the payload and the CRC. With stages, the others cannot be frozen or checked as
they are. So what each differs by has a copy in the signs' stage, which is decoded first.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import inline
from ...scheme.matching import Matcher
from ...simd.targets import Target
from ..decoding.decoder import Decoder
from ..decoding.multilevel import Cosets, Stages, transform_stages
from ..decoding.nodes import clear
from .matcher import cell_count, match, unmatch
from .plain_chain import add_checks, add_crc


class MatchedCode(NamedTuple):
    """The decoder's ``info_pos`` lists the matched bits, the raw ones, the CRC and the copies."""

    matcher: Matcher
    k: int
    first_raw: int
    cosets: Cosets


class Matching(NamedTuple):
    """With a worker's memory."""

    code: MatchedCode
    word: np.ndarray
    payload: np.ndarray
    cells: np.ndarray
    registers: np.ndarray


def matching_on(target: Target, code: MatchedCode | None, whole: Decoder) -> Matching | None:
    if code is None:
        return None
    return Matching(
        code,
        word=target.scratch(len(whole.kinds) // 2, target.mask),
        payload=target.scratch(code.k, target.mask),
        cells=target.scratch(cell_count(code.matcher) * target.lanes, np.uint32),
        registers=target.scratch(len(whole.checks.feeds) * target.lanes, np.uint32),
    )


@inline
def encode_matched(
    whole: Decoder, stages: Stages, matching: Matching, payload: np.ndarray, code: np.ndarray
) -> None:
    (matcher, k, first_raw, cosets), matched = matching.code, matching.word
    clear(matched, 0, len(matched))
    match(matcher, payload, matching.cells, matched)
    transform_stages(stages, matched)
    clear(code, 0, len(code))
    for position in whole.info_pos[:first_raw]:
        code[position] = matched[position]
    for index in range(k - matcher.bits):
        code[whole.info_pos[first_raw + index]] = payload[matcher.bits + index]
    add_crc(whole, first_raw + k - matcher.bits, code)
    add_checks(whole, matching.registers, code)
    for index in range(len(cosets.copies)):
        position = cosets.positions[index]
        code[cosets.copies[index]] = code[position] ^ matched[position]
        code[position] = matched[position]
    transform_stages(stages, code)


@inline
def recover_payload(
    whole: Decoder, stages: Stages, matching: Matching | None, bits: np.ndarray
) -> None:
    """Put a group's payloads at the first ``info_pos`` of its decoded bits, as any code has them.

    It leaves the decoded codewords in ``word``.
    """
    if matching is None:
        return
    (matcher, k, first_raw, cosets), word = matching.code, matching.word
    clear(word, 0, len(word))
    for position in whole.info_pos:
        word[position] = bits[position]
    add_checks(whole, matching.registers, word)
    for index in range(len(cosets.copies)):
        word[cosets.positions[index]] ^= word[cosets.copies[index]]
    transform_stages(stages, word)
    unmatch(matcher, word, matching.cells, matching.payload)
    for index in range(k - matcher.bits):
        matching.payload[matcher.bits + index] = bits[whole.info_pos[first_raw + index]]
    for index in range(k):
        bits[whole.info_pos[index]] = matching.payload[index]
