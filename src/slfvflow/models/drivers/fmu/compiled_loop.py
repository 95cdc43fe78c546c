"""The compiled loop, which plays a block of commands on an FMU with no Python between its steps.

It makes the calls that `FmuDriver` makes under the Python loop, in the same order. When a call
does not plainly succeed, it asks the driver's own code what that means.
"""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE, Commands
from slfvflow.models.drivers.base import Recorder
from slfvflow.models.drivers.fmu.instance import Action, Call, Instance
from slfvflow.models.drivers.fmu.read_back import InputReader
from slfvflow.models.drivers.whole_numbers import LARGEST_EXACT
from slfvflow.models.processes.shared_buffer import COMMAND, ENDED, HALT, WRITTEN
from slfvflow.support.arrays import Floats, Longs, with_room
from slfvflow.support.grid import Grid
from slfvflow.support.heap import keep_freed_memory
from slfvflow.support.intrinsics import call, peek, prefetch
from slfvflow.support.kernels import inlined, nogil_kernel

_WORDS = 5
"""Of a call that gets or sets values. FMI 2 takes one argument fewer, and ignores the last."""
_C_TYPES = "dfqQiIhHbB"
_INT64, _UINT64 = _C_TYPES.index("q"), _C_TYPES.index("Q")
_HANDLE, _PERIOD = range(2)
_MAY_ROLL_BACK = 0
"""For the argument `noSetFMUStatePriorToCurrentPoint`."""
CONFIRM, _ROUNDED = range(len(Action), len(Action) + 2)
"""What the kernel asks of the driver, besides the meaning of an action's status."""
_ANSWER = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64, ctypes.c_int64, ctypes.c_double)


class Cell(NamedTuple):
    """Where a call that gets values leaves one output."""

    buffer: Any
    place: int
    boolean: bool


class Checks(NamedTuple):
    """The driver's guards against a value that changes on its way in or out."""

    input_reader: InputReader
    confirmed: dict[int, bytes]
    """For an input code, what the reader holds when its values have arrived."""
    confirm: Callable[[int], None]
    warn_of_rounding: Callable[[int], None]
    """It takes an output's column."""


class FmuHandles(NamedTuple):
    """Functions and the places of their results are addresses."""

    instance: int = 0
    do_step: int = 0
    get_state: int = 0
    set_state: int = 0
    free_state: int = 0
    ask_driver: int = 0
    """Calls back into Python, to `CompiledLoop._answer`."""
    event: int = 0
    stops: int = 0
    early: int = 0
    reached: int = 0
    calls_a_sample: int = 0
    samples_a_step: int = 0
    start: float = 0.0
    step: float = 0.0
    slack: float = 0.0


class LoopTables(NamedTuple):
    setters: Longs
    """For each input in use, its calls."""
    unconfirmed: Longs
    """For each input in use, whether it is yet to be read back."""
    confirmed: Longs
    """For each input in use, what `held` should be after a step."""
    input_getters: Longs
    held: Longs
    """Where those calls leave the inputs that the FMU holds."""
    getters: Longs
    cells: Longs
    """For each output its address, its type, and whether it is a Boolean."""
    last_warned_command: Longs
    """For each output, the last command of the block in which it was too large to be exact."""
    states: Longs
    """For each id, the FMU's handle and the period at which it was stored."""
    period: Longs
    has_warned: Longs
    reached: Floats


