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

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code for later processes."""
    compiled = numba.njit(function, error_model="numpy")
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_root() / _source_digest(function.__module__))
    try:
        if hasattr(compiled, "enable_caching"):  # not under NUMBA_DISABLE_JIT
            compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile a small helper into each kernel that calls it."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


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
