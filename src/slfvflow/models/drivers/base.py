"""What every driver is given, and what it offers."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from slfvflow.scenarios.inputs import InputSpace

Rows: TypeAlias = "array[float]"

_SWITCHES = {"on": True, "yes": True, "true": True, "off": False, "no": False, "false": False}


@dataclass(frozen=True)
class Setup:
    """A model as its driver sees it: plain data, with inputs under the model's own names."""

    kind: str
    label: str
    source: Path
    """The model's file; for Python, `file.py:Class`."""
    command: list[str]
    parameters: dict[str, Any]
    inputs: InputSpace
    outputs: dict[str, str]
    """The variable to record under each name. Empty for all of the model's outputs."""
    quantum: float
    communication_step: float
    scratch: Path
    """A folder that is removed when the simulator ends, however it ends."""


class Failure(Exception):
    """The model failed, for the reason given. Its stored states are still good."""


class Breakdown(Failure):
    """The model failed in a way that leaves nothing in its process fit for use."""


class Driver(ABC):
    """A started model, at first at time 0."""

    outputs: tuple[str, ...] = ()
    """The columns of a row. A driver that cannot know them sooner sets them in its first step."""

    @abstractmethod
    def run(self, code: int, steps: range, rows: Rows) -> None:
        """Hold input `code` over the numbered `steps`, and add a row of outputs after each."""

    @abstractmethod
    def store(self, state: int) -> None: ...

    @abstractmethod
    def load(self, state: int) -> None: ...

    @abstractmethod
    def free(self, state: int) -> None: ...

    def close(self) -> None:  # noqa: B027
        """Let a separate program end by itself, before what is left of it is killed."""


Starter = Callable[[tuple[str, ...]], Driver]
"""What each driver's `prepare(setup)` returns. Preparing happens once, and does all that can be
shared; each fresh start then calls the starter in a new fork of the prepared process, with the
outputs that earlier starts have shown, if any."""


def as_boolean(value: object) -> bool | None:
    """The Boolean that `value` spells, if it spells one."""
    if isinstance(value, str):
        return _SWITCHES.get(value.lower())
    return bool(value) if value in (0, 1) else None
