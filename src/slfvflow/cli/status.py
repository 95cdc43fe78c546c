"""How far a study has got, from its journals. It can be asked during a run."""

import time
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from slfvflow.cli.pipeline import Pipeline
from slfvflow.config.digests import ModelSettings, PropertySettings
from slfvflow.results.records import SliceTable
from slfvflow.simulation.archive import open_journals
from slfvflow.simulation.journal import Progress
from slfvflow.simulation.progress import omission_probability, quota
from slfvflow.support.wording import counted, duration

_QUIET_SECONDS = 10
"""A slice whose journal is this much older than three of its scenarios is not running."""


class Status(BaseModel):
    """Counts are of distinct scenarios."""

    scenarios: int
    wanted: int
    done: int
    failed: int
    errors: int
    omission_probability: float | None
    running_slices: int
    cpu_seconds_left: float
    wall_seconds_left: float | None

    def lines(self) -> Iterator[str]:
        goal = f", stopping at {self.wanted:,}" if self.wanted < self.scenarios else ""
        share = self.done * 1000 // self.scenarios / 10
        yield f"Progress   {self.done:,} of {counted(self.scenarios, 'scenario')} ({share}%){goal}"
        yield f"Failures   {self.failed:,} failed, {counted(self.errors, 'error')}"
        if self.omission_probability is None:
            yield "Omission   no bound: a fixed order gives none until the end"
        else:
            yield f"Omission   probability at most {self.omission_probability:.3g}"
        if self.wall_seconds_left:
            running = counted(self.running_slices, "slice")
            yield f"Time left  about {duration(self.wall_seconds_left)}, with {running} running"
        elif self.cpu_seconds_left:
            yield f"Time left  about {duration(self.cpu_seconds_left)} of CPU; nothing is running"
        else:
            yield "Time left  none"


def read_status(pipeline: Pipeline) -> Status | None:
    """None until the study, as it now stands, has been planned and estimated."""
    plan, estimate = pipeline.current_plan(), pipeline.current_estimate()
    if not (plan and estimate):
        return None
    model, properties = pipeline.settings("model"), pipeline.settings("properties")
    assert isinstance(model, ModelSettings) and isinstance(properties, PropertySettings)
    journals = open_journals(pipeline.results, model, properties)
    sizes = SliceTable.read(pipeline.results.slices).scenarios
    slices = [journals.progress(number) for number in range(plan.slices)]
    total = Progress(*map(sum, zip(*slices, strict=True)))

    wanted = [quota(size, pipeline.study.stop) for size in sizes]
    left = [max(0, goal - each.done) for goal, each in zip(wanted, slices, strict=True)]
    if total.failed >= (pipeline.study.stop.failures or float("inf")):
        left = [0] * plan.slices
    # A campaign's first scenarios are its dearest, so the estimate counts as a tenth of the run.
    prior = plan.distinct_scenarios / 10
    each = (total.seconds + estimate.cpu_seconds / 10) / (total.done + prior)
    running = sum(
        _written_within(journals.path(number), _QUIET_SECONDS + 3 * each)
        for number in range(plan.slices)
        if left[number]
    )
    done = [progress.done for progress in slices]
    return Status(
        scenarios=plan.distinct_scenarios,
        wanted=sum(wanted),
        done=total.done,
        failed=total.failed,
        errors=total.errors,
        omission_probability=omission_probability(done, sizes, plan.order, total.errors),
        running_slices=running,
        cpu_seconds_left=sum(left) * each,
        wall_seconds_left=max(sum(left) / running, *left) * each if running else None,
    )


def _written_within(path: Path, seconds: float) -> bool:
    return path.exists() and time.time() - path.stat().st_mtime < seconds


def status_lines(pipeline: Pipeline) -> Iterator[str]:
    if status := read_status(pipeline):
        yield from status.lines()
    elif plan := pipeline.current_plan():
        yield f"Planned: {counted(plan.scenarios, 'scenario')}. Simulation has not started."
    else:
        yield f"Not started: {pipeline.results.folder} has no plan for the config as it now stands."
    if verdict := pipeline.current_verdict():
        yield f"{verdict.verdict.upper()}: {verdict.statement}"
