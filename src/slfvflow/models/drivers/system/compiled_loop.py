"""The compiled loop for a system whose components are all co-simulation FMUs with one step.

It makes the calls that `SystemDriver` makes under the Python loop, in the same order. Each FMU has
the tables of a single FMU's loop, and is stepped, read back and stored by that loop's helpers.
"""

import ctypes
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE, Commands
from slfvflow.models.drivers.base import Recorder
from slfvflow.models.drivers.fmu.compiled_loop import (
    CONFIRM,
    FAILED,
    FINE,
    FmuHandles,
    LoopTables,
    advance,
    check_inputs,
    empty_tables,
    make_calls,
    read_cell,
    renumbered,
    room_for,
    use_state,
    words_of,
)
from slfvflow.models.drivers.fmu.instance import Action
from slfvflow.models.drivers.system.component import CoupledModel, Slot
from slfvflow.models.drivers.system.fmu_component import CoupledCoSimulation
from slfvflow.models.drivers.system.settling import BoundWire
from slfvflow.models.processes.shared_buffer import COMMAND, COMPONENT, ENDED, HALT, WRITTEN
from slfvflow.support.arrays import Floats, Ints, Longs, with_room
from slfvflow.support.grid import Grid
from slfvflow.support.intrinsics import call
from slfvflow.support.kernels import inlined, nogil_kernel

_MOST_COMPONENTS = 16
"""The kernel is compiled for each number of them, and more take too long."""
_TARGET_TYPES = (ctypes.c_double, ctypes.c_int, ctypes.c_bool)
_REAL, _INT, _BOOL = range(3)
_SOURCE, _KIND, _INDEX, _NUMBER = range(4)
_FACTOR, _OFFSET, _LOW, _HIGH = range(4)
_BELOW, _ABOVE, _NAN = range(3)
_STRAY_VALUES = (-math.inf, math.inf, math.nan)
"""An example of each of those ways to leave a wire's range."""
_NONE = -1


class _WiredInputs(NamedTuple):
    """An FMU's connected inputs. The first four are views of one block of memory."""

    words: Longs
    reals: Floats
    ints: Ints
    bools: NDArray[np.uint8]
    wires: Longs
    """For each, the place of its source among the signals, its kind, its index in that view, and
    the number of its wire."""
    scales: Floats
    """For each, a factor, an offset, and the ends of its allowed range."""
    setters: Longs
    getters: Longs
    echo: Longs
    """Where the getters leave what the FMU holds."""
    first_signal: int
    """Where the FMU's own outputs start among the signals."""


class _Signals(NamedTuple):
    latest: Floats
    """The outputs of all the FMUs."""
    stored: Floats
    """Those for each id of a state."""
    columns: Longs
    """The places of those that are recorded."""
    stray_wires: Longs
    """For each command of the block and each way to leave a range, a wire that did, or _NONE."""
    calls_a_sample: int
    samples_a_step: int


def can_drive(models: Sequence[CoupledModel], bound_wires: Sequence[BoundWire]) -> bool:
    return (
        len(models) <= _MOST_COMPONENTS
        and all(model.has_own_loop for model in models)
        and all(bound.target.holder._type_ in _TARGET_TYPES for bound in bound_wires)
    )


