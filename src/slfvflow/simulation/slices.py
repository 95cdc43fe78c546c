"""Simulate a batch of slices into their journals, then write the batch's outcomes."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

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
from slfvflow.results.records import Cuts, Estimate, Simulated
from slfvflow.scenarios.slice import Slice
from slfvflow.simulation.archive import Journals
from slfvflow.simulation.bench import Bench
from slfvflow.simulation.executor import Executor
from slfvflow.simulation.journal import Entries, Identity, Journal, open_journal, read_entries
from slfvflow.simulation.outcome_table import (
    Columns,
    outcome_columns,
    slice_outcomes,
    write_outcomes,
)
from slfvflow.simulation.spot_check import spot_check
from slfvflow.simulation.stopping import quota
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
        write_outcomes(
            self.results.outcome_batch(batch), map(self._outcomes, numbers), self._columns
        )
        Simulated.together(parts).write(self.results.simulated_batch(batch))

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
        with Bench(self.results, self.model, self.properties) as bench, ExitStack() as turn:
            if bench.validation.sharing == "alone":
                lock(turn.enter_context((self._journals.folder / "turn").open("a")), wait=True)
            spot_check(bench, self._journals, self._entries)
            for number in numbers:
                scenarios = bench.scenarios.slice(*self._cuts.cuts[number : number + 2])
                path, timeout = self._journals.path(number), self.model.simulator.timeout
                # First, as a journal is known by its campaign, and a damaged one would end it.
                campaign = self._proven(number, scenarios)
                with open_journal(path, self._identity(number), timeout) as journal:
                    left = quota(len(scenarios), self.settings.stop) - len(journal.done)
                    if left > 0 and not (
                        self._may_stop(number, journal) or self._journals.objection()
                    ):
                        self._play(bench, number, campaign, journal, left)
                yield Simulated(
                    done=[journal.progress.done],
                    seconds=[journal.progress.seconds],
                    remarks=journal.remarks,
                    fewest_steps=int(scenarios.suffixes.horizons.min()),
                )

    def _play(
        self, bench: Bench, number: int, campaign: Campaign, journal: Journal, count: int
    ) -> None:
        def write() -> None:
            # A model that was loaded again after an edit must leave no trace.
            self._journals.add_sources(bench.sources())
            journal.write()

        with simulator_on(bench.host, self._estimate.snapshots) as simulator, pinned(bench.host):
            outcomes = Executor(simulator, bench.monitor).play(campaign.commands(), journal.done)
            journal.start_clock()
            for rank, outcome in islice(outcomes, count):
                journal.add(rank, outcome)
                if journal.due(self.settings.stop.failures):
                    write()
                    if self._may_stop(number, journal):
                        break
        write()
        self._may_stop(number, journal)

    def _proven(self, number: int, scenarios: Slice) -> Campaign:
        config = self.planning.campaigns
        order = slice_order(scenarios, config, self.planning.seed, number)
        try:
            campaign = Campaign(self.results.campaign(number))
            check_campaign(campaign, scenarios, order, config.states(len(order)))
        except DamagedCampaignError as error:
            raise UserError(f"{error}; delete it, and run again to plan it anew") from None
        return campaign

    def _may_stop(self, number: int, journal: Journal) -> bool:
        """Tell the other slices of any failures here, and hear of theirs."""
        if not (wanted := self.settings.stop.failures):
            return False
        if journal.progress.failed:
            self._journals.mark_failing(number)
        return self._journals.have_failures(wanted)

    def _identity(self, number: int) -> Identity:
        sizes = len(self._columns.outputs), len(self._columns.properties)
        campaign = current_digest(self.results.campaign(number))
        return Identity(self._journals.fingerprint, campaign, *sizes)

    def _entries(self, number: int) -> Entries:
        path, timeout = self._journals.path(number), self.model.simulator.timeout
        return read_entries(path, self._identity(number), timeout)

    def _outcomes(self, number: int) -> pl.DataFrame:
        labels = read_labels(self.results.campaign(number))
        return slice_outcomes(number, self._entries(number), labels, self._columns)
