"""How far a study has got."""

import time
from collections.abc import Iterator

from slfvflow.cache.checkpoints import Checkpoints
from slfvflow.cache.study_cache import Progress, StudyCache
from slfvflow.cluster.usage import Usage, read_usage
from slfvflow.config.search_settings import SearchSettings
from slfvflow.results.records import Estimate, Plan, SearchPlan, SetSummary, SliceTable, Verdict
from slfvflow.results.reporting import hangs
from slfvflow.shards.ranges import Shard, Shards
from slfvflow.shards.stopping import ShardProgress, omission_so_far, quota
from slfvflow.support.files import Part
from slfvflow.support.wording import counted, duration
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.rerun_reasons import kept_work_lines, stale_lines
from slfvflow.workflow.staleness import current_among, current_stages, find_stale

_HANGS_SHOWN = 10
_ESTIMATES_SHARE = 0.1
"""A campaign's first scenarios are its slowest, so the estimate counts as this much of the run."""
_QUIET_SECONDS = 10
"""A shard whose journal is this much older than three of its scenarios is not running."""


class SearchProgress(Part):
    steps: int
    budget: int


class Status(Part):
    """Counts are of distinct scenarios."""

    scenarios: int
    wanted: int
    done: int
    failed: int
    errors: int
    omission_probability: float | None
    running_slices: int
    """The cores that are at work."""
    mixed_orders: bool = False
    """Whether outcomes were kept from another order, which gives no bound until the end."""
    by_setting: bool = False
    """Whether there are several parameter sets, so that the bound counts only whole shards."""
    cluster: Usage | None = None
    """The jobs of the latest run on Slurm."""
    hangs: list[str] = []
    search: SearchProgress | None = None
    """For a search, whose `done` and `wanted` are its trials so far."""
    cpu_seconds_left: float
    wall_seconds_left: float | None

    def lines(self) -> Iterator[str]:
        if self.search:
            yield f"Search     {self.search.steps:,} of {counted(self.search.budget, 'model step')}"
            yield f"Found      {counted(self.failed, 'failure')}, {counted(self.errors, 'error')}"
            left = (
                f"about {duration(self.cpu_seconds_left)} of CPU"
                if self.cpu_seconds_left
                else "none"
            )
            yield f"Time left  {left}"
            return
        goal = f", stopping at {self.wanted:,}" if self.wanted < self.scenarios else ""
        share = self.done * 1000 // self.scenarios / 10
        yield f"Progress   {self.done:,} of {counted(self.scenarios, 'scenario')} ({share}%){goal}"
        yield f"Failures   {self.failed:,} failed, {counted(self.errors, 'error')}"
        if self.omission_probability is None and self.mixed_orders:
            yield "Omission   no bound yet: outcomes kept from another plan are no random sample"
        elif self.omission_probability is None:
            yield "Omission   no bound: a fixed order gives none until the end"
        else:
            yield f"Omission   probability at most {self.omission_probability:.3g}"
        if self.wall_seconds_left:
            running = counted(self.running_slices, "core")
            yield f"Time left  about {duration(self.wall_seconds_left)}, with {running} at work"
        elif self.cpu_seconds_left:
            idle = "" if self.hangs else "; nothing is running"
            yield f"Time left  about {duration(self.cpu_seconds_left)} of CPU{idle}"
        else:
            yield "Time left  none"


def read_status(pipeline: Pipeline) -> Status | None:
    """None until the study, as it now stands, has been planned and estimated."""
    target = "all" if pipeline.results.verdict.exists() else "estimate"
    return _status(pipeline, current_stages(pipeline, target))


