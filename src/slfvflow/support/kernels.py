"""The `kernel` decorators: numba compilation on first use, with a cache that cannot go stale.

numba is imported only when a kernel is called, since that takes longer than many jobs do.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel:
    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """numba asks for this when one kernel calls another."""
        return self._compiled._numba_type_

    @cached_property
    def _compiled(self) -> Any:
        from slfvflow.support.compilation import compile_kernel

        return compile_kernel(self._function, self._options)


class _Helper(_Kernel):
    """Only kernels call it compiled. Python calls it as it is written."""

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    @cached_property
    def _compiled(self) -> Any:
        from slfvflow.support.compilation import compile_helper

        return compile_helper(self._function)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code for later processes."""
    return cast(Function, _Kernel(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, so that numba can leave out reference counting."""
    return cast(Function, _Kernel(function, _nrt=False))


def nogil_kernel(function: Function) -> Function:
    """A lean kernel that releases Python's lock, as ctypes does when it calls a library."""
    return cast(Function, _Kernel(function, _nrt=False, nogil=True))


def inlined(function: Function) -> Function:
    """A small helper, lean too, that is compiled into each kernel that calls it."""
    return cast(Function, _Helper(function))


def interpreted(function: Function) -> Function:
    """A kernel as plain Python, for work that takes less time than loading numba."""
    return cast(Function, cast(Any, function).__wrapped__)
