"""What the drivers for co-simulation and model exchange share: values, states and the start."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from ctypes import byref, c_double, c_void_p, sizeof
from functools import lru_cache
from typing import Any

from slfvflow.models.drivers.base import Driver, Failure, Recorder
from slfvflow.models.drivers.fmu.compiled_loop import Cell
from slfvflow.models.drivers.fmu.description import interface_of
from slfvflow.models.drivers.fmu.instance import Action, Call
from slfvflow.models.drivers.fmu.preparation import PreparedFmu
from slfvflow.models.drivers.fmu.read_back import ReadBack, ReadError
from slfvflow.models.drivers.fmu.variables import Element, Values, is_input_or_parameter
from slfvflow.models.drivers.whole_numbers import LARGEST_EXACT, rounding_warning
from slfvflow.support.errors import UserError

_MOST_CACHED_INPUTS = 10_000


class FmuDriver(Driver):
    def __init__(
        self, prepared: PreparedFmu, first: int, _expected: tuple[str, ...], recorder: Recorder
    ) -> None:
        self._prepared, self._variables = prepared, prepared.variables
        self._fmu, self._inputs, self._recorder = prepared.instance, prepared.setup.inputs, recorder
        self.grid, self.outputs, self.notes = prepared.grid, tuple(prepared.outputs), prepared.notes
        self._can_store = interface_of(prepared.description).canGetAndSetFMUstate
        self._calls_a_sample = round(self.grid.period / prepared.step)
        self._samples_a_step = self.grid.samples_a_step
        self.units = prepared.units
        self._input_values = lru_cache(_MOST_CACHED_INPUTS)(
            lambda code: prepared.values(self._inputs.assignment(code))
        )
        self._input_setters = lru_cache(_MOST_CACHED_INPUTS)(
            lambda code: self._setters(self._input_values(code))
        )
        self._confirmed: dict[int, bytes] = {}
        """For an input code, what the FMU gave back when its values were found to have arrived."""
        self._has_string_inputs = any(e.variable.type == "String" for e in self._input_values(0))
        """Those can only be compared one by one."""
        self._latest_ramps: Values = {}
        self._unreadable: set[Any] = set()
        self._at_start = prepared.values(prepared.setup.start_values(first))
        for name in prepared.parameters_set_late():
            recorder.warn(
                f"parameter {name} is set only after initialisation, as an input; list it in "
                "table_options.parameters"
            )
        try:
            self._start()
        except (Failure, UserError):
            self._fmu.close()
            raise

    def run(self, code: int, periods: range) -> None:
        self._advance(code, periods, None)

    def ramp(self, ramp_from: int, code: int, periods: range) -> None:
        self._advance(code, periods, ramp_from)

    def promise_no_rollback(self) -> None:
        self._fmu.will_not_roll_back.value, self._can_store = True, False

    def store(self, name: int) -> Any:
        if self._fmu.will_not_roll_back:
            raise Failure("simulator.promise_no_rollback rules out the FMU's own states")
        if not self._can_store:
            raise Failure("the FMU does not declare canGetAndSetFMUstate")
        state = c_void_p()
        if status := self._fmu.state_functions.get(byref(state)):
            self._fmu.require(status, Action.STORE.words)
        return state

    def load(self, state: Any) -> None:
        if status := self._fmu.state_functions.set(state):
            self._fmu.require(status, Action.LOAD.words)

    def free(self, state: Any) -> None:
        if status := self._fmu.state_functions.free(byref(state)):
            self._fmu.require(status, Action.FREE.words)

    def close(self) -> None:
        self._fmu.close()

    @abstractmethod
    def _advance(self, code: int, periods: range, ramp_from: int | None) -> None:
        """Each step ends with `_check_inputs`. With `ramp_from`, ramps move on from that input."""

    def _start(self) -> None:
        self._enter_initialization()
        self._complete_start()

    def _enter_initialization(self) -> None:
        fmu = self._fmu
        fmu.instantiate(self._recorder.warn)
        fmu.configure(self._start_setters("structuralParameter"))
        self._before_initialization()
        for setter in self._start_setters("parameter"):
            fmu.require(setter(), "setting the parameters")
        fmu.enter_initialization(self.grid.start_time, self._prepared.stop_time)
        for setter in self._start_setters("input"):
            fmu.require(setter(), "setting the inputs' start values")

    def _before_initialization(self) -> None:
        """The instance exists, and its arrays have their sizes."""

    def _complete_start(self) -> None:
        while True:
            try:
                self._exit_initialization()
                break
            except ReadError as error:
                # Start again, without reading those variables.
                self._unreadable.update(error.variables)
                self._fmu.close()
                self._enter_initialization()
        self._unconfirmed_parameters = self._parameters_to_confirm()
        """Unlike states, these must outlast the first step, in which some FMUs end their start."""
        self._read_back.warn_of_unconfirmed()
        self._input_reader = self._read_back.reader_of(e.variable for e in self._input_values(0))
        self._getters, self._cells = self._readers(list(self._prepared.outputs.values()))
        self._sample = sampler(self._cells)
        recorded = enumerate(self._cells[: len(self.outputs)])
        self._int64_columns = [column for column, cell in recorded if is_int64(cell)]
        self.initial = dict(zip(self.outputs, map(float, self._read()), strict=False))

    def _exit_initialization(self) -> None:
        self._fmu.exit_initialization()
        held = self._held_after_start()
        given = (element.variable for element in (*held, *self._input_values(0)))
        self._read_back = ReadBack(
            self._fmu, self._variables, given, self._unreadable, self._recorder.warn
        )
        self._read_back.expect_starts(e for e in self._input_values(0) if e not in self._at_start)
        self._read_back.require(held, "after initialisation")

    def _held_after_start(self) -> Values:
        return self._at_start

    def _parameters_to_confirm(self) -> Values:
        held = self._held_after_start().items()
        return {
            element: value for element, value in held if is_input_or_parameter(element.variable)
        }

    def _set_inputs(self, code: int) -> None:
        self._set(self._input_setters(code))

    def _check_inputs(self, code: int, is_ramping: bool) -> None:
        """After every step, since an FMU may override an input in only some of its states."""
        for getter in self._input_reader.calls:
            if status := getter():
                self._fmu.require(status, Action.READ_BACK.words)
        if self._has_string_inputs or self._confirmed.get(code) != bytes(self._input_reader.held):
            self._confirm_inputs(code, self._latest_ramps if is_ramping else None)

    def _confirm_inputs(self, code: int, ramps: Values | None = None) -> None:
        """Compare value by value, which is slow, but allows for rounding."""
        own_values = self._input_values(code)
        inputs = own_values | (ramps or {})
        self._read_back.require(self._unconfirmed_parameters | inputs, "after a step")
        self._unconfirmed_parameters = {}
        if len(self._confirmed) >= _MOST_CACHED_INPUTS:
            self._confirmed.clear()
        if inputs == own_values:  # A ramp may end a rounding error short of them.
            self._confirmed[code] = bytes(self._input_reader.held)

    def _warn_of_rounding(self, column: int) -> None:
        self._recorder.warn(rounding_warning(self.outputs[column]))

    def _start_setters(self, stage: str) -> list[Call]:
        def stage_of(element: Element) -> str:
            causality: str = element.variable.causality
            return causality if causality in ("input", "structuralParameter") else "parameter"

        return self._setters({e: v for e, v in self._at_start.items() if stage_of(e) == stage})

    def _set(self, setters: list[Call]) -> None:
        for setter in setters:
            if status := setter():
                self._fmu.require(status, Action.SET.words)

    def _set_ramps(self, ramp_from: int, code: int, left: float) -> None:
        """An element of an array is set with the rest of it, so those inputs must be known too."""
        values = self._prepared.values(self._inputs.ramped(ramp_from, code, left))
        if arrays := {element.variable for element in values if element.variable.dimensions}:
            held = self._input_values(code)
            values = {e: value for e, value in held.items() if e.variable in arrays} | values
        self._latest_ramps = values
        self._set(self._setters(values))

    def _read(self) -> Sequence[float]:
        for getter in self._getters:
            if status := getter():
                self._fmu.require(status, Action.GET.words)
        sample = self._sample()
        for column in self._int64_columns:
            if abs(sample[column]) > LARGEST_EXACT:
                self._warn_of_rounding(column)
        return sample

    def _setters(self, values: Values) -> list[Call]:
        """A call for each type. FMI sets an array whole, so its other elements keep their start."""
        whole: dict[Any, list[Any]] = {}
        for variable in dict.fromkeys(element.variable for element in values):
            whole[variable] = self._prepared.default_values_of(variable)
        for element, value in (*self._at_start.items(), *values.items()):
            if element.variable in whole:
                whole[element.variable][element.place] = value
        calls = []
        for (name, c_type), variables in self._by_type(whole).items():
            flat = [value for variable in variables for value in whole[variable]]
            references = [variable.valueReference for variable in variables]
            calls.append(self._fmu.access(f"Set{name}", references, (c_type * len(flat))(*flat)))
        return calls

    def _readers(self, outputs: list[Element]) -> tuple[list[Call], list[Cell]]:
        """The calls that read `outputs`, and where they leave each."""
        getters = []
        starts: dict[Any, tuple[Any, int]] = {}
        for (name, c_type), variables in self._by_type(e.variable for e in outputs).items():
            sizes = [self._variables.size(variable) for variable in variables]
            buffer = (c_type * sum(sizes))()
            starts |= {v: (buffer, sum(sizes[:n])) for n, v in enumerate(variables)}
            references = [variable.valueReference for variable in variables]
            getters.append(self._fmu.access(f"Get{name}", references, buffer))
        cells = []
        for element in outputs:
            buffer, start = starts[element.variable]
            cells.append(Cell(buffer, start + element.place, element.variable.type == "Boolean"))
        return getters, cells

    def _by_type(self, variables: Iterable[Any]) -> dict[tuple[str, Any], list[Any]]:
        groups = defaultdict(list)
        for variable in dict.fromkeys(variables):
            groups[self._variables.accessor(variable)].append(variable)
        return groups


def is_int64(cell: Cell) -> bool:
    """Signed or not."""
    return sizeof(cell.buffer._type_) == 8 and cell.buffer._type_ is not c_double


def sampler(cells: list[Cell]) -> Callable[[], Sequence[float]]:
    if not cells:
        return tuple
    first = cells[0].buffer
    if first._type_ is c_double and cells == [(first, n, False) for n in range(len(first))]:
        return lambda: first[:]
    return lambda: [buffer[at] != 0 if boolean else buffer[at] for buffer, at, boolean in cells]