def _status(pipeline: Pipeline, current: set[str]) -> Status | None:
    results, stop = pipeline.results, pipeline.study.stop
    if "search_setup" in current:
        return _status_of_search(pipeline, is_finished="verdict" in current)
    if "estimate_time" not in current:
        return None
    plan, estimate = Plan.read(results.plan), Estimate.read(results.estimate)
    cache, shards = StudyCache.chosen(results), Shards.read(results.shards).all()
    progress = [cache.progress(shard.number) for shard in shards]
    total, done = Progress.total(progress), [each.done for each in progress]

    wanted = [quota(size, stop) for size in SliceTable.read(results.slices).scenarios]
    left_in_slice = wanted.copy()
    for shard in shards:
        left_in_slice[shard.slice] -= done[shard.number]
    has_enough_failures = stop.failures and total.failed >= stop.failures
    left = 0 if has_enough_failures else sum(max(0, count) for count in left_in_slice)

    seconds_so_far = total.seconds + _ESTIMATES_SHARE * estimate.cpu_seconds
    seconds_each = seconds_so_far / (total.done + _ESTIMATES_SHARE * plan.distinct_scenarios)
    busy_cores, wall_seconds_left = 0, None
    if left:
        lately = time.time() - _QUIET_SECONDS - 3 * seconds_each
        active_shards = sum(cache.written_at(shard.number) > lately for shard in shards)
        busy_cores = min(active_shards, estimate.allocated.cores, left)
    if busy_cores:
        most_in_a_shard = max(min(shard.size, left_in_slice[shard.slice]) for shard in shards)
        wall_seconds_left = max(left / busy_cores, most_in_a_shard) * seconds_each

    is_whole = total.done == plan.distinct_scenarios
    mixed_orders = cache.has_other_orders() and not is_whole
    if "verdict" in current:
        omission = Verdict.read(results.verdict).omission_probability
    elif mixed_orders:
        omission = None
    else:
        rounds = _progress_by_round(pipeline, estimate, shards, done)
        omission = omission_so_far(rounds, plan.order, total.errors)
    return Status(
        scenarios=plan.distinct_scenarios,
        wanted=sum(wanted),
        done=total.done,
        failed=total.failed,
        errors=total.errors,
        omission_probability=omission,
        mixed_orders=mixed_orders,
        by_setting=estimate.settings > 1 and not is_whole,
        cluster=read_usage(results),
        hangs=hangs(results),
        running_slices=busy_cores,
        cpu_seconds_left=left * seconds_each,
        wall_seconds_left=wall_seconds_left,
    )


def status_lines(pipeline: Pipeline) -> Iterator[str]:
    results, stages = pipeline.results, pipeline.stages("all")
    stale = find_stale(pipeline, stages)
    current = current_among(stages, stale)
    yield from stale_lines(stale, verb="the next run starts")
    if status := _status(pipeline, current):
        yield from status.lines()
    elif kept_work := list(kept_work_lines(pipeline, even_if_unchanged=True)):
        yield "Not started for the config as it now stands. The next run will say:"
        yield from (f"  {line}" for line in kept_work)
    elif pipeline.study.scenarios.search:
        yield "Not started for the config as it now stands. A run keeps any progress that holds."
    elif "add_up_plan" in current:
        scenarios = counted(Plan.read(results.plan).scenarios, "scenario")
        yield f"Planned: {scenarios}. Simulation has not started."
    elif not hangs(results):
        yield f"Not started: {results.folder} has no plan for the config as it now stands."
    if usage := read_usage(results):
        yield from usage.lines()
    yield from hangs(results)[:_HANGS_SHOWN]
    if "verdict" in current:
        verdict = Verdict.read(results.verdict)
        yield f"{verdict.verdict.upper()}: {verdict.statement}"
        yield from (f"  {caveat.line()}" for caveat in verdict.caveats)


def _status_of_search(pipeline: Pipeline, is_finished: bool) -> Status:
    results, settings = pipeline.results, pipeline.settings(SearchSettings)
    checkpoints = Checkpoints(StudyCache.chosen(results))
    latest = [checkpoints.latest(part, settings.budget_of(part)) for part in range(settings.parts)]
    steps = sum(each.steps for each in latest if each)
    total = Progress.total(each.progress for each in latest if each)
    seconds_a_step = (
        total.seconds / steps if steps else SearchPlan.read(results.search_plan).seconds_a_step
    )
    return Status(
        scenarios=SetSummary.of(results.scenarios).population,
        wanted=total.done,
        done=total.done,
        failed=total.failed,
        errors=total.errors,
        omission_probability=None,
        running_slices=0,
        cluster=read_usage(results),
        hangs=hangs(results),
        search=SearchProgress(steps=steps, budget=settings.steps),
        cpu_seconds_left=0 if is_finished else (settings.steps - steps) * seconds_a_step,
        wall_seconds_left=None,
    )


def _progress_by_round(
    pipeline: Pipeline, estimate: Estimate, shards: list[Shard], done: list[int]
) -> list[list[ShardProgress]]:
    from slfvflow.shards.dealing import rounds_of  # It imports numpy.

    study, order, allocation = pipeline.study, pipeline.study.campaigns.order, estimate.allocated

    def progress_of(shard: Shard) -> ShardProgress:
        is_finished = done[shard.number] >= quota(shard.size, study.stop)
        # A part of a shard counts only if each of its scenarios is as likely to come early.
        is_uniform = estimate.settings == 1 and (shard.is_whole_slice or order == "random")
        share = done[shard.number] / shard.size if is_finished or is_uniform else 0.0
        return ShardProgress(share, is_finished)

    rounds = rounds_of(allocation.jobs, allocation.cores_per_job, len(shards), order, study.seed)
    return [[progress_of(shards[number]) for number in numbers] for numbers in rounds]
