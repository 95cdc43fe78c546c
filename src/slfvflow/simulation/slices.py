"""Simulate a batch of slices into their journals, then write the batch's outcomes."""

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
    batch_slices,
)
from slfvflow.results.folder import Results
from slfvflow.results.records import Cuts, Estimate, SetSummary, Simulated
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.simulation.archive.folders import Journals
from slfvflow.simulation.archive.journal import Identity, add_seconds, read_entries
from slfvflow.simulation.bench import Bench
from slfvflow.simulation.outcome import Layout
from slfvflow.simulation.outcome_table import outcome_columns, slice_outcomes, write_outcomes
from slfvflow.simulation.slice_runner import SliceRunner
from slfvflow.simulation.synopsis import Synopsis, sample_share
from slfvflow.support.errors import UserError, is_full_disk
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
        numbers = batch_slices(batch, self.settings.batches, self._cuts.slices)
        worthwhile = 1 + int(self._estimate.cpu_seconds / _SECONDS_WORTH_A_PROCESS)
        cores = max(1, min(cores, len(numbers), worthwhile, self._slices_that_fit()))
        work = partial(self._simulate, usable_memory() // cores)
        parts = self._with_room(lambda: spread(work, numbers, cores))
        if self._journals.archive.objection():  # The verdict says so. An error would be retried.
            numbers, parts = range(0), []
        self._with_room(lambda: self._write_outcomes(batch, numbers, parts))

    @cached_property
    def _cuts(self) -> Cuts:
        return Cuts.read(self.results.cuts)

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
            if not (is_full_disk(error) and self._journals.archive.drop_recordings()):
                raise
        return action()

    def _slices_that_fit(self) -> int:
        estimate, room = self._estimate, usable_memory()
        if estimate.slice_bytes > room:
            states = room // 2 // max(1, estimate.timings.state_bytes)
            raise UserError(
                f"a slice and its stored states take about {size(estimate.slice_bytes)}, and this "
                f"job may use {size(room)}; set campaigns.memory to {max(1, states)} or less, "
                "best with order: rotated"
            )
        return room // estimate.slice_bytes

    def _simulate(self, memory: int, numbers: Iterator[int]) -> Iterator[Simulated]:
        """The slices of one process, which share the model's processes."""
        streamlined = self._estimate.streamlined
        with (
            Bench(self.results, self.model, self.properties, streamlined) as bench,
            ExitStack() as turn,
        ):
            if bench.validation.sharing == "alone":
                path = self._journals.archive.folder / "turn"
                lock(turn.enter_context(path.open("a")), wait=True)
            runner = SliceRunner(bench, self.planning, self.settings.stop, memory)
            for number in numbers:
                yield runner.run(number, *self._cuts.cuts[number : number + 2])

    def _write_outcomes(self, batch: int, numbers: range, parts: list[Simulated]) -> None:
        results, journals, cuts = self.results, self._journals, self._cuts.cuts
        simulated, columns = Simulated.together(parts), outcome_columns(results, self.properties)
        layout = Layout.of(Bench(results, self.model, self.properties).monitor)
        sizes = [cuts[number + 1] - cuts[number] for number in numbers]
        rows = SetSummary.of(results.scenarios).scenarios * sum(simulated.done) / (sum(sizes) or 1)
        synopsis = Synopsis(columns, self.model.seed, sample_share(columns, rows))

        def frames() -> Iterator[pl.DataFrame]:
            for at, number in enumerate(numbers):
                began, path = time.monotonic(), journals.path(number)
                identity = Identity(journals.owner(number), layout)
                outcomes, seconds = read_entries(path, identity, self.model.simulator.timeout)
                labels = read_labels(results.campaign(number))
                span = cuts[number : number + 2]
                scenarios = open_scenarios(results).slice(*span) if columns.parameters else None
                frame = slice_outcomes(number, outcomes, labels, columns, scenarios)
                simulated.remarks.add(outcomes.remarks())
                synopsis.add(frame, weight=sizes[at] / max(1, len(outcomes)))
                journals.mark_killed(number, len(outcomes.without_killed()) < len(outcomes))
                yield frame
                if parts[at].economy.simulated or parts[at].economy.rejudged:
                    add_seconds(path, spent := time.monotonic() - began)
                    seconds += spent
                simulated.done[at], simulated.seconds[at] = len(outcomes), seconds

        write_outcomes(results.outcome_batch(batch), frames(), columns)
        synopsis.write(results.synopsis(batch))
        simulated.write(results.simulated_batch(batch))
