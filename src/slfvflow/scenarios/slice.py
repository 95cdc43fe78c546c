"""A slice: distinct scenarios in lexicographic order, each shared prefix held once."""

import hashlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.arrays import Ints, Longs

if TYPE_CHECKING:
    import polars as pl

ENDED = -1
"""In place of an input code, after the last step of a scenario."""

Labels: TypeAlias = "range | Longs | pl.Series"
"""What each scenario is called: its index in the generator, or a list of one or more names."""


def named_labels(names: list[list[str]]) -> "pl.Series":
    import polars as pl  # Most jobs of most studies can do without it.

    return pl.Series(names, dtype=pl.List(pl.String))


def label_of(labels: Labels) -> int | str:
    """What the outcomes call the first scenario."""
    return int(labels[0]) if isinstance(labels, range | np.ndarray) else labels[0][0]


def names_per_scenario(labels: Labels) -> Longs | None:
    """Equal scenarios of a table are one scenario with several names. None for a generator."""
    if isinstance(labels, range | np.ndarray):
        return None
    return labels.list.len().to_numpy().astype(np.int64)


class Suffixes(NamedTuple):
    """Each scenario from the step where it parts with the one before, as runs of one input.

    Scenario `i` owns runs `offsets[i]` up to `offsets[i + 1]`, and has at least one, because a
    scenario sorts before its extensions. A run lasts until the next starts, or to the horizon.
    """

    horizons: Ints
    offsets: Longs
    run_starts: Ints
    run_inputs: Ints

    @classmethod
    def of(cls, scenarios: Iterable[Ints]) -> "Suffixes":
        """From whole scenarios, which are distinct and in lexicographic order."""
        horizons, starts, inputs = [], [], []
        previous = np.empty(0, np.int32)
        for codes in scenarios:
            parted = np.append(codes[: len(previous)] != previous[: len(codes)], True)
            shared = parted.argmax()
            changes = shared + np.flatnonzero(np.diff(codes[shared:], prepend=-1))
            horizons.append(len(codes))
            starts.append(changes)
            inputs.append(codes[changes])
            previous = codes
        return cls(
            np.array(horizons, np.int32),
            np.cumsum([0, *map(len, starts)]),
            np.concatenate(starts, dtype=np.int32),
            np.concatenate(inputs, dtype=np.int32),
        )

    def digest(self) -> str:
        hasher = hashlib.sha256(str([self.horizons.size, self.run_starts.size]).encode())
        for column in self:
            hasher.update(np.ascontiguousarray(column).data)
        return hasher.hexdigest()

    def shared_steps(self) -> Ints:
        """How many steps each scenario shares with the one before."""
        return self.run_starts[self.offsets[:-1]]

    def first_inputs(self) -> Ints:
        """The input code of each scenario's step 0."""
        begins = self.shared_steps() == 0
        return self.run_inputs[self.offsets[:-1][begins]][begins.cumsum() - 1]

    def own_steps(self) -> Ints:
        """How many prefixes each scenario adds. Their sum is the shortest campaign's length."""
        return self.horizons - self.shared_steps()

    def table(self, horizon: int) -> Ints:
        """The input codes of all, as `[rank, step]`."""
        ranks, steps = np.arange(len(self.horizons)), np.arange(horizon)
        # The run in force at a step is the last that began by then, in this scenario or one before.
        runs = np.zeros((len(ranks), horizon), np.int32)
        owners = np.repeat(ranks, np.diff(self.offsets))
        runs[owners, self.run_starts] = np.arange(len(owners))
        runs = np.maximum.accumulate(np.maximum.accumulate(runs, axis=1), axis=0)
        return np.where(steps < self.horizons[:, None], self.run_inputs[runs], np.int32(ENDED))

    def scenario(self, rank: int) -> Ints:
        """The input code of each step of one scenario."""
        # Going back from its last run, the runs on its way are those that start ever earlier.
        backwards = np.append(
            self.horizons[rank], self.run_starts[self.offsets[rank + 1] - 1 :: -1]
        )
        lengths = -np.diff(np.minimum.accumulate(backwards))[::-1]
        return np.repeat(self.run_inputs[: len(lengths)], lengths)


@dataclass(frozen=True)
class Slice:
    inputs: InputSpace
    suffixes: Suffixes
    labels: Labels
    given: Longs | None = None
    """For a table, keys that sort the scenarios into the order of their first rows."""

    def __len__(self) -> int:
        return len(self.suffixes.horizons)


class ScenarioSet(Hashable, Protocol):
    """The scenarios that a study verifies: distinct, and ranked in lexicographic order."""

    @property
    def inputs(self) -> InputSpace: ...

    @property
    def count(self) -> int: ...

    @property
    def horizon(self) -> int:
        """The number of steps of the longest scenario."""

    def slice(self, start: int, stop: int) -> Slice:
        """The scenarios of ranks `start` up to `stop`, in the codes of `inputs`."""

    def find(self, label: str) -> Ints:
        """The input codes of the scenario that outcomes call `label`, or a UserError."""

    def steps_of(self, labels: Sequence[int | str]) -> Ints:
        """Likewise for many, which are known to be there, as `[label, step]`."""


def draw(scenarios: ScenarioSet, count: int, random: np.random.RandomState) -> list[Ints]:
    """`count` different scenarios at random and in random order, or all if there are fewer."""
    if scenarios.count <= 4 * count:
        ranks = random.permutation(scenarios.count)[:count].tolist()
    else:
        ranks = list(dict.fromkeys(random.randint(scenarios.count, size=2 * count).tolist()))
    return [scenarios.slice(rank, rank + 1).suffixes.scenario(0) for rank in ranks[:count]]
