"""Empty calls on a tiny link, with which a helper process compiles the kernels of every link."""

import numpy as np

from ...coding.code import PolarCode
from ...scheme.frame_format import FrameFormat
from ...scheme.mode import Mode
from ...theory.loading import Loading
from ..decoding.decoder import SC_DECODER
from .links import StagedLink
from .symbols import Samples


def _tiny_link() -> StagedLink:
    frame, ones = FrameFormat.in_turn(Loading(np.ones(1, int)), 2), np.ones(1)
    code, order = PolarCode(frame.length, np.arange(2)), np.arange(frame.n)
    mode = Mode(
        ones, frame, 2, 0.0, None, code=code, permutation=order, shortened=False, powers=ones
    )
    return StagedLink.of(mode, frame, order, SC_DECODER)


def compile_simulator() -> None:
    _tiny_link().errors(np.zeros(2, np.uint64), 0, 0)


def compile_receiver() -> None:
    link = _tiny_link()
    link.receive(Samples(*np.zeros((2, 1, len(link.channel.levels)), np.float32)))
