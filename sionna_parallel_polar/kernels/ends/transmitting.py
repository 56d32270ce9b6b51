"""From the payloads of a batch to its symbols."""

from functools import cached_property

import numpy as np

from ...scheme.scheme import Scheme
from ...simd.targets import Array, Result, Target
from ..chain.channel import Channel
from ..chain.placing import Placer
from ..chain.sending import Sent
from ..chain.staged_chain import StagedCode
from ..chain.symbols import send_symbols
from ..chain.tables import staged_tables
from ..decoding.frames import flips_of


def symbols_for(bits: Result, *shape: int) -> Sent:
    return Sent(Result(shape, np.result_type(bits.dtype, 1j).name))


class Transmitting:
    """Its inputs are the payloads, and what ``Placer`` is given."""

    def __init__(self, scheme: Scheme, placer: Placer) -> None:
        self._scheme, self._placer, self._flips = scheme, placer, flips_of(scheme.scrambler)
        self._symbols = scheme.modes[0].num_symbols

    @cached_property
    def _codes(self) -> list[tuple[StagedCode, Channel]]:
        modes = self._scheme.adaptations
        return [staged_tables(each.template, each.ranked_frame, each.ranked_bits) for each in modes]

    def results(self, bits: Result, *given: Result) -> Sent:
        return symbols_for(bits, self._symbols)

    def __call__(self, target: Target, out: Sent, bits: Array, *given: Array) -> None:
        placing, groups = self._placer(target, len(bits), *given)
        codes, x = self._codes, out.values.view(bits.dtype)

        def send(target: Target, mode: int, rows: Array) -> None:
            uses = self._placer.uses[mode]
            send_symbols(target, *codes[mode], rows, uses, placing, bits, self._flips, x)

        target.each(send, groups, self._symbols, ("send", bits.dtype))
