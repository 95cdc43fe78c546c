"""The `simulator` section of a config."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from slfvflow.config.document import Section
from slfvflow.config.fields import (
    Count,
    FilePath,
    Positive,
    PythonClass,
    Real,
    require_one_of,
    resolve,
)
from slfvflow.config.parameters import Parameters, require_deliverable
from slfvflow.config.source_fmus import needs_building
from slfvflow.config.system_keys import SystemConfig
from slfvflow.config.system_structure import SystemStructure

Snapshots = Literal["native", "fork", "replay"]
SNAPSHOTS: tuple[Snapshots, ...] = ("native", "fork", "replay")
"""From the quickest, as a rule, to the safest."""
MOST_FORKS = 512

Kind = Literal["python", "fmu", "command", "simulink", "system"]
KINDS: tuple[Kind, ...] = ("python", "fmu", "command", "simulink", "system")

CommandLine = Annotated[
    list[Annotated[str, Field(coerce_numbers_to_str=True)]], Field(min_length=1)
]


class Effort(Section):
    """How much work a safeguard may do. It ends at whichever bound it meets first."""

    scenarios: Count = 40
    """For `check`, the most branches to try. For `audit`, how many passes to draw at random."""
    seconds: Positive = 120
    """No new scenario starts after this long, once the few that any result needs are done."""


class SimulatorConfig(Section):
    """The model, and how to drive it. Give `python`, `fmu`, `command`, `simulink` or `system`."""

    python: PythonClass | None = None
    """A Python model, as `file.py:Class`."""
    fmu: FilePath | None = None
    """An FMU, or a folder of its C sources to build."""
    command: CommandLine | None = None
    """A program that speaks the line protocol, with its arguments."""
    simulink: FilePath | None = None
    """A Simulink model."""
    system: SystemConfig | FilePath | None = None
    """Several models with their connections, listed here or in an `.ssp` or `.ssd` file. Their
    variables are named `component.variable`."""
    parameters: Parameters = {}
    """Values set once, before the first step."""
    inputs: dict[str, str | None] = {}
    """The model's name for each input or parameter of the scenarios that it names differently;
    null leaves one out."""
    outputs: list[str] | dict[str, str] = []
    """The variables to record, as a list or as `name: variable`. By default, every output."""
    communication_step: Positive | None = None
    """The seconds that an FMU or a system advances at a time. For an FMU, by default the largest
    divisor of the sample period, or else of the quantum, that is not above its declared step."""
    sample_period: Positive | None = None
    """The seconds between the samples that properties see. It divides the quantum. By default, the
    communication step of an FMU or a system, and the quantum for other models."""
    start_time: Real | None = None
    """The model's own time at the start of a scenario. By default, the FMU's, or 0."""
    initialize: Literal["start_values", "first_input"] = "start_values"
    """What the inputs are while the model is initialised."""
    ramps: list[str] = []
    """Inputs that move linearly over a step, from their values in the step before."""
    solver_tolerance: Annotated[Positive, Field(lt=1)] | None = None
    """The relative tolerance of the solver for a model-exchange FMU, below 1. By default, the
    FMU's own, or 1e-6."""
    promise_no_rollback: bool = False
    """Whether FMUs are told that no earlier state will be loaded, which rules out native snapshots.
    Validation says if an FMU needs that."""
    matlab: CommandLine = ["matlab", "-nodisplay", "-nosplash", "-r"]
    """How to start MATLAB for a Simulink model. The statement to run is added at the end."""
    folder: FilePath = Field(default=Path(), validate_default=True)
    """The working folder of the model. By default, that of the config."""
    home: SkipJsonSchema[FilePath] = Field(default=Path(), validate_default=True)
    """The folder of the config. Files are known by their place in it, so that a study can move."""
    files: list[FilePath] = []
    """More files, folders or globs that belong to the model. A change in any simulates again."""
    unwatched: list[FilePath] = []
    """Files, folders or globs that the model reads, and whose changes do not matter."""
    snapshots: Literal["auto", "native", "fork", "replay"] = "auto"
    """How states are stored. `auto` takes the fastest kind that passes validation."""
    record: Literal["auto", "always", "never"] = "auto"
    """Whether to keep the samples, so that a changed property needs no simulation. `auto` keeps
    them if reading them is much quicker than simulating, and they fit in `record_gb`."""
    record_gb: Positive = 10
    """The most gigabytes of samples, before compression, that `record: auto` keeps."""
    timeout: Positive | None = None
    """The most seconds that one scenario may take."""
    tolerance: Annotated[Real, Field(ge=0)] = 0
    """How far two simulations of one scenario may differ, relative to max(1, size of value)."""
    check: Effort = Effort()
    """The bounds of snapshot validation, which comes before simulation."""
    audit: Effort = Effort()
    """The bounds of the audit, which comes after it."""

    @property
    def kind(self) -> Kind:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def source(self) -> Path | None:
        """The model's file or folder. A `command` has none, nor a system that the config lists."""
        if self.python:
            return self.python.with_name(self.python.name.rpartition(":")[0])
        return self.system if isinstance(self.system, Path) else self.fmu or self.simulink

    @property
    def label(self) -> str:
        """What messages call the model."""
        if isinstance(self.system, SystemConfig):
            return f"the system of {', '.join(sorted(self.system.components)):.200}"
        return str(self.source or " ".join(self.command or ()))

    @property
    def builds_fmu(self) -> bool:
        if self.system:
            return any(
                needs_building(fmu.file, fmu.member) for fmu in structure_of(self.system).fmus
            )
        return bool(self.fmu and needs_building(self.fmu))

    @property
    def can_fork(self) -> bool:
        """Whether the model lives in our own process, so that a fork copies its state."""
        return self.kind in ("python", "fmu", "system")

    @field_validator("system", mode="wrap")
    @classmethod
    def _inline_or_a_file(cls, system: Any, _: Any, info: ValidationInfo) -> Any:
        """As a union, each error would be reported for both forms."""
        if not isinstance(system, str | Path):
            return (
                system
                if system is None
                else SystemConfig.model_validate(system, context=info.context)
            )
        if Path(system).suffix.lower() not in (".ssp", ".ssd"):
            raise ValueError(
                f"should be an .ssp or .ssd file, or a mapping with components, not {system!r:.60}"
            )
        return resolve(system, info)

    @field_validator("outputs", mode="before")
    @classmethod
    def _distinct_names(cls, outputs: Any) -> Any:
        variables = list(outputs.values()) if isinstance(outputs, dict) else outputs
        if not isinstance(variables, list) or not all(isinstance(v, str) for v in variables):
            raise ValueError("should be a list of variables, or a mapping of names to variables")
        if isinstance(outputs, list) and len(set(outputs)) < len(outputs):
            raise ValueError(f"lists {max(outputs, key=outputs.count)!r} twice")
        return outputs

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        require_one_of(self, *KINDS)
        for key in ("communication_step", "solver_tolerance", "promise_no_rollback"):
            if getattr(self, key) and self.kind not in ("fmu", "system"):
                raise ValueError(f"{key} applies only to an fmu or a system")
        if self.snapshots == "fork" and not self.can_fork:
            raise ValueError("fork cannot copy a separate program; use native or replay snapshots")
        require_deliverable(self.parameters, self.kind)
        return self


def structure_of(system: SystemConfig | Path) -> SystemStructure:
    if isinstance(system, SystemConfig):
        return system.structure()
    from slfvflow.config.ssp.reader import read_ssp  # Other studies do without its XML parser.

    return read_ssp(system)