class CompiledLoop:
    def __init__(
        self,
        fmu: Instance,
        grid: Grid,
        setters_of: Callable[[int], list[Call]],
        reading: tuple[list[Call], list[Cell]],
        recorder: Recorder,
        checks: Checks,
    ) -> None:
        self._checks, self._codes = checks, np.zeros(0, np.int64)
        self._instance, self._setters_of, self._recorder = fmu, setters_of, recorder
        self.failure: BaseException | None = None
        self._callback = _ANSWER(self._answer)
        (get_state, set_state, free_state), results = fmu.state_functions, fmu.step_results
        self.handles = FmuHandles(
            instance=fmu.component,
            do_step=_word(fmu.do_step.func),
            get_state=_word(get_state.func),
            set_state=_word(set_state.func),
            free_state=_word(free_state.func),
            ask_driver=_word(self._callback),
            event=ctypes.addressof(results.event),
            stops=ctypes.addressof(results.stops),
            early=ctypes.addressof(results.early),
            reached=ctypes.addressof(results.reached),
            calls_a_sample=round(grid.period / fmu.step),
            samples_a_step=grid.samples_a_step,
            start=float(grid.start_time),
            step=float(fmu.step),
            slack=fmu.slack,
        )
        getters, output_cells = reading
        cells = [
            (ctypes.addressof(buffer) + place * ctypes.sizeof(buffer._type_), _type(buffer), truth)
            for buffer, place, truth in output_cells
        ]
        self._tables = empty_tables()._replace(
            input_getters=words_of(checks.input_reader.calls),
            held=np.frombuffer(checks.input_reader.held, np.int64),
            getters=words_of(getters),
            cells=np.array(cells, np.int64).reshape(-1, 3),
            has_warned=np.frombuffer(memoryview(fmu.has_warned), np.int64),
            reached=np.frombuffer(memoryview(results.reached), np.float64),
        )

    def play(self, block: bytes) -> int:
        """Returns how many commands it played."""
        commands, codes = renumbered(block)
        tables = self.tables_for(commands, codes)
        samples = room_for(
            self._recorder, commands, self.handles.samples_a_step * len(tables.cells)
        )
        counters = np.frombuffer(self._recorder.counters, np.int64)
        played = _play(self.handles, tables, commands, samples, counters)
        if self.failure:
            raise self.failure
        return played

    def tables_for(self, commands: Commands, codes: Longs) -> LoopTables:
        """For what `renumbered` gives."""
        opcodes, operands, _ = commands.T
        self._codes, self.failure = codes, None
        calls = [self._setters_of(code) for code in self._codes.tolist()] or [[]]
        answers = [self._checks.confirmed.get(code) for code in self._codes.tolist()]
        blank = bytes(self._tables.held.nbytes)
        confirmed = np.frombuffer(bytearray().join(each or blank for each in answers), np.int64)
        ids = int((operands * (opcodes == STORE)).max(initial=0)) + 1
        self._tables = self._tables._replace(
            setters=np.stack([words_of(each) for each in calls]),
            unconfirmed=np.array([each is None for each in answers], np.int64),
            confirmed=confirmed.reshape(len(answers), len(self._tables.held)),
            last_warned_command=np.full(len(self._tables.cells), -1, np.int64),
            states=with_room(self._tables.states, ids),
        )
        return self._tables

    def _answer(self, action: int, argument: int, now: float) -> int:
        """Whether the loop may go on. An exception cannot pass through compiled code.

        `argument` is the call's status, or for the two checks the place of an input or an output.
        """
        try:
            if action == Action.STEP:
                self._instance.after_step(argument, now)
            elif action == CONFIRM:
                self._checks.confirm(int(self._codes[argument]))
            elif action == _ROUNDED:
                self._checks.warn_of_rounding(argument)
            else:
                self._instance.require(argument, Action(action).words)
        except BaseException as failure:
            self.failure = failure
            return FAILED_AFTER_STEP if self._instance.ended_in_order else FAILED
        return FINE


def renumbered(block: bytes) -> tuple[Commands, Longs]:
    """The commands and the input codes that they use. A RUN now has its code's place in those."""
    commands = np.frombuffer(bytearray(block), np.int32).reshape(-1, 3)
    opcodes, operands, _ = commands.T
    running = np.flatnonzero(opcodes == RUN)
    used = np.bincount(operands[running]) > 0
    operands[running] = np.cumsum(used)[operands[running]] - 1
    return commands, np.flatnonzero(used)


def room_for(recorder: Recorder, commands: Commands, values_a_step: int) -> Floats:
    opcodes, _, steps = commands.T
    values = int((steps * (opcodes == RUN)).sum()) * values_a_step
    return np.frombuffer(recorder.room(8 * values), np.float64)


def load_kernel() -> None:
    """Before the model is loaded, so that its forks have the kernel, and no timeout counts it."""
    keep_freed_memory()
    _play(
        FmuHandles(), empty_tables(), np.empty((0, 3), np.int32), np.empty(0), np.empty(0, np.int64)
    )


