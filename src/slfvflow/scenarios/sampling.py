"""Uniform samples without replacement, of which any part can be drawn alone.

The indices are cut into equal cells. One pass decides how many of the sample fall in each cell;
after that a cell's own random stream picks them. So a slice needs only the cells that it touches,
and the sample is the same however it is sliced.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from slfvflow.scenarios.counting import HUGE
from slfvflow.scenarios.generator import Generator
from slfvflow.scenarios.slice import Slice, named_labels
from slfvflow.support.arrays import Floats, Ints, Longs
from slfvflow.support.kernels import kernel
from slfvflow.support.randomness import stream

DRAWS_PER_CELL = 4096


@dataclass(frozen=True)
class Sample:
    population: int
    seed: int
    offsets: Longs
    """Cell `c` holds the sample's ranks `offsets[c]` up to `offsets[c + 1]`."""

    @classmethod
    def draw(cls, population: int, size: int, seed: int) -> Self:
        taken = np.zeros(max(1, size // DRAWS_PER_CELL), np.int64)
        width, wider = divmod(population, len(taken))
        room = min(width, HUGE) + (np.arange(len(taken)) < wider)
        random, wanted = stream(seed, "sample"), size
        while wanted:
            wanted = _share_out(room, taken, wanted, random.random_sample((1 << 14, 2)))
        return cls(population, seed, np.concatenate([[0], np.cumsum(taken)]))

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    def indices(self, start: int, stop: int) -> Longs:
        """The indices of ranks `start` up to `stop`; Python integers if 64 bits are too few."""
        first, last = np.searchsorted(self.offsets, [start, stop - 1], side="right") - 1
        cells = np.concatenate([self._cell(cell) for cell in range(first, last + 1)])
        return cells[start - self.offsets[first] : stop - self.offsets[first]]

    def cells(self) -> Iterator[Longs]:
        return map(self._cell, range(len(self.offsets) - 1))

    def _cell(self, cell: int) -> Longs:
        width, wider = divmod(self.population, len(self.offsets) - 1)
        first, width = cell * width + min(cell, wider), width + (cell < wider)
        count = int(self.offsets[cell + 1] - self.offsets[cell])
        chosen = _choose(count, width, stream(self.seed, "cell", cell))
        return chosen.astype(object if self.population > HUGE else np.int64) + first


class SampledGenerator:
    """A sample of a generator's scenarios, as a ScenarioSet."""

    def __init__(self, generator: Generator, sample: Sample) -> None:
        self.generator = generator
        self._sample = sample
        self.inputs = generator.inputs
        self.horizon = generator.horizon
        self.count = sample.size

    def slice(self, start: int, stop: int) -> Slice:
        indices = self._sample.indices(start, stop)
        suffixes = self.generator.suffixes(indices)
        if indices.dtype == object:
            return Slice(self.inputs, suffixes, named_labels([[str(index)] for index in indices]))
        return Slice(self.inputs, suffixes, indices)

    def find(self, label: str) -> Ints:
        return self.generator.find(label)

    def steps_of(self, labels: Sequence[int | str]) -> Ints:
        return self.generator.steps_of(labels)


@kernel
def _share_out(room: Longs, taken: Longs, wanted: int, uniforms: Floats) -> int:
    """Draw from an urn by rejection: a random cell, kept if a random place in it is still free."""
    for n in range(len(uniforms)):
        cell = int(uniforms[n, 0] * len(room))
        if wanted and uniforms[n, 1] * room[0] < room[cell] - taken[cell]:
            taken[cell] += 1
            wanted -= 1
    return wanted


def _choose(count: int, width: int, random: np.random.RandomState) -> Longs:
    """`count` different numbers below `width`, ascending."""
    if 2 * count > width:
        left_out = _choose(width - count, width, random)
        return np.delete(np.arange(width), left_out)
    chosen = np.empty(0, np.int64)
    while missing := count - len(chosen):
        pool = np.sort(np.concatenate([chosen, _below(width, missing, random)]))
        chosen = pool[np.append(True, pool[1:] != pool[:-1])]
    return chosen


def _below(width: int, count: int, random: np.random.RandomState) -> Longs:
    if width <= HUGE:
        return random.randint(width, size=count, dtype=np.int64)
    # With 128 spare bits, the bias of the remainder is below 2^-128.
    size = width.bit_length() // 8 + 17
    raw = random.bytes(size * count)
    numbers = (int.from_bytes(raw[n : n + size]) % width for n in range(0, len(raw), size))
    return np.fromiter(numbers, object)
