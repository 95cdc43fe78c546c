"""How many jobs, cores and shards a simulation gets, and how long it then takes."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from slfvflow.config.campaign_keys import MOST_SLICES
from slfvflow.config.stage_settings import AllocationSettings
from slfvflow.results.records import Allocation, Estimate, Plan, SliceTable
from slfvflow.support.arrays import Floats
from slfvflow.support.sequences import spread_evenly

_JOB_START_SECONDS = 10
"""What a cluster job spends on Snakemake, Python and the kernels before it simulates."""
_WORK_PER_START = 3
"""A job pays for itself if it simulates this many times as long as it takes to start."""
_SECONDS_WORTH_A_PROCESS = 1.5
_SECONDS_TO_CHECK_A_SCENARIO = 0.5e-6
"""A shard checks the campaign of its whole slice."""
_SHARDS_PER_CORE = (1, 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61)
"""Primes, because a job's shards lie at even distances over the set. If the inputs are binary and
a job has 64 shards, they all begin with the same inputs from step 6 on, which may be slow ones."""
_ENOUGH_FOR_AN_EVEN_MODEL = 17
_LEAST_UNEVENNESS, _MOST_UNEVENNESS = 1 / 3, 4
_MOST_RECORD_BYTES = 60_000_000
"""Of one shard's outcomes, of which several copies are made on their way to the table."""
_WEIGHT_OF_IDLING = 3
"""An idle core holds up the whole run, so it counts for more than the steps that shards repeat."""
_TIMED_PER_SLICE = 3
"""With fewer timed scenarios for each slice, slices are taken to cost the same."""


def processes_that_pay(estimate: Estimate) -> int:
    """On one machine. Each loads the kernels and the model for itself."""
    return 1 + int(estimate.cpu_seconds / _SECONDS_WORTH_A_PROCESS)


