"""One simulation job: fill the journals of its shards, and then write their outcomes."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import polars as pl

from slfvflow.cache.shard_cache import add_cost, finished_outcomes
from slfvflow.cache.study_cache import StudyCache
from slfvflow.campaign.file import read_labels
from slfvflow.config.stage_settings import (
    ModelSettings,
    PlanSettings,
    PropertySettings,
    SimulateSettings,
)
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Estimate, SetSummary, Simulated
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.scenarios.slice import names_per_scenario
from slfvflow.shards.dealing import shards_of_job
from slfvflow.shards.ranges import Shard, Shards
from slfvflow.shards.runner import ShardRunner
from slfvflow.simulation.outcome import RecordLayout
from slfvflow.simulation.outcome_summary import OutcomeSummary, sample_share
from slfvflow.simulation.outcome_table import (
    Columns,
    outcome_columns,
    slice_outcomes,
    write_outcomes,
)
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.errors import UserError, is_about_a_file_outside, is_full_disk
from slfvflow.support.locks import lock
from slfvflow.support.machine import usable_memory
from slfvflow.support.parallel import spread
from slfvflow.support.wording import size

Result = TypeVar("Result")
_SECONDS_WORTH_A_PROCESS = 0.5


class BatchFiles(NamedTuple):
    outcomes: Path
    outcome_summary: Path
    simulated: Path


@dataclass(frozen=True)
class SimulationJob:
    results: ResultsFolder
    estimate: Estimate
    shards: Shards
    planning: PlanSettings
    model: ModelSettings
    properties: PropertySettings
    settings: SimulateSettings

    def run(self, batch: int, cores: int, files: BatchFiles) -> None:
        jobs, order = self.estimate.allocated.jobs, self.planning.campaigns.order
        dealt = shards_of_job(batch, jobs, self.shards.count, order, self.planning.seed)
        shards = [self.shards.shard(number) for number in dealt]

        worthwhile = 1 + int(self.estimate.cpu_seconds / _SECONDS_WORTH_A_PROCESS)
        cores = max(1, min(cores, len(shards), worthwhile, self._cores_that_fit()))
        work = partial(self._simulate, usable_memory() // cores)
        parts = self._with_room(lambda: spread(work, shards, cores))

        finished = sorted(zip(shards, parts, strict=True), key=lambda pair: pair[0].number)
        if self._cache.void_reason():  # The verdict says so. An error here would be retried.
            finished = []
        self._with_room(lambda: self._write_outcomes(finished, files))

    @cached_property
    def _cache(self) -> StudyCache:
        return StudyCache.chosen(self.results)

    def _with_room(self, action: Callable[[], Result]) -> Result:
        """If the disk fills, the recordings make way."""
        try:
            return action()
        except Exception as error:
            is_on_another_disk = is_about_a_file_outside(error, self.results.folder)
            if not is_full_disk(error) or is_on_another_disk or not self._cache.make_room():
                raise
        return action()

    def _cores_that_fit(self) -> int:
        bytes_per_core, room = self.estimate.slice_bytes, usable_memory()
        if bytes_per_core > room:
            states = room // 2 // max(1, self.estimate.timings.state_bytes)
            raise UserError(
                f"a slice and its stored states take about {size(bytes_per_core)}, and this "
                f"job may use {size(room)}; set campaigns.memory to {max(1, states)} or less, "
                "best with order: rotated"
            )
        return room // bytes_per_core

    def _simulate(self, memory: int, shards: Iterator[Shard]) -> Iterator[Simulated]:
        """The shards of one process, which share the model's processes."""
        estimate, stop = self.estimate, self.settings.stop
        validated = ValidatedModel(self.results, self.model, self.properties, estimate.fast_path)
        with validated, ExitStack() as held:
            if validated.validation.sharing == "alone":
                lock_file = held.enter_context((self._cache.folder / "turn").open("a"))
                lock(lock_file, wait=True)
            runner = ShardRunner(validated, estimate, self.planning, stop, memory)
            yield from map(runner.run, shards)

    def _write_outcomes(self, finished: list[tuple[Shard, Simulated]], files: BatchFiles) -> None:
        results, columns = self.results, outcome_columns(self.results, self.properties)
        layout = RecordLayout.of(ValidatedModel(results, self.model, self.properties).monitor)
        done = sum(part.done[0] for _, part in finished)
        share_done = done / max(1, sum(shard.size for shard, _ in finished))
        rows_in_study = SetSummary.of(results.scenarios).scenarios * share_done
        summary = OutcomeSummary(columns, self.model.seed, sample_share(columns, rows_in_study))
        written: list[Simulated] = []

        def frames() -> Iterator[pl.DataFrame]:
            for shard, part in finished:
                frame, as_written = self._table_of(shard, part, layout, columns)
                summary.add(frame, weight=shard.size / max(1, as_written.done[0]))
                written.append(as_written)
                yield frame

        write_outcomes(files.outcomes, frames(), columns)
        summary.write(files.outcome_summary)
        Simulated.together(written).write(files.simulated)

    def _table_of(
        self, shard: Shard, part: Simulated, layout: RecordLayout, columns: Columns
    ) -> tuple[pl.DataFrame, Simulated]:
        """The shard's rows, and `part` with what its journal holds."""
        began, ranks, timeout = time.monotonic(), shard.ranks_in_slice, self.model.simulator.timeout
        outcomes, seconds = finished_outcomes(self._cache, shard.number, layout, timeout)

        labels = read_labels(self.results.campaign(shard.slice))[ranks.start : ranks.stop]
        scenarios = None
        if columns.parameters:
            scenarios = open_scenarios(self.results).slice(shard.start, shard.stop)
        frame = slice_outcomes(shard.slice, outcomes, labels, columns, scenarios)
        remarks = outcomes.remarks(names_per_scenario(labels))

        if part.reuse.simulated:
            seconds_writing = time.monotonic() - began
            add_cost(self._cache, shard.number, seconds_writing)
            seconds += seconds_writing
        update = {"done": [len(outcomes)], "seconds": [seconds], "remarks": remarks}
        return frame, part.model_copy(update=update)
