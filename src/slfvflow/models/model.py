"""A model, what a run of it gives, and the error for when it fails."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import Command, Commands
from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.models.sources import Sources
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.arrays import Floats, Ints, numbered, typed
from slfvflow.support.errors import UserError


@dataclass(frozen=True)
class Model:
    config: SimulatorConfig
    inputs: InputSpace
    quantum: float
    horizon: int
    built_fmu: Path | None = None
    """What was made of the FMU, if the config names sources. For a system, an archive of FMUs."""
    outputs: tuple[str, ...] = ()
    """The columns of a sample, if an earlier start has shown them."""
    sources: Sources | None = None
    """What it has been seen to read and write."""
    private: bool = False
    """Whether each simulator works in a copy of the model's folder."""
    fast_path: bool = False
    """Whether an FMU gets the compiled loop, and a program its commands ahead of its answers.
    Fresh runs never do, so they stay a check on both."""
    longest_step: float = 0.0
    """In seconds, of those that have been seen."""
    sound_start: int | None = None
    """An input code for which it has been seen to start."""
    constructor_inputs: tuple[str, ...] = ()
    """Columns of a table that a Python model's constructor gets, as if they were parameters."""

    @cached_property
    def parameter_set_of(self) -> Ints:
        """For each input code, a number that is the same for codes with which it starts alike."""
        inputs = self.inputs
        starts_with_inputs = self.config.initialize == "first_input" and not self.config.simulink
        names = (
            inputs.names if starts_with_inputs else (*inputs.parameters, *self.constructor_inputs)
        )
        if not names:
            return np.zeros(len(inputs.values), np.int32)
        return numbered(map(typed, zip(*map(inputs.column, names), strict=True)))

    @property
    def parameter_sets(self) -> int:
        return int(self.parameter_set_of.max()) + 1

    def starts_alike(self, one: int, other: int) -> bool:
        return bool(self.parameter_set_of[one] == self.parameter_set_of[other])


class Start(NamedTuple):
    """What a model showed at time 0, with one parameter set."""

    initial: Mapping[str, float]
    warnings: tuple[str, ...]


class FreshRun(NamedTuple):
    """A scenario from a fresh start, with no stored state, as `Host.run_afresh` gives it."""

    codes: Ints
    """The input code of each step."""
    samples: Floats
    """A row for each sample after time 0, as far as the model got."""
    warnings: list[str]
    initial: Mapping[str, float] | None
    """The outputs at time 0, or None if the model did not start."""
    cause: str | None = None
    """Why the model failed, if it did."""


class StartError(UserError):
    """The model does not start, and is not known to do so with any other parameter set."""


class ModelError(Exception):
    """The model raised, aborted, crashed, hung or asked to stop.

    The message is one line, the same on every run.
    """

    fatal = True
    """Whether the stored states are lost."""


Warnings = list[tuple[int, str]]
"""Each with the index of the command during which it came."""


class Played(NamedTuple):
    """What came of a block of commands."""

    commands: int
    """How many of them were completed. After an error, the next one is to blame."""
    samples: Floats
    warnings: Warnings
    seconds: float
    error: ModelError | None = None


def as_block(commands: Sequence[Command]) -> Commands:
    return np.array(commands, np.int32).reshape(-1, 3)
