"""Advance the components of a system together.

At each communication point, every wire's source is copied to its target, and then every component
takes its step. One with a longer step takes its inputs when that step begins, and is run when it
ends, so that its outputs never show before their time.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from slfvflow.config.system_structure import Terminal
from slfvflow.models.drivers.base import (
    OUTPUTS_FILE,
    Breakdown,
    Driver,
    Failure,
    Recorder,
    Setup,
    Starter,
)
from slfvflow.models.drivers.fmu.units import UNCHANGED
from slfvflow.models.drivers.last_event import is_about_last_event
from slfvflow.models.drivers.python import hear_warnings
from slfvflow.models.drivers.system import compiled_loop
from slfvflow.models.drivers.system.component import CoupledModel, Slot
from slfvflow.models.drivers.system.preparation import PreparedSystem
from slfvflow.models.drivers.system.settling import BoundWire, notes_on_late_changes, settle
from slfvflow.models.drivers.system.wiring import Wire
from slfvflow.models.processes.causes import describe
from slfvflow.models.processes.shared_buffer import COMPONENT
from slfvflow.models.watching import access_log
from slfvflow.support.errors import UserError


def prepare(setup: Setup) -> Starter:
    system = PreparedSystem(setup)
    assert setup.system
    if setup.fast_path and system.may_have_own_loop:
        compiled_loop.load_kernel(len(system.components))
    access_log.begin(setup.scratch, python=len(setup.system.fmus) < len(system.components))
    for component in system.components:
        try:
            component.load()
        except UserError:
            raise
        except Exception as error:
            raise Failure(f"{component.part.name}: {describe(error)}") from None
    return partial(SystemDriver, system)


@dataclass(slots=True)
class _Member:
    number: int
    """What the shared buffer shows while it is at work, so that even a crash names it."""
    model: CoupledModel
    step_multiple: int
    """The steps of the system in one of its own."""
    has_ramps: bool
    copies: list[tuple[Any, ...]] = field(default_factory=list)
    """For each wire into it: where from, where to, what converts it, its range, and the wire."""
    code: int = 0
    """The scenario's input when its present step began."""


class _NamingRecorder:
    """Puts the name of the component at work before each warning."""

    def __init__(self, recorder: Recorder, names: list[str]) -> None:
        self._recorder, self._names = recorder, names
        self.counters, self.add, self.room = recorder.counters, recorder.add, recorder.room

    def warn(self, text: str) -> None:
        number = self.counters[COMPONENT]
        is_named = number and not is_about_last_event(text)  # The verdict looks those up.
        self._recorder.warn(f"{self._names[number - 1]}: {text}" if is_named else text)


