"""One simulation job: fill the journals of its shards, and then write their outcomes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import polars as pl

from slfvflow.cache.shard_cache import add_cost, mark_if_killed, read_outcomes
from slfvflow.cache.study_cache import StudyCache
from slfvflow.campaign.file import read_labels
from slfvflow.config.stage_settings import (
    ModelSettings,
    PlanSettings,
    PropertySettings,
    SimulateSettings,
)
from slfvflow.estimation.allocation import processes_that_pay
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Estimate, SetSummary, Simulated
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.scenarios.slice import names_per_scenario
from slfvflow.shards.dealing import shards_of_job
from slfvflow.shards.ranges import Shard, Shards
from slfvflow.shards.runner import FinishedShard, ShardRunner
from slfvflow.shards.turns import turn_of_the_model
from slfvflow.simulation.outcome import RecordLayout
from slfvflow.simulation.outcome_summary import OutcomeSummary, sample_share
from slfvflow.simulation.outcome_table import (
    Columns,
    outcome_columns,
    slice_outcomes,
    write_outcomes,
)
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support import work_clock
from slfvflow.support.disks import has_room
from slfvflow.support.errors import UserError, is_about_a_file_outside, is_full_disk
from slfvflow.support.machine import usable_memory
from slfvflow.support.parallel import spread
from slfvflow.support.wording import size

Result = TypeVar("Result")


class BatchFiles(NamedTuple):
    outcomes: Path
    outcome_summary: Path
    simulated: Path


@dataclass(frozen=True)
class SimulationJob:
    results: ResultsFolder
    estimate: Estimate
    shards: Shards
    cache: StudyCache
    planning: PlanSettings
    model: ModelSettings
    properties: PropertySettings
    settings: SimulateSettings

    def run(self, batch: int, cores: int) -> list[FinishedShard]:
        jobs, order = self.estimate.allocated.jobs, self.planning.campaigns.order
        dealt = shards_of_job(batch, jobs, self.shards.count, order, self.planning.seed)
        shards = [self.shards.shard(number) for number in dealt]

        worthwhile = processes_that_pay(self.estimate)
        cores = max(1, min(cores, len(shards), worthwhile, self._cores_that_fit()))
        work = partial(self._simulate, usable_memory() // cores)
        finished = self._retried_on_a_full_disk(lambda: spread(work, shards, cores))
        # If the cache has turned out void, the job ends with no outcomes, and the verdict says why.
        # Were it to fail instead, Snakemake would only try it again.
        return [] if self.cache.void_reason() else sorted(finished, key=lambda each: each.shard)

    def write_outcomes(self, finished: list[FinishedShard], files: BatchFiles) -> None:
        self._retried_on_a_full_disk(lambda: self._write_outcomes(finished, files))

    def _retried_on_a_full_disk(self, action: Callable[[], Result]) -> Result:
        """If the results' disk fills, delete the recordings, and do `action` once more."""
        try:
            return action()
        except Exception as error:
            if not (self._has_filled_our_disk(error) and self.cache.delete_recordings()):
                raise
        return action()

    def _has_filled_our_disk(self, error: Exception) -> bool:
        if not is_full_disk(error) or is_about_a_file_outside(error, self.results.folder):
            return False
        may_quote_the_model = isinstance(error, UserError)
        return not (may_quote_the_model and has_room(self.results.folder))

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

    def _simulate(self, memory: int, shards: Iterator[Shard]) -> Iterator[FinishedShard]:
        """The shards of one process, which share the model's processes."""
        estimate, stop = self.estimate, self.settings.stop
        validated = ValidatedModel(self.results, self.model, self.properties, estimate.fast_path)
        with validated, turn_of_the_model(validated.validation.sharing, self.cache):
            runner = ShardRunner(validated, self.cache, estimate, self.planning, stop, memory)
            yield from map(runner.run, shards)

    def _write_outcomes(self, finished: list[FinishedShard], files: BatchFiles) -> None:
        results, columns = self.results, outcome_columns(self.results, self.properties)
        layout = RecordLayout.of(ValidatedModel(results, self.model, self.properties).monitor)
        scenarios = sum(each.shard.size for each in finished)
        share_done = sum(each.done for each in finished) / max(1, scenarios)
        rows_in_study = SetSummary.of(results.scenarios).scenarios * share_done
        summary = OutcomeSummary(columns, self.model.seed, sample_share(columns, rows_in_study))
        records: list[Simulated] = []

        def frames() -> Iterator[pl.DataFrame]:
            for each in finished:
                frame, record = self._table_of(each, layout, columns)
                summary.add(frame, weight=each.shard.size / max(1, sum(record.done)))
                records.append(record)
                yield frame

        write_outcomes(files.outcomes, frames(), columns)
        summary.write(files.outcome_summary)
        Simulated.together(records).write(files.simulated)

    def _table_of(
        self, finished: FinishedShard, layout: RecordLayout, columns: Columns
    ) -> tuple[pl.DataFrame, Simulated]:
        """The shard's rows, and what the verdict must know of it besides, from its journal."""
        began, shard, timeout = work_clock.now(), finished.shard, self.model.simulator.timeout
        outcomes, seconds = read_outcomes(self.cache, shard.number, layout, timeout)
        mark_if_killed(self.cache, shard.number, outcomes)

        ranks = shard.ranks_in_slice
        labels = read_labels(self.results.campaign(shard.slice))[ranks.start : ranks.stop]
        scenarios = None
        if columns.parameters:
            scenarios = open_scenarios(self.results).slice(shard.start, shard.stop)
        frame = slice_outcomes(shard.slice, outcomes, labels, columns, scenarios)
        remarks = outcomes.remarks(names_per_scenario(labels))

        if finished.reuse.simulated:
            seconds_writing = work_clock.now() - began
            add_cost(self.cache, shard.number, seconds_writing)
            seconds += seconds_writing
        return frame, Simulated(
            shards=[shard.number],
            slices=[shard.slice],
            done=[len(outcomes)],
            first_missing=[finished.first_missing],
            seconds=[seconds],
            reuse=finished.reuse,
            fewest_steps=finished.fewest_steps,
            remarks=remarks,
        )
