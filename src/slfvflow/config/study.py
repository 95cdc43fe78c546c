"""The keys of a study's config. These models are the source of its schema and its reference."""

import math
import re
import unicodedata
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from slfvflow.config.campaign_keys import CampaignsConfig, Order, Planner, Slices
from slfvflow.config.document import Section
from slfvflow.config.fields import Count, FilePath, Positive, Probability, Whole, require_one_of
from slfvflow.config.requirement_keys import RequirementOrFormula
from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.config.table_keys import TableOptions
from slfvflow.support.durations import DURATION, steps_in
from slfvflow.support.limits import MOST_STEPS

MOST_PROPERTIES = 1000
MOST_SEARCHED_STEPS = 10**15
OUTCOME_COLUMNS = ("scenario", "status", "violated", "cause", "slice")

_Horizon = Annotated[Count, Field(le=MOST_STEPS)]


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _folder_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name)
    if not re.fullmatch(r"\w([\w .+-]{0,98}\w)?", name):
        raise ValueError(
            f"{name!r} cannot name a folder of results: use up to 100 letters and digits, "
            "with spaces or . + - _ between them"
        )
    return name


class SampleConfig(Section):
    """A uniform sample without replacement. Give `count`, `fraction`, or `epsilon` and `delta`."""

    count: Count | None = None
    """The number of scenarios."""
    fraction: Annotated[Positive, Field(le=1)] | None = None
    """Their share of the set, rounded up."""
    epsilon: Probability | None = None
    """The error allowed in the estimated probability of failure."""
    delta: Probability | None = None
    """The chance allowed that the error is larger."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.epsilon is None) != (self.delta is None):
            raise ValueError("epsilon and delta go together")
        require_one_of(self, "count", "fraction", "epsilon")
        return self

    def size(self, population: int) -> int:
        """How many scenarios to draw: all of them, if the set is no larger than was asked for."""
        if self.fraction:
            return math.ceil(Fraction(str(self.fraction)) * population)
        if self.epsilon and self.delta:
            hoeffding = Fraction(math.log(2) - math.log(self.delta)) / Fraction(self.epsilon) ** 2
            return min(population, math.ceil(hoeffding / 2))
        return min(population, self.count or population)


class SearchConfig(Section):
    """A search for a failure. It never gives a pass or a probability."""

    steps: Annotated[Count, Field(le=MOST_SEARCHED_STEPS)]
    """The most model steps to spend on looking."""


class ScenariosConfig(Section):
    """What to verify. Give `generator` or `table`."""

    generator: FilePath | None = None
    """A file of inputs and constraints."""
    table: FilePath | None = None
    """A table of scenarios: a file or a glob."""
    table_options: TableOptions = TableOptions()
    """How to read and sort the table."""
    quantum: Positive = 1.0
    """The model seconds in a step."""
    horizon: _Horizon | None = None
    """The steps in a scenario, or a time such as `30 s`. A generator needs it."""
    sample: SampleConfig | None = None
    """Verify a sample instead of every scenario."""
    search: SearchConfig | None = None
    """Look for a failure instead, in a set of any size. It needs a generator."""

    @field_validator("horizon", mode="before", json_schema_input_type=_Horizon | str | None)
    @classmethod
    def _in_steps(cls, horizon: Any, info: ValidationInfo) -> Any:
        if found := DURATION.fullmatch(str(horizon)):
            return steps_in(found[1], found[2], info.data.get("quantum", 1.0))
        return horizon

    @field_validator("search")
    @classmethod
    def _can_search(cls, search: SearchConfig | None, info: ValidationInfo) -> SearchConfig | None:
        if search and info.data.get("table"):
            raise ValueError(
                "a search makes up its scenarios, so it needs a generator, not a table"
            )
        if search and info.data.get("sample"):
            raise ValueError("give sample or search, not both")
        if search and search.steps < (horizon := info.data.get("horizon") or 0):
            raise ValueError(f"steps should be at least {horizon:,}, which one scenario takes")
        return search

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        require_one_of(self, "generator", "table")
        if self.generator and self.horizon is None:
            raise ValueError("a generator needs a horizon")
        return self


class StopConfig(Section):
    """When to end a study early."""

    failures: Count | None = None
    """Stop once this many scenarios have failed."""
    omission: Probability | None = None
    """Stop once the omission probability is this low. Needs `random` or `rotated` order."""


class SweepConfig(Section):
    """The settings that the `sweep` target compares. A list left out takes the study's value."""

    fractions: list[Annotated[Positive, Field(le=1)]] = [1.0]
    """Sample sizes, as shares of the study's scenarios."""
    slices: list[Slices] = []
    """Numbers of slices."""
    memories: list[
        Annotated[
            str,
            BeforeValidator(_number_as_text),
            Field(pattern=r"^(unlimited|[1-9]\d*|\d+(\.\d+)?%)$"),
        ]
    ] = ["1%", "10%", "50%", "100%"]
    """Numbers of states, or shares of m* such as `10%`. 1 and `100%` are always included."""
    seeds: list[Annotated[Whole, Field(ge=0)]] = []
    """Seeds."""
    planners: list[Planner] = []
    """Planners."""
    orders: list[Order] = []
    """Orders."""
    cost_factors: list[Positive] = [1.0]
    """How many times slower STORE and LOAD are than pinned in `campaigns.costs`, or measured."""
    effort: Count = 2_000_000
    """About how many scenarios to plan for each point. Past that, slices are picked at random."""


