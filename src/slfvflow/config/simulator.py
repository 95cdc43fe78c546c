"""The `simulator` section of a config."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from slfvflow.config.document import Section
from slfvflow.config.fields import Count, FilePath, Positive, Real, require_one_of

Snapshots = Literal["native", "fork", "replay"]


class Effort(Section):
    """How much work a safeguard may do. It ends at whichever bound it meets first."""

    scenarios: Count = 40
    """The most scenarios to try."""
    seconds: Positive = 120
    """No new scenario starts after this long, once the few that any result needs are done."""


class SimulatorConfig(Section):
    """The model, and how to drive it. Give one of `python`, `fmu`, `command` and `simulink`."""

    python: FilePath | None = None
    """A Python model, as `file.py:Class`."""
    fmu: FilePath | None = None
    """A co-simulation FMU, or a folder of its C sources to build."""
    command: list[str] | None = None
    """A program that speaks the line protocol, with its arguments."""
    simulink: FilePath | None = None
    """A Simulink model."""
    parameters: dict[str, Any] = {}
    """Values set once, before the first step."""
    files: list[FilePath] = []
    """More files or globs that the model reads. A change in any of them simulates again."""
    snapshots: Literal["auto", "native", "fork", "replay"] = "auto"
    """How states are stored. `auto` takes the fastest kind that passes the model check."""
    timeout: Positive | None = None
    """The most seconds that one scenario may take."""
    tolerance: Annotated[Real, Field(ge=0)] = 0
    """How far two simulations of one scenario may differ, relative to max(1, size of value)."""
    check: Effort = Effort()
    """The bounds of the model check, which comes before simulation."""
    audit: Effort = Effort()
    """The bounds of the audit, which comes after it."""

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        require_one_of(self, "python", "fmu", "command", "simulink")
        return self
