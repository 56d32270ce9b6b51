"""Operations on PyTorch's tensors: on the host, or on the card and the stream that they are on."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...backend import Tensor, framework as torch, is_traced
from ...cuda import driver
from ...cuda.arguments import CardArray
from ...cuda.card import Card
from ...simd.targets import Operation, compute, each_given, fill_results, given_in, refilled
from ..core.base import dtype_name, results_for
from ..core.handles import handle_of, object_of
from ..core.tracing import CAN_TRACE


def require_gpu() -> None:
    driver.require_gpu()
    if not torch.cuda.is_available():
        raise ValueError(
            "engine='cuda' needs a PyTorch that sees the GPU, and this one does not; install a "
            "build for CUDA, or use engine='auto' for the CPU"
        )


def _blank(operation: Operation, inputs: Sequence[Tensor]) -> Any:
    def blank(result: Any) -> Tensor:
        shape = inputs[0].shape[0], *result.shape
        return inputs[0].new_empty(shape, dtype=getattr(torch, result.dtype))

    return each_given(blank, results_for(operation, inputs))


def _on_host(operation: Operation, inputs: Sequence[Tensor]) -> Any:
    results = compute(operation, *(each.numpy(force=True) for each in inputs))
    return each_given(lambda array: torch.from_numpy(array).to(inputs[0].device), results)


def _card_and_stream(device: Any) -> tuple[int, int]:
    if device.type != "cuda":
        raise ValueError(
            f"engine='cuda' needs a layer on the GPU, and this one is on {str(device)!r}; give it "
            "device='cuda:0', or use engine='auto'"
        )
    return device.index, torch.cuda.current_stream(device).cuda_stream


def _allocate(device: Any, size: int) -> tuple[int, Tensor]:
    memory = torch.empty(size, dtype=torch.uint8, device=device)
    return memory.data_ptr(), memory


def _as_array(tensor: Tensor) -> CardArray:
    plain = tensor.resolve_conj().resolve_neg().contiguous()
    return CardArray(plain.data_ptr(), tuple(plain.shape), np.dtype(dtype_name(plain)), plain)


def _on_card(operation: Operation, inputs: Sequence[Tensor]) -> Any:
    device = inputs[0].device
    (number, stream), out = _card_and_stream(device), _blank(operation, inputs)
    gpu = driver.gpu(number)
    with gpu.current():
        card = Card(gpu, stream, partial(_allocate, device))
        fill_results(card, operation, each_given(_as_array, out), *map(_as_array, inputs))
    return out


def _run_now(operation: Operation, inputs: Sequence[Tensor], on_card: bool) -> Any:
    return (_on_card if on_card else _on_host)(operation, inputs)


def _computed(inputs: list[Tensor], operation: int, on_card: bool, results: str) -> list[Tensor]:
    """``results`` describes them, since PyTorch keeps compiled graphs for other processes."""
    return given_in(_run_now(object_of(operation), inputs, on_card))


if CAN_TRACE:
    _operator = torch.library.custom_op(
        "sionna_parallel_polar::compute",
        _computed,
        mutates_args=(),
        schema="(Tensor[] inputs, int operation, bool on_card, str results) -> Tensor[]",
        tags=torch.Tag.cudagraph_unsafe,  # it reads faults and counts on the host
    )
    _operator.register_fake(lambda inputs, handle, *_: given_in(_blank(object_of(handle), inputs)))


def run(operation: Operation, inputs: Sequence[Tensor], on_card: bool) -> Any:
    inputs = [each.detach() for each in inputs]
    if is_traced(inputs[0]):
        results = results_for(operation, inputs)
        return refilled(results, _operator(inputs, handle_of(operation), on_card, repr(results)))
    return _blank(operation, inputs) if inputs[0].is_meta else _run_now(operation, inputs, on_card)
