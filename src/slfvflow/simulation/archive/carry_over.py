"""Find a slice's scenarios among those of an earlier slicing, and take over their work."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.trie import ABSENT, Match, Prefixes
from slfvflow.simulation.archive.folders import Journals
from slfvflow.simulation.archive.journal import Entries, Identity, read_entries
from slfvflow.simulation.archive.recording import Take, read_takes
from slfvflow.simulation.archive.stored_slice import (
    Bounds,
    StoredInputs,
    read_bounds,
    read_suffixes,
)
from slfvflow.simulation.outcome import Layout
from slfvflow.support.arrays import Ints


class Overlap(NamedTuple):
    """What an earlier slice has of today's."""

    journals: Journals
    number: int
    match: Match

    def entries(self, layout: Layout, timeout: float | None) -> Entries:
        """Under today's ranks, with their share of the time."""
        identity = Identity(self.journals.owner(self.number), layout)
        outcomes, seconds = read_entries(self.journals.path(self.number), identity, timeout)
        ranks = self.match.ranks[outcomes.records["rank"]]
        kept = outcomes.take(np.flatnonzero(ranks != ABSENT))
        kept.records["rank"] = ranks[ranks != ABSENT]
        return Entries(kept, seconds * len(kept) / max(1, len(outcomes)))

    def takes(self) -> Iterator[Take]:
        """Under today's ranks and prefixes."""
        ranks, prefixes = self.match
        for take in read_takes(self.journals.slicing, self.number):
            starts = {int(prefixes[at]): start for at, start in take.starts.items()}
            starts.pop(ABSENT, None)
            warnings = [(int(prefixes[at]), t) for at, t in take.warnings if prefixes[at] != ABSENT]
            ended, rows = ranks[take.ranks], np.flatnonzero(prefixes[take.prefixes] != ABSENT)
            yield Take(
                take.processor,
                starts,
                warnings,
                ended[ended != ABSENT],
                prefixes[take.prefixes[rows]],
                partial(lambda take, rows: take.samples()[rows], take, rows),
            )


class Donor:
    """An earlier slicing, with its journals for today's properties."""

    def __init__(self, journals: Journals, inputs: InputSpace) -> None:
        self.journals, self._slicing = journals, journals.slicing
        self._codes = recoding(StoredInputs.read(self._slicing.inputs).inputs, inputs)
        self._bounds = cache(partial(read_bounds, self._slicing))
        self._numbers = self._slicing.stored()
        known = self._codes[self._codes != ABSENT].tolist()
        self._is_sorted_alike = all(a < b for a, b in pairwise(known))
        self._latest_known = np.maximum.accumulate(self._codes)
        if not known:
            self._numbers = []

    def overlaps(self, prefixes: Prefixes, with_samples: bool) -> Iterator[Overlap]:
        for number in self._candidates(Bounds.of(prefixes.suffixes)):
            if suffixes := read_suffixes(self._slicing, number):
                match = prefixes.match(suffixes, self._codes, with_samples)
                if (match.ranks != ABSENT).any():
                    yield Overlap(self.journals, number, match)

    def _candidates(self, ours: Bounds) -> list[int]:
        """If both slicings sort their scenarios alike, only a few slices can overlap."""
        if self._is_sorted_alike:
            with suppress(_DamagedError):
                first, last = [*map(float, ours.first)], [*map(float, ours.last)]
                start = bisect_left(self._numbers, first, key=partial(self._end, "last"))
                stop = bisect_right(self._numbers, last, key=partial(self._end, "first"))
                return self._numbers[start:stop]
        return self._numbers

    def _end(self, which: str, number: int) -> list[float]:
        """Where a slice's first or last scenario would stand among today's."""
        if not (bounds := self._bounds(number)):
            raise _DamagedError
        place: list[float] = []
        for code in getattr(bounds, which):
            if self._codes[code] == ABSENT:
                return [*place, self._latest_known[code] + 0.5]
            place.append(self._codes[code])
        return place


class _DamagedError(Exception):
    pass


def recoding(before: InputSpace, now: InputSpace) -> Ints:
    """For each earlier input code, today's code of the same values, or ABSENT."""
    codes = {key: code for code, key in enumerate(_keys(now))}
    return np.array([codes.get(key, ABSENT) for key in _keys(before)], np.int32)


def _keys(inputs: InputSpace) -> list[Hashable]:
    """A model can tell 1, 1.0 and True apart, and so can `repr`, though `==` cannot."""
    return [frozenset(zip(inputs.names, map(repr, row), strict=True)) for row in inputs.values]
