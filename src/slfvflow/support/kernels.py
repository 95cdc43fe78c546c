"""The `kernel` decorators: numba compilation on first use, with a cache that cannot go stale.

numba is imported only when a kernel is called, since that takes longer than many jobs do.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel:
    def __init__(self, function: Callable[..., Any], cached: bool, **options: bool) -> None:
        update_wrapper(self, function)
        self._function, self._cached, self._options = function, cached, options

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """numba asks for this when one kernel calls another."""
        return self._compiled._numba_type_

    @cached_property
    def _compiled(self) -> Any:
        from slfvflow.support.compilation import compile_lazily

        return compile_lazily(self._function, self._cached, self._options)


class _Helper(_Kernel):
    """Only kernels can call its machine code, which makes that quicker to compile."""

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code for later processes."""
    return cast(Function, _Kernel(function, cached=True))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, so that numba can leave out reference counting."""
    return cast(Function, _Kernel(function, cached=True, _nrt=False))


def nogil_kernel(function: Function) -> Function:
    """A lean kernel that releases Python's lock, as ctypes does when it calls a library."""
    return cast(Function, _Kernel(function, cached=True, _nrt=False, nogil=True))


def inlined(function: Function) -> Function:
    """A small helper, lean too, that is compiled into each kernel that calls it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _Helper(function, cached=False, _nrt=False, **options))


def interpreted(function: Function) -> Function:
    """A kernel as plain Python, for work that takes less time than loading numba."""
    return cast(Function, cast(Any, function).__wrapped__)
