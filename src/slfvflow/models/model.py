"""A model, and the error for when it fails."""

from dataclasses import dataclass

from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.scenarios.inputs import InputSpace


@dataclass(frozen=True)
class Model:
    config: SimulatorConfig
    inputs: InputSpace
    quantum: float


class ModelError(Exception):
    """The model raised, aborted, crashed, hung or asked to stop.

    The message is one line, the same on every run. `command` is the index, in its request, of the
    command that failed.
    """

    def __init__(self, cause: str, command: int = 0) -> None:
        super().__init__(cause)
        self.command = command
