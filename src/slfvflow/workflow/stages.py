"""The one table of stages: what each reads, what it needs, and what it makes.

What is stale, what a target takes and which jobs there are all follow from it. Each stage has a
rule and a script of its name in `workflow/`, and a test holds the rules to this table.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.stage_settings import (
    AllocationSettings,
    BuildSettings,
    ModelSettings,
    PlanSettings,
    PropertySettings,
    RecordSettings,
    Revision,
    ScenarioSettings,
    Settings,
    SimulateSettings,
    SliceSettings,
    StudySettings,
    SweepSettings,
)
from slfvflow.results.folder import BatchEntry, Entry, ResultsFolder


@dataclass(frozen=True)
class Stage:
    name: str
    reads: Sequence[type[Settings]]
    """A study that has no such settings does not have the stage. A search has no plan, say."""
    needs: Sequence[str]
    """The stages whose files it reads, if the study has them. It reruns when any of them does."""
    makes: Sequence[Entry]
    """The outputs of its rule: either all with a file for each batch, or none. Taken from the
    class `ResultsFolder`, each names a file in any study's folder."""
    also_makes: Sequence[Entry] = ()
    """Files that are no outputs, since they are too many, or are not always there."""

    @property
    def has_batches(self) -> bool:
        """Whether its work is shared among several jobs."""
        return isinstance(self.makes[0], BatchEntry)

    def outputs(self, results: ResultsFolder, batch: int | None = None) -> list[Path]:
        return [entry.path(results, batch) for entry in self.makes]


STAGES = [
    Stage(
        "scenarios",
        reads=[ScenarioSettings],
        needs=[],
        makes=[ResultsFolder.scenarios],
    ),
    Stage(
        "slice",
        reads=[SliceSettings],
        needs=["scenarios"],
        makes=[ResultsFolder.cuts],
    ),
    Stage(
        "plan_batch",
        reads=[PlanSettings],
        needs=["scenarios", "slice"],
        makes=[ResultsFolder.planned_batch],
        also_makes=[ResultsFolder.campaigns],
    ),
    Stage(
        "add_up_plan",
        reads=[PlanSettings],
        needs=["scenarios", "plan_batch"],
        makes=[ResultsFolder.plan, ResultsFolder.slices],
    ),
    Stage(
        "build_fmu",
        reads=[BuildSettings, Revision],
        needs=[],
        makes=[ResultsFolder.built_fmu, ResultsFolder.built_from],
    ),
    Stage(
        "validate_snapshots",
        reads=[ModelSettings, Revision],
        needs=["scenarios", "build_fmu"],
        makes=[ResultsFolder.check, ResultsFolder.sources, ResultsFolder.calibration],
    ),
    Stage(
        "estimate_time",
        reads=[PlanSettings, ModelSettings, PropertySettings, RecordSettings, AllocationSettings],
        needs=["slice", "add_up_plan", "validate_snapshots"],
        makes=[ResultsFolder.estimate, ResultsFolder.journal_choice, ResultsFolder.shards],
        also_makes=[ResultsFolder.jobs_counted],
    ),
    Stage(
        "simulate",
        reads=[PlanSettings, ModelSettings, PropertySettings, SimulateSettings],
        needs=["estimate_time"],
        makes=[
            ResultsFolder.outcome_batch,
            ResultsFolder.simulated_batch,
            ResultsFolder.outcome_summary,
        ],
    ),
    Stage(
        "search_setup",
        reads=[SearchSettings, ModelSettings, PropertySettings, AllocationSettings],
        needs=["scenarios", "validate_snapshots"],
        makes=[ResultsFolder.search_plan, ResultsFolder.journal_choice],
    ),
    Stage(
        "search",
        reads=[SearchSettings, ModelSettings, PropertySettings, AllocationSettings],
        needs=["search_setup"],
        makes=[ResultsFolder.searched_batch],
    ),
    Stage(
        "verdict",
        reads=[StudySettings, ModelSettings, PropertySettings],
        needs=["simulate", "search"],  # A study has one or the other.
        makes=[
            ResultsFolder.verdict,
            ResultsFolder.junit,
            ResultsFolder.explanations,
            ResultsFolder.audit,
        ],
        also_makes=[
            ResultsFolder.counterexamples,
            ResultsFolder.reuse,
            ResultsFolder.searched_outcomes,
        ],
    ),
    Stage(
        "write_report",
        reads=[StudySettings, PropertySettings],
        needs=["simulate", "search", "verdict"],
        makes=[ResultsFolder.statistics, ResultsFolder.report, ResultsFolder.plots],
    ),
    Stage(
        "sweep_sample",
        reads=[ScenarioSettings, SweepSettings],
        needs=["scenarios", "validate_snapshots"],
        makes=[ResultsFolder.swept_batch],
    ),
    Stage(
        "sweep_table",
        reads=[SweepSettings],
        needs=["sweep_sample"],
        makes=[ResultsFolder.sweep_table, ResultsFolder.sweep_plot],
    ),
]
"""Each comes after those that it needs."""

TARGETS = {
    "plan": ["add_up_plan"],
    "estimate": ["estimate_time", "search_setup"],
    "verify": ["verdict"],
    "report": ["write_report"],
    "all": ["write_report"],
    "sweep": ["sweep_table"],
}
"""What a user can ask for, and the last stages of each, of which a study has at most one."""

KEPT_WHILE_STALE = {
    ResultsFolder.campaigns,
    ResultsFolder.outcome_batch,
    ResultsFolder.sweep_table,
    ResultsFolder.sweep_plot,
}
"""These are not removed when their stage goes stale, since none can pass for a verdict.

Users may still want to read them. The outcomes go once the next simulation has been estimated.
"""


def stage_named(name: str) -> Stage:
    return next(stage for stage in STAGES if stage.name == name)


def stages_up_to(target: str) -> list[Stage]:
    """The target's last stages, and all that they need, directly or not."""
    needed = set(TARGETS[target])
    for stage in reversed(STAGES):
        if stage.name in needed:
            needed.update(stage.needs)
    return [stage for stage in STAGES if stage.name in needed]


def stages_from(name: str) -> list[Stage]:
    """That stage, and all that need it, directly or not."""
    reached = {name}
    for stage in STAGES:
        if reached.intersection(stage.needs):
            reached.add(stage.name)
    return [stage for stage in STAGES if stage.name in reached]


def target_that_makes(results: ResultsFolder, path: Path) -> str | None:
    """The first one that makes this file, or the folder that it lies in."""
    if path == results.provenance:  # Every run writes it, along with the settings.
        return "plan"
    if path == results.sweep:
        return "sweep"
    for target in TARGETS:
        for stage in stages_up_to(target):
            places = [entry.path(results) for entry in (*stage.makes, *stage.also_makes)]
            if any(path.is_relative_to(place) for place in places):
                return target
    return None