def empty_tables() -> LoopTables:
    return LoopTables(
        setters=np.zeros((1, 0, _WORDS), np.int64),
        unconfirmed=np.zeros(0, np.int64),
        confirmed=np.zeros((0, 0), np.int64),
        input_getters=np.zeros((0, _WORDS), np.int64),
        held=np.zeros(0, np.int64),
        last_warned_command=np.zeros(0, np.int64),
        getters=np.zeros((0, _WORDS), np.int64),
        cells=np.zeros((0, 3), np.int64),
        states=np.zeros((0, 2), np.int64),
        period=np.zeros(1, np.int64),
        has_warned=np.zeros(1, np.int64),
        reached=np.zeros(1),
    )


def words_of(calls: Sequence[Call]) -> Longs:
    """For each call its function, and its arguments after the instance."""
    rows = [[_word(part) for part in (each.func, *each.args[1:], 0)[:_WORDS]] for each in calls]
    return np.array(rows, np.int64).reshape(-1, _WORDS)


def _word(value: Any) -> int:
    is_size = isinstance(value, ctypes.c_size_t)
    return int(value.value if is_size else ctypes.cast(value, ctypes.c_void_p).value or 0)


def _type(buffer: Any) -> int:
    kind = np.dtype(np.uint8 if buffer._type_ is ctypes.c_bool else buffer._type_)
    return [np.dtype(code) for code in _C_TYPES].index(kind)


FINE, FAILED, FAILED_AFTER_STEP = range(3)
"""What the driver answers. After a whole step, the outputs still count as a sample."""


@nogil_kernel
def _play(
    fmu: FmuHandles, tables: LoopTables, commands: Commands, samples: Floats, counters: Longs
) -> int:
    for index in range(len(commands)):
        opcode, operand, steps = commands[index, 0], commands[index, 1], commands[index, 2]
        counters[COMMAND] = index
        _look_ahead(tables.states, commands[index:])
        if opcode == RUN:
            for _ in range(steps):
                if not _step(fmu, tables, tables.setters[operand], samples, counters):
                    return index
                if not check_inputs(fmu, tables, operand):
                    return index
        elif opcode in (STORE, LOAD, FREE):
            if not use_state(fmu, tables, opcode, tables.states[operand]):
                return index
        else:
            counters[ENDED] += 1
            if counters[HALT]:
                return index + 1
    return len(commands)


@inlined
def _look_ahead(states: Longs, coming: Commands) -> None:
    """In random order a stored state is seldom in the cache. Its handle is likely a pointer.

    So the handle is fetched 48 commands ahead, and what it points to 24 ahead.
    """
    if len(coming) > 48 and coming[48, 0] == LOAD:
        prefetch(states, coming[48, 1])
    if len(coming) > 24 and coming[24, 0] == LOAD:
        prefetch(states[coming[24, 1], _HANDLE], 0)


@inlined
def _step(
    fmu: FmuHandles, tables: LoopTables, setters: Longs, samples: Floats, counters: Longs
) -> bool:
    if not make_calls(fmu, setters, Action.SET):
        return False
    for _ in range(fmu.samples_a_step):
        answer = advance(fmu, tables)
        if answer == FAILED or not make_calls(fmu, tables.getters, Action.GET):
            return False
        first = counters[WRITTEN] // 8
        for column in range(len(tables.cells)):
            value = read_cell(tables.cells[column, 0], tables.cells[column, 1])
            samples[first + column] = value != 0 if tables.cells[column, 2] else value
            if abs(value) >= LARGEST_EXACT:
                _report_rounding(fmu, tables, column, counters[COMMAND])
        counters[WRITTEN] += 8 * len(tables.cells)
        if answer == FAILED_AFTER_STEP:
            return False
    return True


