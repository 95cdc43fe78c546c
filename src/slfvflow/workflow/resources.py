"""What a job asks of a cluster. Snakemake calls these again once the job's inputs exist.

Each attempt at a simulation asks for more time, up to the profile's limit. Its memory grows in
three ways: the model's share doubles after the first attempt, the whole doubles after a model was
killed, and `cluster/sizing.py` doubles the request of any job that has run out.
"""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.stage_settings import AllocationSettings, batch_slices
from slfvflow.results.records import Allocation, Cuts, Estimate, SearchPlan
from slfvflow.support.files import Record
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.stages import stage_named

AnyRecord = TypeVar("AnyRecord", bound=Record)

_SNAKEMAKE_MB = 500
_SEARCH_MB = 1000
_SORTING_THREADS = 4
_MARGIN = 1.5
_START_MINUTES = 10
_MOST_MINUTES = 365 * 24 * 60
_PLANNED_BYTES_A_MINUTE = 500_000_000
"""A pessimistic rate, in terms of the memory that a slice takes."""


class JobResources:
    retries_anywhere = None
    """For a job that goes on from its last attempt. With None, the profile or --retries decides."""

    def __init__(self, pipeline: Pipeline, on_slurm: bool) -> None:
        self.retries_on_slurm = None if on_slurm else 0
        """For the other jobs, whose failure on a laptop would only come again."""
        self._pipeline, self._results = pipeline, pipeline.results
        scenarios, simulator = pipeline.study.scenarios, pipeline.study.simulator
        sorting = scenarios.table_options.sort_memory_mb
        self.scenarios_mb = _SNAKEMAKE_MB + (sorting if scenarios.table else 4500)
        self.scenarios_threads = _SORTING_THREADS if scenarios.table else 1
        seconds = max(simulator.check.seconds, simulator.audit.seconds) if simulator else 0
        self.safeguard_minutes = 120 + math.ceil(5 * seconds / 60)
        self._had_kills = bool(pipeline.killed_shards())

    def planning_threads(self, wildcards: Any) -> int:
        cuts = _read(Cuts, self._results.cuts)
        return cuts.cores_worth_planning_on(self._planned(wildcards, cuts)) if cuts else 1

    def planning_mb(self, wildcards: Any, threads: int) -> int:
        return _SNAKEMAKE_MB + threads * self._slice_bytes() // 10**6

    def planning_minutes(self, wildcards: Any, threads: int) -> int:
        if not (cuts := _read(Cuts, self._results.cuts)):
            return _START_MINUTES
        slices_per_core = math.ceil(len(self._planned(wildcards, cuts)) / threads)
        planned_bytes = slices_per_core * (cuts.slice_bytes - Cuts.PROCESS_BYTES)
        return _START_MINUTES + planned_bytes // _PLANNED_BYTES_A_MINUTE

    def simulation_threads(self, wildcards: Any) -> int:
        slices = self._pipeline.study.campaigns.slices
        if slices != "auto":
            return math.ceil(slices / len(self._pipeline.batches(stage_named("simulate"))))
        allocation = self._allocation()
        return allocation.cores_per_job if allocation else 1

    def simulation_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        estimate = _read(Estimate, self._results.estimate)
        model_bytes = _MARGIN * estimate.slice_bytes if estimate else 0
        if attempt > 1:
            model_bytes *= 2
        needed = _SNAKEMAKE_MB + math.ceil(threads * (self._slice_bytes() + model_bytes) / 10**6)
        return 2 * needed if self._had_kills else needed

    def simulation_minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        seconds = 0.0
        if allocation := self._allocation():
            seconds = allocation.job_seconds * max(1, allocation.cores_per_job / threads)
        minutes = _START_MINUTES + _MARGIN * seconds / 60
        return min(math.ceil(minutes * attempt), _MOST_MINUTES)

    def search_threads(self, wildcards: Any) -> int:
        """A cluster gets more jobs instead, which are easier to place."""
        capacity = self._pipeline.settings(AllocationSettings).capacity
        return 1 if capacity.on_cluster else len(self._searched(wildcards))

    def search_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        plan = _read(SearchPlan, self._results.search_plan)
        model_bytes = _MARGIN * plan.core_bytes * min(attempt, 2) if plan else 0
        return _SNAKEMAKE_MB + math.ceil(threads * (_SEARCH_MB + model_bytes / 10**6))

    def search_minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        plan, settings = (
            _read(SearchPlan, self._results.search_plan),
            self._pipeline.settings(SearchSettings),
        )
        steps = sum(map(settings.budget_of, self._searched(wildcards))) / threads
        minutes = _START_MINUTES + (_MARGIN * steps * plan.seconds_a_step / 60 if plan else 0)
        return min(math.ceil(minutes * attempt), _MOST_MINUTES)

    def _searched(self, wildcards: Any) -> range:
        allocation = self._pipeline.settings(AllocationSettings)
        return self._pipeline.settings(SearchSettings).parts_of(int(wildcards.batch), allocation)

    def _planned(self, wildcards: Any, cuts: Cuts) -> range:
        batches = self._pipeline.batches(stage_named("plan_batch"))
        return batch_slices(int(wildcards.batch), len(batches), cuts.slices)

    def _allocation(self) -> Allocation | None:
        estimate = _read(Estimate, self._results.estimate)
        return estimate.allocation if estimate else None

    def _slice_bytes(self) -> int:
        cuts = _read(Cuts, self._results.cuts)
        return cuts.slice_bytes if cuts else 0


def _read(kind: type[AnyRecord], path: Path) -> AnyRecord | None:
    try:
        return _read_version(kind, path, path.stat().st_mtime_ns)  # type: ignore[return-value]
    except FileNotFoundError:
        return None


@lru_cache(maxsize=4)
def _read_version(kind: type[Record], path: Path, written: int) -> Record:
    return kind.read(path)
