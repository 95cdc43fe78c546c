"""One shard's part of the cache: reuse what earlier runs have left of it, and add what is new."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from slfvflow.cache.carry_over import EarlierPartition, Overlap
from slfvflow.cache.folders import Partition
from slfvflow.cache.journal import Entries, JournalHeader, add_seconds, open_journal, read_entries
from slfvflow.cache.playback import BlockRecorder, judge_recorded
from slfvflow.cache.recording import Recording, open_recording
from slfvflow.cache.spot_check import spot_check
from slfvflow.cache.stored_scenarios import store_scenarios
from slfvflow.cache.study_cache import Progress, StudyCache
from slfvflow.campaign.commands import Commands
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.model import Played, Start
from slfvflow.results.records import ReuseCounts
from slfvflow.scenarios.slice import Suffixes
from slfvflow.scenarios.trie import Prefixes
from slfvflow.simulation.outcome import Outcomes, RecordLayout
from slfvflow.simulation.segments import Segments, by_parameter_set
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.machine import processor_kind


class ShardCaches:
    """Opens the shards of one process, one after another."""

    def __init__(self, cache: StudyCache, validated: ValidatedModel, should_record: bool) -> None:
        """`should_record` is about new samples. Old ones are used either way."""
        self.cache, self.validated, self.should_record = cache, validated, should_record
        judged = {name for names in validated.monitor.signals.values() for name in names}
        self.earlier_partitions = [
            EarlierPartition(journals, validated.scenarios.inputs, validated.model.outputs, judged)
            for journals in cache.journals.of_other_partitions()
            if journals.partition.inputs.exists() and journals.partition.begun_shards()
        ]

    def spot_check(self, first_rank: int, reused: list[Outcomes]) -> None:
        """Void the model's whole cache, if it no longer gives these outcomes of a shard.

        `first_rank` is that of the shard's first scenario in the whole set.
        """
        spot_check(self.validated, self.cache.model_folder, first_rank, reused)

    @contextmanager
    def open(self, shard: int, scenarios: Suffixes) -> Iterator["ShardCache"]:
        store_scenarios(self.cache.journals.partition, shard, scenarios)
        with ExitStack() as files:
            yield ShardCache(self, shard, scenarios, files)


class ShardCache:
    """Call `reuse` first. Then, if any scenario is left, `begin_simulation`, `record` and `add`."""

    def __init__(
        self, caches: ShardCaches, shard: int, scenarios: Suffixes, files: ExitStack
    ) -> None:
        self._caches, self._cache, self._validated = caches, caches.cache, caches.validated
        self._shard, self._scenarios, self._files = shard, scenarios, files
        self._partition = self._cache.journals.partition
        self._layout, timeout = RecordLayout.of(self._validated.monitor), self._validated.timeout

        journals = self._cache.journals
        header = JournalHeader(journals.owner(shard), self._layout)
        self._journal = files.enter_context(open_journal(journals.path(shard), header, timeout))
        self._recording: Recording | None = None
        self._recorder: BlockRecorder | None = None

        self.done = np.zeros(len(scenarios.horizons), bool)
        """By rank in the shard, whether the scenario has an outcome."""
        self.done[self._journal.earlier.records["rank"]] = True
        self._counts = Counter(kept=len(self._journal.earlier))
        self._carried_over: Counter[str] = Counter()
        """The scenarios taken from each earlier partition. `prune_cache` gets their sums."""
        self._seconds_to_simulate = np.zeros(len(self.done))
        """By rank, what it once took. An outcome judged from a recording keeps that cost."""

    @property
    def progress(self) -> Progress:
        return self._journal.progress

    def counts(self) -> ReuseCounts:
        return ReuseCounts(**self._counts, carried_over=self._carried_over)

    def reuse(self, campaign: Segments) -> list[Outcomes]:
        """Journal the outcomes that other partitions have, and those that recordings give.

        Returns them, with those that the journal had already.
        """
        reused = [self._journal.earlier]
        earlier_partitions = self._caches.earlier_partitions
        has_samples = self._has_or_gets_samples()
        if earlier_partitions or (has_samples and not self.done.all()):
            prefixes = Prefixes.of(self._scenarios)
            if has_samples:
                recording = open_recording(self._partition, self._shard, prefixes)
                self._recording = self._files.enter_context(recording)
                self._seconds_to_simulate[:] = _seconds_per_scenario(self._partition, self._shard)
            for earlier in earlier_partitions:
                reused += self._carry_over(earlier, prefixes)
            reused += self._judge_recording(campaign)
        self._mark_if_failing()
        return reused

    def begin_simulation(self, snapshots: Snapshots, seconds_so_far: float) -> None:
        """From now on, time counts as the cost of the outcomes that are added."""
        model_folder = self._cache.model_folder
        model_folder.add_to_history("snapshots", snapshots)
        model_folder.add_to_history("sharing", self._validated.validation.sharing)
        model_folder.add_to_history("orders", self._cache.order)
        if self._recording and self._is_recording:
            self._recorder = BlockRecorder(self._recording, self._validated.monitor)
        self._journal.start_clock(seconds_so_far)

    def record(self, commands: Commands, played: Played, start: Start) -> None:
        """Every block that the model plays, in turn."""
        self.note_sources()
        if self._recorder:
            self._recorder.add(commands, played, start)

    def add(self, outcomes: Outcomes) -> None:
        """Newly simulated ones."""
        self.note_sources()
        self._append("simulated", outcomes.made_on(processor_kind()))
        self._mark_if_failing()

    def note_sources(self) -> None:
        """Note what the model has read. This raises if any of that was edited meanwhile."""
        self._cache.model_folder.add_sources(self._validated.sources())

    @property
    def _is_recording(self) -> bool:
        return self._caches.should_record and not self._cache.disk_was_full

    def _has_or_gets_samples(self) -> bool:
        if self._is_recording or self._partition.recording(self._shard).exists():
            return True
        return any(earlier.has_recordings for earlier in self._caches.earlier_partitions)

    def _carry_over(self, earlier: EarlierPartition, prefixes: Prefixes) -> Iterator[Outcomes]:
        with_samples = earlier.has_recordings and self._recording is not None
        for overlap in earlier.overlaps(prefixes, with_samples):
            if with_samples:
                self._copy_samples(overlap)
            if earlier.outcomes_still_hold:
                self._carried_over[earlier.partition.name] += len(overlap.ranks)
                if not self.done[overlap.ranks].all():
                    yield from self._copy_outcomes(overlap)

    def _copy_samples(self, overlap: Overlap) -> None:
        assert self._recording
        ranks, seconds = overlap.ranks, self._seconds_to_simulate
        earlier_seconds = _seconds_per_scenario(overlap.journals.partition, overlap.shard)
        seconds[ranks] = np.maximum(seconds[ranks], earlier_seconds)
        if not self._recording.ended[ranks].all():
            for chunk in overlap.chunks():
                self._recording.add(chunk)

    def _copy_outcomes(self, overlap: Overlap) -> Iterator[Outcomes]:
        outcomes, seconds = overlap.entries(self._layout, self._validated.timeout)
        is_new = ~self.done[outcomes.records["rank"]]
        if new := outcomes.take(np.flatnonzero(is_new)).without_killed():
            self._append("kept", new, seconds * len(new) / len(outcomes))
            yield new

    def _judge_recording(self, campaign: Segments) -> Iterator[Outcomes]:
        recording, validated = self._recording, self._validated
        if not (recording and (recording.ended & ~self.done).any()):
            return
        parts = by_parameter_set(campaign, validated.model.parameter_set_of)
        wanted, scratch = ~self.done, self._partition.folder
        for outcomes in judge_recorded(recording, validated.monitor, parts, wanted, scratch):
            seconds = self._seconds_to_simulate[outcomes.records["rank"]].sum()
            self._append("rejudged", outcomes, float(seconds))
            yield outcomes

    def _append(self, source: str, outcomes: Outcomes, seconds: float | None = None) -> None:
        """`source` is a field of `ReuseCounts`."""
        self._journal.append(outcomes, seconds)
        self.done[outcomes.records["rank"]] = True
        self._counts[source] += len(outcomes)

    def _mark_if_failing(self) -> None:
        if self.progress.failed:
            self._cache.journals.set_mark("failing", self._shard)


def read_outcomes(
    cache: StudyCache, shard: int, layout: RecordLayout, timeout: float | None
) -> Entries:
    header = JournalHeader(cache.journals.owner(shard), layout)
    return read_entries(cache.journals.path(shard), header, timeout)


def mark_if_killed(cache: StudyCache, shard: int, outcomes: Outcomes) -> None:
    """So that the next run knows to try those scenarios again."""
    has_killed = len(outcomes.without_killed()) < len(outcomes)
    cache.journals.set_mark("killed", shard, has_killed)


def add_cost(cache: StudyCache, shard: int, seconds: float) -> None:
    """Time that was spent on a shard after its last outcome."""
    add_seconds(cache.journals.path(shard), seconds)


def _seconds_per_scenario(partition: Partition, shard: int) -> float:
    """What simulating one took, by the shard's journals for any properties."""
    progress = [journals.progress(shard) for journals in partition.all_journals()]
    return max((each.seconds / each.done for each in progress if each.done), default=0.0)
