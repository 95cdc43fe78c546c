"""Report a step that takes far longer than any before it, for as long as it does."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from slfvflow.campaign.commands import NAMES, RUN, Commands
from slfvflow.models.model import Model
from slfvflow.models.processes.shared_buffer import COMMAND, COMPILING, WRITTEN
from slfvflow.results.reporting import HANG_REPEAT_SECONDS, HANGS
from slfvflow.scenarios.description import describe
from slfvflow.support.wording import duration

Scenarios = Callable[[int], Sequence[int]]
"""The input codes of the scenario that is being played, after that many have ended."""

_FEWEST_SECONDS = 5.0
_TIMES_LONGER = 20


class HangWatch:
    def __init__(self, model: Model, counters: memoryview) -> None:
        self.model, self._counters = model, counters
        self.longest = model.longest_step
        """The seconds of the longest step that has ended."""
        self.scenarios: Scenarios | None = None
        self._commands: Commands | None = None
        self._position, self._since, self._reported_at = (0, 0), 0.0, 0.0

    @contextmanager
    def watching(self, commands: Commands) -> Iterator[None]:
        self._commands, self._position, self._since = commands, (0, 0), time.monotonic()
        try:
            yield
            self._moved_on()
        finally:
            self._commands = None
            self._withdraw()

    def look(self, scenarios_ended: int) -> None:
        if self._commands is None or self.model.config.timeout:
            return
        position, now = (self._counters[COMMAND], self._counters[WRITTEN]), time.monotonic()
        if self._counters[COMPILING]:
            self._since = now
        elif position != self._position:
            self._position = position
            self._moved_on()
        elif now - self._since > max(_FEWEST_SECONDS, _TIMES_LONGER * self.longest) and (
            not self._reported_at or now - self._reported_at > HANG_REPEAT_SECONDS
        ):
            self._reported_at = now
            command = self._commands[position[0]].tolist()
            logging.getLogger(HANGS).warning(self._report(command, scenarios_ended))

    def _moved_on(self) -> None:
        before, self._since = self._since, time.monotonic()
        self.longest = max(self.longest, self._since - before)
        self._withdraw()

    def _withdraw(self) -> None:
        if self._reported_at:
            logging.getLogger(HANGS).info("")
        self._reported_at = 0.0

    def _report(self, command: list[int], scenarios_ended: int) -> str:
        (opcode, operand, _), inputs = command, self.model.inputs
        what = f"step with {inputs.describe(operand)}" if opcode == RUN else NAMES[opcode]
        scenario = self.scenarios and describe(
            inputs, self.scenarios(scenarios_ended), self.model.quantum
        )
        report = (
            f"The model may hang: one {what} has taken {duration(time.monotonic() - self._since)}"
        )
        if self.longest:
            report += f", and none before it took over {duration(self.longest)}"
        if scenario:
            report += f". The scenario is {scenario}"
        return f"{report}. Set simulator.timeout to make such a scenario an error."
