"""The `kernel` decorator: numba compilation, with a cache that cannot go stale.

numba notices a change only in a kernel's own file, so each module's cache folder is named by a
digest of its source and of the slfvflow modules that it imports from.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code for later processes."""
    return _cached(function, numba.njit(function, error_model="numpy"))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, so that numba can leave out reference counting."""
    return _cached(function, numba.njit(function, error_model="numpy", _nrt=False))


def inlined(function: Function) -> Function:
    """A small helper, lean too, that is compiled into each kernel that calls it."""
    return cast(Function, numba.njit(function, error_model="numpy", _nrt=False, forceinline=True))


def _cached(function: Function, compiled: Any) -> Function:
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_root() / _source_digest(function.__module__))
    try:
        if hasattr(compiled, "enable_caching"):  # not under NUMBA_DISABLE_JIT
            compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def prefetch(array: NDArray[Any], index: int) -> None:
    """Hint that `array[index]` will be read soon. An index out of range does no harm."""


@overload(prefetch, jit_options={"forceinline": True, "_nrt": False})  # type: ignore[untyped-decorator]
def _compile_prefetch(array: Any, index: Any) -> Any:
    def hint(array: Any, index: Any) -> None:
        _prefetch_address(array.ctypes.data + np.uint64(index * array.strides[0]))

    return hint


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch_address(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word, pointer = ir.IntType(32), ir.PointerType(ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        read, keep_close, data = word(0), word(3), word(1)
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), read, keep_close, data])

    return numba.void(address), generate


def _cache_root() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "slfvflow"


@cache
def _source_digest(module_name: str) -> str:
    module = sys.modules[module_name]
    owners = {getattr(value, "__module__", None) or "" for value in vars(module).values()}
    imported = sorted(name for name in owners - {module_name} if name.startswith("slfvflow."))
    hasher = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    for name in imported:
        hasher.update(_source_digest(name).encode())
    return hasher.hexdigest()[:16]