@inlined
def check_inputs(fmu: FmuHandles, tables: LoopTables, operand: int) -> bool:
    """The driver is asked only if the FMU gives back something new for this input."""
    if not make_calls(fmu, tables.input_getters, Action.READ_BACK):
        return False
    differences = tables.unconfirmed[operand]
    for word in range(len(tables.held)):
        differences |= tables.held[word] ^ tables.confirmed[operand, word]
    if not differences:
        return True
    tables.unconfirmed[operand] = 0
    for word in range(len(tables.held)):
        tables.confirmed[operand, word] = tables.held[word]
    return call(fmu.ask_driver, (CONFIRM, np.int64(operand), 0.0)) == FINE


@inlined
def _report_rounding(fmu: FmuHandles, tables: LoopTables, column: int, command: int) -> None:
    address, kind = tables.cells[column, 0], tables.cells[column, 1]
    is_64_bit, already_warned = (
        kind in (_INT64, _UINT64),
        tables.last_warned_command[column] == command,
    )
    if is_64_bit and not already_warned and _is_past_exact(address, kind):
        tables.last_warned_command[column] = command
        call(fmu.ask_driver, (_ROUNDED, column, 0.0))


@inlined
def _is_past_exact(address: int, kind: int) -> bool:
    """`peek` gives a double, and 2^53 + 1 is the one number that rounds down to the limit."""
    size = abs(read_cell(address, kind))
    is_odd = peek(address, np.uint8) % 2 == 1  # The first byte is the lowest.
    return size > LARGEST_EXACT or (size == LARGEST_EXACT and is_odd)


@inlined
def advance(fmu: FmuHandles, tables: LoopTables) -> int:
    """By one sample period."""
    first = tables.period[0] * fmu.calls_a_sample
    tables.period[0] += 1
    for number in range(first, first + fmu.calls_a_sample):
        now = fmu.start + number * fmu.step
        tables.has_warned[0], tables.reached[0] = 0, np.nan
        results = fmu.event, fmu.stops, fmu.early, fmu.reached
        # FMI 2 takes no results, and ignores those arguments.
        arguments = fmu.instance, now, fmu.step, _MAY_ROLL_BACK
        status = call(fmu.do_step, arguments + results)
        astray = abs(tables.reached[0] - (now + fmu.step)) > fmu.slack
        if status or astray or peek(fmu.stops, np.uint8) or peek(fmu.early, np.uint8):
            answer = call(fmu.ask_driver, (Action.STEP.value, status, now))
            if answer != FINE:
                return answer if number == first + fmu.calls_a_sample - 1 else FAILED
    return FINE


@inlined
def use_state(fmu: FmuHandles, tables: LoopTables, opcode: int, state: Longs) -> bool:
    if opcode == STORE:
        state[_HANDLE], state[_PERIOD] = 0, tables.period[0]
        return _holds(fmu, call(fmu.get_state, (fmu.instance, state.ctypes.data)), Action.STORE)
    if opcode == LOAD:
        tables.period[0] = state[_PERIOD]
        return _holds(fmu, call(fmu.set_state, (fmu.instance, state[_HANDLE])), Action.LOAD)
    return _holds(fmu, call(fmu.free_state, (fmu.instance, state.ctypes.data)), Action.FREE)


@inlined
def make_calls(fmu: FmuHandles, calls: Longs, action: Action) -> bool:
    for row in range(len(calls)):
        words = fmu.instance, calls[row, 1], calls[row, 2], calls[row, 3], calls[row, 4]
        if not _holds(fmu, call(calls[row, 0], words), action):
            return False
    return True


@inlined
def _holds(fmu: FmuHandles, status: int, action: Action) -> bool:
    return status == 0 or call(fmu.ask_driver, (action.value, status, 0.0)) == FINE


@inlined
def read_cell(address: int, kind: int) -> float:
    """`kind` is a place in `_C_TYPES`."""
    if kind < 2:
        return peek(address, np.float64) if kind == 0 else peek(address, np.float32)
    if kind < 4:
        return peek(address, np.int64) if kind == 2 else peek(address, np.uint64)
    if kind < 6:
        return peek(address, np.int32) if kind == 4 else peek(address, np.uint32)
    if kind < 8:
        return peek(address, np.int16) if kind == 6 else peek(address, np.uint16)
    return peek(address, np.int8) if kind == 8 else peek(address, np.uint8)
