"""Drive a Python class with a `step` method."""

import importlib.util
import inspect
import re
import sys
from array import array
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

from slfvflow.models.drivers.base import Driver, Failure, Rows, Setup, Starter, as_boolean
from slfvflow.support.errors import UserError, suggest


def prepare(setup: Setup) -> Starter:
    file, _, name = str(setup.source).rpartition(":")
    members = vars(_import(Path(file)))
    if not callable(factory := members.get(name)):
        classes = [key for key, value in members.items() if inspect.isclass(value)]
        raise UserError(f"{file}: has no class '{name}'; {suggest(name, classes)}")
    return partial(PythonDriver, setup, partial(factory, **_arguments(factory, setup)))


class PythonDriver(Driver):
    def __init__(
        self, setup: Setup, construct: Callable[[], Any], expected: tuple[str, ...]
    ) -> None:
        self._setup = setup
        self.outputs = expected
        self._model = construct()
        self._assignment = cache(setup.inputs.assignment)
        self._states: dict[int, Any] = {}
        self._variables: tuple[str, ...] = ()
        self._keeps_own_state = hasattr(self._model, "get_state")
        _check_methods(self._model, setup.label)

    def run(self, code: int, steps: range, rows: Rows) -> None:
        step, inputs, quantum = self._model.step, self._assignment(code), self._setup.quantum
        variables, selects = self._variables, bool(self._setup.outputs)
        for number in steps:
            # A copy each step: what a model does to it must not depend on how long the RUN is.
            result = step(inputs.copy(), number * quantum, quantum)
            if not variables:
                variables = self._learn_outputs(result)
            try:
                rows.fromlist([result[variable] for variable in variables])
                if selects or len(result) == len(variables):
                    continue
            except (LookupError, TypeError, ValueError, OverflowError):
                pass
            raise Failure(self._fault(result))

    # Both directions copy, because get_state and set_state often share lists with the model.
    def store(self, state: int) -> None:
        model = self._model
        self._states[state] = deepcopy(model.get_state() if self._keeps_own_state else model)

    def load(self, state: int) -> None:
        copy = deepcopy(self._states[state])
        if self._keeps_own_state:
            self._model.set_state(copy)
        else:
            self._model = copy

    def free(self, state: int) -> None:
        del self._states[state]

    def _learn_outputs(self, result: Any) -> tuple[str, ...]:
        if not isinstance(result, Mapping):
            raise Failure(self._fault(result))
        if not result or not all(isinstance(name, str) for name in result):
            raise Failure(f"step should return outputs by name, not {result!r:.60}")
        selected = self._setup.outputs
        recorded = {name: selected.get(name, name) for name in self.outputs or selected or result}
        for variable in recorded.values():
            if variable not in result:
                raise Failure(f"step returned no '{variable}'; {suggest(variable, result)}")
        self.outputs, self._variables = tuple(recorded), tuple(recorded.values())
        return self._variables

    def _fault(self, result: Any) -> str:
        if not isinstance(result, Mapping):
            return f"step should return a mapping of outputs, not {type(result).__name__}"
        for name in self._variables:
            if name in result and not _is_number(result[name]):
                return f"output '{name}' should be a number, not {type(result[name]).__name__}"
        return (
            f"step returned the outputs {sorted(map(str, result))}, not {sorted(self._variables)}"
        )


def _is_number(value: Any) -> bool:
    try:
        array("d", [value])
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _import(file: Path) -> ModuleType:
    # Cached bytecode is matched by the second, so it could hide a quick edit of the model.
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(file.parent))
    name = f"{file.stem}_model" if file.stem in sys.modules else file.stem
    spec = importlib.util.spec_from_file_location(name, file)
    if not (file.is_file() and spec and spec.loader):
        raise UserError(f"{file}: no such file (simulator.python)")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _arguments(factory: Any, setup: Setup) -> dict[str, Any]:
    """The parameters, checked against the constructor's signature."""
    try:
        declared = inspect.signature(factory).parameters
    except ValueError:  # Compiled classes may have no signature.
        return setup.parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared.values())
    arguments = dict(setup.parameters)
    for name, value in setup.parameters.items():
        if name not in declared and not takes_any:
            raise UserError(f"{setup.label}: has no parameter '{name}'; {suggest(name, declared)}")
        if name in declared and isinstance(value, str) and _is_boolean(declared[name]):
            arguments[name] = as_boolean(value)
            if arguments[name] is None:
                raise UserError(
                    f"{setup.label}: parameter '{name}' is true or false, not {value!r}"
                )
    return arguments


def _is_boolean(parameter: inspect.Parameter) -> bool:
    if parameter.annotation is parameter.empty:
        return isinstance(parameter.default, bool)
    # As text, so that postponed annotations need not be evaluated.
    words = set(re.findall(r"\w+", str(parameter.annotation)))
    return words - {"class", "typing", "Optional", "None"} == {"bool"} or (
        isinstance(parameter.default, bool) and not words & {"str", "Literal"}
    )


def _check_methods(model: Any, label: str) -> None:
    if not callable(getattr(model, "step", None)):
        raise UserError(f"{label}: the model needs a method step(self, inputs, time, dt)")
    if hasattr(model, "get_state") != hasattr(model, "set_state"):
        raise UserError(f"{label}: give the model both get_state and set_state, or neither")
