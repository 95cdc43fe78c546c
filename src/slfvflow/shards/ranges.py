"""The shards of a study: the pieces of work that cores take one at a time.

A shard is a range of one slice's scenarios, and has its own journal. Most often it is the whole
slice. With `slices: auto`, slices are split further if the cores would otherwise get too few each.
"""

from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple, Self

from slfvflow.support.files import Record


class Shard(NamedTuple):
    number: int
    start: int
    stop: int
    """It has the scenarios of ranks `start` up to `stop` in the whole set."""
    slice: int
    slice_start: int
    slice_stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def ranks_in_slice(self) -> range:
        return range(self.start - self.slice_start, self.stop - self.slice_start)

    @property
    def is_whole_slice(self) -> bool:
        return (self.start, self.stop) == (self.slice_start, self.slice_stop)


class Shards(Record):
    cuts: list[int]
    slice_cuts: list[int]
    """The first rank of each shard and of each slice, and then the number of scenarios."""

    @classmethod
    def of(cls, slice_cuts: list[int], count: int) -> Self:
        """That many, unless there are more slices than that, or slices with too few scenarios."""
        slices = len(slice_cuts) - 1
        count, cuts = max(count, slices), []
        shards_before = [number * count // slices for number in range(slices + 1)]
        for number, (start, stop) in enumerate(pairwise(slice_cuts)):
            size, even_share = stop - start, shards_before[number + 1] - shards_before[number]
            parts = min(size, even_share)
            cuts += [start + size * part // parts for part in range(parts)]
        return cls(cuts=[*cuts, slice_cuts[-1]], slice_cuts=slice_cuts)

    @property
    def count(self) -> int:
        return len(self.cuts) - 1

    @property
    def are_whole_slices(self) -> bool:
        return len(self.cuts) == len(self.slice_cuts)

    def shard(self, number: int) -> Shard:
        start, stop = self.cuts[number : number + 2]
        in_slice = bisect_right(self.slice_cuts, start) - 1
        return Shard(number, start, stop, in_slice, *self.slice_cuts[in_slice : in_slice + 2])

    def all(self) -> list[Shard]:
        return [self.shard(number) for number in range(self.count)]
