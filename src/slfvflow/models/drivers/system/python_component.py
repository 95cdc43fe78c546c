"""A Python model in a system: the driver of a single one, with some inputs that wires bring."""

import numbers
from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from slfvflow.models.drivers.base import RETURNED_FILE, Failure, Recorder, Units
from slfvflow.models.drivers.python import ImportedModel, PythonDriver, import_model
from slfvflow.models.drivers.python_inputs import inputs_read
from slfvflow.models.drivers.stray_inputs import unused_initialize
from slfvflow.models.drivers.system.component import (
    ComponentSetup,
    CoupledModel,
    PreparedComponent,
    Slot,
    note_on_unset_inputs,
)
from slfvflow.models.drivers.system.ports import Port
from slfvflow.scenarios.inputs import Value, share_left
from slfvflow.support.errors import UserError, suggest


class PreparedPythonComponent(PreparedComponent):
    imported: ImportedModel

    def __init__(self, part: ComponentSetup) -> None:
        self.part, self.notes, self.units = part, [], Units.undeclared(part.setup)
        self.recorded = None if part.records_all else list(part.setup.outputs)

    def load(self) -> None:
        wired = [wire.target.terminal.variable for wire in self.part.wires_in]
        self.imported = import_model(self.part.setup, wired)
        self.notes += self.imported.notes
        if (read := inputs_read(self.imported.factory)) is not None:
            self._check_inputs(read)

    def start(self, first: int, expected: tuple[str, ...], recorder: Recorder) -> CoupledModel:
        return CoupledPython(self.part, self.imported, first, expected, recorder)

    def _check_inputs(self, read: Mapping[str, str | None]) -> None:
        """Refuse what looks misspelt. Validation watches for other inputs that stray."""
        places = dict.fromkeys(self.part.setup.inputs.names, "simulator.inputs")
        places |= {w.target.terminal.variable: w.connection.place for w in self.part.wires_in}
        unset = {name: default for name, default in read.items() if name not in places}
        unread = [name for name in places if name not in (*read, *self.part.setup.inputs.steady)]
        if unread and unset:
            raise UserError(
                f"{places[unread[0]]}: {self.part.setup.label} reads no input '{unread[0]}'; "
                f"{suggest(unread[0], unset)}"
            )
        kept = [
            f"{name} keeps {default}" if default else f"{name} has no value"
            for name, default in unset.items()
        ]
        self.notes += note_on_unset_inputs(kept)


