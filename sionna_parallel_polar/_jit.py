"""How this package compiles with Numba."""

import gc
import hashlib
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
from numba.core import codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, models, register_model

from ._cache import KernelCache
from ._compiling import interruptibly

if numba.config.DISABLE_JIT:
    raise ImportError(
        "NUMBA_DISABLE_JIT is set, but the kernels of sionna-parallel-polar use vector "
        "instructions that exist only when compiled; unset the variable and restart Python"
    )

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels get every buffer from their caller. Without Numba's runtime they cannot allocate,
# and in return passing an array costs no atomic reference count.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (.*)", re.MULTILINE)


@cache
def _imports(path: Path) -> list[Path]:
    """The files of this package that a file imports at its top."""
    found = []
    for dots, module, names in _RELATIVE_IMPORT.findall(path.read_text(encoding="utf-8")):
        place = path.parents[len(dots) - 1].joinpath(*module.split("."))
        found += [place.with_suffix(".py"), *(place / f"{n}.py" for n in re.findall(r"\w+", names))]
    return [each for each in found if each.is_file()]


@cache
def fingerprint(path: Path) -> str:
    """Of a file and all that it imports, since a kernel takes in their functions and constants."""
    reached, waiting = set(), [path]
    while waiting:
        reached.add(current := waiting.pop())
        waiting += set(_imports(current)) - reached
    return hashlib.sha256(b"".join(each.read_bytes() for each in sorted(reached))).hexdigest()[:8]


@contextmanager
def without_collection() -> Iterator[None]:
    """The compiler makes so many objects that searching them takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile(compiled: Any, signature: Any) -> Any:
    """Load or compile a kernel, for Numba's dispatcher."""
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and not global_compiler_lock.is_locked():  # which it is within another compilation
        return interruptibly(partial(_compile, compiled, signature))
    with global_compiler_lock, without_collection():
        return type(compiled).compile(compiled, signature)


def _cached(function: Function, **options: bool) -> Function:
    # The cache is named after the function, so the fingerprint retires it when a callee changes.
    function.__qualname__ += "_" + fingerprint(Path(function.__code__.co_filename))
    compiled = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # no folder is writable
        compiled._cache = KernelCache(function)  # as cache=True does with its own class
    compiled.compile = partial(_compile, compiled)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    return _cached(function)


def by_address(function: Function) -> Function:
    """Compile and cache a function that only ``call_at`` may call."""
    return _cached(function, no_cpython_wrapper=True)


class PlainLibrary(codegen.JITCodeLibrary):
    """Code that never runs as it is: the kernel that takes the function in optimises it there.

    So it skips the module's passes and the machine code, which saves a third of a first run.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Without machine code there is no place for an environment of Python objects."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _InlineCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = PlainLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


def inline(function: Function, pipeline: type = _InlineCompiler) -> Function:
    """Compile a function into each kernel that calls it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": pipeline}
    compiled = numba.njit(**_OPTIONS, **options)(function)
    # Numba would compile it anew for each constant argument; LLVM folds those after inlining.
    # Sparing it that saves up to a quarter of a first run.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda kinds, keywords: resolve(
        tuple(map(numba.types.unliteral, kinds)), keywords
    )
    return compiled


_addresses: dict[Any, int] = {}


def address_of(function: Any, *arguments: Any) -> int:
    """Where the machine code of a kernel lies, for ``call_at``. It has one kind of arguments."""
    if function not in _addresses:
        signature = tuple(map(numba.typeof, arguments))
        function.compile(signature)
        result = function.overloads[signature]
        _addresses[function] = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return _addresses[function]


class Callee(numba.types.Dummy):
    """The type that stands for an address on a GPU, where a kernel is copied into its caller."""

    def __init__(self, function: Any) -> None:
        self.function = numba.typeof(function)
        super().__init__(f"Callee({self.function})")


register_model(Callee)(models.OpaqueModel)


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a kernel that returns an integer by its address. The types are not checked.

    A call by name would copy the kernel into its caller and compile it a second time.
    """
    result, kinds = numba.types.int64, arguments.types

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [builder.extract_value(values[1], index) for index in range(len(kinds))]
        if isinstance(address, Callee):
            own = address.function.get_call_type(typing, kinds, {})
            return context.get_function(address.function, own)(builder, unpacked)
        convention = context.call_conv
        pointer = convention.get_function_type(result, kinds).as_pointer()
        callee = builder.inttoptr(values[0], pointer)
        return convention.call_function(builder, callee, result, kinds, unpacked)[1]

    return result(address, arguments), emit