class SystemDriver(Driver):
    def __init__(
        self, system: PreparedSystem, first: int, expected: tuple[str, ...], recorder: Recorder
    ) -> None:
        names = [component.part.name for component in system.components]
        self._system, self._counters = system, recorder.counters
        self._recorder: Any = _NamingRecorder(recorder, names)
        self._calls_a_sample = round(system.grid.period / system.step)
        self._members: dict[str, _Member] = {}
        hear_warnings(self._recorder.warn)
        try:
            self._start(first, expected)
        except (Failure, UserError):
            blamed = self._counters[COMPONENT]
            self.close()
            self._counters[COMPONENT] = blamed
            raise
        self._describe()
        self._slots: list[Slot] = []
        self.outputs = expected
        if expected or all(each.recorded is not None for each in system.components):
            self._choose_columns()

    @property
    def has_own_loop(self) -> bool:
        return self._system.may_have_own_loop and compiled_loop.can_drive(self._models, self._wires)

    def use_fast_path(self) -> Callable[[bytes], int] | None:
        if not self.has_own_loop:
            return None
        loop = compiled_loop.SystemLoop(
            self._models, self._wires, self._slots, self.grid, self._recorder
        )
        return loop.play

    def promise_no_rollback(self) -> None:
        for model in self._models:
            model.promise_no_rollback()

    def run(self, code: int, periods: range) -> None:
        self._advance(code, periods, None)

    def ramp(self, ramp_from: int, code: int, periods: range) -> None:
        self._advance(code, periods, ramp_from)

    def store(self, name: int) -> Any:
        return [(member.model.store(name), member.code) for member in self._each()]

    def load(self, state: Any) -> None:
        for member, (own, code) in zip(self._each(), state, strict=True):
            member.code = code
            member.model.load(own)

    def load_and_free(self, state: Any) -> None:
        for member, (own, code) in zip(self._each(), state, strict=True):
            member.code = code
            member.model.load_and_free(own)

    def free(self, state: Any) -> None:
        for member, (own, _) in zip(self._each(), state, strict=True):
            member.model.free(own)

    def close(self) -> None:
        for member in self._each():
            with suppress(Failure):
                member.model.close()

    @property
    def _models(self) -> list[CoupledModel]:
        return [member.model for member in self._members.values()]

    def _each(self) -> Iterator[_Member]:
        for member in self._members.values():
            self._counters[COMPONENT] = member.number
            yield member
        self._counters[COMPONENT] = 0

    def _start(self, first: int, expected: tuple[str, ...]) -> None:
        for number, component in enumerate(self._system.components, 1):
            self._counters[COMPONENT], part = number, component.part
            for name, warning in self._system.warnings:
                if name == part.name:
                    self._recorder.warn(warning)
            model = component.start(first, expected, self._recorder)
            multiple = self._system.step_multiples[part.name]
            has_ramps = bool(part.setup.inputs.ramps)
            self._members[part.name] = _Member(number, model, multiple, has_ramps)
        self._wires = [self._bind(wire) for wire in self._system.wiring.wires]

        def update_initial_outputs() -> None:
            for member in self._each():
                member.model.update_initial_outputs()

        settle(self._wires, update_initial_outputs)
        for model in self._models:
            model.require_sources()
        settled = [bound.value() for bound in self._wires]
        for member in self._each():
            member.model.finish_initialization()
        self.notes = list(notes_on_late_changes(self._wires, settled))

    def _bind(self, wire: Wire) -> BoundWire:
        source, target = (
            self._members[end.terminal.component] for end in (wire.source, wire.target)
        )
        convert = target.model.converter_for(wire)
        if wire.conversion != UNCHANGED:  # Only FMUs have units and transformations.
            convert = partial(_scaled, float(wire.conversion.factor), float(wire.conversion.offset))
        slots = source.model.source_slot(wire.source), target.model.input_slot(wire.target)
        target.copies.append((*slots[0], *slots[1], convert, *wire.allowed_range(), wire))
        return BoundWire(wire, *slots, convert)

    def _describe(self) -> None:
        system = self._system
        self.units, self.initial = system.units, {}
        notes, switches, constructor_inputs = [*system.notes, *self.notes], [], []
        for component, model in zip(system.components, self._models, strict=True):
            name = component.part.name
            self.initial |= model.initial
            own_notes = dict.fromkeys((*component.notes, *model.notes))
            notes += [f"{name}: {note}" for note in own_notes]
            switches += [f"{name}.{place}" for place in model.converted_switches]
            constructor_inputs += [
                system.study_name(Terminal(name, each)) for each in model.constructor_inputs
            ]
        self.notes, self.converted_switches = notes, switches
        self.constructor_inputs = constructor_inputs
        tolerances = filter(None, (model.grid.solver_tolerance for model in self._models))
        self.grid = replace(system.grid, solver_tolerance=min(tolerances, default=None))

    def _choose_columns(self) -> None:
        """In the order of `simulator.outputs`, or else in that of the components' names."""
        slots = {
            name: slot for each in self._models for name, slot in each.recorded_slots().items()
        }
        if not slots:
            raise UserError(
                "simulator.system: no component has a numeric output; name the variables to "
                "record in simulator.outputs"
            )
        if not self.outputs:
            places = {name: place for place, name in enumerate(self._system.setup.outputs)}

            def place_of(column: str) -> int:
                return places.get(column, places.get(column.rpartition("[")[0], 0))

            self.outputs = tuple(sorted(slots, key=place_of))
            (self._system.setup.scratch / OUTPUTS_FILE).write_text(json.dumps(self.outputs))
        self._slots = [slots[name] for name in self.outputs]

    def _advance(self, code: int, periods: range, ramp_from: int | None) -> None:
        calls = self._calls_a_sample
        for period in periods:
            for call in range(period * calls, (period + 1) * calls):
                self._exchange(call, code)
                if stopping := self._step(call, ramp_from):
                    number, stop_request = stopping
                    if call == (period + 1) * calls - 1:
                        self._record()
                    self._counters[COMPONENT] = number
                    raise stop_request
            self._record()

    def _exchange(self, call: int, code: int) -> None:
        for member in self._members.values():
            if call % member.step_multiple == 0:
                member.code = code
                for source, key, target, target_key, convert, low, high, wire in member.copies:
                    value = convert(source[key]) if convert else source[key]
                    if not low <= value <= high:
                        self._recorder.warn(wire.warning_of(value))
                    target[target_key] = value

    def _step(self, call: int, ramp_from: int | None) -> tuple[int, Breakdown] | None:
        """If a component asks to stop after a whole step, the others still complete theirs."""
        stopping, counters = None, self._counters
        for member in self._members.values():
            steps_done, calls_into_step = divmod(call + 1, member.step_multiple)
            if calls_into_step:
                continue
            counters[COMPONENT], model = member.number, member.model
            model.has_sample = False
            try:
                if ramp_from is not None and member.has_ramps:
                    model.ramp(ramp_from, member.code, range(steps_done - 1, steps_done))
                else:
                    model.run(member.code, range(steps_done - 1, steps_done))
            except Breakdown as stop_request:
                if not model.has_sample:
                    raise
                stopping = stopping or (member.number, stop_request)
        counters[COMPONENT] = 0
        return stopping

    def _record(self) -> None:
        if not self._slots:
            self._choose_columns()
        self._recorder.add([holder[key] for holder, key in self._slots])


def _scaled(factor: float, offset: float, value: float) -> float:
    return factor * value + offset