class CoupledPython(PythonDriver, CoupledModel):
    def __init__(
        self,
        part: ComponentSetup,
        imported: ImportedModel,
        first: int,
        expected: tuple[str, ...],
        recorder: Recorder,
    ) -> None:
        self._part, self._imported, self._first = part, imported, first
        self._wired_inputs: dict[str, Value] = {}
        self._outputs: dict[str, Value] = {}
        self._initial_names: set[str] = set()
        self._has_read_initial_outputs = False
        self._initialized_with: dict[str, Value] | None = None
        self._recorded = dict(part.setup.outputs)
        if part.records_all:
            own = (name for name in expected if name.startswith(f"{part.name}."))
            self._recorded = {name: name.removeprefix(f"{part.name}.") for name in own}
        self._sources = [wire.source.terminal.variable for wire in part.wires_out]
        self._step_names: Set[str] | None = None
        """What its first step returned."""
        super().__init__(replace(part.setup, first_input=False), imported, first, (), recorder)
        knows_all_inputs = part.setup.first_input or not part.setup.inputs.names
        self._initializes = callable(getattr(self._model, "initialize", None))
        if self._initializes and not knows_all_inputs:
            self._initializes = False
            if part.wires_in:  # Even if it calls that itself, it cannot have the connected inputs.
                recorder.warn("initialize is not called; set simulator.initialize to first_input")
            else:
                for warning in unused_initialize(imported.factory, imported.file, part.setup):
                    recorder.warn(warning)

    def input_slot(self, port: Port) -> Slot:
        return Slot(self._wired_inputs, port.terminal.variable)

    def source_slot(self, port: Port) -> Slot:
        return Slot(self._outputs, port.terminal.variable)

    def recorded_slots(self) -> dict[str, Slot]:
        return {name: Slot(self._outputs, variable) for name, variable in self._recorded.items()}

    def update_initial_outputs(self) -> None:
        if not self._initializes:
            if not self._has_read_initial_outputs:
                self._read_initial_outputs()
        elif len(self._wired_inputs) < len(self._part.wires_in):
            # A first guess, for a loop. It may need what only `initialize` would have set.
            with suppress(AttributeError, LookupError, TypeError):
                self._read_initial_outputs(is_a_guess=True)
        elif self._wired_inputs != self._initialized_with:
            if self._initialized_with is not None:  # No round may leave a trace in the next.
                self._construct_again(self._imported.factory, self._first)
            self._initialized_with = self._wired_inputs.copy()
            self._model.initialize(
                self._watched(self._assignment(self._first) | self._wired_inputs)
            )
            self._read_initial_outputs()

    def require_sources(self) -> None:
        for wire in self._part.wires_out:
            if (variable := wire.source.terminal.variable) not in self._outputs:
                raise wire.connection.error(
                    f"{self._part.name} gives no '{variable}' at time 0; {self._advice(variable)}"
                )

    def finish_initialization(self) -> None:
        part, outputs = self._part, self._outputs
        if part.records_all and not self._recorded:
            self._recorded = {f"{part.name}.{name}": name for name in outputs}
        if part.ports.component.step:
            for variable in self._recorded.values():
                if variable not in outputs:
                    raise UserError(
                        f"{part.setup.label}: has a step of its own, so '{variable}' needs a value "
                        f"to hold until that ends; {self._advice(variable)}"
                    )
        self.initial = {n: float(outputs[v]) for n, v in self._recorded.items() if v in outputs}

    def run(self, code: int, periods: range) -> None:
        self._step(self._assignment(code), periods.start)

    def ramp(self, ramp_from: int, code: int, periods: range) -> None:
        number, parts = periods.start, self._part.steps_per_quantum
        left = share_left(number, parts) + (1 / parts if self._part.samples_its_inputs else 0)
        self._step(
            self._assignment(code) | self._setup.inputs.ramped(ramp_from, code, left), number
        )

    def store(self, name: int) -> Any:
        return super().store(name), self._wired_inputs.copy(), self._outputs.copy()

    def load(self, state: Any) -> None:
        super().load(self._with_slots_of(state))

    def load_and_free(self, state: Any) -> None:
        super().load_and_free(self._with_slots_of(state))

    def _with_slots_of(self, state: Any) -> Any:
        own, wired_inputs, outputs = state
        self._wired_inputs.update(wired_inputs)
        self._outputs.update(outputs)
        return own

    def _advice(self, missing: str) -> str:
        awaited = [
            str(wire)
            for wire in self._part.wires_in
            if wire.target.terminal.variable not in self._wired_inputs
        ]
        if self._initializes and awaited:
            return (
                f"its initialize still waits for {', '.join(awaited):.200}. In a loop, one "
                "component's initial_outputs() must give a first guess before initialize is called"
            )
        nearest = (
            f", or {suggest(missing, sorted(self._initial_names))}" if self._initial_names else ""
        )
        return f"return it from initial_outputs(){nearest}"

    def _initial_outputs(self) -> dict[str, float]:
        """They are asked for as the system is initialised."""
        return {}

    def _read_initial_outputs(self, is_a_guess: bool = False) -> None:
        self._has_read_initial_outputs = True
        wanted = {*self._sources, *self._recorded.values()}
        for name, value in self._offered_at_start().items():
            if is_a_guess and value is None:
                continue
            self._initial_names.add(name)
            if self._part.records_all or name in wanted:
                self._outputs[name] = self._number(name, value)

    def _step(self, inputs: dict[str, Value], number: int) -> None:
        grid, outputs = self.grid, self._outputs
        result = self._model.step(
            self._watched(inputs | self._wired_inputs),
            grid.start_time + number * grid.period,
            grid.period,
        )
        if not isinstance(result, Mapping):
            raise Failure(self._fault(result))
        if self._step_names is None:
            self._learn(result)
        if self._part.records_all and result.keys() != self._step_names:
            raise Failure(self._fault(result))
        for name in self._variables:
            if name not in result:
                raise Failure(f"step returned no '{name}'; {suggest(name, map(str, result))}")
            value = result[name]
            outputs[name] = value if type(value) is float else self._number(name, value)

    def _learn(self, result: Mapping[str, Any]) -> None:
        if not all(isinstance(name, str) for name in result):
            raise Failure(f"step should return outputs by name, not {result!r:.60}")
        part, self._step_names = self._part, frozenset(result)
        names = {f"{part.name}.{name}": name for name in result}
        if part.records_all and not part.ports.component.step:
            self._recorded |= names
        elif names.keys() - self._recorded.keys():
            _note_returned(self._setup.scratch / RETURNED_FILE, list(names))
        self._variables = tuple(dict.fromkeys((*self._sources, *self._recorded.values())))

    def _number(self, name: str, value: Any) -> Value:
        """A wire keeps a Boolean or a whole number as it is."""
        if type(value).__name__ == "bool":
            return bool(value)
        if isinstance(value, numbers.Integral):
            if name in self._recorded.values() or self._part.records_all:
                self._real(name, value)  # It warns if a sample cannot hold the value.
            return int(value)
        return self._real(name, value)


def _note_returned(file: Path, names: list[str]) -> None:
    known = file.read_text("utf-8").splitlines() if file.exists() else []
    if not set(names) <= set(known):
        file.write_text("\n".join(dict.fromkeys((*known, *names))), "utf-8", "replace")
