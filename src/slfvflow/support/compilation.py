"""Compile a kernel with numba, and cache it.

numba notices a change only in a kernel's own file, and not in what that calls or reads. So the
cache's folder is named by all of this package's source, and by the kind of processor.
"""

import hashlib
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserWideCacheLocator
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

import slfvflow.support.lowering  # noqa: F401
from slfvflow.support import work_clock
from slfvflow.support.cache import cache_folder
from slfvflow.support.locks import lock
from slfvflow.support.single_pass import HelperCompiler, KernelCompiler

_COMMON_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
_holds_lock = False
_readied = 0


def kernels_readied() -> int:
    """How often this process has compiled a kernel, or loaded one from the cache."""
    return _readied


def ready_numba() -> None:
    """What the first kernel of a process would have to wait for. Forks need not repeat it."""
    rtsys.initialize(cpu_target.target_context)
    kernel_folder()


def compile_helper(function: Callable[..., Any]) -> Any:
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return numba.njit(function, pipeline_class=HelperCompiler, **_COMMON_OPTIONS, **options)


def compile_kernel(function: Callable[..., Any], options: dict[str, bool]) -> Any:
    compiled = numba.njit(function, pipeline_class=KernelCompiler, **_COMMON_OPTIONS, **options)
    if hasattr(compiled, "enable_caching"):  # not under NUMBA_DISABLE_JIT
        with suppress(OSError):  # With nowhere to write, each process compiles for itself.
            kernel_folder().mkdir(parents=True, exist_ok=True)
            (kernel_folder() / "lock").open("a").close()
            compiled._cache = _Cache(function)
            compiled.compile = _one_process_at_a_time()(compiled.compile)
    return compiled


@cache
def kernel_folder(package: Path = _PACKAGE) -> Path:
    hasher = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    hasher.update(binding.get_host_cpu_features().flatten().encode())
    for path in sorted(package.rglob("*.py")):
        hasher.update(path.read_bytes())
    return cache_folder() / f"{binding.get_host_cpu_name()}-{hasher.hexdigest()[:16]}"


@contextmanager
def _one_process_at_a_time() -> Iterator[None]:
    """Two writers can spoil numba's index, and many jobs need not all compile the same."""
    global _holds_lock, _readied
    _readied += 1
    with ExitStack() as stack:
        if outermost := not _holds_lock:
            stack.enter_context(work_clock.stopped())
            stack.enter_context(event.install_listener("numba:compile", _Announcer()))
            lock(stack.enter_context((kernel_folder() / "lock").open("a")), wait=True)
        _holds_lock = True
        try:
            yield
        finally:
            _holds_lock = not outermost


class _Locator(UserWideCacheLocator):  # type: ignore[misc]
    """The folder's name says it all, so every installation of this source shares it."""

    def get_cache_path(self) -> str:
        return str(kernel_folder())


class _Storage(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = [_Locator]


class _Cache(FunctionCache):  # type: ignore[misc]
    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it can compile, and SciPy: half a second's work."""
        rtsys.initialize(context)
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return self._load_overload(signature, context)
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # The cache's disk may have filled since it was chosen.
            super().save_overload(signature, compiled)


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        _announce()

    def on_end(self, _: object) -> None:
        pass


@cache
def _announce() -> None:
    logging.getLogger("slfvflow.progress").info("Compiling kernels, which later runs reuse")
