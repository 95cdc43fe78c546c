"""Drive a program that speaks the line protocol of docs/simulators.md."""

import json
import math
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any, NamedTuple

from slfvflow.models.drivers.base import (
    Breakdown,
    Driver,
    Failure,
    Recorder,
    Setup,
    Starter,
)
from slfvflow.models.drivers.process_exit import describe_exit
from slfvflow.models.drivers.switches import is_switch
from slfvflow.models.drivers.timing import plain_grid, require_room_for_ramps
from slfvflow.models.drivers.whole_numbers import LARGEST_EXACT, rounding_warning
from slfvflow.models.processes.shared_buffer import COMMAND
from slfvflow.models.watching import access_log
from slfvflow.support.errors import UserError, suggest

PROTOCOL = 1
MARK = b"slfvflow: "
MOST_LINE_BYTES = 2**28
_MOST_CACHED_INPUTS = 10_000
_PIPE_BYTES = 4096
_WITH_INITIAL_VALUE = re.compile(
    r"(.+)=([-+]?(?:[\d.][\d.e+-]*|nan|inf)|true|false)", re.IGNORECASE
)
_WHOLE = re.compile(r"[-+]?[0-9]+")
_BOOLEANS = {"true": 1.0, "false": 0.0}


def prepare(setup: Setup) -> Starter:
    require_room_for_ramps(setup, plain_grid(setup).period, "sample_period")
    for name in (*setup.inputs.names, *setup.parameters_for(0)):
        if not re.fullmatch(r"[^\s=]+", name):
            raise UserError(
                f"{setup.label}: the name {name!r} cannot be sent, since it has a space or '='; "
                "simulator.inputs can rename an input"
            )
    access_log.begin(setup.scratch)
    notes = _notes_on_switches(setup) if setup.kind == "command" else []
    return partial(CommandDriver, setup, notes=notes)


class _Request(NamedTuple):
    line: str
    command: int
    """Its place in the block, for blame and for warnings."""
    samples: int
    """How many its answer holds."""


