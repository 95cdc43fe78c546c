"""A model, what a run of it gives, and the error for when it fails."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import Command, Commands
from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.models.sources import Sources
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.arrays import Floats


@dataclass(frozen=True)
class Model:
    config: SimulatorConfig
    inputs: InputSpace
    quantum: float
    horizon: int
    built_fmu: Path | None = None
    """What was made of the FMU, if the config names a folder of sources."""
    outputs: tuple[str, ...] = ()
    """The columns of a sample, if an earlier start has shown them."""
    sources: Sources | None = None
    """What it has been seen to read and write."""
    private: bool = False
    """Whether each simulator works in a copy of the model's folder."""
    streamlined: bool = False
    """Whether an FMU gets the kernel loop, and a program its commands without a wait after each.
    Straight runs never do, so they stay a check on both."""
    longest_step: float = 0.0
    """In seconds, of those that have been seen."""


class Trace(NamedTuple):
    """A scenario that was run from a fresh start."""

    samples: Floats
    """A row for each sample after time 0, as far as the model got."""
    warnings: list[str]
    cause: str | None = None
    """Why the model failed, if it did."""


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