class SystemLoop:
    def __init__(
        self,
        models: Sequence[Any],
        bound_wires: Sequence[BoundWire],
        recorded: Sequence[Slot],
        grid: Grid,
        recorder: Recorder,
    ) -> None:
        assert grid.step
        self._recorder, self._loops = recorder, [model.compiled_loop() for model in models]
        latest: list[float] = []
        starts = {}
        for model in models:
            starts[id(model.latest)] = len(latest)
            latest += model.latest
        self._inputs = tuple(_inputs_of(model, bound_wires, starts) for model in models)
        self._wires = [bound.wire for bound in bound_wires]
        self._signals = _Signals(
            latest=np.array(latest, np.float64),
            stored=np.zeros((0, len(latest))),
            columns=np.array([starts[id(holder)] + key for holder, key in recorded], np.int64),
            stray_wires=np.zeros((0, len(_STRAY_VALUES)), np.int64),
            calls_a_sample=round(grid.period / grid.step),
            samples_a_step=grid.samples_a_step,
        )

    def play(self, block: bytes) -> int:
        """Returns how many commands it played."""
        commands, codes = renumbered(block)
        tables = tuple(loop.tables_for(commands, codes) for loop in self._loops)
        stored = with_room(self._signals.stored, len(tables[0].states))
        self._signals = signals = self._signals._replace(
            stored=stored, stray_wires=np.full((len(commands), len(_STRAY_VALUES)), _NONE)
        )
        samples = room_for(self._recorder, commands, signals.samples_a_step * len(signals.columns))
        counters = np.frombuffer(self._recorder.counters, np.int64)
        handles = tuple(loop.handles for loop in self._loops)
        played = _play(handles, tables, self._inputs, signals, commands, samples, counters)
        self._warn_of_stray_values(counters)
        if any(loop.failure for loop in self._loops):
            raise self._loops[counters[COMPONENT] - 1].failure
        counters[COMPONENT] = 0
        return played

    def _warn_of_stray_values(self, counters: Longs) -> None:
        """A warning belongs to the command and the component that the counters show."""
        strays, reached = self._signals.stray_wires, counters[[COMMAND, COMPONENT]]
        counters[COMPONENT] = 0
        for command, way in np.argwhere(strays != _NONE).tolist():
            counters[COMMAND] = command
            self._recorder.warn(self._wires[strays[command, way]].warning_of(_STRAY_VALUES[way]))
        counters[[COMMAND, COMPONENT]] = reached


def load_kernel(components: int) -> None:
    """Before the models are loaded, so that their forks have it, and no timeout counts it."""
    if components > _MOST_COMPONENTS:
        return
    nothing, no_calls = np.zeros(0, np.int64), words_of([])
    inputs = _WiredInputs(
        *_views(bytearray()),
        wires=np.zeros((0, 4), np.int64),
        scales=np.zeros((0, 4)),
        setters=no_calls,
        getters=no_calls,
        echo=nothing,
        first_signal=0,
    )
    handles, tables = (FmuHandles(),) * components, (empty_tables(),) * components
    signals = _Signals(np.zeros(0), np.zeros((0, 0)), nothing, np.zeros((0, 0), np.int64), 0, 0)
    no_commands = np.empty((0, 3), np.int32)
    _play(handles, tables, (inputs,) * components, signals, no_commands, np.empty(0), nothing)


