"""SC and list decoders that stand in for Sionna's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ... import _validate
from ...backend import Tensor, batch_of, ops, reshaped
from ...coding.code import PolarCode, validate_code
from ...coding.crc import Crc, validate_crc
from ...design.interface import AnyDesign
from ...kernels.decoding.decoder import CHECK_NODES, make_decoder, validate_wish
from ...kernels.decoding.nodes import LLR_LIMIT
from ..core.base import serializable
from ..core.outputs import extra_specs, extras, one_or_all, payload_llrs, validate_wanted
from ..engines import validate_engine
from .code_block import CodeBlock, code_arguments
from .code_decoder import CodeDecoder


def _validate_crc_order(ind_iil_inv: Any, code: PolarCode) -> np.ndarray:
    k = len(code.info_pos)
    order = _validate.positions("ind_iil_inv", ind_iil_inv, k)
    if len(order) != k:
        raise ValueError(f"ind_iil_inv must list all k={k} unfrozen bits, not {len(order)}")
    return order


class _Decoder(CodeBlock):
    llr_max = LLR_LIMIT
    """Where the input is clipped."""

    def __init__(
        self,
        code: PolarCode,
        kind: str,
        list_size: int,
        check_node: str,
        engine: str,
        hard_out: bool,
        return_crc_status: bool,
        return_confidence: bool,
        **kwargs: Any,
    ) -> None:
        super().__init__(code, **kwargs)
        self.engine = validate_engine(engine)
        self.check_node = _validate.choice("check_node", check_node, CHECK_NODES)
        decoder = make_decoder(code, kind, list_size, check_node)
        self.list_size = decoder.list_size
        options = hard_out, return_crc_status, return_confidence
        self._wanted = validate_wanted(code.crc, self.check_node, *options)
        self.hard_out, self.return_confidence = bool(hard_out), bool(return_confidence)
        self._decode = CodeDecoder(self.engine, self._real, decoder, self._wanted)

    def __call__(self, llr: Any, frozen: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(llr, frozen=frozen, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.n else f"n={self.n} LLRs"

    def _output_length(self, length: int) -> int:
        return self.k

    def call(self, llr: Tensor, frozen: Tensor | None = None) -> Tensor:
        inputs = [llr] if frozen is None else [llr, ops.broadcast_to(frozen, ops.shape(llr))]
        results = self._decode(*(reshaped(each, (-1, self.n)) for each in inputs))
        bits, batch = results.bits if self.hard_out else payload_llrs(results), batch_of(llr)
        return one_or_all(reshaped(bits, (*batch, self.k)), *extras(results, self._wanted, batch))

    def compute_output_spec(self, llr: Any, *args: Any, **kwargs: Any) -> Any:
        extras = extra_specs(self._wanted, llr.shape[:-1], self._real)
        return one_or_all(super().compute_output_spec(llr), *extras)

    def get_config(self) -> dict[str, Any]:
        names = "check_node", "engine", "hard_out", "return_confidence"
        return super().get_config() | {name: getattr(self, name) for name in names}


@serializable
class SCDecoder(_Decoder):
    """Successive cancellation: LLRs log p(1)/p(0) ``[..., n]`` to the unfrozen bits ``[..., k]``.

    A second argument ``frozen [..., n]`` gives each frame a frozen set, as for ``PolarEncoder``.

    Args:
        frozen_pos: The frozen positions, or a boolean mask of them.
        n: The code's length, a power of two.
        checks: Parity checks, as ``Design.checks`` holds them. The output leaves them out.
        check_node: "exact" or "min-sum".
        engine: Where the kernels run, in float32: "compiled" on the CPU's cores, or "cuda" on the
            layer's NVIDIA GPU. "tensor" takes tensor operations instead. "auto" is "compiled",
            also beside a GPU, and "tensor" where XLA cannot call the CPU's kernels.
        hard_out: If False, return each bit's posterior LLR, log p(1)/p(0), in its place.
        return_confidence: Return ``(bits, confidence [...])``: the probability that all the bits
            of a frame are right.

    >>> from sionna_parallel_polar import to_numpy
    >>> to_numpy(SCDecoder([0, 1, 2], n=4)([2.0, 1.0, -0.5, 3.0]))
    array([1.], dtype=float32)
    """

    def __init__(
        self,
        frozen_pos: ArrayLike,
        n: int,
        *,
        checks: Mapping[int, Any] | None = None,
        check_node: str = "exact",
        engine: str = "auto",
        hard_out: bool = True,
        return_confidence: bool = False,
        **kwargs: Any,
    ) -> None:
        code = validate_code(frozen_pos, n, None, checks)
        outputs = hard_out, False, return_confidence
        super().__init__(code, "sc", 1, check_node, engine, *outputs, **kwargs)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> SCDecoder:
        """LLRs ``[..., mother_length]`` to the design's payload and CRC, ``[..., k + CRC length]``.

        Takes a ``Design`` or a ``FadingDesign``, and the layer's own keyword arguments.
        """
        return cls(**code_arguments(design), **kwargs)


@serializable
class SCLDecoder(_Decoder):
    """List decoding: LLRs log p(1)/p(0) ``[..., n]`` to the unfrozen bits ``[..., k]``.

    As in Sionna, the output includes the CRC bits. It is the likeliest path that passes the
    CRC, or the likeliest of all if none does. It takes ``frozen`` as ``SCDecoder`` does.
    ``adaptive``, ``engine`` and ``return_crc_status`` stand for Sionna's ``use_hybrid_sc``,
    ``cpu_only`` and ``CRCDecoder``.

    Args:
        frozen_pos: The frozen positions, or a boolean mask of them.
        n: The code's length, a power of two.
        list_size: Any number of paths from 1 to 1024.
        crc_degree: None, or a CRC as for ``CRCEncoder``.
        ind_iil_inv: As in Sionna, the CRC is tested on ``bits[..., ind_iil_inv]``, for the 5G
            downlink. The output stays in the order of the unfrozen positions.
        adaptive: Try SC first, and lists only while the CRC fails. A code with checks needs no
            CRC: the lists then grow while the decoder is unsure.
        return_crc_status: Return ``(bits, passed [...])``.
        checks, check_node, engine, hard_out, return_confidence: As for ``SCDecoder``. The
            confidence comes after the CRC status.
    """

    _ADAPTIVE: ClassVar[str] = "adaptive"

    def __init__(
        self,
        frozen_pos: ArrayLike,
        n: int,
        list_size: int = 8,
        crc_degree: Crc = None,
        *,
        ind_iil_inv: ArrayLike | None = None,
        adaptive: bool = False,
        return_crc_status: bool = False,
        checks: Mapping[int, Any] | None = None,
        check_node: str = "exact",
        engine: str = "auto",
        hard_out: bool = True,
        return_confidence: bool = False,
        **kwargs: Any,
    ) -> None:
        crc, kind = validate_crc(crc_degree, "crc_degree"), self._ADAPTIVE if adaptive else "scl"
        if return_crc_status and crc is None:
            raise ValueError("return_crc_status=True needs a CRC; pass crc_degree")
        code = validate_code(frozen_pos, n, crc, checks)
        if ind_iil_inv is not None:
            code = replace(code, crc_order=_validate_crc_order(ind_iil_inv, code))
        outputs = hard_out, bool(return_crc_status), return_confidence
        super().__init__(code, kind, list_size, check_node, engine, *outputs, **kwargs)
        self.k_crc, self.ind_iil_inv = code.crc_length, code.crc_order
        self.crc_degree, self.adaptive = crc, bool(adaptive)
        self.return_crc_status = bool(return_crc_status)

    @classmethod
    def from_design(
        cls, design: AnyDesign, list_size: int | None = None, **kwargs: Any
    ) -> SCLDecoder:
        """LLRs ``[..., mother_length]`` to the design's payload and CRC, ``[..., k + CRC length]``.

        It uses the design's CRC, parity checks and list, or 8 paths if the design is for SC.
        Takes a ``Design`` or a ``FadingDesign``, and the layer's own keyword arguments.
        """
        code = code_arguments(design)
        wish = validate_wish("auto", list_size, kwargs.get("check_node", "exact"))
        if design.resolve(wish).decoder == "auto" and kwargs.setdefault("adaptive", True):
            cls = LongListDecoder
        list_size = design.resolve(wish._replace(decoder="scl")).list_size
        return cls(**code, list_size=list_size, crc_degree=design.crc, **kwargs)

    def get_config(self) -> dict[str, Any]:
        names = ("list_size", "crc_degree", "adaptive", "return_crc_status")
        config = super().get_config() | {name: getattr(self, name) for name in names}
        if self.ind_iil_inv is not None:
            config["ind_iil_inv"] = self.ind_iil_inv.tolist()
        return config


@serializable
class LongListDecoder(SCLDecoder):
    """That of a design for a long list. It waits for its confidence even if there is a CRC."""

    _ADAPTIVE = "auto"
