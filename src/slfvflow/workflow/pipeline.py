"""A study as the workflow sees it: its settings, its stages and their jobs."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.capacity import Capacity
from slfvflow.config.model_files import model_files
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
from slfvflow.config.study import Study
from slfvflow.models.sources import products
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Estimate
from slfvflow.support.errors import UserError
from slfvflow.workflow.revision import todays_revision
from slfvflow.workflow.settings_files import AnySettings, path_of, stored_settings
from slfvflow.workflow.stages import Stage, stage_named, stages_up_to


class Pipeline:
    def __init__(
        self,
        study: Study,
        config_name: str = "CONFIG",
        *,
        capacity: Capacity | None = None,
        fresh: bool = False,
        from_stored_settings: bool = False,
    ) -> None:
        """`capacity` has the cores of this run. With None, those of the latest run stay.

        `from_stored_settings` takes those that a run has written, and does not work them out again.
        """
        self.study, self.config_name, self.fresh = study, config_name, fresh
        self.results = ResultsFolder(Path("results", study.name))
        self._capacity, self._from_stored_settings = capacity, from_stored_settings

    def reloaded(self) -> "Pipeline":
        """For another round of the same run, with the files as they now are."""
        return Pipeline(self.study, self.config_name, capacity=self._capacity)

    @cached_property
    def all_settings(self) -> dict[type[Settings], Settings]:
        """By kind. A study lacks those of the stages that it does not have."""
        find = self.stored if self._from_stored_settings else self._from_config
        found = map(find, _kinds_of_settings(self.study))
        return {type(settings): settings for settings in found if settings}

    def settings(self, kind: type[AnySettings]) -> AnySettings:
        return cast("AnySettings", self.all_settings[kind])

    def stored(self, kind: type[AnySettings]) -> AnySettings | None:
        """Those of the latest run."""
        return stored_settings(self.results, kind)

    def settings_file(self, kind: type[Settings]) -> Path:
        """For a kind that the study lacks, it is a file that no rule makes."""
        if kind not in self.all_settings:
            return self.results.settings / f"{kind.NAME}-none.json"
        return path_of(self.results, self.all_settings[kind])

    def new_settings(self) -> list[Settings]:
        """Those that are yet to be stored."""
        return [each for each in self.all_settings.values() if not self._is_stored(each)]

    def new_settings_files(self) -> dict[Path, str]:
        """With their texts."""
        return {path_of(self.results, each): each.text() for each in self.new_settings()}

    def stages(self, target: str) -> list[Stage]:
        """Those that this study takes to reach `target`."""
        stages = stages_up_to(target)
        if not self.study.simulator and target != "all" and stage_named("verdict") in stages:
            raise UserError(
                f"{self.config_name}: has no simulator, so there can be no verdict; name a "
                "model under `simulator`, or ask for the target `plan`"
            )
        if self.study.scenarios.search and target == "sweep":
            raise UserError(
                f"{self.config_name}: a sweep compares plans, and a search has none; put "
                "scenarios.sample in place of scenarios.search"
            )
        return [stage for stage in stages if self.has(stage)]

    def has(self, stage: Stage) -> bool:
        return all(kind in self.all_settings for kind in stage.reads)

    def batches(self, stage: Stage) -> range:
        """Of a stage that has them. Those of the simulation may be unknown yet, and so none."""
        if not self.has(stage):
            return range(0)
        match stage.name:
            case "plan_batch":
                return range(self.settings(PlanSettings).batches)
            case "simulate":
                return range(self.settings(AllocationSettings).fixed_jobs or self._estimated_jobs())
            case "search":
                return range(self.settings(SearchSettings).jobs(self.settings(AllocationSettings)))
            case "sweep_sample":
                return range(len(self.settings(SweepSettings).samples()))
        raise ValueError(f"{stage.name} has no batches")

    def jobs(self, stage: Stage) -> list[int | None]:
        """The batch of each job. The one job of a stage that has no batches has None."""
        return list(self.batches(stage)) if stage.has_batches else [None]

    def files(self, target: str) -> list[Path]:
        """All that a target rests on, since Snakemake would not remake a file that is not named."""
        files = [self.settings_file(kind) for kind in self.all_settings]
        for stage in self.stages(target):
            for batch in self.jobs(stage):
                files += stage.outputs(self.results, batch)
        return files

    @property
    def jobs_await_estimate(self) -> bool:
        """Whether it takes the estimate to say how many simulation jobs there are."""
        is_simulated = SimulateSettings in self.all_settings
        return is_simulated and self.settings(AllocationSettings).fixed_jobs is None

    def killed_shards(self) -> set[int]:
        """Those with a scenario whose model was killed from outside."""
        cache = StudyCache.if_chosen(self.results)
        return cache.killed_shards() if cache else set()

    def _from_config(self, kind: Any) -> Settings:
        """Most kinds follow from the study alone."""
        study = self.study
        if kind is StudySettings:
            return self._study_settings
        if kind is Revision:
            return self._revision
        if kind is ModelSettings:
            return ModelSettings.of(study, self._model_files)
        if kind is BuildSettings:
            return BuildSettings.of(ModelSettings.of(study, self._model_files))
        if kind is AllocationSettings:
            return AllocationSettings.of(study, self._capacity_of_this_run())
        return kind.of(study)

    @cached_property
    def _study_settings(self) -> StudySettings:
        return StudySettings.of(self.study, self._model_files)

    @cached_property
    def _revision(self) -> Revision:
        assert self.study.simulator
        return todays_revision(self.results, self.study.simulator, self.fresh)

    def _capacity_of_this_run(self) -> Capacity:
        """A finished study keeps its cores, or another `-j` would run its last stages again."""
        latest = self.stored(AllocationSettings)
        if not latest:
            return self._capacity or Capacity()
        is_unchanged = self._is_stored(self._study_settings) and self._is_stored(self._revision)
        is_finished = is_unchanged and self.results.verdict.exists() and not self.killed_shards()
        if is_finished or self._capacity is None:
            return latest.capacity
        return self._capacity

    def _is_stored(self, settings: Settings) -> bool:
        if isinstance(settings, StudySettings) and not self.results.provenance.exists():
            return False
        stored = self.stored(type(settings))
        return stored is not None and stored.digest() == settings.digest()

    @cached_property
    def _model_files(self) -> list[Path]:
        if not (simulator := self.study.simulator):
            return []
        written_by_model = products(self.results.written, simulator.home)
        return [path for path in model_files(simulator) if path not in written_by_model]

    def _estimated_jobs(self) -> int:
        with suppress(UserError):
            allocation = Estimate.read(self.results.estimate).allocation
            return allocation.jobs if allocation else 0
        return 0


def _kinds_of_settings(study: Study) -> list[type[Settings]]:
    """Those that this study has, and so which stages it has."""
    kinds: list[type[Settings]] = [StudySettings, ScenarioSettings]
    is_search = bool(study.scenarios.search)
    kinds += [SearchSettings] if is_search else [SliceSettings, PlanSettings, SweepSettings]
    if study.simulator:
        kinds += [ModelSettings, Revision, PropertySettings, AllocationSettings]
        if not is_search:
            kinds += [RecordSettings, SimulateSettings]
        if study.simulator.builds_fmu:
            kinds.append(BuildSettings)
    return kinds
