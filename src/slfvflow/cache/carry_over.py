"""Find a shard's scenarios among those of an earlier partition, and take over their work."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slfvflow.cache.folders import Journals
from slfvflow.cache.journal import Entries, JournalHeader, read_entries
from slfvflow.cache.keys import step_keys
from slfvflow.cache.recording import Chunk, read_chunks
from slfvflow.cache.stored_scenarios import Extent, StoredInputs, read_extent, read_suffixes
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.trie import ABSENT, Match, Prefixes
from slfvflow.simulation.outcome import RecordLayout
from slfvflow.support.arrays import Floats, Ints, Longs


class Overlap(NamedTuple):
    """What an earlier shard has of today's."""

    journals: Journals
    shard: int
    match: Match
    columns: list[int]
    """For each of today's outputs, its column there."""

    @property
    def ranks(self) -> Longs:
        """In today's shard, of the scenarios that both have."""
        return self.match.ranks[self.match.ranks != ABSENT]

    def entries(self, layout: RecordLayout, timeout: float | None) -> Entries:
        """Under today's ranks, with their share of the time."""
        header = JournalHeader(self.journals.owner(self.shard), layout)
        outcomes, seconds = read_entries(self.journals.path(self.shard), header, timeout)
        ranks = self.match.ranks[outcomes.records["rank"]]
        kept = outcomes.take(np.flatnonzero(ranks != ABSENT))
        kept.records["rank"] = ranks[ranks != ABSENT]
        kept.records["outputs"] = kept.records["outputs"][:, self.columns]
        return Entries(kept, seconds * len(kept) / max(1, len(outcomes)))

    def chunks(self) -> Iterator[Chunk]:
        """Of its recording, under today's ranks and prefixes."""
        todays_rank, todays_prefix = self.match
        for chunk in read_chunks(self.journals.partition, self.shard):
            starts = {int(todays_prefix[prefix]): start for prefix, start in chunk.starts.items()}
            starts.pop(ABSENT, None)
            warnings = [(int(todays_prefix[prefix]), text) for prefix, text in chunk.warnings]
            ranks, prefixes = todays_rank[chunk.ranks], todays_prefix[chunk.prefixes]
            rows = np.flatnonzero(prefixes != ABSENT)
            yield Chunk(
                processor=chunk.processor,
                starts=starts,
                warnings=[(prefix, text) for prefix, text in warnings if prefix != ABSENT],
                ranks=ranks[ranks != ABSENT],
                prefixes=prefixes[rows],
                samples=partial(_samples_in, chunk, rows, self.columns),
            )


def _samples_in(chunk: Chunk, rows: Longs, columns: list[int]) -> Floats:
    return chunk.samples()[rows][:, :, columns]


class EarlierPartition:
    """With its journals for today's properties."""

    def __init__(
        self,
        journals: Journals,
        inputs: InputSpace,
        outputs: Sequence[str],
        judged: Collection[str],
    ) -> None:
        """`judged` has the names that the properties read."""
        self.journals, self.partition = journals, journals.partition
        stored = StoredInputs.read(self.partition.inputs)
        earlier_inputs = stored.inputs
        earlier_outputs = stored.outputs or self.partition.model_folder.outputs() or outputs
        self._columns = [earlier_outputs.index(name) for name in outputs]
        self.outcomes_still_hold = _kinds_of(earlier_inputs, judged) == _kinds_of(inputs, judged)
        """Not if an input that a property reads has another type now. `gear == 2` has a margin
        while every gear is a number, and none once there is an `R`."""
        self.has_recordings = bool(self.partition.recordings())

        self._codes = recoding(earlier_inputs, inputs)
        known = self._codes[self._codes != ABSENT].tolist()
        self._shards = self.partition.begun_shards() if known else []
        self._is_sorted_alike = all(a < b for a, b in pairwise(known))
        self._latest_known = np.maximum.accumulate(self._codes)
        self._extent = cache(partial(read_extent, self.partition))

    def overlaps(self, prefixes: Prefixes, with_samples: bool) -> Iterator[Overlap]:
        for shard in self._candidates(Extent.of(prefixes.suffixes)):
            if suffixes := read_suffixes(self.partition, shard):
                match = prefixes.match(suffixes, self._codes, with_samples)
                if (match.ranks != ABSENT).any():
                    yield Overlap(self.journals, shard, match, self._columns)

    def _candidates(self, ours: Extent) -> list[int]:
        """If both partitions sort their scenarios alike, only a few shards can overlap."""
        if self._is_sorted_alike:
            with suppress(_DamagedError):
                first, last = [*map(float, ours.first)], [*map(float, ours.last)]
                start = bisect_left(self._shards, first, key=partial(self._sort_key, "last"))
                stop = bisect_right(self._shards, last, key=partial(self._sort_key, "first"))
                return self._shards[start:stop]
        return self._shards

    def _sort_key(self, which: str, shard: int) -> list[float]:
        """Where a shard's first or last scenario would stand among today's."""
        if not (extent := self._extent(shard)):
            raise _DamagedError
        place: list[float] = []
        for code in getattr(extent, which):
            if self._codes[code] == ABSENT:
                # A code that is gone sorts just after the last surviving code before it.
                return [*place, self._latest_known[code] + 0.5]
            place.append(self._codes[code])
        return place


class _DamagedError(Exception):
    pass


def recoding(before: InputSpace, now: InputSpace) -> Ints:
    """For each earlier input code, today's code of the same values, or ABSENT."""
    codes = {key: code for code, key in enumerate(step_keys(now))}
    return np.array([codes.get(key, ABSENT) for key in step_keys(before)], np.int32)


def _kinds_of(inputs: InputSpace, names: Collection[str]) -> dict[str, set[type]]:
    """Whether each of these inputs has texts, Booleans or numbers among its values."""
    return {
        name: {
            type(value) if isinstance(value, str | bool) else float for value in inputs.column(name)
        }
        for name in inputs.names
        if name in names
    }
