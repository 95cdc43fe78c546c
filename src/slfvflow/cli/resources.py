"""What a job asks of a cluster. Snakemake calls these again once the job's inputs exist.

Each attempt at a simulation asks for more time, up to the profile's limit. On Slurm, a job that ran
out of memory gets more from `cluster/sizing.py`.
"""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from slfvflow.cli.pipeline import Pipeline
from slfvflow.config.digests import batch_slices
from slfvflow.results.records import Allocation, Cuts, Estimate
from slfvflow.support.files import Record

AnyRecord = TypeVar("AnyRecord", bound=Record)

_SNAKEMAKE_MB = 500
_SORTING_THREADS = 4
_MARGIN = 1.5
_START_MINUTES = 10
_MOST_MINUTES = 365 * 24 * 60
_PLANNED_BYTES_A_MINUTE = 500_000_000
"""A pessimistic rate, in terms of the memory that a slice takes."""


class JobResources:
    def __init__(self, pipeline: Pipeline) -> None:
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
        turns = math.ceil(len(self._planned(wildcards, cuts)) / threads)
        planned_bytes = turns * (cuts.slice_bytes - Cuts.PROCESS_BYTES)
        return _START_MINUTES + planned_bytes // _PLANNED_BYTES_A_MINUTE

    def simulation_threads(self, wildcards: Any) -> int:
        slices = self._pipeline.study.campaigns.slices
        if slices != "auto":
            return math.ceil(slices / len(self._pipeline.batches("simulate")))
        allocation = self._allocation()
        return allocation.cores_per_job if allocation else 1

    def simulation_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        estimate = _read(Estimate, self._results.estimate)
        model = (estimate.slice_bytes if estimate else 0) * _MARGIN * min(attempt, 2)
        needed = _SNAKEMAKE_MB + math.ceil(threads * (self._slice_bytes() + model) / 10**6)
        return needed * (2 if self._had_kills else 1)

    def simulation_minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        seconds = 0.0
        if allocation := self._allocation():
            seconds = allocation.job_seconds * max(1, allocation.cores_per_job / threads)
        minutes = _START_MINUTES + _MARGIN * seconds / 60
        return min(math.ceil(minutes * attempt), _MOST_MINUTES)

    def _planned(self, wildcards: Any, cuts: Cuts) -> range:
        return batch_slices(int(wildcards.batch), len(self._pipeline.batches("plan")), cuts.slices)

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
