"""Simulate a batch of slices into their journals, then write the batch's outcomes."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
import psutil

from slfvflow.campaign.checker import check_campaign
from slfvflow.campaign.file import Campaign, DamagedCampaignError, read_labels
from slfvflow.campaign.order import slice_order
from slfvflow.config.digests import (
    ModelSettings,
    PlanSettings,
    PropertySettings,
    SimulateSettings,
    batch_slices,
)
from slfvflow.models.examination import pinned
from slfvflow.models.simulator import simulator_on
from slfvflow.results.folder import Results
from slfvflow.results.records import Cuts, Estimate, SetSummary, Simulated
from slfvflow.scenarios.slice import Slice
from slfvflow.simulation.archive import Journals
from slfvflow.simulation.bench import Bench
from slfvflow.simulation.executor import Executor
from slfvflow.simulation.journal import Entries, Identity, Journal, open_journal, read_entries
from slfvflow.simulation.outcome import Layout
from slfvflow.simulation.outcome_table import (
    Columns,
    outcome_columns,
    slice_outcomes,
    write_outcomes,
)
from slfvflow.simulation.spot_check import spot_check
from slfvflow.simulation.stopping import quota
from slfvflow.simulation.stretches import Stretches, stretches_of
from slfvflow.simulation.synopsis import Synopsis, sample_share
from slfvflow.support.arrays import Bools, Ints
from slfvflow.support.errors import UserError
from slfvflow.support.files import current_digest
from slfvflow.support.locks import lock
from slfvflow.support.parallel import spread
from slfvflow.support.wording import size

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
        parts = spread(self._simulate, numbers, min(cores, worthwhile, self._slices_that_fit()))
        if self._journals.objection():  # The verdict says so. An error here would be retried.
            numbers, parts = range(0), []
        self._write_outcomes(batch, numbers, Simulated.together(parts))

    @cached_property
    def _cuts(self) -> Cuts:
        return Cuts.read(self.results.cuts)

    @cached_property
    def _estimate(self) -> Estimate:
        return Estimate.read(self.results.estimate)

    @cached_property
    def _journals(self) -> Journals:
        return Journals.chosen(self.results)

    @cached_property
    def _columns(self) -> Columns:
        return outcome_columns(self.results, self.properties)

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(Bench(self.results, self.model, self.properties).monitor)

    def _slices_that_fit(self) -> int:
        estimate, room = self._estimate, psutil.virtual_memory().total
        if estimate.slice_bytes > room:
            states = room // 2 // max(1, estimate.timings.state_bytes)
            raise UserError(
                f"a slice and its stored states take about {size(estimate.slice_bytes)}, and this "
                f"machine has {size(room)}; set campaigns.memory to {max(1, states)} or less, "
                "best with order: rotated"
            )
        return room // estimate.slice_bytes

    def _simulate(self, numbers: Iterator[int]) -> Iterator[Simulated]:
        """The slices of one process, which share the model's processes."""
        streamlined = self._estimate.streamlined
        with (
            Bench(self.results, self.model, self.properties, streamlined) as bench,
            ExitStack() as turn,
        ):
            if bench.validation.sharing == "alone":
                lock(turn.enter_context((self._journals.folder / "turn").open("a")), wait=True)
            spot_check(bench, self._journals, self._entries)
            for number in numbers:
                yield self._simulate_slice(bench, number)

    def _simulate_slice(self, bench: Bench, number: int) -> Simulated:
        began, timeout = time.monotonic(), self.model.simulator.timeout
        scenarios = bench.scenarios.slice(*self._cuts.cuts[number : number + 2])
        order = slice_order(scenarios, self.planning.campaigns, self.planning.seed, number)
        # First, as a journal is known by its campaign, and a damaged one would end it.
        tree = self._proven(number, scenarios, order)
        preparing = time.monotonic() - began
        with open_journal(self._journals.path(number), self._identity(number), timeout) as journal:
            wanted = np.zeros(len(order), bool)
            wanted[order[: quota(len(order), self.settings.stop)]] = True
            wanted[journal.earlier.records["rank"]] = False
            if wanted.any() and not (self._may_stop(number, journal) or self._journals.objection()):
                self._play(bench, number, tree, wanted, journal, preparing)
        return Simulated(
            done=[journal.progress.done],
            seconds=[journal.progress.seconds],
            fewest_steps=int(scenarios.suffixes.horizons.min()),
        )

    def _play(
        self,
        bench: Bench,
        number: int,
        tree: Stretches,
        wanted: Bools,
        journal: Journal,
        preparing: float,
    ) -> None:
        failures = self.settings.stop.failures
        with simulator_on(bench.host, self._estimate.snapshots) as simulator, pinned(bench.host):
            executor = Executor(simulator, bench.monitor, tree, wanted)
            simulator.execute([])  # The model's start is no part of the slice's time.
            journal.start_clock(preparing)
            for outcomes in executor.play():
                # A model that was loaded again after an edit must leave no trace.
                self._journals.add_sources(bench.sources())
                if failures:
                    outcomes = outcomes.up_to_failure(failures - journal.progress.failed)
                journal.append(outcomes)
                if self._may_stop(number, journal):
                    break
        self._journals.add_sources(bench.sources())

    def _proven(self, number: int, scenarios: Slice, order: Ints) -> Stretches:
        memory = self.planning.campaigns.states(len(order))
        try:
            campaign = Campaign(self.results.campaign(number))
            return stretches_of(check_campaign(campaign, scenarios, order, memory))
        except DamagedCampaignError as error:
            raise UserError(f"{error}; delete it, and run again to plan it anew") from None

    def _may_stop(self, number: int, journal: Journal) -> bool:
        """Tell the other slices of any failures here, and hear of theirs."""
        if not (wanted := self.settings.stop.failures):
            return False
        if journal.progress.failed:
            self._journals.mark_failing(number)
        return self._journals.have_failures(wanted)

    def _identity(self, number: int) -> Identity:
        campaign = current_digest(self.results.campaign(number))
        return Identity(self._journals.fingerprint, campaign, self._layout)

    def _entries(self, number: int) -> Entries:
        path, timeout = self._journals.path(number), self.model.simulator.timeout
        return read_entries(path, self._identity(number), timeout)

    def _write_outcomes(self, batch: int, numbers: range, simulated: Simulated) -> None:
        results, columns, cuts = self.results, self._columns, self._cuts.cuts
        sizes = [cuts[number + 1] - cuts[number] for number in numbers]
        rows = SetSummary.of(results.scenarios).scenarios * sum(simulated.done) / (sum(sizes) or 1)
        synopsis = Synopsis(columns, self.model.seed, sample_share(columns, rows))

        def frames() -> Iterator[pl.DataFrame]:
            for at, number in enumerate(numbers):
                outcomes = self._entries(number).outcomes
                labels = read_labels(results.campaign(number))
                frame = slice_outcomes(number, outcomes, labels, columns)
                simulated.remarks.add(outcomes.remarks())
                synopsis.add(frame, weight=sizes[at] / max(1, len(outcomes)))
                yield frame

        write_outcomes(results.outcome_batch(batch), frames(), columns)
        synopsis.write(results.synopsis(batch))
        simulated.write(results.simulated_batch(batch))
