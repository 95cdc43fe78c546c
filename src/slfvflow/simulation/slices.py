"""Simulate a batch of slices into their journals, then write the batch's outcomes."""

from dataclasses import dataclass
from itertools import islice

import polars as pl
import psutil

from slfvflow.campaign.checker import check_campaign
from slfvflow.campaign.file import Campaign, DamagedCampaignError
from slfvflow.campaign.order import slice_order
from slfvflow.config.digests import (
    ModelSettings,
    PlanSettings,
    PropertySettings,
    SimulateSettings,
    batch_slices,
    require_unchanged,
)
from slfvflow.models.validation import ModelCheck
from slfvflow.results.folder import Results
from slfvflow.results.records import Cuts, Estimate, SetSummary, Simulated
from slfvflow.scenarios.counting import HUGE
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.simulation.archive import open_journals
from slfvflow.simulation.executor import Executor
from slfvflow.simulation.journal import Identity, Journal, Progress, open_journal, read_entries
from slfvflow.simulation.outcomes import Columns, slice_outcomes, write_outcomes
from slfvflow.simulation.preflight import open_model, open_monitor, start_simulator
from slfvflow.simulation.progress import quota
from slfvflow.support.errors import UserError
from slfvflow.support.files import file_digest
from slfvflow.support.parallel import spread
from slfvflow.support.wording import size


def outcome_columns(results: Results, properties: PropertySettings) -> Columns:
    summary = SetSummary.of(results.scenarios)
    return Columns(
        outputs=tuple(ModelCheck.read(results.check).outputs),
        properties=tuple(properties.properties),
        named=summary.source == "table" or summary.population > HUGE,
    )


@dataclass(frozen=True)
class Simulation:
    results: Results
    planning: PlanSettings
    model: ModelSettings
    properties: PropertySettings
    settings: SimulateSettings

    def run_batch(self, batch: int, cores: int) -> None:
        results, cuts = self.results, Cuts.read(self.results.cuts)
        numbers = batch_slices(batch, self.settings.batches, cuts.slices)
        slices = [_Slice(self, number, *cuts.cuts[number : number + 2]) for number in numbers]
        progress = spread(_Slice.simulate, slices, min(cores, self._slices_that_fit()))
        columns = outcome_columns(results, self.properties)
        write_outcomes(results.outcome_batch(batch), map(_Slice.outcomes, slices), columns)
        Simulated(
            done=[each.done for each in progress], seconds=[each.seconds for each in progress]
        ).write(results.simulated_batch(batch))

    def _slices_that_fit(self) -> int:
        estimate, room = Estimate.read(self.results.estimate), psutil.virtual_memory().total
        if estimate.slice_bytes > room:
            states = room // 2 // max(1, estimate.timings.state_bytes)
            raise UserError(
                f"a slice and its stored states take about {size(estimate.slice_bytes)}, and this "
                f"machine has {size(room)}; set campaigns.memory to {max(1, states)} or less, "
                "best with order: rotated"
            )
        return room // estimate.slice_bytes


class _Slice:
    def __init__(self, simulation: Simulation, number: int, start: int, stop: int) -> None:
        self._simulation, self._number, self._start, self._stop = simulation, number, start, stop
        self._results = simulation.results
        self._journals = open_journals(self._results, simulation.model, simulation.properties)
        self._columns = outcome_columns(self._results, simulation.properties)
        self._timeout = simulation.model.simulator.timeout

    def simulate(self) -> Progress:
        campaign = self._proven_campaign()
        wanted = quota(campaign.count, self._simulation.settings.stop)
        path = self._journals.path(self._number)
        with open_journal(path, self._identity(), self._timeout) as journal:
            if len(journal.done) < wanted and not self._enough_failures(journal):
                self._play(campaign, journal, wanted - len(journal.done))
        return journal.progress

    def outcomes(self) -> pl.DataFrame:
        entries = read_entries(self._journals.path(self._number), self._identity(), self._timeout)
        labels = Campaign(self._results.campaign(self._number)).labels
        return slice_outcomes(self._number, entries, labels, self._columns)

    def _identity(self) -> Identity:
        campaign = file_digest(self._results.campaign(self._number))
        outputs, properties = len(self._columns.outputs), len(self._columns.properties)
        return Identity(self._journals.fingerprint, campaign, outputs, properties)

    def _proven_campaign(self) -> Campaign:
        planning = self._simulation.planning
        scenarios = open_scenarios(self._results).slice(self._start, self._stop)
        order = slice_order(scenarios, planning.campaigns, planning.seed, self._number)
        try:
            campaign = Campaign(self._results.campaign(self._number))
            check_campaign(campaign, scenarios, order, planning.campaigns.states(len(order)))
        except DamagedCampaignError as error:
            raise UserError(f"{error}; delete it, and `slfvflow run` will plan it again") from None
        return campaign

    def _play(self, campaign: Campaign, journal: Journal, count: int) -> None:
        simulation = self._simulation
        model = open_model(self._results, simulation.model)
        monitor = open_monitor(self._results, model, simulation.properties)
        snapshots = Estimate.read(self._results.estimate).snapshots
        stop_at = simulation.settings.stop.failures
        with start_simulator(self._results, model, snapshots) as simulator:
            journal.start_clock()
            traces = Executor(simulator).play(campaign.commands(), journal.done)
            for rank, trace in islice(traces, count):
                if isinstance(trace, str):
                    journal.add_error(rank, trace)
                else:
                    journal.add(rank, trace.samples[-1], *monitor.check(*trace))
                if journal.due(stop_at):
                    # A model that was loaded again after an edit must leave no trace.
                    require_unchanged(simulation.model.files)
                    journal.write()
                    if self._enough_failures(journal):
                        break
            require_unchanged(simulation.model.files)
            journal.write()
            self._enough_failures(journal)

    def _enough_failures(self, journal: Journal) -> bool:
        """Tell the other slices of any failures here, and hear of theirs."""
        if not (wanted := self._simulation.settings.stop.failures):
            return False
        if journal.progress.failed:
            self._journals.mark_failing(self._number)
        return self._journals.have_failures(wanted)
