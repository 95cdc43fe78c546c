"""Drive a Python class with a `step` method."""

import importlib.util
import inspect
import json
import logging
import math
import numbers
import re
import sys
import warnings
from array import array
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import cache
from operator import itemgetter
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from slfvflow.models.drivers.base import (
    CALLBACKS_FILE,
    OUTPUTS_FILE,
    Driver,
    Failure,
    Recorder,
    Setup,
    Starter,
    as_boolean,
)
from slfvflow.models.drivers.code_signs import note_signs
from slfvflow.models.drivers.constructor import (
    constructor_inputs,
    declared_arguments,
    takes_any_argument,
)
from slfvflow.models.drivers.copying import copied_a_callback, deep_copy, still_shared
from slfvflow.models.drivers.declared_types import notes_on_declared_types
from slfvflow.models.drivers.read_log import READS_FILE, ReadLog
from slfvflow.models.drivers.stray_inputs import (
    misspelt_methods,
    notes_on_inputs,
    swallowed_parameters,
    unused_initialize,
    warnings_of_inputs_given_twice,
)
from slfvflow.models.drivers.switches import Switches
from slfvflow.models.drivers.timing import plain_grid, require_room_for_ramps
from slfvflow.models.drivers.whole_numbers import LARGEST_EXACT, rounding_warning
from slfvflow.models.watching import access_log
from slfvflow.scenarios.inputs import Value
from slfvflow.support.errors import UserError, suggest

_ABOUT_THE_CODE = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
_NAMES_OF_A_STEP = ("dt", "Ts", "delta_t", "step_size", "time_step", "timestep")


def prepare(setup: Setup) -> Starter:
    access_log.begin(setup.scratch, python=True)
    imported = import_model(setup)
    of_initialize = list(unused_initialize(imported.factory, imported.file, setup))
    require_room_for_ramps(setup, plain_grid(setup).period, "sample_period")

    def start(first: int, expected: tuple[str, ...], recorder: Recorder) -> Driver:
        hear_warnings(recorder.warn)
        for warning in of_initialize:
            recorder.warn(warning)
        return PythonDriver(setup, imported, first, expected, recorder)

    return start


class ImportedModel(NamedTuple):
    factory: Callable[..., Any]
    file: Path
    converted_switches: list[str]
    input_warnings: list[str]
    notes: list[str]
    wired_inputs: Sequence[str]
    """Those that the wires of a system bring."""


def import_model(setup: Setup, wired_inputs: Sequence[str] = ()) -> ImportedModel:
    file, _, name = str(setup.source).rpartition(":")
    members = vars(_import(Path(file)))
    if not callable(factory := members.get(name)):
        classes = [key for key, value in members.items() if inspect.isclass(value)]
        raise UserError(f"{file}: has no class '{name}'; {suggest(name, classes)}")
    _arguments(factory, setup, 0, Switches())
    of_inputs = [
        *warnings_of_inputs_given_twice(factory, setup),
        *swallowed_parameters(factory, Path(file), setup),
        *misspelt_methods(factory, Path(file)),
    ]
    switches = _converted_switches(factory, setup)
    notes = [*notes_on_declared_types(factory, setup), *notes_on_inputs(factory, setup)]
    return ImportedModel(factory, Path(file), switches, of_inputs, notes, wired_inputs)


