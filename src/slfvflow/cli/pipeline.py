"""A study as the workflow sees it: its settings files, and what each target needs."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO

from slfvflow.config.capacity import Capacity
from slfvflow.config.digests import (
    STAGES,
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
    batch_slices,
)
from slfvflow.config.model_files import model_files
from slfvflow.config.study import Study
from slfvflow.models.sources import Sources, changed_sources, products
from slfvflow.results import renewal, seals
from slfvflow.results.folder import Results
from slfvflow.results.records import Cuts, Estimate
from slfvflow.simulation.archive.folders import Journals
from slfvflow.simulation.shards import Shards
from slfvflow.support.errors import UserError
from slfvflow.support.files import remove
from slfvflow.support.locks import lock
from slfvflow.support.wording import changed

_TARGETS = ("plan", "estimate", "verify", "report")
"""The targets, each of which includes those before it."""


class Pipeline:
    def __init__(
        self,
        study: Study,
        config_name: str = "CONFIG",
        *,
        capacity: Capacity | None = None,
        fresh: bool = False,
        settled: bool = False,
    ) -> None:
        """A `settled` pipeline takes the settings that a run under way has written.

        `capacity` has the cores of this run. With None, those of the last run stay.
        """
        self.study, self.config_name = study, config_name
        self.results = Results(Path("results", study.name))
        self._capacity, self.fresh, self._settled = capacity, fresh, settled

    @cached_property
    def settings(self) -> dict[str, Settings]:
        """By stage."""
        if self._settled:
            return {stage: found for stage in STAGES if (found := self._on_disk(stage))}
        study, files = self.study, self._model_files()
        whole = StudySettings.of(study, files)
        made: list[Settings] = [
            *(kind.of(study) for kind in (ScenarioSettings, SliceSettings, PlanSettings)),
            SweepSettings.of(study),
            whole,
        ]
        if study.simulator:
            model = ModelSettings.of(study, files)
            made += [model, self._revision(), PropertySettings.of(study)]
            made += [RecordSettings.of(study), self._allocation(whole), SimulateSettings.of(study)]
            made += [BuildSettings.of(model)] if study.simulator.builds_fmu else []
        return {settings.STAGE: settings for settings in made}

    def settings_file(self, stage: str) -> Path:
        """A stage that the study lacks has a file that no rule makes."""
        digest = self.settings[stage].digest() if stage in self.settings else "none"
        return self.results.settings / f"{stage}-{digest}.json"

    def pending(self) -> dict[Path, str]:
        """The settings files that are yet to be written, with their texts."""
        return {
            self.settings_file(stage): settings.text()
            for stage, settings in self.settings.items()
            if not (self._settled or self._is_written(stage))
        }

    def is_current(self, path: Path) -> bool:
        """Whether this file of the results is there, and was made under today's settings."""
        return path.exists() and path not in self._outdated

    def batches(self, stage: str) -> range:
        """The jobs of a stage. Those of the simulation may be unknown yet, and so none."""
        match self.settings.get(stage):
            case PlanSettings() as plan:
                return range(plan.batches)
            case SimulateSettings():
                return range(self.allocation.fixed_jobs or self._estimated_jobs())
            case SweepSettings() as sweep:
                return range(len(sweep.samples()))
        return range(0)

    @property
    def allocation(self) -> AllocationSettings:
        found = self.settings.get(AllocationSettings.STAGE)
        if isinstance(found, AllocationSettings):
            return found
        return AllocationSettings.of(self.study, Capacity())

    @property
    def jobs_await_estimate(self) -> bool:
        """Whether it takes the estimate to say how many simulation jobs there are."""
        return self.allocation.fixed_jobs is None

    def files(self, target: str) -> list[Path]:
        """All that a target rests on, since Snakemake would not remake a file that is not named."""
        results, simulator = self.results, self.study.simulator
        if not simulator and target in ("verify", "report"):
            raise UserError(
                f"{self.config_name}: has no simulator, so there can be no verdict; name a model "
                "under `simulator`, or ask for the target `plan`"
            )
        planned, simulated = self.batches("plan"), self.batches("simulate")
        made = [
            [results.scenarios, results.cuts, results.plan, results.slices],
            [results.check, results.sources, results.calibration, *self.built()],
            [results.audit, results.verdict, results.junit, results.explanations],
            [results.statistics, results.report],
        ]
        made[0] += map(results.planned_batch, planned)
        made[1] += [results.estimate, results.journal_choice, results.shards]
        made[2] += [
            *map(results.outcome_batch, simulated),
            *map(results.simulated_batch, simulated),
            *map(results.synopsis, simulated),
        ]
        count = _TARGETS.index(target) + 1 if target in _TARGETS else len(_TARGETS)
        needed = [path for files in made[: count if simulator else 1] for path in files]
        return [*map(self.settings_file, self.settings), *needed]

    def built(self) -> list[Path]:
        return [self.results.built_fmu, self.results.built_from] * ("build" in self.settings)

    def change_in(self, stage: str) -> tuple[Settings, Settings] | None:
        """The stage's earlier settings and today's, if there were any and they differ."""
        before, now = self._on_disk(stage), self.settings.get(stage)
        return (before, now) if before and now and before.digest() != now.digest() else None

    def repair(self) -> list[Path]:
        """Remove what is damaged, so that it is made again, and any answer that is out of date."""
        results, broken = self.results, list(seals.damaged(self.results))
        for path in broken:
            remove(path)
        # Campaigns are too many for Snakemake to watch, so a missing one is noticed here.
        if self.is_current(results.cuts) and self.is_current(results.plan):
            with suppress(UserError):
                present = set(results.campaigns.glob("*"))
                batches, slices = self.batches("plan"), Cuts.read(results.cuts).slices
                for batch in batches:
                    numbers = batch_slices(batch, len(batches), slices)
                    if not present.issuperset(map(results.campaign, numbers)):
                        remove(results.planned_batch(batch))
        if not results.estimate.exists():
            remove(results.jobs_counted)
        self._reopen_killed_batches()
        if not self.is_current(results.verdict):
            results.withdraw_answers()
        return broken

    def claim(self) -> IO[str]:
        """Take the study's lock, which lasts until the file is closed or its holders have died."""
        if not (file := try_to_claim(self.results)):
            raise UserError(f"{self.results.folder}: another run of this study is still going")
        os.utime(file.fileno())  # Its time is when the run began.
        return file

    def killed_shards(self) -> set[int]:
        """Those with a scenario whose model was killed from outside."""
        with suppress(UserError):
            return set(Journals.chosen(self.results).killed())
        return set()

    def _reopen_killed_batches(self) -> None:
        if (killed := self.killed_shards()) and self.is_current(self.results.journal_choice):
            self.results.withdraw_answers()
            with suppress(UserError):
                for batch, numbers in self._dealt_shards():
                    if killed.intersection(numbers):
                        remove(self.results.simulated_batch(batch))

    def _dealt_shards(self) -> Iterator[tuple[int, list[int]]]:
        from slfvflow.simulation.dealing import shards_of_job  # It imports numpy.

        batches, shards = self.batches("simulate"), Shards.read(self.results.shards).count
        order, seed = self.study.campaigns.order, self.study.seed
        for batch in batches:
            yield batch, shards_of_job(batch, len(batches), shards, order, seed)

    def _estimated_jobs(self) -> int:
        with suppress(UserError):
            allocation = Estimate.read(self.results.estimate).allocation
            return allocation.jobs if allocation else 0
        return 0

    @cached_property
    def _outdated(self) -> set[Path]:
        stages = map(renewal.stage_of, self.pending())
        return {path for stage in stages for path in renewal.dependents(self.results, stage)}

    def _is_written(self, stage: str) -> bool:
        files = [self.settings_file(stage), *[self.results.provenance] * (stage == "study")]
        return all(map(Path.exists, files)) and self._on_disk(stage) is not None

    def _on_disk(self, stage: str) -> Settings | None:
        """None also if the file is damaged, or was written for another version of the stage."""
        for path in self.results.settings.glob(f"{stage}-*.json"):
            with suppress(UserError):
                if path.stem == f"{stage}-{(found := STAGES[stage].read(path)).digest()}":
                    return found
        return None

    def _model_files(self) -> list[Path]:
        if not (simulator := self.study.simulator):
            return []
        written = products(self.results.written, simulator.home)
        return [path for path in model_files(simulator) if path not in written]

    def _allocation(self, whole: StudySettings) -> AllocationSettings:
        before, capacity = self._on_disk("allocation"), self._capacity
        if isinstance(before, AllocationSettings) and (not capacity or self._is_decided(whole)):
            capacity = before.capacity
        return AllocationSettings.of(self.study, capacity or Capacity())

    def _is_decided(self, whole: StudySettings) -> bool:
        """Whether the simulation is over, so that it matters no more how it was shared out."""
        over = self.results.verdict.exists() and self._on_disk("study") == whole
        return over and self._revision() == self._on_disk("revision")

    def _revision(self) -> Revision:
        before = self._on_disk("revision")
        before = before if isinstance(before, Revision) else Revision()
        return Revision(after=before.digest(), reasons=self._reasons) if self._reasons else before

    @cached_property
    def _reasons(self) -> list[str]:
        """Why the model's validation and outcomes may no longer be relied on."""
        if self.fresh:
            return ["As --fresh asks"]
        results, records = self.results, []
        assert self.study.simulator
        with suppress(UserError):  # What is missing or damaged is made again anyway.
            records.append(Sources.read(results.built_from))
        with suppress(UserError):
            records.append(Sources.read(results.sources))
        archive, home = None, self.study.simulator.home
        with suppress(UserError):
            archive = Journals.chosen(results).archive
        if archive and not archive.folder.is_dir():
            return [f"{archive.folder.parent} was deleted"]
        if archive and (objection := archive.objection()):
            return [objection]
        names = changed_sources(records, home) or (archive.changes(home) if archive else [])
        return [changed(names)] if names else []


def try_to_claim(results: Results) -> IO[str] | None:
    results.lock.parent.mkdir(parents=True, exist_ok=True)
    if lock(file := results.lock.open("a"), wait=False):
        return file
    file.close()
    return None