def _inputs_of(
    model: CoupledCoSimulation, bound_wires: Sequence[BoundWire], starts: dict[int, int]
) -> _WiredInputs:
    """`starts` has the place of each FMU's outputs among the signals, by the id of their list."""
    views = _views(model.wired_values.memory)
    wires, scales = [], []
    for number, bound in enumerate(bound_wires):
        array, index = bound.target
        offset = ctypes.addressof(array) - views[0].ctypes.data
        if 0 <= offset < len(model.wired_values.memory):
            source = starts[id(bound.source.holder)] + bound.source.key
            kind, width = _TARGET_TYPES.index(array._type_), ctypes.sizeof(array._type_)
            wires.append((source, kind, offset // width + index, number))
            conversion, allowed = bound.wire.conversion, bound.wire.allowed_range()
            scales.append((float(conversion.factor), float(conversion.offset), *allowed))
    return _WiredInputs(
        *views,
        wires=np.array(wires, np.int64).reshape(-1, 4),
        scales=np.array(scales, np.float64).reshape(-1, 4),
        setters=words_of(model.wired_setters),
        getters=words_of(model.wired_reader.calls),
        echo=np.frombuffer(model.wired_reader.held, np.int64),
        first_signal=starts[id(model.latest)],
    )


def _views(memory: bytearray) -> tuple[Longs, Floats, Ints, NDArray[np.uint8]]:
    words = np.frombuffer(memory, np.int64)
    return words, words.view(np.float64), words.view(np.int32), words.view(np.uint8)


@nogil_kernel
def _play(
    fmus: tuple[FmuHandles, ...],
    tables: tuple[LoopTables, ...],
    inputs: tuple[_WiredInputs, ...],
    signals: _Signals,
    commands: Commands,
    samples: Floats,
    counters: Longs,
) -> int:
    for index in range(len(commands)):
        opcode, operand, steps = commands[index, 0], commands[index, 1], commands[index, 2]
        counters[COMMAND] = index
        if opcode == RUN:
            for _ in range(steps * signals.samples_a_step):
                if not _sample(fmus, tables, inputs, signals, operand, samples, counters):
                    return index
        elif opcode in (STORE, LOAD, FREE):
            for n in range(len(fmus)):
                counters[COMPONENT] = n + 1
                if not use_state(fmus[n], tables[n], opcode, tables[n].states[operand]):
                    return index
            for place in range(len(signals.latest)):
                if opcode == STORE:
                    signals.stored[operand, place] = signals.latest[place]
                elif opcode == LOAD:
                    signals.latest[place] = signals.stored[operand, place]
        else:
            counters[ENDED] += 1
            if counters[HALT]:
                return index + 1
    return len(commands)


@inlined
def _sample(
    fmus: tuple[FmuHandles, ...],
    tables: tuple[LoopTables, ...],
    inputs: tuple[_WiredInputs, ...],
    signals: _Signals,
    operand: int,
    samples: Floats,
    counters: Longs,
) -> bool:
    """Advance by one sample period, and record."""
    stopping = 0
    for _ in range(signals.calls_a_sample):
        if stopping:
            counters[COMPONENT] = stopping
            return False
        for n in range(len(fmus)):
            _take_inputs(inputs[n], signals, counters[COMMAND])
        for n in range(len(fmus)):
            counters[COMPONENT] = n + 1
            answer = _step(fmus[n], tables[n], inputs[n], signals.latest, operand)
            if answer == FAILED:
                return False
            if answer != FINE and not stopping:
                stopping = n + 1
    first = counters[WRITTEN] // 8
    for column in range(len(signals.columns)):
        samples[first + column] = signals.latest[signals.columns[column]]
    counters[WRITTEN] += 8 * len(signals.columns)
    counters[COMPONENT] = stopping
    return not stopping


@inlined
def _take_inputs(inputs: _WiredInputs, signals: _Signals, command: int) -> None:
    for wire in range(len(inputs.wires)):
        value, kind, index = (
            signals.latest[inputs.wires[wire, _SOURCE]],
            inputs.wires[wire, _KIND],
            inputs.wires[wire, _INDEX],
        )
        factor, offset = inputs.scales[wire, _FACTOR], inputs.scales[wire, _OFFSET]
        if factor != 1 or offset != 0:
            value = factor * value + offset
        low, high = inputs.scales[wire, _LOW], inputs.scales[wire, _HIGH]
        if not low <= value <= high:
            way = _BELOW if value < low else _ABOVE if value > high else _NAN
            signals.stray_wires[command, way] = inputs.wires[wire, _NUMBER]
        if kind == _REAL:
            inputs.reals[index] = value
        elif kind == _INT:
            inputs.ints[index] = int(value)
        else:
            inputs.bools[index] = value != 0


@inlined
def _step(
    fmu: FmuHandles, tables: LoopTables, inputs: _WiredInputs, latest: Floats, operand: int
) -> int:
    if not make_calls(fmu, tables.setters[operand], Action.SET):
        return FAILED
    if not make_calls(fmu, inputs.setters, Action.SET):
        return FAILED
    answer = advance(fmu, tables)
    if answer == FAILED or not make_calls(fmu, tables.getters, Action.GET):
        return FAILED
    for column in range(len(tables.cells)):
        value = read_cell(tables.cells[column, 0], tables.cells[column, 1])
        latest[inputs.first_signal + column] = value != 0 if tables.cells[column, 2] else value
    if answer != FINE:
        return answer
    if not make_calls(fmu, inputs.getters, Action.READ_BACK):
        return FAILED
    differences = 0
    for word in range(len(inputs.words)):
        differences |= inputs.words[word] ^ inputs.echo[word]
    if differences and call(fmu.ask_driver, (CONFIRM, np.int64(operand), 0.0)) != FINE:
        return FAILED
    return FINE if check_inputs(fmu, tables, operand) else FAILED