class Study(Section):
    """A study: scenarios, how to plan them, a model, and what must hold."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: Annotated[str, BeforeValidator(_number_as_text), AfterValidator(_folder_name)]
    """Results go to `results/<name>/`."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """The source of every random choice."""
    scenarios: ScenariosConfig
    """What to verify."""
    campaigns: CampaignsConfig = CampaignsConfig()
    """How to slice, order and plan the scenarios."""
    simulator: SimulatorConfig | None = None
    """The model. Without it, the workflow stops after planning."""
    requirements: dict[str, RequirementOrFormula] = Field(
        default={},
        alias="properties",
        max_length=MOST_PROPERTIES,
        description="What must hold in every scenario. Each name has a formula, or a mapping "
        "with `formula`, `description` and `accept`.",
    )
    definitions: Annotated[
        dict[str, Annotated[str, BeforeValidator(_number_as_text)]],
        Field(max_length=MOST_PROPERTIES),
    ] = {}
    """Names for expressions, for use in properties. Each may use those above it."""
    strict: bool = False
    """Whether a caveat that is not accepted makes a pass inconclusive."""
    stop: StopConfig = StopConfig()
    """When to end early."""
    jobs: Annotated[Count, Field(le=10_000)] = 1024
    """The most jobs that a stage is split into. It never changes a result."""
    sweep: SweepConfig = SweepConfig()
    """The settings that the `sweep` target compares."""

    @property
    def properties(self) -> dict[str, str]:
        """The formula of each requirement, which is all of it that outcomes depend on."""
        return {name: each.formula for name, each in self.requirements.items()}

    @model_validator(mode="after")
    def _has_what_a_search_needs(self) -> Self:
        search, parts = self.scenarios.search, self.campaigns.slices
        if not search:
            return self
        if not self.properties:
            raise ValueError(
                "scenarios.search needs a property to violate; add one to `properties`"
            )
        if not self.simulator:
            raise ValueError("scenarios.search needs a model; name one under `simulator`")
        if self.stop.omission:
            raise ValueError("scenarios.search gives no probability, so remove stop.omission")
        if parts != "auto" and search.steps < parts * (self.scenarios.horizon or 0):
            raise ValueError(
                f"scenarios.search has too few steps for one scenario in each of {parts:,} parts; "
                "raise its steps, or lower campaigns.slices"
            )
        return self
