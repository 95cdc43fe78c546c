"""Follow inputs through a slice, to the prefix that they spell.

A *place* is a prefix, as three numbers: the first scenario that has it, its length, and the run of
that scenario in which it ends. All three are 0 at the start.
"""

from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.slice import Suffixes
from slfvflow.support.arrays import Ints, Longs
from slfvflow.support.kernels import inlined, kernel, lean_kernel
from slfvflow.support.limits import MOST_INPUT_VALUES

OWNER, DEPTH, RUN_AT = range(3)
ABSENT = -1


class Branches(NamedTuple):
    """The scenarios that leave scenario `i` are `ranks[offsets[i]:offsets[i + 1]]`, by key."""

    offsets: Longs
    keys: Longs
    ranks: Longs

    @classmethod
    def of(cls, suffixes: Suffixes) -> "Branches":
        shared = suffixes.shared_steps()
        owners = _owners(shared)[1:]
        keys = (
            shared[1:].astype(np.int64) * MOST_INPUT_VALUES
            + suffixes.run_inputs[suffixes.offsets[1:-1]]
        )
        by_owner = np.lexsort((keys, owners))
        offsets = np.append(0, np.bincount(owners, minlength=len(shared)).cumsum())
        return cls(offsets, keys[by_owner], by_owner + 1)


class Match(NamedTuple):
    """For each scenario and each prefix of another slice, its number in this one, or ABSENT."""

    ranks: Longs
    prefixes: Longs


class Prefixes(NamedTuple):
    """A slice's distinct prefixes, numbered from 0 in lexicographic order."""

    suffixes: Suffixes
    branches: Branches
    bases: Longs
    """The number of a place is its owner's base plus its depth."""

    @classmethod
    def of(cls, suffixes: Suffixes) -> "Prefixes":
        bases = suffixes.own_steps().cumsum(dtype=np.int64) - suffixes.horizons - 1
        return cls(suffixes, Branches.of(suffixes), bases)

    @property
    def scenarios(self) -> int:
        return len(self.bases)

    @property
    def total(self) -> int:
        return int(self.bases[-1] + self.suffixes.horizons[-1] + 1)

    def of_one_step(self) -> Longs:
        """The numbers of the prefixes that are a first step."""
        return self.bases[self.suffixes.shared_steps() == 0] + 1

    def match(self, other: Suffixes, codes: Ints, with_prefixes: bool) -> Match:
        """`codes` has our input code for each of the other slice's."""
        sizes = len(other.horizons), other.own_steps().sum() if with_prefixes else 0
        match = Match(*(np.full(size, ABSENT) for size in sizes))
        _match(self, other, codes, np.zeros((other.horizons.max() + 1, 3), np.int64), match)
        return match


@inlined
def advance(suffixes: Suffixes, branches: Branches, place: Longs, code: int, steps: int) -> bool:
    """Move `place` on by holding an input, if some scenario goes that way."""
    owner, depth, run = place[OWNER], place[DEPTH], place[RUN_AT]
    if steps < 1 or not 0 <= code < MOST_INPUT_VALUES:
        return False
    for _ in range(steps):
        if run + 1 < suffixes.offsets[owner + 1] and suffixes.run_starts[run + 1] == depth:
            run += 1
        if depth == suffixes.horizons[owner] or suffixes.run_inputs[run] != code:
            owner = _branch(branches, owner, depth * MOST_INPUT_VALUES + code)
            if owner == ABSENT:
                return False
            run = suffixes.offsets[owner]
        depth += 1
    place[OWNER], place[DEPTH], place[RUN_AT] = owner, depth, run
    return True


@inlined
def copy_place(source: Longs, target: Longs) -> None:
    target[OWNER], target[DEPTH], target[RUN_AT] = source[OWNER], source[DEPTH], source[RUN_AT]


@kernel
def _owners(shared: Ints) -> Longs:
    """For each scenario, the first one with the prefix that it shares with its predecessor."""
    owners = np.zeros(len(shared), np.int64)
    for rank in range(1, len(shared)):
        owner = rank - 1
        while owner and shared[owner] >= shared[rank]:
            owner = owners[owner]
        owners[rank] = owner
    return owners


@inlined
def _branch(branches: Branches, owner: int, key: int) -> int:
    """By bisection, since numba's `searchsorted` makes every process that loads it import SciPy."""
    low, high = branches.offsets[owner], branches.offsets[owner + 1]
    while low < high:
        middle = (low + high) // 2
        if branches.keys[middle] == key:
            return int(branches.ranks[middle])
        low, high = (middle + 1, high) if branches.keys[middle] < key else (low, middle)
    return ABSENT


@lean_kernel
def _match(ours: Prefixes, theirs: Suffixes, codes: Ints, path: Longs, match: Match) -> None:
    """`path` has our place after each step of their latest scenario, as far as `reach`."""
    reach = prefix = 0
    for rank in range(len(theirs.horizons)):
        run, last_run = theirs.offsets[rank], theirs.offsets[rank + 1] - 1
        reach = min(reach, theirs.run_starts[run])
        for depth in range(theirs.run_starts[run], theirs.horizons[rank]):
            if run < last_run and theirs.run_starts[run + 1] == depth:
                run += 1
            if reach == depth:
                place, code = path[depth + 1], codes[theirs.run_inputs[run]]
                copy_place(path[depth], place)
                reach += advance(ours.suffixes, ours.branches, place, code, 1)
                if reach > depth and len(match.prefixes):
                    match.prefixes[prefix] = ours.bases[place[OWNER]] + reach
            prefix += 1
        owner = path[reach, OWNER]
        if reach == theirs.horizons[rank] == ours.suffixes.horizons[owner]:
            match.ranks[rank] = owner
