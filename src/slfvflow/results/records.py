"""The JSON files that stages hand on and users read. docs/results.md explains the public ones."""

from pathlib import Path
from typing import Any, Literal

from slfvflow.config.campaign_keys import Costs, Order
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.support.files import Part, Record


class SetSummary(Record):
    source: Literal["generator", "table"]
    scenarios: int
    """With a row in the outcomes. Equal scenarios of a table count once for each name."""
    population: int
    """Before sampling."""
    horizon: int
    seed: int
    warnings: list[str] = []

    @classmethod
    def of(cls, folder: Path) -> "SetSummary":
        return cls.read(folder / "set.json")


class Cuts(Record):
    cuts: list[int]
    slice_bytes: int
    """About the memory that planning or checking the largest slice takes."""

    @property
    def slices(self) -> int:
        return len(self.cuts) - 1


class Rotation(Part):
    """Some slices that were short of memory, as planned and in rotated order."""

    slices: int
    steps: int
    rotated_steps: int


class Plan(Record):
    scenarios: int
    distinct_scenarios: int
    population: int
    slices: int
    steps: int
    restart_steps: int
    shortest_steps: int
    longest_slice_steps: int
    peak_memory: int
    stores: int
    loads: int
    bytes: int
    order: Order
    rotation: Rotation | None
    warnings: list[str]
    digest: str

    @property
    def sampled(self) -> bool:
        return self.scenarios < self.population


class SliceTable(Record):
    """The plan slice by slice, a list for each figure."""

    scenarios: list[int]
    steps: list[int]
    runs: list[int]
    stores: list[int]
    loads: list[int]
    restart_steps: list[int]


class Timings(Part):
    """Mean seconds. A RUN of n steps takes `run + n * step`."""

    step: float
    run: float = 0.0
    store: float
    """With its FREE."""
    load: float
    output: float = 0.0
    """What a scenario costs besides its commands: a message to the model, and bookkeeping."""
    state_bytes: int
    process_bytes: int = 0
    commands: int = 0
    """How many were timed."""

    def per_command(self) -> tuple[float, float, float, float, float]:
        return self.step, self.run, self.store, self.load, self.output


class Calibration(Record):
    timings: dict[Snapshots, Timings]
    runs_per_step: float
    """In a scenario that is run from the start."""


class Estimate(Record):
    cpu_seconds: float
    wall_seconds: float
    restart_cpu_seconds: float
    speedup: float
    slice_bytes: int
    snapshots: Snapshots
    snapshots_reason: str
    timings: Timings
    costs: Costs
    pin_costs: bool


class Simulated(Record):
    """How far each slice of a batch got, in distinct scenarios."""

    done: list[int]
    seconds: list[float]


class Counterexample(Part):
    scenario: int | str
    robustness: dict[str, float]
    """Of each property that it violates."""
    inputs: str


class Cause(Part):
    cause: str
    scenarios: int
    example: int | str


class AuditSummary(Part):
    passes: int
    counterexamples: int
    disagreements: list[str]


class Verdict(Record):
    verdict: Literal["pass", "fail", "inconclusive"]
    statement: str
    scenarios: int
    verified: int
    failed: int
    errors: int
    omission_probability: float | None
    sampled: bool
    population: int
    stopped: Literal["failures", "omission"] | None
    failed_by_property: dict[str, int]
    counterexamples: list[Counterexample]
    causes: list[Cause]
    audit: AuditSummary
    cpu_seconds: float
    longest_slice_seconds: float
    study_digest: str


class Provenance(Record):
    config: dict[str, Any]
    checksums: dict[str, str]
    """SHA-256, of each of the user's files."""
    versions: dict[str, str]
    platform: str
    written: str
