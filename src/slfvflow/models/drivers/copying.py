"""Copy a Python model so that nothing in the copy still acts on the original.

`copy.deepcopy` shares functions, so a copy of `self.trip = lambda: self.stop()` would stop the
original. Here a function is copied with the variables that it has captured.
"""

import copy
import copyreg
import gc
import weakref
from collections.abc import Callable, Iterator
from functools import cache
from types import BuiltinFunctionType, CellType, FunctionType, ModuleType, NoneType
from typing import Any

Memo = dict[int, Any]


def deep_copy(value: Any, memo: Memo) -> Any:
    kind: type = type(value)
    if kind in _CONSTANT:
        return value
    if _is_plain(kind) and id(value) not in memo and _is_flat(vars(value)):
        duplicate: object = object.__new__(kind)
        duplicate.__dict__.update(vars(value))
        return duplicate
    return _copy_with_callbacks(value, memo)


def still_shared(duplicate: Any, memo: Memo) -> str | None:
    """The type of an object that `duplicate` should not share with its original, and does."""
    uncopied = _kinds_left_uncopied()
    if type(duplicate) in uncopied and _is_callback(duplicate):
        return type(duplicate).__name__
    waiting, seen = [duplicate], set()
    while waiting:
        for part in _parts(waiting.pop()):
            if id(part) in seen:
                continue
            seen.add(id(part))
            if type(part) in uncopied and _is_callback(part):
                return type(part).__name__
            if id(part) not in memo:
                waiting.append(part)
            elif memo[id(part)] is not part and type(part).__hash__ in _CHANGING:
                return type(part).__name__
    return None


def copied_a_callback(memo: Memo) -> bool:
    return any(type(duplicate) in _COPIERS for duplicate in memo.values())


def _copy_with_callbacks(value: Any, memo: Memo) -> Any:
    """`copy.deepcopy`, with our copiers in its tables while it runs.

    The tables are private, but the only way to copy functions wherever they lie. They are put back,
    so that the model's own copies are what they always were.
    """
    private = vars(copy)
    table = private.get("_deepcopy_dispatch", {})
    usual = {kind: table.get(kind) for kind in _COPIERS}
    table.update(_COPIERS)
    # Since Python 3.14, objects of these types are shared before the table is looked at.
    shared_types = private.get("_atomic_types")
    if shared_types:
        private["_atomic_types"] = shared_types.difference(_COPIERS)
    try:
        return copy.deepcopy(value, memo)
    finally:
        table.update(usual)  # None counts as no entry.
        if shared_types:
            private["_atomic_types"] = shared_types


def _kinds_left_uncopied() -> set[type]:
    """Found by trying, since any version of Python may change the private tables of `copy`."""
    state: set[int] = set()
    callbacks = [lambda: state, state.add, weakref.ref(state)]
    copies = _copy_with_callbacks(callbacks, {})
    return {type(old) for old, new in zip(callbacks, copies, strict=True) if new is old}


def _is_callback(value: Any) -> bool:
    """Whether this function or weak reference can act on one model's state."""
    if isinstance(value, FunctionType):
        # What a decorator made for a module or a class belongs to no one model.
        return _is_local(value) and "<locals>" in _defined_as(value)
    if isinstance(value, BuiltinFunctionType):
        return not isinstance(value.__self__, NoneType | ModuleType | type)
    return value() is not None


@cache
def _is_plain(kind: type) -> bool:
    """Whether its objects are no more than their attributes."""
    members = {name for base in kind.__mro__[:-1] for name in vars(base)}
    special = members & _SAY_HOW_TO_COPY or kind in copyreg.dispatch_table
    return "__dict__" in members and not special


def _is_flat(attributes: dict[str, Any]) -> bool:
    return _CONSTANT.issuperset(map(type, attributes.values()))


def _parts(value: Any) -> Iterator[Any]:
    """What `value` refers to, short of all that a module holds."""
    if isinstance(value, FunctionType):
        if _is_local(value):
            yield from (value.__closure__, value.__defaults__, value.__kwdefaults__)
    elif isinstance(value, type):
        if _is_local(value):
            yield from vars(value).values()
    elif not isinstance(value, ModuleType):
        yield from gc.get_referents(value)


def _is_local(definition: FunctionType | type) -> bool:
    code = getattr(definition, "__code__", None)
    return "<locals>" in (code.co_qualname if code else definition.__qualname__)


def _copy_function(function: FunctionType, memo: Memo) -> FunctionType:
    if not _is_callback(function):
        return function
    cells = [memo.setdefault(id(cell), CellType()) for cell in function.__closure__ or ()]
    twin = FunctionType(function.__code__, function.__globals__, None, None, tuple(cells))
    memo[id(function)] = twin
    for cell, new in zip(function.__closure__ or (), cells, strict=True):
        if gc.get_referents(cell):  # It is empty while its variable has no value.
            new.cell_contents = copy.deepcopy(cell.cell_contents, memo)
    for name in ("__name__", "__qualname__", "__defaults__", "__kwdefaults__", "__dict__"):
        setattr(twin, name, copy.deepcopy(getattr(function, name), memo))
    return twin


def _defined_as(function: FunctionType) -> str:
    wrapped = getattr(function, "__wrapped__", None)
    return function.__qualname__ if isinstance(wrapped, FunctionType) else "<locals>"


def _copy_builtin(function: BuiltinFunctionType, memo: Memo) -> Any:
    """Such as `self.log = self.events.append`."""
    if not _is_callback(function):
        return function
    return getattr(copy.deepcopy(function.__self__, memo), function.__name__)


def _copy_reference(reference: "weakref.ref[Any]", memo: Memo) -> Any:
    target = reference()
    return reference if target is None else type(reference)(copy.deepcopy(target, memo))


_COPIERS: dict[type, Callable[[Any, Memo], Any]] = {
    FunctionType: _copy_function,
    BuiltinFunctionType: _copy_builtin,
    weakref.ref: _copy_reference,
    weakref.WeakMethod: _copy_reference,
    ModuleType: lambda module, _: module,
}
_CONSTANT = {bytes, str, int, float, bool, type(None)}
_SAY_HOW_TO_COPY = {"__deepcopy__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__"}
_SAY_HOW_TO_COPY |= {"__new__", "__getnewargs__", "__getnewargs_ex__", "__slots__", "__getattr__"}
_CHANGING: tuple[object, ...] = (None, object.__hash__)
"""The hashes of objects that can change: they have none, or go by identity."""
