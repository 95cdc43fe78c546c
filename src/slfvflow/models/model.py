"""A model, what a run of it gives, and the error for when it fails."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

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

    command = 0
    """The index, in its request, of the command that failed."""
    samples = 0
    """How many samples the request had given by then."""
    fatal = True
    """Whether the stored states are lost."""
