"""How far a study has got, during a run or at its end."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from slfvflow.cli.pipeline import Pipeline
from slfvflow.cluster.usage import Usage, read_usage
from slfvflow.config.study import StopConfig
from slfvflow.models.sources import Sources
from slfvflow.results.records import (
    Economy,
    Estimate,
    Explanations,
    Plan,
    SliceTable,
    Validation,
    Verdict,
)
from slfvflow.results.reporting import hangs
from slfvflow.simulation.archive.folders import Journals
from slfvflow.simulation.archive.frames import Progress
from slfvflow.simulation.shards import Shard, Shards
from slfvflow.simulation.stopping import omission_so_far, quota
from slfvflow.support.errors import UserError
from slfvflow.support.files import Part
from slfvflow.support.wording import counted, duration
from slfvflow.verdict.summary import (
    economy_lines,
    estimate_lines,
    model_lines,
    plan_lines,
    recording_line,
    verdict_lines,
)

NOTHING_TO_DO = "Nothing to be done: no watched file has changed. To simulate anew, add --fresh."
_HANGS_SHOWN = 10
_QUIET_SECONDS = 10
"""A shard whose journal is this much older than three of its scenarios is not running."""


class Status(Part):
    """Counts are of distinct scenarios."""

    scenarios: int
    wanted: int
    done: int
    failed: int
    errors: int
    omission_probability: float | None
    running_slices: int
    mixed_orders: bool = False
    """Whether outcomes were kept from another order, which gives no bound until the end."""
    by_setting: bool = False
    """Whether settings are simulated one after another, so that only finished shards count."""
    cluster: Usage | None = None
    """The jobs of the latest run on Slurm."""
    hangs: list[str] = []
    cpu_seconds_left: float
    wall_seconds_left: float | None

    def lines(self) -> Iterator[str]:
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
    results = pipeline.results
    needed = results.plan, results.estimate, results.journal_choice, results.shards
    if not all(map(pipeline.is_current, needed)):
        return None
    plan, estimate = Plan.read(results.plan), Estimate.read(results.estimate)
    journals, shards = Journals.chosen(results), Shards.read(results.shards).all()
    progress = [journals.progress(shard.number) for shard in shards]
    total, done = Progress.total(progress), [each.done for each in progress]

    stop, sizes = pipeline.study.stop, SliceTable.read(results.slices).scenarios
    wanted = [quota(size, stop) for size in sizes]
    left_in_slice = wanted.copy()
    for shard, count in zip(shards, done, strict=True):
        left_in_slice[shard.slice] -= count
    left = sum(max(0, count) for count in left_in_slice)
    if stop.failures and total.failed >= stop.failures:
        left = 0

    # A campaign's first scenarios are its dearest, so the estimate counts as a tenth of the run.
    prior = plan.distinct_scenarios / 10
    seconds_each = (total.seconds + estimate.cpu_seconds / 10) / (total.done + prior)
    running, wall_seconds_left = 0, None
    if left:
        quiet_seconds = _QUIET_SECONDS + 3 * seconds_each
        active = sum(_written_within(journals.path(each.number), quiet_seconds) for each in shards)
        running = min(active, estimate.allocated.cores, left)
    if running:
        most_in_a_shard = max(min(shard.size, left_in_slice[shard.slice]) for shard in shards)
        wall_seconds_left = max(left / running, most_in_a_shard) * seconds_each

    is_whole = total.done == plan.distinct_scenarios
    mixed = journals.has_other_orders() and not is_whole
    if pipeline.is_current(results.verdict):
        omission = Verdict.read(results.verdict).omission_probability
    elif mixed:
        omission = None
    else:
        shares = [
            _share_done(shard, count, plan, estimate, stop)
            for shard, count in zip(shards, done, strict=True)
        ]
        omission = omission_so_far(shares, plan.order, total.errors)
    return Status(
        scenarios=plan.distinct_scenarios,
        wanted=sum(wanted),
        done=total.done,
        failed=total.failed,
        errors=total.errors,
        omission_probability=omission,
        mixed_orders=mixed,
        by_setting=estimate.settings > 1 and not is_whole,
        cluster=read_usage(results),
        hangs=hangs(results),
        running_slices=running,
        cpu_seconds_left=left * seconds_each,
        wall_seconds_left=wall_seconds_left,
    )


def _share_done(shard: Shard, done: int, plan: Plan, estimate: Estimate, stop: StopConfig) -> float:
    """A shard that is under way counts only if each scenario of it is as likely to come early."""
    is_uniform = estimate.settings == 1 and (shard.is_whole_slice or plan.order == "random")
    return done / shard.size if is_uniform or done >= quota(shard.size, stop) else 0.0


def _written_within(path: Path, seconds: float) -> bool:
    return path.exists() and time.time() - path.stat().st_mtime < seconds


def status_lines(pipeline: Pipeline) -> Iterator[str]:
    results = pipeline.results
    if status := read_status(pipeline):
        yield from status.lines()
    elif pipeline.is_current(results.plan):
        scenarios = counted(Plan.read(results.plan).scenarios, "scenario")
        yield f"Planned: {scenarios}. Simulation has not started."
    elif not hangs(results):
        yield f"Not started: {results.folder} has no plan for the config as it now stands."
    if usage := read_usage(results):
        yield from usage.lines()
    yield from hangs(results)[:_HANGS_SHOWN]
    if pipeline.is_current(results.verdict):
        verdict = Verdict.read(results.verdict)
        yield f"{verdict.verdict.upper()}: {verdict.statement}"
        yield from (f"  Caveat: {caveat.text}" for caveat in verdict.caveats)


def closing_lines(pipeline: Pipeline, started_at: float) -> Iterator[str]:
    """The summary at the end of a run."""
    results, is_current = pipeline.results, pipeline.is_current
    if is_current(results.plan):
        yield from plan_lines(Plan.read(results.plan))
    if not pipeline.study.simulator:
        unverified = (
            "no property was verified" if pipeline.study.properties else "it was only planned"
        )
        yield f"No verdict: the config has no simulator, so {unverified}."
    elif is_current(results.estimate):
        yield from model_lines(Validation.read(results.check), Sources.read(results.sources))
        yield from estimate_lines(estimate := Estimate.read(results.estimate))
        yield recording_line(estimate, Journals.chosen(results).archive.full_disk.exists())
    if usage := read_usage(results, since=started_at):
        yield from usage.lines()
    if is_current(results.verdict) and is_current(results.explanations):
        with suppress(UserError):
            yield from economy_lines(Economy.read(results.economy))
        verdict, explanations = (
            Verdict.read(results.verdict),
            Explanations.read(results.explanations),
        )
        yield from verdict_lines(verdict, explanations, pipeline.config_name)
    yield (
        f"Report: {results.report}" if is_current(results.report) else f"Results: {results.folder}"
    )
