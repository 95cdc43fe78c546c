"""Callbacks are copied, or noticed, whatever the private parts of `copy` are."""

import copy
import weakref
from types import BuiltinFunctionType, FunctionType

import pytest

from slfvflow.models.drivers.copying import deep_copy, still_shared

CALLBACKS = frozenset({FunctionType, BuiltinFunctionType, weakref.ref})


def share_before_dispatch(monkeypatch, name):
    """As Python 3.14 does, with the types that it keeps under the name `_atomic_types`."""
    usual = copy.deepcopy

    def deepcopy(value, memo=None):
        return value if type(value) in getattr(copy, name) else usual(value, memo)

    monkeypatch.setattr(copy, name, CALLBACKS | getattr(copy, name, set()), raising=False)
    monkeypatch.setattr(copy, "deepcopy", deepcopy)
    for helper in copy._deepcopy_dict, copy._deepcopy_list, copy._deepcopy_tuple:
        monkeypatch.setattr(helper, "__defaults__", (deepcopy,))


def counter():
    calls = []

    def count():
        calls.append(None)
        return len(calls)

    return count


def test_a_closure_is_copied_as_python_3_14_copies(monkeypatch):
    share_before_dispatch(monkeypatch, "_atomic_types")
    state, memo = {"count": counter()}, {}
    saved = deep_copy(state, memo)
    state["count"]()
    assert saved["count"]() == 1
    assert still_shared(saved, memo) is None
    assert copy.deepcopy(state)["count"] is state["count"]


@pytest.mark.parametrize("kind", [FunctionType, BuiltinFunctionType, weakref.ref])
def test_a_callback_that_another_python_would_share_is_noticed(monkeypatch, kind):
    share_before_dispatch(monkeypatch, "_types_of_a_later_python")
    seen = set()
    callbacks = {type(each): each for each in (counter(), seen.add, weakref.ref(seen))}
    memo = {}
    assert still_shared(deep_copy({"callback": callbacks[kind]}, memo), memo) == kind.__name__


def test_functions_that_hold_no_state_may_be_shared_by_any_python(monkeypatch):
    share_before_dispatch(monkeypatch, "_types_of_a_later_python")
    memo = {}
    assert still_shared(deep_copy([counter, len], memo), memo) is None