class PythonDriver(Driver):
    def __init__(
        self,
        setup: Setup,
        imported: ImportedModel,
        first: int,
        expected: tuple[str, ...],
        recorder: Recorder,
    ) -> None:
        self._setup, self._recorder = setup, recorder
        self.grid, self.outputs = plain_grid(setup), expected
        factory, self.converted_switches = imported.factory, imported.converted_switches
        self.notes, switches = imported.notes, Switches()
        arguments = _arguments(factory, setup, first, switches)
        for warning in (*switches.warnings, *imported.input_warnings):
            recorder.warn(warning)
        self.constructor_inputs = constructor_inputs(factory, setup)
        self._reads = _read_log(imported, setup)
        self._model = self._construct(factory, arguments)
        self._assignment = cache(setup.inputs.assignment)
        self._variables: tuple[str, ...] = ()
        self._pick: Callable[[Any], Sequence[Any]] | None = None
        self._real_types: set[type] = {float, bool}
        """Those that a double holds as they are."""
        self._whole_types: set[type] = {int}
        self._stores = 0
        self._offered_names: list[str] = []
        self._keeps_own_state = hasattr(self._model, "get_state")
        _check_methods(self._model, setup)
        if setup.first_input:
            self._model.initialize(self._watched(setup.inputs.assignment(first)))
        self.initial = self._initial_outputs()

    def run(self, code: int, periods: range) -> None:
        self._hold(self._assignment(code), periods)

    def ramp(self, ramp_from: int, code: int, periods: range) -> None:
        inputs, parts = self._setup.inputs, self.grid.samples_a_step
        for number in periods:
            self._hold(inputs.during(ramp_from, code, number, parts), range(number, number + 1))

    def _hold(self, inputs: dict[str, Value], periods: range) -> None:
        step, pick, grid = self._model.step, self._pick, self.grid
        inputs = self._watched(inputs)
        for number in periods:
            # A copy each time: what a model does to it must not depend on how long the RUN is.
            result = step(inputs.copy(), grid.start_time + number * grid.period, grid.period)
            pick = pick or self._learn_outputs(result)
            try:
                sample = pick(result)
                if not self._real_types.issuperset(map(type, sample)):
                    sample = self._reals(sample)
                if len(result) == len(sample) or self._setup.outputs:
                    self._recorder.add(sample)
                    continue
            except (LookupError, TypeError, ValueError):
                pass
            raise Failure(self._fault(result))

    def _watched(self, inputs: dict[str, Value]) -> dict[str, Value]:
        return self._reads.inputs(inputs) if self._reads else inputs

    # Both directions copy, because get_state and set_state often share lists with the model.
    def store(self, name: int) -> Any:
        memo = self._memo()
        state = deep_copy(self._model.get_state() if self._keeps_own_state else self._model, memo)
        self._stores += 1
        if self._stores.bit_count() == 1:  # Looking is expensive, so it is done ever more rarely.
            if kind := still_shared(state, memo):
                raise Failure(f"a copy of the model still refers to the original's {kind}")
            if copied_a_callback(memo):
                (self._setup.scratch / CALLBACKS_FILE).touch()
        return state

    def load(self, state: Any) -> None:
        if self._keeps_own_state:
            self._model.set_state(deep_copy(state, self._memo()))
        else:
            self._model = deep_copy(state, self._memo())

    def load_and_free(self, state: Any) -> None:
        if self._keeps_own_state:
            self._model.set_state(state)
        else:
            self._model = state

    def _construct_again(self, factory: Callable[..., Any], first: int) -> None:
        self._model = self._construct(factory, _arguments(factory, self._setup, first, Switches()))

    def _construct(self, factory: Callable[..., Any], arguments: dict[str, Any]) -> Any:
        return factory(**(self._reads.arguments(arguments) if self._reads else arguments))

    def _memo(self) -> dict[int, Any]:
        """A model that sets its own state stays the same object, also for its callbacks."""
        return {id(self._model): self._model} if self._keeps_own_state else {}

    def _initial_outputs(self) -> dict[str, float]:
        values = self._offered_at_start()
        self._offered_names = list(values)
        names = self._setup.outputs or {name: name for name in values}
        return {n: self._real(v, values[v]) for n, v in names.items() if v in values}

    def _offered_at_start(self) -> Mapping[str, Any]:
        offered = getattr(self._model, "initial_outputs", None)
        if offered is not None and not callable(offered):
            self._recorder.warn("initial_outputs is no method, so nothing is judged at time 0")
        values = offered() if callable(offered) else {}
        if not isinstance(values, Mapping):
            raise Failure(f"initial_outputs should return a mapping, not {type(values).__name__}")
        return values

    def _learn_outputs(self, result: Any) -> Callable[[Any], Sequence[Any]]:
        if not isinstance(result, Mapping):
            raise Failure(self._fault(result))
        if not result or not all(isinstance(name, str) for name in result):
            raise Failure(f"step should return outputs by name, not {result!r:.60}")
        selected = self._setup.outputs
        recorded = {name: selected.get(name, name) for name in self.outputs or selected or result}
        for variable in (*recorded.values(), *self.initial.keys() - recorded.keys()):
            if variable not in result:
                raise Failure(f"step returned no '{variable}'; {suggest(variable, result)}")
        for name in (each for each in self._offered_names if each not in result):
            self._recorder.warn(f"initial_outputs gives '{name}', which step does not return")
        if not self.outputs:
            (self._setup.scratch / OUTPUTS_FILE).write_text(json.dumps(list(recorded)))
        self._setup.note_returned(result)
        self.outputs, self._variables = tuple(recorded), tuple(recorded.values())
        first, *others = self._variables
        self._pick = itemgetter(first, *others) if others else lambda result: (result[first],)
        return self._pick

    def _reals(self, sample: Sequence[Any]) -> Sequence[Any]:
        for value in sample:
            kind = type(value)
            if kind in self._real_types:
                continue
            if kind not in self._whole_types or not -LARGEST_EXACT <= value <= LARGEST_EXACT:
                return list(map(self._real, self._variables, sample))
        return sample

    def _real(self, name: str, value: Any) -> float:
        """numpy would turn a complex number into a real one, and only warn."""
        try:
            if _may_exceed_double_precision(value):
                if isinstance(value, numbers.Integral):
                    self._whole_types.add(type(value))
                if isinstance(value, Decimal) and value.is_finite() and math.isinf(value):
                    raise OverflowError  # As `float` does for the other types.
                if abs(float(value)) >= LARGEST_EXACT and _is_past_doubles(value):
                    self._recorder.warn(rounding_warning(name))
            elif isinstance(value, numbers.Real) or type(value).__name__ == "bool":
                self._real_types.add(type(value))
            elif getattr(value, "imag", 0):
                raise Failure(f"output '{name}' is complex; return its real and imaginary parts")
            return array("d", [getattr(value, "real", value)])[0]
        except OverflowError:
            raise Failure(f"output '{name}' is too large for a floating-point number") from None
        except (TypeError, ValueError):
            kind = type(value).__name__
            is_named = isinstance(value, str)
            advice = "; number its values, in the properties too" if is_named else ""
            raise Failure(f"output '{name}' should be a number, not {kind}{advice}") from None

    def _fault(self, result: Any) -> str:
        if not isinstance(result, Mapping):
            return f"step should return a mapping of outputs, not {type(result).__name__}"
        return (
            f"step returned the outputs {sorted(map(str, result))}, not {sorted(self._variables)}"
        )


