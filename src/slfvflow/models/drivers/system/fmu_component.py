"""An FMU in a system: the driver of a single FMU, with some inputs that wires bring."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from slfvflow.models.drivers.base import Failure, Recorder
from slfvflow.models.drivers.fmu.base import FmuDriver, is_int64, sampler
from slfvflow.models.drivers.fmu.co_simulation import CoSimulationDriver, exchange_driver
from slfvflow.models.drivers.fmu.instance import Action, Call
from slfvflow.models.drivers.fmu.preparation import PreparedFmu
from slfvflow.models.drivers.fmu.read_back import InputReader
from slfvflow.models.drivers.fmu.value_block import ValueBlock
from slfvflow.models.drivers.fmu.variables import REALS, Element, Values, items_of
from slfvflow.models.drivers.system.component import (
    ComponentSetup,
    CoupledModel,
    PreparedComponent,
    Slot,
    note_on_unset_inputs,
)
from slfvflow.models.drivers.system.ports import FmuPorts, Port
from slfvflow.models.drivers.system.wiring import Wire
from slfvflow.scenarios.inputs import share_left
from slfvflow.support.errors import UserError

_PYTHON_TYPES: dict[str, tuple[type, ...]] = {
    "Boolean": (bool,),
    **dict.fromkeys(REALS, (float, int)),
}
"""What a Python model may send to an input of each type that is not a whole number."""


class PreparedFmuComponent(PreparedFmu, PreparedComponent):
    recorded: Sequence[str]

    def __init__(self, part: ComponentSetup, ports: FmuPorts) -> None:
        self.part = part
        self.connected = [_element(wire.target) for wire in part.wires_in]
        super().__init__(part.setup, ports.folder, ports.description)
        outputs = {name: unit for name, unit in self.units.outputs.items() if name in self.recorded}
        self.units = self.units._replace(outputs=outputs)
        self._driver: Any = CoupledCoSimulation
        if self.is_model_exchange:
            self._driver = _coupled(exchange_driver(part.setup.label))
        self._check_connected_inputs()

    def start(self, first: int, expected: tuple[str, ...], recorder: Recorder) -> CoupledModel:
        return self._driver(self, first, recorder)

    def column_of(self, port: Port) -> int:
        return self._columns[self.variables.place_of(_element(port))]

    def _choose_outputs(self) -> dict[str, Element]:
        """Those that are recorded, and after them the other sources of wires."""
        part, variables = self.part, self.variables
        outputs = variables.outputs(part.setup.outputs) if part.setup.outputs else {}
        if part.records_all:
            outputs = {
                f"{part.name}.{name}": each for name, each in variables.declared_outputs().items()
            }
        self.recorded = list(outputs)
        self._columns = {variables.place_of(each): n for n, each in enumerate(outputs.values())}
        for wire in part.wires_out:
            if (place := variables.place_of(source := _element(wire.source))) not in self._columns:
                self._columns[place] = len(outputs)
                outputs[str(wire)] = source
        return outputs

    def _check_connected_inputs(self) -> None:
        part = self.part
        connected = set(map(self.variables.place_of, self.connected))
        for name in part.setup.parameters:
            if connected.issuperset(map(self.variables.place_of, self._elements[name])):
                self.notes.append(f"'{name}' is connected, so its value is only a first guess")
        arrays = {element.variable for element in self.connected if element.variable.dimensions}
        for name in part.setup.inputs.ramps:
            if any(element.variable in arrays for element in self._elements[name]):
                raise UserError(
                    f"simulator.ramps: {part.name}.{name} is part of an array whose other "
                    "elements are connected, so it cannot be a ramp; connect it too"
                )

    def _note_unset_inputs(self) -> None:
        variables = self.variables
        given = set(map(variables.place_of, (*self._given_elements(), *self.connected)))
        kept: dict[object, str] = {}
        for variable in self.description.modelVariables:
            if variable.causality == "input" and variable.type != "Binary":
                for element in variables.lookup(variable.name):
                    if (place := variables.place_of(element)) not in given:
                        kept.setdefault(place, f"{element.name} keeps {_start_of(element)}")
        self.notes += note_on_unset_inputs(kept.values())


class _LatestSample:
    """Stands in for the study's recorder, and keeps only the latest sample."""

    def __init__(self, owner: "CoupledFmu", recorder: Recorder) -> None:
        self._owner, self.counters = owner, recorder.counters
        self.room, self.warn = recorder.room, recorder.warn

    def add(self, sample: Sequence[float]) -> None:
        self._owner.latest[:] = sample
        self._owner.has_sample = True


