"""The JSON files that stages hand on and users read. docs/results.md explains the public ones."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from slfvflow.config.campaign_keys import Costs, Order
from slfvflow.config.requirement_keys import CaveatKind
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.support.files import Part, Record
from slfvflow.support.grid import Grid
from slfvflow.support.limits import MOST_STEPS

_MOST_KINDS_OF_WARNING = 100
_SCENARIOS_WORTH_A_PROCESS = 200_000
"""Fewer are planned before another process has loaded its kernels."""


Sharing = Literal["shared", "private", "alone"]
"""Whether simulators work in the model's folder, each in a copy of it, or one at a time."""
Word = Literal["pass", "fail", "inconclusive"]


class SetSummary(Record):
    source: Literal["generator", "table"]
    scenarios: int
    """With a row in the outcomes. Equal scenarios of a table count once for each name."""
    population: int
    """Before sampling."""
    horizon: int
    seed: int
    parameters: dict[str, str] = {}
    """The type that holds all the values of each: bool, int, float or str."""
    warnings: list[str] = []
    readings: list[str] = []
    """How a table was read: each guess and each conversion, in a sentence."""

    @classmethod
    def of(cls, folder: Path) -> "SetSummary":
        return cls.read(folder / "set.json")


class Cuts(Record):
    PROCESS_BYTES: ClassVar[int] = 300_000_000
    """The part of `slice_bytes` that Python and its libraries take."""

    cuts: list[int]
    slice_bytes: int
    """About the memory that planning or checking the largest slice takes."""

    @property
    def slices(self) -> int:
        return len(self.cuts) - 1

    def cores_worth_planning_on(self, slices: range) -> int:
        scenarios = self.cuts[slices.stop] - self.cuts[slices.start]
        return max(1, min(len(slices), 1 + scenarios // _SCENARIOS_WORTH_A_PROCESS))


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
    slices_digest: str = ""
    """Of the scenarios in each slice, whatever their order and their campaign."""
    readings: list[str] = []
    """How a table was read: each guess and each conversion, in a sentence."""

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


class Validation(Record):
    """`check.json`: what snapshot validation found."""

    outputs: list[str]
    trusted: list[Snapshots]
    """The kinds of snapshot that passed, among those tried."""
    rejected: dict[Snapshots, str] = {}
    """Those that did not, each with the evidence."""
    findings: dict[str, str]
    """For each kind, how it passed, or why it was rejected or not tried."""
    branches: int
    seconds: float
    initial: dict[str, float] = {}
    """The outputs that have a value at time 0."""
    grid: Grid = Grid(quantum=1.0, period=1.0)
    callbacks: bool = False
    """Whether a Python model's state holds functions that must be copied with it."""
    sharing: Sharing = "shared"
    sharing_reason: str = ""
    longest_step: float = 0.0
    """In seconds."""
    sent_ahead: list[Snapshots] = []
    """The kinds with which a program passed when it got its commands without a wait after each."""
    sound_start: int = 0
    """An input code with which the model starts."""
    has_own_loop: bool = False
    """Whether the compiled loop can drive it."""
    warnings: list[str] = []
    doubts: list[str] = []
    """Values that a Python model was seen not to take as they were meant. Each is a caveat."""
    kwargs_order: list[str] = []
    """The names whose order a Python model sees: in `**kwargs`, or as inputs taken by position."""
    conversions: list[str] = []
    """What became of each value that has a unit, on its way into the model."""
    units: dict[str, str] = {}
    """Of the outputs, where the model declares them."""
    converted_inputs: dict[str, str] = {}
    """For each input or parameter of the scenarios that is converted, the model's unit."""
    constructor_inputs: list[str] = []
    """Columns of a table that a Python model's constructor gets, as if they were parameters."""
    converted_switches: list[str] = []
    """The places in a Python model's parameters where a word such as `off` became a Boolean,
    other than whole parameters that are plainly Boolean."""
    returned: list[str] = []
    """All the outputs of a Python model or a program, if simulator.outputs chooses among them."""
    never_finished: str | None = None
    """The commonest cause, if the model failed part of the way through every scenario tried."""


class Timings(Part):
    """Mean seconds. A RUN of n steps takes `run + n * step`."""

    step: float
    run: float = 0.0
    store: float
    """With its FREE."""
    load: float
    start: float = 0.0
    """Of the model, which is started afresh for each parameter set."""
    output: float = 0.0
    """What a scenario costs besides its commands: checking, judging and writing it."""
    state_bytes: int
    process_bytes: int = 0
    commands: int = 0
    """How many were timed."""
    scenario_costs: list[float] = []
    """What a step cost in each of the timed scenarios, as a multiple of the mean."""

    def steps_in(self, seconds: float) -> int:
        """How many a fresh run can take."""
        return int((seconds - self.start) / max(self.step + self.run, 1e-9))

    def per_command(self) -> tuple[float, float, float, float, float]:
        return self.step, self.run, self.store, self.load, self.output

    def times(self, factor: float) -> "Timings":
        names = ("step", "run", "store", "load", "output")
        return self.model_copy(update={name: getattr(self, name) * factor for name in names})


class Calibration(Record):
    timings: dict[Snapshots, Timings]
    runs_per_step: float
    """In a scenario that is run from the start."""
    seconds: float = 0.0
    """What validation and calibration took."""


class Allocation(Part):
    """The simulation on the cores of this run."""

    jobs: int
    cores_per_job: int
    cores: int
    """Those that work at the same time."""
    shards: int
    cpu_seconds: float
    """Of what earlier runs have left to do, with the steps that shards repeat."""
    job_seconds: float
    """Of the longest job."""
    wall_seconds: float
    limit: str = ""
    """Why it has fewer jobs than may run at once, unless the config is the cause."""


class Estimate(Record):
    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    cpu_seconds: float
    wall_seconds: float
    restart_cpu_seconds: float
    total_cpu_seconds: float = 0.0
    """With all the other stages of a run on one machine. It is 0 from earlier releases."""
    speedup: float
    slice_bytes: int
    snapshots: Snapshots
    snapshots_reason: str
    timings: Timings
    costs: Costs
    pin_costs: bool = False
    saved_by_pinning: float = 0.0
    """In seconds, if `pin_costs` advises it."""
    fast_path: bool = Field(default=False, alias="streamlined")
    """Whether an FMU gets the compiled loop, or a program its commands ahead of its answers."""
    recording: bool = False
    recording_bytes: int = 0
    """Of all the samples, before compression."""
    recording_reason: str = ""
    """Why they are not recorded, if they are not."""
    settings: int = 1
    """The number of parameter sets, at most. A shard is simulated one after another."""
    earlier_work: bool = False
    """Whether this model has been simulated before, so that less may be left than is estimated."""
    readings: list[str] = []
    """How the properties were read, where their text does not show it."""
    allocation: Allocation | None = None
    """None in the results of earlier releases."""

    @property
    def allocated(self) -> Allocation:
        assert self.allocation, "the settings of this release make the estimate anew"
        return self.allocation


class SearchPlan(Record):
    """How a search drives its model, and about what that costs."""

    snapshots: Snapshots
    fast_path: bool
    seconds_a_step: float
    """With its share of the stored states and of the search's own work."""
    core_bytes: int
    readings: list[str]
    """How the properties were read, where their text does not show it."""


class Quote(Part):
    text: str
    scenarios: int = 1

    def plus(self, other: "Quote | None") -> "Quote":
        """Keeps the first text by the alphabet, which does not depend on the plan."""
        if other is None:
            return self
        return Quote(text=min(self.text, other.text), scenarios=self.scenarios + other.scenarios)


class Remarks(Part):
    """What the verdict must know of some scenarios, beyond their outcomes."""

    premises: list[int] = []
    """The numbers of those that held."""
    premise_counts: Counter[int] = Counter()
    """In how many scenarios each did. A search's counts mean nothing."""
    warnings: dict[str, Quote] = {}
    """By their kind."""
    load_faults: Quote | None = None
    """Failures after a LOAD that a fresh start did not have."""
    inherited: int = 0
    """Outcomes from journals of version 1, which kept none of this."""
    processors: list[str] = []
    """The kinds that simulated them."""

    def add(self, other: "Remarks") -> None:
        self.premises = sorted({*self.premises, *other.premises})
        self.premise_counts.update(other.premise_counts)
        for kind, quote in other.warnings.items():
            if kind in self.warnings or len(self.warnings) < _MOST_KINDS_OF_WARNING:
                self.warnings[kind] = quote.plus(self.warnings.get(kind))
        self.load_faults = (
            self.load_faults.plus(other.load_faults) if self.load_faults else other.load_faults
        )
        self.inherited += other.inherited
        self.processors = sorted({*self.processors, *other.processors})


class ReuseCounts(Record):
    """Where the outcomes of the latest simulation came from, and what it took."""

    kept: int = 0
    """From journals."""
    rejudged: int = 0
    """From recordings."""
    simulated: int = 0
    restarts: int = 0
    """Of the model's process, for its growth."""
    carried_over: Counter[str] = Counter()
    """For each earlier partition, how many of its scenarios today's has taken over."""
    steps_kept: int = 0
    """Of a search, from its checkpoints."""

    def plus(self, other: "ReuseCounts") -> "ReuseCounts":
        return ReuseCounts(**{name: value + getattr(other, name) for name, value in self})


class Simulated(Record):
    """How far some slices got, in distinct scenarios. A job knows only of its own shards."""

    shards: list[int]
    slices: list[int]
    done: list[int]
    first_missing: list[int]
    """The position, in the campaign's order, of the first scenario that has no outcome."""
    seconds: list[float]
    reuse: ReuseCounts = Field(default_factory=ReuseCounts)
    fewest_steps: int
    """Of any of their scenarios."""
    remarks: Remarks = Field(default_factory=Remarks)

    @classmethod
    def together(cls, parts: "Sequence[Simulated]") -> "Simulated":
        """With one entry for each slice, in their order."""
        remarks = Remarks()
        by_slice: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
        for part in parts:
            remarks.add(part.remarks)
            entries = zip(part.done, part.first_missing, part.seconds, strict=True)
            for number, entry in zip(part.slices, entries, strict=True):
                by_slice[number].append(entry)
        slices = sorted(by_slice)
        return cls(
            shards=sorted(shard for part in parts for shard in part.shards),
            slices=slices,
            done=[sum(done for done, _, _ in by_slice[number]) for number in slices],
            first_missing=[min(first for _, first, _ in by_slice[number]) for number in slices],
            seconds=[sum(seconds for _, _, seconds in by_slice[number]) for number in slices],
            reuse=reduce(ReuseCounts.plus, (part.reuse for part in parts), ReuseCounts()),
            remarks=remarks,
            fewest_steps=min((part.fewest_steps for part in parts), default=MOST_STEPS),
        )


class Counterexample(Part):
    scenario: int | str
    robustness: dict[str, float]
    """Of each property that it violates."""
    inputs: str
    failed_at: float | None = None
    cause: str | None = None
    """Why the model did not finish, if it failed after the violation."""
    simplified_from: int | str | None = None
    """The failure that was found, if this is a simpler form of it."""


class Closest(Part):
    scenario: int | str
    margin: float
    inputs: str


class SearchSummary(Part):
    steps: int
    """The model steps spent on looking, without those of the safeguards and of simplifying."""
    budget: int
    parts: int
    tried: int
    """The scenarios that were simulated. One that was tried twice counts twice."""
    unfinished: int
    """Those of them that the model did not finish."""
    closest: dict[str, Closest]
    """For each property that was not violated, the scenario with its least margin."""


class Cause(Part):
    cause: str
    scenarios: int
    example: int | str


class AuditSummary(Part):
    passes: int
    counterexamples: int
    disagreements: list[str]
    scenarios: int = 0
    """All that were simulated again. Besides the above, failures with an extreme output are."""
    branches: int = 0
    """Those on which snapshots were validated before simulation."""


class Caveat(Part):
    kind: CaveatKind
    text: str
    properties: list[str] = Field(default=[], exclude=True)
    """Those that it bears on. With none, it bears on the whole study, and so on them all.

    It is not stored: a verdict has this under its `requirements`.
    """
    accepted: bool = Field(default=False, exclude_if=lambda accepted: not accepted)
    """Whether every property that it bears on accepts its kind."""

    def bears_on(self, name: str) -> bool:
        return not self.properties or name in self.properties

    def line(self) -> str:
        return f"Caveat: {self.text} [{self.kind}{', accepted' if self.accepted else ''}]"


class Premise(Part):
    text: str
    held: bool
    scenarios: int | None
    """How many met it. None for a search, and with outcomes of a release that did not note it."""


class RequirementResult(Part):
    formula: str
    description: str
    accept: list[CaveatKind]
    result: Word
    note: str = ""
    """A sentence on the result, where the verdict's statement does not account for it."""
    margin: float | None
    """The least robustness. None if no scenario could be judged."""
    premises: list[Premise]
    caveats: list[CaveatKind]
    """The kinds of those that bear on it."""


class Verdict(Record):
    verdict: Word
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
    caveats: list[Caveat] = []
    grid: Grid | None = None
    search: SearchSummary | None = None
    requirements: dict[str, RequirementResult] = {}
    """In the order of the config. Empty in the results of earlier releases."""


class Pattern(Part):
    text: str
    formula: str
    """A property that holds in just the scenarios that match."""
    failed: int
    passed: int
    """How many matching scenarios violate the property that is explained, and keep it."""
    example: int | str
    """The simplest failure that matches, and no earlier pattern does."""
    inputs: str
    """Those of the example."""
    nearest_pass: int | str | None
    conditions: list[str] = []
    """The parts of `text`. Empty in the results of earlier releases."""

    def counts(self) -> str:
        return f"{self.failed:,} failed and {self.passed:,} passed"

    def line(self) -> str:
        return f"{self.counts()} where {self.text}"


class Explanation(Part):
    statement: str
    patterns: list[Pattern] = []
    unexplained: int
    """The failures that match no pattern."""
    sampled: bool = False
    """Whether the counts are of a sample, in which failures may be commoner than they are."""
    searched_failures: int = 0
    searched_passes: int = 0


class Explanations(Record):
    properties: dict[str, Explanation]
    """For each one that is violated."""


class Provenance(Record):
    config: dict[str, Any]
    checksums: dict[str, str]
    """SHA-256, of each of the user's files."""
    versions: dict[str, str]
    platform: str
    written: str
    requirements: dict[str, Any] = {}
    """The properties that were written as mappings, in full."""

    @model_validator(mode="after")
    def _with_formulas_alone_in_the_config(self) -> Self:
        """Its readers expect a formula under each name, as every release has given."""
        for name, written in self.config.get("properties", {}).items():
            if isinstance(written, dict):
                self.requirements[name] = written
                self.config["properties"][name] = written["formula"]
        return self