@dataclass(frozen=True)
class Allocator:
    settings: AllocationSettings
    plan: Plan
    slices: SliceTable
    estimate: Estimate
    seconds_per_shard: float
    """Of opening and closing one, without the model."""
    record_bytes: int
    """Of one scenario's outcome."""
    seconds_left: float
    """Of simulating what earlier runs have not, and of taking over what they have."""
    must_run_alone: bool
    """Whether simulators cannot work side by side."""

    def wanted_shards(self) -> int:
        """More shards even out the cores' work, but each repeats the steps of a scenario."""
        if not self.settings.slices_are_auto:
            return self.plan.slices
        for_memory = self.plan.distinct_scenarios * self.record_bytes // _MOST_RECORD_BYTES
        for_evenness = self._cores * self._shards_per_core() if self._cores > 1 else 0
        wanted = min(max(for_memory, for_evenness), MOST_SLICES, self.plan.distinct_scenarios)
        return max(wanted, self.plan.slices)

    def allocated_estimate(self, shards: int) -> Estimate:
        """If `campaigns.slices` is a number, `wall_seconds` is the time of the slowest slice."""
        allocation = self._allocation(shards)
        slowest_slice = max(self.estimate.wall_seconds, float(self._slice_seconds.max()))
        wall_seconds = allocation.wall_seconds if self.settings.slices_are_auto else slowest_slice
        update = {"allocation": allocation, "wall_seconds": wall_seconds}
        return self.estimate.model_copy(update=update)

    def _allocation(self, shards: int) -> Allocation:
        jobs, cores_per_job = min(self._jobs, shards), self._cores_per_job
        share_left = self.seconds_left / self.estimate.cpu_seconds
        extra_shards = shards - self.plan.slices
        total = self.seconds_left + share_left * extra_shards * self._seconds_per_extra_shard
        longest_shard = share_left * self._slice_seconds.max() * self.plan.slices / shards
        job_seconds = max(total / min(jobs * cores_per_job, shards), longest_shard)
        return Allocation(
            jobs=jobs,
            cores_per_job=cores_per_job,
            cores=min(self._cores, shards),
            shards=shards,
            cpu_seconds=total,
            job_seconds=job_seconds,
            wall_seconds=max(total / self._cores, job_seconds),
            limit=self._limit(),
        )

    @property
    def _cores(self) -> int:
        """Those that work at the same time."""
        if self.must_run_alone:
            return 1
        return min(self._jobs, self.settings.capacity.jobs) * self._cores_per_job

    @cached_property
    def _jobs(self) -> int:
        if fixed := self.settings.fixed_jobs:
            return fixed
        if self.must_run_alone:
            return 1
        return min(self.settings.capacity.jobs, self.settings.most_jobs, self._jobs_that_pay)

    @property
    def _jobs_that_pay(self) -> int:
        start = _JOB_START_SECONDS + self.estimate.timings.start
        least_work = _WORK_PER_START * start + self._seconds_per_extra_shard
        cores = min(int(self.seconds_left / least_work), self.plan.distinct_scenarios)
        return max(1, cores // self._cores_per_job)

    @cached_property
    def _cores_per_job(self) -> int:
        capacity = self.settings.capacity
        if not self.settings.slices_are_auto:
            slices_per_job = math.ceil(self.plan.slices / (self.settings.fixed_jobs or 1))
            return min(capacity.cores_per_job, capacity.requested_cores_per_job or slices_per_job)
        if self.must_run_alone:
            return 1
        if capacity.requested_cores_per_job:
            return min(capacity.cores_per_job, capacity.requested_cores_per_job)
        if capacity.on_cluster:
            return 1
        return min(capacity.cores_per_job, processes_that_pay(self.estimate))

    def _limit(self) -> str:
        """Why there are fewer jobs than may run at once, where that is not up to the config."""
        if self.must_run_alone:
            return "the simulators take turns"
        allowed = min(self.settings.capacity.jobs, self.settings.most_jobs)
        if not self.settings.fixed_jobs and self._jobs < allowed:
            return "more jobs would not pay for their start"
        return ""

    def _shards_per_core(self) -> int:
        """Say that a core has work W in k shards, each of which adds c, and the unevenness is u.

        Then it spends k c on the shards, and idles for about u W / k. The sum of the two is least
        where k is the square root of u W / c.
        """
        unevenness = min(max(self._unevenness, _LEAST_UNEVENNESS), _MOST_UNEVENNESS)
        work_over_overhead = self.seconds_left / self._cores / self._seconds_per_extra_shard
        balanced = math.sqrt(_WEIGHT_OF_IDLING * unevenness * work_over_overhead)
        wanted = min(balanced, _ENOUGH_FOR_AN_EVEN_MODEL * max(1, unevenness))
        return min(_SHARDS_PER_CORE, key=lambda count: abs(count - wanted))

    @property
    def _unevenness(self) -> float:
        """How far the timed scenarios' costs lie apart, in means. The highest may be a hiccup."""
        costs = sorted(self.estimate.timings.scenario_costs)
        return costs[-2] - costs[0] if len(costs) > 2 else 1.0

    @cached_property
    def _seconds_per_extra_shard(self) -> float:
        plan, timings = self.plan, self.estimate.timings
        shares_steps = plan.steps < plan.restart_steps and self.estimate.snapshots != "replay"
        shared_steps = (plan.restart_steps - plan.steps) / plan.distinct_scenarios
        repeating = shared_steps * timings.step if shares_steps else 0.0
        checking = plan.distinct_scenarios / plan.slices * _SECONDS_TO_CHECK_A_SCENARIO
        return self.seconds_per_shard + timings.start + checking + repeating

    @cached_property
    def _slice_seconds(self) -> Floats:
        """By each slice's steps, and by what the timed scenarios that lie in it cost."""
        weights = np.array(self.slices.steps, np.float64)
        costs = np.array(self.estimate.timings.scenario_costs)
        if len(costs) >= _TIMED_PER_SLICE * self.plan.slices:
            places = np.array([spread_evenly(number) for number in range(len(costs))])
            edges = np.cumsum([0, *self.slices.scenarios]) / self.plan.distinct_scenarios
            for number, (low, high) in enumerate(pairwise(edges)):
                if len(inside := costs[(low <= places) & (places < high)]):
                    weights[number] *= max(np.median(inside), 0.01)
        return self.estimate.cpu_seconds * weights / weights.sum()