class CoupledFmu(FmuDriver, CoupledModel):
    _prepared: PreparedFmuComponent
    wired_setters: list[Call]
    """They set the connected inputs to what `wired_values` holds."""
    wired_reader: InputReader
    """It reads those inputs back."""

    def __init__(self, prepared: PreparedFmuComponent, first: int, recorder: Recorder) -> None:
        self.latest: list[Any] = [None] * len(prepared.outputs)
        """The recorded outputs, and the sources of wires."""
        self.wired_values = ValueBlock(
            prepared.variables, (each.variable for each in prepared.connected)
        )
        self._connected_places = set(map(prepared.variables.place_of, prepared.connected))
        self._share_left = 0.0
        """Of the quantum, at the end of the present step."""
        super().__init__(prepared, first, (), _LatestSample(self, recorder))

    def input_slot(self, port: Port) -> Slot:
        return Slot(*self.wired_values.slot(_element(port)))

    def source_slot(self, port: Port) -> Slot:
        return Slot(self.latest, self._prepared.column_of(port))

    def recorded_slots(self) -> dict[str, Slot]:
        return {name: Slot(self.latest, column) for column, name in enumerate(self.outputs)}

    def converter_for(self, wire: Wire) -> Callable[[Any], Any] | None:
        if wire.source.element:
            return None
        element = _element(wire.target)
        kind = element.variable.type
        fitting = _PYTHON_TYPES.get(kind, (int,))
        is_double = kind in ("Real", "Float64")

        def checked(value: Any) -> Any:
            if is_double and type(value) is float:
                return value
            if type(value) not in fitting:
                raise Failure(
                    f"{wire}: the types differ: Python gave the {type(value).__name__} {value}, "
                    f"and the FMU takes {kind}; return a value of type {fitting[0].__name__}"
                )
            if kind != "Enumeration":
                with suppress(UserError):
                    return self._variables.assign([element], value)[element]
            elif value in items_of(element.variable).values():  # A number, never an item's name.
                return value
            raise Failure(f"{wire}: {value} does not fit the FMU's {kind}")

        return checked

    def update_initial_outputs(self) -> None:
        self._set(self.wired_setters)
        sources = [wire.source for wire in self._prepared.part.wires_out]
        getters, cells = self._readers(list(map(_element, sources)))
        for getter in getters:
            self._fmu.require(getter(), "reading the outputs during initialisation")
        for port, value in zip(sources, sampler(cells)(), strict=True):
            self.latest[self._prepared.column_of(port)] = value

    def finish_initialization(self) -> None:
        self._complete_start()
        self.wired_reader = self._read_back.reader_of(
            each.variable for each in self._prepared.connected
        )
        self.latest[:] = self._read()

    def ramp(self, ramp_from: int, code: int, periods: range) -> None:
        self._share_left = share_left(periods.start, self._prepared.part.steps_per_quantum)
        super().ramp(ramp_from, code, periods)

    def store(self, name: int) -> Any:
        return super().store(name), self.latest.copy(), bytes(self.wired_values.memory)

    def load(self, state: Any) -> None:
        own, self.latest[:], self.wired_values.memory[:] = state
        super().load(own)

    def free(self, state: Any) -> None:
        super().free(state[0])

    def _start(self) -> None:
        """The system finishes the start, once the values on its wires have settled."""
        self.outputs = tuple(self._prepared.recorded)
        self._enter_initialization()
        self._fill_slots()

    def _enter_initialization(self) -> None:
        super()._enter_initialization()
        self.wired_setters = self.wired_values.calls(self._fmu, "Set")

    def _before_initialization(self) -> None:
        """Some FMUs, such as 20-sim's, reset their parameters as the experiment is set up."""
        super()._before_initialization()
        self._fmu.set_up_experiment(self.grid.start_time, self._prepared.stop_time)

    def _fill_slots(self) -> None:
        """With start values. FMI sets an array whole, so its unconnected elements need them too."""
        variables = self._variables
        given = {variables.place_of(element): value for element, value in self._at_start.items()}
        connected = dict.fromkeys(element.variable for element in self._prepared.connected)
        for variable in connected:
            elements = variables.lookup(variable.name)
            places = [variables.place_of(element) for element in elements]
            try:
                starts = variables.start_values(variable)
            except UserError:
                if not self._connected_places.union(given).issuperset(places):
                    raise
                starts = [0] * len(elements)  # Wires are about to replace them.
            for element, place, start in zip(elements, places, starts, strict=True):
                array, index = self.wired_values.slot(element)
                array[index] = given.get(place, start)
        self._scenario_elements_of_wired_arrays = [
            each for each in self._input_values(0) if each.variable in connected
        ]

    def _exit_initialization(self) -> None:
        self._set(self.wired_setters)
        super()._exit_initialization()

    def _held_after_start(self) -> Values:
        """A start value of a connected input is only a first guess."""
        place_of = self._variables.place_of
        kept = {
            e: v for e, v in self._at_start.items() if place_of(e) not in self._connected_places
        }
        return kept | self._values_on_wires()

    def _parameters_to_confirm(self) -> Values:
        held = super()._parameters_to_confirm()
        return {e: value for e, value in held.items() if e not in self._prepared.connected}

    def _values_on_wires(self) -> Values:
        slots = {element: self.wired_values.slot(element) for element in self._prepared.connected}
        return {element: array[index] for element, (array, index) in slots.items()}

    def _set_inputs(self, code: int) -> None:
        super()._set_inputs(code)
        for element in self._scenario_elements_of_wired_arrays:
            array, index = self.wired_values.slot(element)
            array[index] = self._input_values(code)[element]
        self._set(self.wired_setters)

    def _set_ramps(self, ramp_from: int, code: int, left: float) -> None:
        """`left` is the share of the component's own step that is still to come."""
        left_of_quantum = self._share_left + left / self._prepared.part.steps_per_quantum
        super()._set_ramps(ramp_from, code, left_of_quantum)

    def _check_inputs(self, code: int, is_ramping: bool) -> None:
        for getter in self.wired_reader.calls:
            if status := getter():
                self._fmu.require(status, Action.READ_BACK.words)
        if self.wired_reader.held != self.wired_values.memory:
            self._confirm_connected_inputs()
        super()._check_inputs(code, is_ramping)

    def _confirm_connected_inputs(self) -> None:
        """Value by value, which is slow, but allows for rounding."""
        self._read_back.require(self._values_on_wires(), "after a step")


