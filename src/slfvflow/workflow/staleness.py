"""What is stale, and why. A run, a dry run and `status` all ask `find_stale`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from slfvflow.config.stage_settings import Settings, batch_slices
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Cuts
from slfvflow.shards.ranges import Shards
from slfvflow.support.errors import UserError
from slfvflow.support.files import remove
from slfvflow.workflow.checksums import damaged_outputs
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.settings_files import files_of_kind
from slfvflow.workflow.stages import KEPT_WHILE_STALE, STAGES, Stage


class StaleCause(Enum):
    SETTINGS = auto()
    """They are not those of the latest run."""
    MISSING = auto()
    DAMAGED = auto()
    KILLED = auto()
    """A model was killed from outside. The results stand, but the next run tries again."""


class Stale(NamedTuple):
    """A stage that the next run must do, in whole or for one batch."""

    stage: Stage
    cause: StaleCause
    reason: str | None
    """For the user. None if the stage has not run yet, or only follows another that is stale."""
    batch: int | None = None
    """None for all of the stage's jobs."""
    damaged: Sequence[Path] = ()

    def files(self, results: ResultsFolder) -> list[Path]:
        """Those to remove, so that no option of Snakemake's can pass them off as current."""
        stage, batch = self.stage, self.batch
        entries = [*stage.makes, *stage.also_makes]
        files = [entry.path(results, batch) for entry in entries if entry not in KEPT_WHILE_STALE]
        if batch is None:
            return [results.checksums / stage.name, *files, *self.damaged]
        return [results.job_checksums(stage.name, batch), *files, *self.damaged]


def find_stale(pipeline: Pipeline, stages: Iterable[Stage] = STAGES) -> list[Stale]:
    """A stage is stale if its settings are new, a stage that it needs is, or a job is at fault.

    `stages` must include those that they need. One can be stale for several causes.
    """
    new_settings = {type(settings): settings for settings in pipeline.new_settings()}
    stale: list[Stale] = []
    for stage in stages:
        findings = [
            Stale(stage, StaleCause.SETTINGS, _what_changed(pipeline, new_settings[kind]))
            for kind in stage.reads
            if kind in new_settings
        ]
        inherited_causes = {each.cause for each in stale if each.stage.name in stage.needs}
        findings += [Stale(stage, cause, None) for cause in StaleCause if cause in inherited_causes]
        has_new_settings = any(each.cause is StaleCause.SETTINGS for each in findings)
        if pipeline.has(stage) and not has_new_settings:
            findings += _jobs_to_redo(pipeline, stage)
        stale += findings
    return stale


def current_stages(pipeline: Pipeline, target: str = "all") -> set[str]:
    """The names of those, up to `target`, whose results hold for the study as it now stands."""
    stages = pipeline.stages(target)
    return current_among(stages, find_stale(pipeline, stages))


def current_among(stages: Iterable[Stage], stale: Iterable[Stale]) -> set[str]:
    outdated = {each.stage.name for each in stale if each.cause is not StaleCause.KILLED}
    return {stage.name for stage in stages} - outdated


def stale_files(results: ResultsFolder, stale: Iterable[Stale]) -> list[Path]:
    """The last stage's come first, so that a verdict never outlasts what it rests on."""
    files = [path for each in reversed(list(stale)) for path in each.files(results)]
    return list(dict.fromkeys(files))


def remove_stale(results: ResultsFolder, stale: Iterable[Stale]) -> None:
    for path in stale_files(results, stale):
        remove(path)


def _what_changed(pipeline: Pipeline, today: Settings) -> str | None:
    latest = pipeline.stored(type(today))
    if latest:
        return today.change_from(latest)
    if files_of_kind(pipeline.results, type(today)):
        return "slfvflow was upgraded, or its stored settings were changed"
    return None


def _jobs_to_redo(pipeline: Pipeline, stage: Stage) -> Iterator[Stale]:
    results = pipeline.results
    for batch in pipeline.jobs(stage):
        if missing := [path for path in stage.outputs(results, batch) if not path.exists()]:
            has_run = results.job_checksums(stage.name, batch).exists()
            reason = f"{missing[0]} is missing" if has_run else None
            yield Stale(stage, StaleCause.MISSING, reason, batch)
        elif damaged := damaged_outputs(results, stage.name, batch):
            yield Stale(stage, StaleCause.DAMAGED, f"{damaged[0]} is damaged", batch, damaged)
    with suppress(UserError):  # If a stage above has left no record, this one follows it anyway.
        if stage.name == "plan_batch":
            yield from _lost_campaigns(pipeline, stage)
        elif stage.name == "simulate":
            yield from _killed_models(pipeline, stage)
    if stage.name == "verdict" and pipeline.study.scenarios.search:
        outcomes = results.searched_outcomes  # No rule names it, as only a search has it.
        if results.verdict.exists() and not outcomes.exists():
            yield Stale(stage, StaleCause.MISSING, f"{outcomes} is missing")


def _lost_campaigns(pipeline: Pipeline, stage: Stage) -> Iterator[Stale]:
    """They are too many for Snakemake to watch."""
    results, batches = pipeline.results, pipeline.batches(stage)
    slices, present = Cuts.read(results.cuts).slices, set(results.campaigns.glob("*"))
    for batch in batches:
        campaigns = map(results.campaign, batch_slices(batch, len(batches), slices))
        missing = [path for path in campaigns if path not in present]
        if missing and results.planned_batch(batch).exists():
            yield Stale(stage, StaleCause.MISSING, f"{missing[0]} is missing", batch)


def _killed_models(pipeline: Pipeline, stage: Stage) -> Iterator[Stale]:
    if not (killed := pipeline.killed_shards()):
        return
    from slfvflow.shards.dealing import shards_of_job  # It imports numpy.

    study, batches = pipeline.study, pipeline.batches(stage)
    shards = Shards.read(pipeline.results.shards).count
    for batch in batches:
        dealt = shards_of_job(batch, len(batches), shards, study.campaigns.order, study.seed)
        if killed.intersection(dealt):
            yield Stale(stage, StaleCause.KILLED, "A model was killed from outside", batch)