def _read_log(imported: ImportedModel, setup: Setup) -> ReadLog | None:
    if not (file := setup.scratch / READS_FILE).exists():
        return None
    log = ReadLog(file, Path(setup.label).name)
    if log.is_first_run():
        note_signs(log, imported.factory, imported.file, setup, imported.wired_inputs)
    return log


def _may_exceed_double_precision(value: Any) -> bool:
    """Whether it is of a type that may have more digits than a double."""
    is_array_of_integers = getattr(getattr(value, "dtype", None), "kind", None) in ("i", "u")
    return is_array_of_integers or isinstance(value, numbers.Rational | Decimal)


def _is_past_doubles(value: Any) -> bool:
    return math.isfinite(value) and abs(int(value)) > LARGEST_EXACT


def hear_warnings(warn: Callable[[str], None]) -> None:
    """Those of `warnings` and of `logging`, unless the model itself has silenced them."""
    show, make_record = warnings.showwarning, logging.getLogRecordFactory()
    shown: set[tuple[str, int]] = set()

    def on_warning(message: Any, category: type[Warning], file: str, line: int, *_: Any) -> None:
        if not issubclass(category, _ABOUT_THE_CODE) and not category.__name__.startswith("Numba"):
            warn(f"{category.__name__}: {message}")
        if (file, line) not in shown:
            shown.add((file, line))
            show(message, category, file, line)

    def on_record(*arguments: Any, **keywords: Any) -> logging.LogRecord:
        record = make_record(*arguments, **keywords)
        if (record.levelno or 0) >= logging.WARNING:
            warn(record.getMessage())
        return record

    # By default a line warns only once, so only the first scenario to reach it would be counted.
    warnings.simplefilter("always", append=True)
    warnings.showwarning = on_warning  # type: ignore[assignment]
    logging.setLogRecordFactory(on_record)