class CoupledCoSimulation(CoupledFmu, CoSimulationDriver):
    @property
    def has_own_loop(self) -> bool:
        is_read_back_whole = len(self.wired_reader.held) == len(self.wired_values.memory)
        has_no_int64 = not any(map(is_int64, self._cells))
        return (
            super().has_own_loop
            and is_read_back_whole
            and has_no_int64
            and not self._scenario_elements_of_wired_arrays
        )

    def _set_ramps(self, ramp_from: int, code: int, left: float) -> None:
        super()._set_ramps(ramp_from, code, 1.0 if self._prepared.part.samples_its_inputs else left)

    def _confirm_inputs(self, code: int, ramps: Values | None = None) -> None:
        """The compiled loop calls this for a difference in either kind of input."""
        self._confirm_connected_inputs()
        super()._confirm_inputs(code, ramps)


@cache
def _coupled(exchange: Any) -> type[CoupledFmu]:
    """The class is made late, because importing its base loads the solver."""

    class CoupledExchange(CoupledFmu, exchange):  # type: ignore[misc]
        def _exit_initialization(self) -> None:
            super()._exit_initialization()
            self._inputs_can_jump: bool = self._inputs_can_jump or bool(self._prepared.connected)

    return CoupledExchange


def _element(port: Port) -> Element:
    assert port.element
    return port.element


def _start_of(element: Element) -> str:
    start = element.variable.start
    if start is None:
        return "the FMU's own value"
    parts = start.split() if isinstance(start, str) and element.variable.dimensions else start
    if element.variable.dimensions and parts:
        start = parts[element.place] if element.place < len(parts) else parts[0]
    return repr(start) if element.variable.type == "String" else str(start)
