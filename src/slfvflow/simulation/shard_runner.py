"""Fill a shard's journal: from earlier work where there is any, and then from the model."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from slfvflow.campaign.checker import check_campaign
from slfvflow.campaign.commands import Commands
from slfvflow.campaign.file import Campaign, DamagedCampaignError
from slfvflow.campaign.order import slice_order
from slfvflow.config.digests import PlanSettings
from slfvflow.config.study import StopConfig
from slfvflow.models.examination import pinned
from slfvflow.models.model import Played, Start
from slfvflow.models.simulator import Simulator, simulator_on
from slfvflow.results.records import Economy, Estimate, Simulated
from slfvflow.results.reporting import note_simulated
from slfvflow.scenarios.slice import Slice
from slfvflow.scenarios.trie import ABSENT, Prefixes
from slfvflow.simulation.archive.carry_over import Donor
from slfvflow.simulation.archive.folders import Journals
from slfvflow.simulation.archive.journal import Identity, Journal, open_journal
from slfvflow.simulation.archive.playback import Recorder, judge_recorded
from slfvflow.simulation.archive.recording import Recording, open_recording
from slfvflow.simulation.archive.stored_slice import store_slice
from slfvflow.simulation.bench import Bench
from slfvflow.simulation.executor import Executor
from slfvflow.simulation.growth import Growth
from slfvflow.simulation.outcome import Layout, Outcomes
from slfvflow.simulation.shards import Shard
from slfvflow.simulation.spot_check import spot_check
from slfvflow.simulation.stopping import quota
from slfvflow.simulation.stretches import Stretches, by_setting, narrowed_to, stretches_of
from slfvflow.support.arrays import Bools, Ints
from slfvflow.support.errors import UserError
from slfvflow.support.machine import processor_kind

_MODELS_SHARE_OF_MEMORY = 0.7


@dataclass
class _Work:
    """A shard that is under way."""

    number: int
    tree: Stretches
    journal: Journal
    done: Bools
    """By rank in the shard."""
    recording: Recording | None = None
    counts: Counter[str] = field(default_factory=Counter)
    """By field of `Economy`."""
    carried_over: Counter[str] = field(default_factory=Counter)

    def add(self, source: str, outcomes: Outcomes, seconds: float | None = None) -> Outcomes:
        self.journal.append(outcomes, seconds)
        self.done[outcomes.records["rank"]] = True
        self.counts[source] += len(outcomes)
        return outcomes


class ShardRunner:
    def __init__(self, bench: Bench, planning: PlanSettings, stop: StopConfig, memory: int) -> None:
        """`memory` is the bytes that this process and its model may use."""
        self._bench, self._planning, self._stop, self._memory = bench, planning, stop, memory
        self._estimate = Estimate.read(bench.results.estimate)
        self._journals = journals = Journals.chosen(bench.results)
        self._archive, self._layout = journals.archive, Layout.of(bench.monitor)
        self._simulated_seconds = 0.0
        self._donors = [
            Donor(other, bench.scenarios.inputs)
            for other in journals.of_other_slicings()
            if other.slicing.inputs.exists() and other.slicing.stored()
        ]

    def run(self, shard: Shard) -> Simulated:
        began, journals, bench = time.monotonic(), self._journals, self._bench
        number, ranks = shard.number, shard.ranks_in_slice
        scenarios = bench.scenarios.slice(shard.slice_start, shard.slice_stop)
        order = slice_order(scenarios, self._planning.campaigns, self._planning.seed, shard.slice)
        tree = self._proven(shard.slice, scenarios, order)
        if not shard.is_whole_slice:
            scenarios, tree = (
                bench.scenarios.slice(shard.start, shard.stop),
                narrowed_to(tree, ranks),
            )
        store_slice(journals.slicing, number, scenarios.suffixes)

        # Where the shard's scenarios stand in the campaign, and their ranks in the shard.
        positions = np.flatnonzero((ranks.start <= order) & (order < ranks.stop))
        own_order = order[positions] - ranks.start
        wanted = own_order[positions < quota(len(order), self._stop)]
        preparing = time.monotonic() - began

        with ExitStack() as files:
            identity, timeout = Identity(journals.owner(number), self._layout), bench.timeout
            journal = files.enter_context(open_journal(journals.path(number), identity, timeout))
            work = _Work(number, tree, journal, np.zeros(shard.size, bool))
            work.done[journal.earlier.records["rank"]] = True
            work.counts["kept"] = len(journal.earlier)
            earlier = [journal.earlier, *self._reuse(work, scenarios, files)]
            spot_check(bench, self._archive, shard.start, earlier)
            is_over = self._may_stop(work) or self._archive.objection()
            if not (is_over or work.done[wanted].all()):
                self._simulate(work, wanted, preparing)
        missing = positions[~work.done[own_order]]
        return Simulated(
            slices=[shard.slice],
            done=[journal.progress.done],
            first_missing=[missing[0] if len(missing) else len(order)],
            seconds=[journal.progress.seconds],
            economy=Economy(**work.counts, carried_over=work.carried_over),
            fewest_steps=int(scenarios.suffixes.horizons.min()),
        )

    def _proven(self, number: int, scenarios: Slice, order: Ints) -> Stretches:
        memory = self._planning.campaigns.states(len(order))
        try:
            campaign = Campaign(self._bench.results.campaign(number))
            return stretches_of(check_campaign(campaign, scenarios, order, memory))
        except DamagedCampaignError as error:
            raise UserError(f"{error}; delete it, and run again to plan it anew") from None

    @property
    def _records(self) -> bool:
        return self._estimate.recording and not self._archive.full_disk.exists()

    def _reuse(self, work: _Work, scenarios: Slice, files: ExitStack) -> Iterator[Outcomes]:
        """Journal the outcomes that other slicings have, and those that recordings give."""
        slicing = self._journals.slicing
        has_recording = self._records or slicing.recording(work.number).exists()
        if not (self._donors or (has_recording and not work.done.all())):
            return
        prefixes = Prefixes.of(scenarios.suffixes)
        if has_recording:
            work.recording = files.enter_context(open_recording(slicing, work.number, prefixes))
        for donor in self._donors:
            yield from self._carry_over(work, donor, prefixes)
        if work.recording and (work.recording.ended & ~work.done).any():
            work.journal.start_clock()
            parts = by_setting(work.tree, self._bench.model.setting_of)
            playback = work.recording, self._bench.monitor, parts, ~work.done, slicing.folder
            yield from (work.add("rejudged", outcomes) for outcomes in judge_recorded(*playback))

    def _carry_over(self, work: _Work, donor: Donor, prefixes: Prefixes) -> Iterator[Outcomes]:
        recording = work.recording if self._records else None
        for overlap in donor.overlaps(prefixes, with_samples=bool(recording)):
            ranks = overlap.match.ranks[overlap.match.ranks != ABSENT]
            work.carried_over[donor.journals.slicing.name] += len(ranks)
            if recording and not recording.ended[ranks].all():
                for take in overlap.takes():
                    recording.add(take)
            if not work.done[ranks].all():
                outcomes, seconds = overlap.entries(self._layout, self._bench.timeout)
                new = outcomes.take(np.flatnonzero(~work.done[outcomes.records["rank"]]))
                if new := new.without_killed():
                    yield work.add("kept", new, seconds * len(new) / len(outcomes))

    def _simulate(self, work: _Work, ranks: Ints, preparing: float) -> None:
        bench, archive, failures = self._bench, self._archive, self._stop.failures
        archive.note_use("snapshots", self._estimate.snapshots)
        archive.note_use("sharing", bench.validation.sharing)
        archive.note_use("orders", self._journals.order)
        wanted = np.zeros_like(work.done)
        wanted[ranks] = ~work.done[ranks]
        recorder = work.recording and self._records and Recorder(work.recording, bench.monitor)

        def listen(commands: Commands, played: Played, start: Start) -> None:
            # A model that was loaded again after an edit must leave no trace.
            archive.add_sources(bench.sources())
            if recorder:
                recorder(commands, played, start)

        with simulator_on(bench.host, self._estimate.snapshots) as simulator, pinned(bench.host):
            growth = self._growth(simulator, work.tree)
            executor = Executor(simulator, bench.monitor, work.tree, wanted, listen, growth)
            bench.host.prepare()  # Loading the model is no part of the slice's time.
            work.journal.start_clock(preparing)
            for outcomes in executor.play():
                archive.add_sources(bench.sources())  # A fresh start may have come since.
                if failures:
                    outcomes = outcomes.up_to_failure(failures - work.journal.progress.failed)
                seconds_before = work.journal.progress.seconds
                work.add("simulated", outcomes.made_on(processor_kind()))
                self._simulated_seconds += work.journal.progress.seconds - seconds_before
                note_simulated(self._simulated_seconds)
                if self._may_stop(work):
                    break
        archive.add_sources(bench.sources())
        work.counts["renewals"] = growth.renewals if growth else 0

    def _growth(self, simulator: Simulator, tree: Stretches) -> Growth | None:
        """With the other kinds of snapshot, each LOAD brings another process."""
        if self._estimate.snapshots != "native":
            return None
        states = tree.most_states * self._estimate.timings.state_bytes
        return Growth(simulator.resident_bytes, states, int(_MODELS_SHARE_OF_MEMORY * self._memory))

    def _may_stop(self, work: _Work) -> bool:
        """Tell the other slices of any failures here, and hear of theirs."""
        if not (wanted := self._stop.failures):
            return False
        if work.journal.progress.failed:
            self._journals.mark_failing(work.number)
        return self._journals.have_failures(wanted)
