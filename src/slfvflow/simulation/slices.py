"""One simulation job: fill the journals of its shards, and then write their outcomes."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import polars as pl

from slfvflow.campaign.file import read_labels
from slfvflow.config.digests import (
    ModelSettings,
    PlanSettings,
    PropertySettings,
    SimulateSettings,
)
from slfvflow.results.folder import Results
from slfvflow.results.records import Estimate, SetSummary, Simulated
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.scenarios.slice import names_per_scenario
from slfvflow.simulation.archive.folders import Journals
from slfvflow.simulation.archive.journal import Identity, add_seconds, read_entries
from slfvflow.simulation.bench import Bench
from slfvflow.simulation.dealing import shards_of_job
from slfvflow.simulation.outcome import Layout
from slfvflow.simulation.outcome_table import (
    Columns,
    outcome_columns,
    slice_outcomes,
    write_outcomes,
)
from slfvflow.simulation.shard_runner import ShardRunner
from slfvflow.simulation.shards import Shard, Shards
from slfvflow.simulation.synopsis import Synopsis, sample_share
from slfvflow.support.errors import UserError, is_about_a_file_outside, is_full_disk
from slfvflow.support.locks import lock
from slfvflow.support.machine import usable_memory
from slfvflow.support.parallel import spread
from slfvflow.support.wording import size

Result = TypeVar("Result")
_SECONDS_WORTH_A_PROCESS = 0.5


@dataclass(frozen=True)
class Simulation:
    results: Results
    planning: PlanSettings
    model: ModelSettings
    properties: PropertySettings
    settings: SimulateSettings

    def run_batch(self, batch: int, cores: int) -> None:
        jobs, order = self._estimate.allocated.jobs, self.planning.campaigns.order
        all_shards = Shards.read(self.results.shards)
        dealt = shards_of_job(batch, jobs, all_shards.count, order, self.planning.seed)
        shards = [all_shards.shard(number) for number in dealt]

        worthwhile = 1 + int(self._estimate.cpu_seconds / _SECONDS_WORTH_A_PROCESS)
        cores = max(1, min(cores, len(shards), worthwhile, self._shards_that_fit()))
        work = partial(self._simulate, usable_memory() // cores)
        parts = self._with_room(lambda: spread(work, shards, cores))

        finished = sorted(zip(shards, parts, strict=True), key=lambda pair: pair[0].number)
        if self._journals.archive.objection():  # The verdict says so. An error would be retried.
            finished = []
        self._with_room(lambda: self._write_outcomes(batch, finished))

    @cached_property
    def _estimate(self) -> Estimate:
        return Estimate.read(self.results.estimate)

    @cached_property
    def _journals(self) -> Journals:
        return Journals.chosen(self.results)

    def _with_room(self, action: Callable[[], Result]) -> Result:
        """If the disk fills, the recordings make way."""
        try:
            return action()
        except Exception as error:
            is_ours = is_full_disk(error) and not is_about_a_file_outside(
                error, self.results.folder
            )
            if not (is_ours and self._journals.archive.drop_recordings()):
                raise
        return action()

    def _shards_that_fit(self) -> int:
        estimate, room = self._estimate, usable_memory()
        if estimate.slice_bytes > room:
            states = room // 2 // max(1, estimate.timings.state_bytes)
            raise UserError(
                f"a slice and its stored states take about {size(estimate.slice_bytes)}, and this "
                f"job may use {size(room)}; set campaigns.memory to {max(1, states)} or less, "
                "best with order: rotated"
            )
        return room // estimate.slice_bytes

    def _simulate(self, memory: int, shards: Iterator[Shard]) -> Iterator[Simulated]:
        """The shards of one process, which share the model's processes."""
        streamlined = self._estimate.streamlined
        with (
            Bench(self.results, self.model, self.properties, streamlined) as bench,
            ExitStack() as turn,
        ):
            if bench.validation.sharing == "alone":
                path = self._journals.archive.folder / "turn"
                lock(turn.enter_context(path.open("a")), wait=True)
            runner = ShardRunner(bench, self.planning, self.settings.stop, memory)
            yield from map(runner.run, shards)

    def _write_outcomes(self, batch: int, finished: list[tuple[Shard, Simulated]]) -> None:
        results, columns = self.results, outcome_columns(self.results, self.properties)
        layout = Layout.of(Bench(results, self.model, self.properties).monitor)
        done = sum(part.done[0] for _, part in finished)
        share_done = done / max(1, sum(shard.size for shard, _ in finished))
        rows = SetSummary.of(results.scenarios).scenarios * share_done
        synopsis = Synopsis(columns, self.model.seed, sample_share(columns, rows))
        written: list[Simulated] = []

        def frames() -> Iterator[pl.DataFrame]:
            for shard, part in finished:
                frame, as_written = self._table_of(shard, part, layout, columns)
                synopsis.add(frame, weight=shard.size / max(1, as_written.done[0]))
                written.append(as_written)
                yield frame

        write_outcomes(results.outcome_batch(batch), frames(), columns)
        synopsis.write(results.synopsis(batch))
        Simulated.together(written).write(results.simulated_batch(batch))

    def _table_of(
        self, shard: Shard, part: Simulated, layout: Layout, columns: Columns
    ) -> tuple[pl.DataFrame, Simulated]:
        """The shard's rows, and `part` with what its journal holds."""
        began, journals, ranks = time.monotonic(), self._journals, shard.ranks_in_slice
        path, identity = journals.path(shard.number), Identity(journals.owner(shard.number), layout)
        outcomes, seconds = read_entries(path, identity, self.model.simulator.timeout)
        journals.mark_killed(shard.number, len(outcomes.without_killed()) < len(outcomes))

        labels = read_labels(self.results.campaign(shard.slice))[ranks.start : ranks.stop]
        scenarios = None
        if columns.parameters:
            scenarios = open_scenarios(self.results).slice(shard.start, shard.stop)
        frame = slice_outcomes(shard.slice, outcomes, labels, columns, scenarios)
        remarks = outcomes.remarks(names_per_scenario(labels))

        if part.economy.simulated or part.economy.rejudged:
            add_seconds(path, spent := time.monotonic() - began)
            seconds += spent
        update = {"done": [len(outcomes)], "seconds": [seconds], "remarks": remarks}
        return frame, part.model_copy(update=update)