class CommandDriver(Driver):
    def __init__(
        self,
        setup: Setup,
        first: int,
        _expected: tuple[str, ...],
        recorder: Recorder,
        notes: Sequence[str] = (),
    ) -> None:
        self.grid, self._recorder = plain_grid(setup), recorder
        self._inputs = setup.inputs
        self._spelled = lru_cache(_MOST_CACHED_INPUTS)(
            lambda code: spell_values(setup.inputs.assignment(code))
        )
        self._program = _launch(setup)
        self._queue: list[_Request] = []
        self._queued_bytes = self._most_queued_bytes = 0
        given_twice = (name for name in setup.inputs.names if name in setup.parameters)
        self.notes = [*setup.notes_on_replaced_start_values(given_twice), *notes]
        # The program is told the sample period, which is all that it need know of time.
        self._write(
            f"START {PROTOCOL} {self.grid.period!r}{spell_values(setup.start_values(first))}\n"
        )
        words = self._reply("START")
        offers = [_WITH_INITIAL_VALUE.fullmatch(word) for word in words]
        names = [offer[1] if offer else word for word, offer in zip(words, offers, strict=True)]
        if not names or len(set(names)) < len(names):
            raise Failure(f"the answer to START should name each output once, not {names}")
        recorded = setup.outputs or {name: name for name in names}
        for name in recorded.values():
            if name not in names:
                raise UserError(f"{setup.label}: has no output '{name}'; {suggest(name, names)}")
        setup.note_returned(names)
        offered = {offer[1]: offer[2] for offer in offers if offer}
        self.outputs = tuple(recorded)
        at_zero = {name: offered[own] for name, own in recorded.items() if own in offered}
        self.initial = {name: _number(word) for name, word in at_zero.items()}
        self._warn_of_rounding(at_zero)
        self._columns = [names.index(name) for name in recorded.values()]
        self._width = len(names)

    def run(self, code: int, periods: range) -> None:
        self._run(periods, self._spelled(code))

    def ramp(self, ramp_from: int, code: int, periods: range) -> None:
        for number in periods:
            values = self._inputs.during(ramp_from, code, number, self.grid.samples_a_step)
            self._run(range(number, number + 1), spell_values(values))

    def store(self, name: int) -> int:
        self._send(f"STORE {name}")
        return name

    def load(self, state: int) -> None:
        self._send(f"LOAD {state}")

    def free(self, state: int) -> None:
        self._send(f"FREE {state}")

    def wait(self) -> None:
        queue, self._queue, self._queued_bytes = self._queue, [], 0
        counters = self._recorder.counters
        latest = counters[COMMAND]
        self._write("".join(f"{request.line}\n" for request in queue))
        for request in queue:
            counters[COMMAND] = request.command
            try:
                words = self._reply(request.line)
            except Failure as failure:
                if request is queue[-1]:
                    raise
                raise Breakdown(str(failure)) from None  # It has been told to go on regardless.
            if request.samples:
                self._record(words, request.samples)
        counters[COMMAND] = latest

    def use_fast_path(self) -> None:
        self._most_queued_bytes = _PIPE_BYTES

    def close(self) -> None:
        last_words = self._program.communicate()[0]
        sys.stderr.write(last_words.decode(errors="replace"))

    def _run(self, periods: range, inputs: str) -> None:
        time = self.grid.start_time + periods.start * self.grid.period
        self._send(f"RUN {len(periods)} {time!r}{inputs}")
        self._send("OUTPUT", len(periods))

    def _send(self, line: str, samples: int = 0) -> None:
        """Lines that wait together must fit in the pipe, or both sides might wait to write."""
        size = len(line.encode()) + 1
        if self._queue and self._queued_bytes + size > self._most_queued_bytes:
            self.wait()
        self._queue.append(_Request(line, self._recorder.counters[COMMAND], samples))
        self._queued_bytes += size

    def _record(self, words: list[str], samples: int) -> None:
        if len(words) != samples * self._width:
            raise Breakdown(f"the answer to OUTPUT should have {self._width} values for each step")
        for start in range(0, len(words), self._width):
            sample = [_number(words[start + at]) for at in self._columns]
            if _may_have_huge_value(sample):
                spelled = (words[start + at] for at in self._columns)
                self._warn_of_rounding(dict(zip(self.outputs, spelled, strict=True)))
            self._recorder.add(sample)

    def _warn_of_rounding(self, words: Mapping[str, str]) -> None:
        for name, word in words.items():
            if _WHOLE.fullmatch(word) and not -LARGEST_EXACT <= Decimal(word) <= LARGEST_EXACT:
                self._recorder.warn(rounding_warning(name))

    def _write(self, text: str) -> None:
        assert self._program.stdin
        with suppress(BrokenPipeError):  # Its last words may still be there to read.
            self._program.stdin.write(text.encode())
            self._program.stdin.flush()

    def _reply(self, line: str) -> list[str]:
        answer = self._answer()
        match answer.split():
            case ["OK", *words]:
                return words
            case ["ERROR", *words]:
                raise Failure(" ".join(words) or "the program reported an error")
        raise Breakdown(
            f"the answer to {line.split()[0]} should be OK or ERROR, not {answer!r:.60}"
        )

    def _answer(self) -> str:
        assert self._program.stdout
        while (line := self._program.stdout.readline(MOST_LINE_BYTES)).endswith(b"\n"):
            chatter, mark, answer = line.partition(MARK)
            if chatter.strip():
                print(chatter.decode(errors="replace").rstrip(), file=sys.stderr)
            text = answer.decode(errors="replace").strip()
            if text.startswith("WARNING"):
                self._recorder.warn(text.removeprefix("WARNING"))
            elif mark:
                return text
        if len(line) == MOST_LINE_BYTES:
            raise Breakdown(f"the program wrote a line of more than {MOST_LINE_BYTES:,} bytes")
        try:
            raise Breakdown(describe_exit(self._program.wait(5)))
        except subprocess.TimeoutExpired:
            raise Breakdown("the program closed its standard output") from None


def _notes_on_switches(setup: Setup) -> list[str]:
    """A program may take any text as true, and we cannot see whether it does."""
    values = {name: [value] for name, value in setup.parameters.items()}
    for space in setup.scenario_parameters, setup.inputs:
        values |= {name: space.column(name) for name in space.names}
    switches = {name: next(filter(is_switch, each), None) for name, each in values.items()}
    return [
        f'the program gets {name} as text, such as "{text}"; for a Boolean, write true or false'
        for name, text in switches.items()
        if text
    ]


def _launch(setup: Setup) -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(setup.command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    except OSError as error:
        key = "matlab" if setup.kind == "simulink" else "command"
        raise UserError(
            f"{setup.label}: cannot run '{setup.command[0]}': {error.strerror}; "
            f"correct simulator.{key}"
        ) from None


def spell_values(values: Mapping[str, Any]) -> str:
    """` name=value` for each, in JSON without a space, so that a line splits at its spaces."""
    texts = {name: json.dumps(value, separators=(",", ":")) for name, value in values.items()}
    return "".join(f" {name}=" + text.replace(" ", r"\u0020") for name, text in texts.items())


def _may_have_huge_value(sample: list[float]) -> bool:
    """The norm is a quick bound on every value. It bounds none if one is NaN."""
    return not math.hypot(*sample) < LARGEST_EXACT


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        if word.lower() in _BOOLEANS:
            return _BOOLEANS[word.lower()]
        raise Breakdown(f"the answer to OUTPUT should hold numbers, not {word!r:.60}") from None
