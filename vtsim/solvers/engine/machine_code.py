"""From a kernel to an object file, by way of Numba and LLVM. Only a first run comes here."""

import logging
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, overload, register_jitable

from vtsim.solvers.engine.cache import Code, target_machine
from vtsim.solvers.engine.compiler import HELPERS, ArrayKind, Kernel, TupleKind, call_plugin

# Without Numba's runtime a kernel cannot allocate, and counts no references in its loops.
OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
# These let sums, minima and maxima vectorise. Infinity keeps its meaning of "no limit".
_FAST_MATH = {"nnan", "nsz", "arcp", "contract", "reassoc"}


def compile_kernel(kernel: Kernel, kinds: tuple[Hashable, ...]) -> Code:
    _announce()
    with global_compiler_lock, unoptimised():
        while HELPERS:
            helper, fast_math = HELPERS.pop()
            register_jitable(forceinline=True, fastmath=fast_math and _FAST_MATH, **OPTIONS)(helper)
        entry = _entry(kernel, kinds)
    module = llvm.parse_assembly(entry.inspect_llvm())
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != entry.native_name:
            each.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine := target_machine(), options)
    builder.getModulePassManager().run(module, builder)
    outside = [
        each for each in (*module.functions, *module.global_variables) if each.is_declaration
    ]
    needs_numba = any(not each.name.startswith("llvm.") for each in outside)
    return Code(entry.native_name, needs_numba, machine.emit_object(module))


@contextmanager
def unoptimised() -> Iterator[None]:
    """Numba would optimise each helper again in every function that calls it. Once is enough."""
    names = "OPT", "LOOP_VECTORIZE", "LLVM_REFPRUNE_PASS", "DISABLE_JIT"
    previous = [getattr(numba.config, name) for name in names]
    for name, value in zip(names, previous, strict=True):
        setattr(numba.config, name, type(value)(0))
    try:
        yield
    finally:
        for name, value in zip(names, previous, strict=True):
            setattr(numba.config, name, value)


def _entry(kernel: Kernel, kinds: tuple[Hashable, ...]) -> Any:
    """A C function that takes the address of the kernel's `Arguments`."""
    options = OPTIONS | {"fastmath": kernel.fast_math and _FAST_MATH}
    function = numba.njit(forceinline=True, **options)(kernel.function)
    block = types.CPointer(types.Tuple([_type_of(kind) for kind in kinds]))

    def as_plugin(block: Any, lo: int, hi: int, step: int) -> int:
        function(block[0][0], lo, hi, step)
        return 0

    def with_result(block: Any) -> Any:
        return function(*block[0])

    def without_result(block: Any) -> int:
        function(*block[0])
        return 0

    entry: Any = without_result
    signature = types.int64(block)
    if kernel.is_plugin:
        entry, signature = as_plugin, types.int64(block, types.int64, types.int64, types.int64)
    elif kernel.function.__annotations__.get("return") is not None:
        entry, signature = with_result, types.float64(block) if kernel.returns_float else signature
    return numba.cfunc(signature, _nrt=False)(entry)


def _type_of(kind: Hashable) -> Any:
    if isinstance(kind, ArrayKind):
        layout = "C" if kind.contiguous else "A"
        return types.Array(numba.from_dtype(kind.dtype), kind.dimensions, layout)
    if isinstance(kind, TupleKind):
        return types.BaseTuple.from_types([_type_of(each) for each in kind.kinds], kind.python_type)
    return types.float64 if kind is float else types.int64


@intrinsic  # type: ignore[untyped-decorator]
def _call_address(_: Any, address: Any, block: Any, lo: Any, hi: Any, step: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        pointer = builder.inttoptr(values[0], ir.FunctionType(word, [word] * 4).as_pointer())
        return builder.call(pointer, values[1:])

    return types.int64(*[types.int64] * 5), generate


@overload(call_plugin, jit_options=OPTIONS | {"forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _call_plugin(address: Any, block: Any, lo: Any, hi: Any, step: Any) -> Any:
    return lambda address, block, lo, hi, step: _call_address(address, block, lo, hi, step)


@cache
def _announce() -> None:
    logging.getLogger("vtsim").info("Compiling for this machine; later runs skip this.")
