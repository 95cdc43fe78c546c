"""Execute a campaign's commands on a model that lives in other processes."""

import math
from collections.abc import Sequence
from typing import Self

from slfvflow.campaign.commands import FREE, LOAD, NAMES, RUN, STORE, Command
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.model import Model, ModelError
from slfvflow.models.processes.host import Host
from slfvflow.models.snapshots import KEEPING, MOST_FORKS
from slfvflow.support.arrays import Floats
from slfvflow.support.errors import UserError

__all__ = ["MOST_FORKS", "Simulator"]


class Simulator:
    """A model at time 0, ready for commands. Close it, or use it as a context manager."""

    def __init__(
        self, model: Model, snapshots: Snapshots, outputs: tuple[str, ...] | None = None
    ) -> None:
        if snapshots == "fork" and not model.config.can_fork:
            raise UserError(f"{model.config.label}: fork cannot copy a separate program")
        self.held: set[int] = set()
        """The ids of the stored states."""
        self.timeout = model.config.timeout or math.inf
        """The most seconds that one request may take."""
        self._defined = True
        self._host = Host(model, tuple(outputs or ()))
        try:
            self._keeping = KEEPING[snapshots](self._host)
        except BaseException:
            self._host.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def outputs(self) -> tuple[str, ...]:
        """The columns of a row. A Python model shows them only in its first step."""
        return self._host.outputs

    def execute(self, commands: Sequence[Command]) -> Floats:
        """Execute RUN, STORE, LOAD and FREE commands, and return a row for each step run.

        After a ModelError, the commands before the failing one have had their effect, `held` has
        the states that survived, and there is no current state until a LOAD or `restart`.
        """
        self._book(commands)
        self._host.clock.start(self.timeout)
        try:
            return self._keeping.execute(commands)
        except ModelError as error:
            self._unbook(commands[error.command :])
            self.held.intersection_update(self._keeping.survivors(self.held))
            self._defined = False
            raise

    def restart(self) -> None:
        """Start afresh at time 0, in a new process, with no stored states."""
        self._keeping.close()
        self.held.clear()
        self._defined = False
        self._keeping = type(self._keeping)(self._host)
        self._defined = True

    def resident_bytes(self) -> int:
        """The memory of all the model's processes, with shared pages counted once on Linux."""
        return self._host.resident_bytes()

    def close(self) -> None:
        try:
            self._keeping.close()
        finally:
            self._host.close()

    def _book(self, commands: Sequence[Command]) -> None:
        """Refuse a caller's mistake here, where it cannot be taken for the model's."""
        held, defined = self.held, self._defined
        for index, (opcode, operand, _) in enumerate(commands):
            if opcode == RUN and defined:
                continue
            if opcode == LOAD and operand in held:
                defined = True
            elif opcode == FREE and operand in held:
                held.remove(operand)
            elif opcode == STORE and defined and operand not in held:
                held.add(operand)
            else:
                reason = f"holding {sorted(held)}" if defined else "with no current state"
                self._unbook(commands[:index])
                raise ValueError(f"cannot {NAMES[opcode]} {operand} {reason}")
        self._defined = defined

    def _unbook(self, commands: Sequence[Command]) -> None:
        for opcode, state, _ in reversed(commands):
            if opcode == STORE:
                self.held.remove(state)
            elif opcode == FREE:
                self.held.add(state)
