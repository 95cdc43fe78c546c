"""The cores that Snakemake's options allow a run, and what keeps it to fewer jobs than `-j`."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from slfvflow.cluster.request import is_simulation_rule
from slfvflow.config.capacity import Capacity
from slfvflow.config.study import Study

_MOST_CORES_PER_JOB = 10_000
_SLOW_JOBS_PER_SECOND = 1
_BUILT_IN_RESOURCES = ("_cores", "_nodes")


def capacity_of(
    cluster_jobs: int | None,
    cores: int | None,
    max_threads: int | None = None,
    set_threads: Mapping[str, Any] | None = None,
) -> Capacity:
    """From `--jobs` on a cluster, `--cores`, `--max-threads` and `--set-threads`."""
    on_cluster = cluster_jobs is not None
    limits = [cores or (_MOST_CORES_PER_JOB if on_cluster else 1), max_threads]
    return Capacity(
        on_cluster=on_cluster,
        jobs=cluster_jobs or 1,
        cores_per_job=min(filter(None, limits)),
        requested_cores_per_job=_threads_of_simulate(set_threads or {}),
    )


def all_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _threads_of_simulate(set_threads: Mapping[str, Any]) -> int | None:
    for rule, threads in set_threads.items():
        if is_simulation_rule(rule) and not threads.is_evaluable():
            return int(threads.value)
    return None


def limits_on_parallelism(study: Study, capacity: Capacity, snakemake: Any) -> Iterator[str]:
    """A sentence for each setting that holds jobs back. The estimate and Slurm add their own."""
    slices, allowed = study.campaigns.slices, capacity.jobs
    if slices != "auto" and slices < min(allowed, study.jobs):
        yield (
            f"campaigns.slices is {slices:,}, so no more simulation jobs than that run at once; "
            "`auto` would use more where they pay"
        )
    elif study.jobs < allowed:
        yield f"The config's `jobs` is {study.jobs:,}, so no more jobs than that run at once"

    for name, budget in snakemake.global_resources.items():
        is_shared = name not in _BUILT_IN_RESOURCES and not snakemake.resource_scopes.is_local(name)
        if is_shared and isinstance(budget.value, int):
            yield (
                f"The resource {name}={budget.value} is a budget for all jobs together, and may "
                f"hold some back; --set-resource-scopes {name}=local makes it a limit for each"
            )

    scheduling = snakemake.scheduling_settings  # None if only the graph is asked for
    rate = scheduling and scheduling.max_jobs_per_timespan
    if rate and rate.max_jobs < allowed and rate.max_jobs / rate.timespan < _SLOW_JOBS_PER_SECOND:
        yield (
            f"--max-jobs-per-timespan lets only {rate.max_jobs:,} jobs be submitted in "
            f"{rate.timespan:,} s"
        )
