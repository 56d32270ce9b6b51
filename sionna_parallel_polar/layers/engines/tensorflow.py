"""Operations on TensorFlow's tensors: eagerly, in a graph, and as a custom call of XLA.

TensorFlow shows a GPU's stream and allocator only to such a call. So the CUDA engine always runs
under XLA, if need be in a function of its own.
"""

import ctypes
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...backend import Tensor, framework as tf, has_accelerator, under_xla
from ...cuda import driver
from ...simd.targets import Operation, Result, compute, each_given, given_in, refilled
from ..core.base import results_for
from ..core.handles import handle_of
from . import xla_handler

_WORTH_SHARING = 1 << 22  # bytes
_FIRST_WITH_INTERFACE, _CARD = (2, 19), "CUDA"
_GET_INTERFACE = "_ZN3xla3ffi12GetXlaFfiApiEv"  # xla::ffi::GetXlaFfiApi; 2.19 has no C name for it
_ELEMENTS = {"bool": "i1", "int32": "i32", "float32": "f32", "float64": "f64"}
_ELEMENTS |= {"complex64": "complex<f32>", "complex128": "complex<f64>"}


@cache
def has_interface() -> bool:
    """Whether XLA can call our handler, which this registers."""
    libraries = list(Path(tf.sysconfig.get_lib()).glob("libtensorflow_cc.*"))
    if not libraries or tuple(map(int, tf.__version__.split(".")[:2])) < _FIRST_WITH_INTERFACE:
        return False
    get_interface = getattr(ctypes.CDLL(str(libraries[0])), _GET_INTERFACE, None)
    return get_interface is not None and xla_handler.register(get_interface)


def require_gpu() -> None:
    driver.require_gpu()
    if not (has_accelerator() and has_interface()):
        raise ValueError(
            "engine='cuda' needs TensorFlow 2.19 or later, in a build that sees the GPU; install "
            "one, or use engine='auto' for the CPU"
        )


def _tensor_type(frames: int | None, row: Result) -> str:
    sizes = "?" if frames is None else frames, *row.shape
    return f"tensor<{'x'.join(map(str, sizes))}x{_ELEMENTS[row.dtype]}>"


def _row_major(ranks: list[int]) -> str:
    """Without these layouts, XLA may give a call those of its neighbours, such as a transpose."""
    return ", ".join(f"dense<{list(range(rank))[::-1]}> : tensor<{rank}xindex>" for rank in ranks)


def _module(handle: int, frames: int | None, inputs: list[Result], results: list[Result]) -> str:
    """The custom call in StableHLO. It names each result's shape, since ``frames`` may be known
    only when XLA compiles."""
    given = [(f"%x{at}", _tensor_type(frames, row)) for at, row in enumerate(inputs)]
    lines = [
        f"%count = stablehlo.get_dimension_size %x0, dim = 0 : ({given[0][1]}) -> tensor<i32>",
        "%frames = stablehlo.reshape %count : (tensor<i32>) -> tensor<1xi32>",
    ]
    shapes = []
    for at, row in enumerate(results):
        rest, whole = (f"tensor<{len(row.shape) + more}xi32>" for more in (0, 1))
        lines += [
            f"%row{at} = stablehlo.constant dense<{list(row.shape)}> : {rest}",
            f"%shape{at} = stablehlo.concatenate %frames, %row{at}, dim = 0"
            f" : (tensor<1xi32>, {rest}) -> {whole}",
        ]
        shapes.append((f"%shape{at}", whole))
    names, kinds = (", ".join(each) for each in zip(*given, *shapes, strict=True))
    outputs = ", ".join(f"%y{at}" for at in range(len(results)))
    returned = ", ".join(_tensor_type(frames, row) for row in results)
    places = list(range(len(given), len(given) + len(shapes)))
    given_ranks, ranks = ([1 + len(row.shape) for row in rows] for rows in (inputs, results))
    return f"""
    module attributes {{jax.uses_shape_polymorphism = true}} {{
      func.func public @main({", ".join(map(": ".join, given))}) -> ({returned}) {{
        {" ".join(lines)}
        {outputs} = stablehlo.custom_call @{xla_handler.NAME}({names}) {{
          api_version = 4 : i32,
          backend_config = {{operation = {handle} : i64}},
          operand_layouts = [{_row_major(given_ranks + [1] * len(shapes))}],
          result_layouts = [{_row_major(ranks)}],
          indices_of_shape_operands = dense<{places}> : tensor<{len(places)}xi64>
        }} : ({kinds}) -> ({returned})
        return {outputs} : {returned}
      }}
    }}"""


def _custom_call(operation: Operation, platform: str, *inputs: Tensor) -> list[Tensor]:
    graph = tf.compat.v1.get_default_graph()
    while graph.building_function:  # a traced function may outlive the layer
        graph.polar_operations = [*getattr(graph, "polar_operations", []), operation]
        graph = graph.outer_graph
    sizes, results = {each.shape[0] for each in inputs}, given_in(results_for(operation, inputs))
    frames = None if None in sizes else sizes.pop()
    rows = [Result(tuple(each.shape[1:]), each.dtype.name) for each in inputs]
    return import_module("tensorflow.compiler.tf2xla.python.xla").call_module(
        [tf.stop_gradient(each) for each in inputs],
        version=9,
        module=_module(handle_of(operation) ^ xla_handler.PROCESS, frames, rows, results),
        Tout=[each.dtype for each in results],
        Sout=[(frames, *each.shape) for each in results],
        platforms=[platform],
    )


def _eager_tensor(array: np.ndarray) -> Tensor:
    """TensorFlow copies an array, but can take over one that starts on a cache line."""
    if array.dtype == np.float32 and array.nbytes > _WORTH_SHARING and array.ctypes.data % 64 == 0:
        return tf.experimental.dlpack.from_dlpack(array.__dlpack__())
    return tf.convert_to_tensor(array)


def _in_graph(operation: Operation, *inputs: Tensor) -> list[Tensor]:
    def on_host(*arrays: np.ndarray) -> list[np.ndarray]:
        return given_in(compute(operation, *arrays))

    results = given_in(results_for(operation, inputs))
    frozen, dtypes = list(map(tf.stop_gradient, inputs)), [each.dtype for each in results]
    outputs = tf.nest.flatten(tf.numpy_function(on_host, frozen, dtypes, stateful=False))
    for output, result in zip(outputs, results, strict=True):
        output.set_shape((inputs[0].shape[0], *result.shape))
    return outputs


def _compiled_for_card(operation: Operation) -> Any:
    if "_on_card" not in vars(operation):
        call = partial(_custom_call, operation, _CARD)
        vars(operation)["_on_card"] = tf.function(call, jit_compile=True, autograph=False)
    return vars(operation)["_on_card"]


def run(operation: Operation, inputs: Sequence[Tensor], on_card: bool) -> Any:
    if under_xla():
        outputs = _custom_call(operation, _CARD if on_card else "CPU", *inputs)
    elif on_card:
        outputs = _compiled_for_card(operation)(*inputs)
    elif tf.executing_eagerly():
        return each_given(_eager_tensor, compute(operation, *map(np.asarray, inputs)))
    else:
        outputs = _in_graph(operation, *inputs)
    return refilled(results_for(operation, inputs), outputs)