def _import(file: Path) -> ModuleType:
    sys.path.insert(0, str(file.parent))
    name = f"{file.stem}_model" if file.stem in sys.modules else file.stem
    spec = importlib.util.spec_from_file_location(name, file)
    if not (file.is_file() and spec and spec.loader):
        raise UserError(f"{file}: no such file (simulator.python)")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _arguments(factory: Any, setup: Setup, first: int, switches: Switches) -> dict[str, Any]:
    """The parameters, checked against the constructor's signature."""
    arguments, first_inputs = setup.parameters_for(first), setup.inputs.assignment(first)
    arguments |= {name: first_inputs[name] for name in constructor_inputs(factory, setup)}
    if (declared := declared_arguments(factory)) is None:
        return {name: switches.argument(name, value, None) for name, value in arguments.items()}
    takes_any = takes_any_argument(factory)
    for name, value in arguments.items():
        if name not in declared and not takes_any:
            raise UserError(f"{setup.label}: has no parameter '{name}'; {suggest(name, declared)}")
        if name in declared and isinstance(value, str) and _is_boolean(declared[name]):
            arguments[name] = as_boolean(value)
            if arguments[name] is None:
                raise UserError(
                    f"{setup.label}: parameter '{name}' is true or false, not {value!r}"
                )
        else:
            arguments[name] = switches.argument(name, value, declared.get(name))
    return arguments


def _converted_switches(factory: Any, setup: Setup) -> list[str]:
    """In any parameter set."""
    switches, varying = Switches(), setup.scenario_parameters
    values = [*setup.parameters.items()]
    values += [(name, value) for name in varying.names for value in set(varying.column(name))]
    declared = declared_arguments(factory) or {}
    for name, value in values:
        if name in declared and not (isinstance(value, str) and _is_boolean(declared[name])):
            switches.argument(name, value, declared[name])
    return list(switches.converted)


def _is_boolean(parameter: inspect.Parameter) -> bool:
    if parameter.annotation is parameter.empty:
        return isinstance(parameter.default, bool)
    # As text, so that postponed annotations need not be evaluated.
    words = set(re.findall(r"\w+", str(parameter.annotation)))
    return words - {"class", "typing", "Optional", "None"} == {"bool"} or (
        isinstance(parameter.default, bool) and not words & {"str", "Literal"}
    )


def _check_methods(model: Any, setup: Setup) -> None:
    label = setup.label
    if setup.first_input and not callable(getattr(model, "initialize", None)):
        raise UserError(
            f"{label}: `initialize: first_input` needs a method initialize(self, inputs)"
        )
    if not callable(getattr(model, "step", None)):
        raise UserError(f"{label}: the model needs a method step(self, inputs, time, dt)")
    match list(declared_arguments(model.step) or {}):
        case [_, time, dt, *_] if dt == "time" or (
            time in _NAMES_OF_A_STEP and dt not in _NAMES_OF_A_STEP
        ):
            raise UserError(f"{label}: step gets the time and then dt, not {time} and then {dt}")
    if hasattr(model, "get_state") != hasattr(model, "set_state"):
        raise UserError(f"{label}: give the model both get_state and set_state, or neither")
